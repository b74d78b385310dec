"""One antenna's screened delays, with the best weather that its sources give."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis import weather
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import any_height
from pwv.data.table import Array, Table, length, median_of
from pwv.errors import OptionError
from pwv.quality.delays import screen_delays

_NEEDS_GEOID = "supply --geoid, or heights above sea level in --stations"


@dataclass(frozen=True)
class WeatherOptions:
    constants: str
    geoid: str | None
    met_distance: float  # km
    met_gap: float | None  # hours; None for each source's own

    def __post_init__(self) -> None:
        if not (self.met_distance >= 0 and 0 <= (self.met_gap or 0) <= 24):
            raise OptionError("met_distance must not be negative, and met_gap is 0 to 24 hours")

    def described(self) -> dict[str, Any]:
        """For provenance. The geoid goes by its name, since its folder differs between machines."""
        return asdict(self) | {"geoid": self.geoid and os.path.basename(self.geoid)}


class WeatherRecord(NamedTuple):
    station: str
    source: str
    rows: Table
    distance: float | None  # km; None at the GNSS station itself


class WeatherSources(NamedTuple):
    records: list[WeatherRecord]
    reanalysis: Table | None  # its columns at the antenna; empty if it has none there
    climatology: Array | None


def site_of(delays: Table) -> list[float]:
    return [median_of(delays[name]) for name in SITE_COLUMNS]


def _from_records(
    records: Sequence[WeatherRecord], delays: Table, gap: float | None, advice: list[str]
) -> Iterator[weather.Estimate]:
    """Each of the station's own records, then its neighbours as one."""
    neighbours, out_of_reach = [], []
    for record in records:
        estimate = weather.from_series(record.source, record.rows, delays, record.distance, gap)
        rise = median_of(weather.rise_to(delays, record.rows))
        has_height = not np.isnan(any_height(record.rows)).all()
        if np.isnan(rise) and (record.distance is not None or has_height):
            advice.append(
                "its height cannot be compared with that of the weather at "
                f"{record.station}: {_NEEDS_GEOID}"
            )
        elif abs(rise) > weather.MAX_RISE:
            out_of_reach.append(record.station)
        if record.distance is None:
            yield estimate
        else:
            neighbours.append(estimate)
    if out_of_reach:
        advice.append(
            f"the weather at {', '.join(out_of_reach)} is over {weather.MAX_RISE:.0f} m away in "
            "height, and is not used"
        )
    if neighbours:
        yield weather.blend(neighbours)


def _from_grids(
    sources: WeatherSources, delays: Table, gap: float | None, advice: list[str]
) -> Iterator[weather.Estimate]:
    if sources.reanalysis is None and sources.climatology is None:
        return
    site = site_of(delays)
    if sources.reanalysis is not None:
        if np.isnan(site[:3]).any():
            advice.append(f"a reanalysis column needs its height above sea level: {_NEEDS_GEOID}")
        elif length(sources.reanalysis):
            yield weather.from_series("reanalysis", sources.reanalysis, delays, None, gap)
        else:
            advice.append("it lies outside the reanalysis, or far below its lowest level")
    placed = not np.isnan(site[:2]).any() and not np.isnan(site[2:]).all()
    if sources.climatology is not None and placed:
        yield weather.from_climatology(sources.climatology, site, delays["time"])


def with_weather(
    delays: Table, sources: WeatherSources, options: WeatherOptions
) -> tuple[Table, list[str]]:
    """The delays with their flags and the columns of `weather.best_of`, and advice."""
    advice: list[str] = []
    estimates = [
        weather.from_file(delays),
        *_from_records(sources.records, delays, options.met_gap, advice),
        *_from_grids(sources, delays, options.met_gap, advice),
    ]
    found = weather.best_of(estimates, length(delays))
    found["flags"] |= screen_delays(delays["time"], delays["ztd"], delays["ztd_sigma"])
    for source, values in estimates:
        if source == "reanalysis" and "iwv" in values:
            found["iwv_reanalysis"] = values["iwv"]
    return delays | found, advice
