"""Turning any table of IWV into one time series for each station."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.antenna_position import Listings, as_rows, place_antennas, site_of
from pwv.analysis.statistics.time_means import mean_by
from pwv.data.periods import AveragingPeriod, centred, stated_period
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, merge_ids
from pwv.data.table import Array, Table, factorize, groups, length, numbers, take, uniform
from pwv.data.times import estimate_launch, seconds
from pwv.errors import DataError
from pwv.physics.constants import Floats
from pwv.quality.delays.retrievals import valid_iwv
from pwv.quality.positions import geoid_misfit, height_gap
from pwv.warning import warn
from pwv.wording import counted

_NUMBERS = ("iwv", "daylight_mean", "averaging_period", "height_correction")
NEEDED_COLUMNS = (*_NUMBERS, "launch_time", "tm", "ztd_sigma", "met_source", *SITE_COLUMNS)
_CONFLICT = 1.0  # kg/m² from the mean of the rows of one time; two solutions differ by less


class IwvSeries(NamedTuple):
    """The valid IWV of one station through time, with the station's position."""

    station: str
    site: dict[str, float]  # `SITE_COLUMNS`, NaN where unknown
    time: Array  # rising; for a mean, the middle of its interval
    iwv: Floats
    is_daylight_mean: bool
    is_profile: bool  # integrated from levels
    height_doubt: float  # m by which its heights contradict each other
    instrument: str = ""  # "GNSS", "radiosonde" or "weather model", if the table shows it
    period: AveragingPeriod | None = None  # if the values are means
    height_correction: Floats | None = None  # what a model's values got on their way to the site
    met_sources: Mapping[str, int] = {}  # the number of values with each source of pressure

    def as_means(self, period: AveragingPeriod, shift: int = 0) -> "IwvSeries":
        """Each value is the mean of the interval that holds its time plus `shift` seconds."""
        time = period.middle(self.time + np.timedelta64(shift, "s"))
        if (time[1:] == time[:-1]).any():
            raise DataError(
                f"{self.station} has several values in {period}, so they are no such means"
            )
        return self._replace(time=time, period=period)

    @property
    def position(self) -> tuple[float, float]:
        return self.site["latitude"], self.site["longitude"]


def _instrument(table: Table) -> str:
    """The kind of instrument that the table's columns show, or an empty text."""
    if "ztd_sigma" in table:
        return "GNSS"
    if "met_source" in table and any(factorize(table["met_source"])[1]):
        return "GNSS"
    if "launch_time" in table:
        return "radiosonde"
    if "flags" in table and ("tm" in table or "height_correction" in table):
        return "weather model"
    return ""


def valid_rows(table: Table) -> Table:
    """The rows with valid IWV, and only the columns that a series needs.

    The time of a sounding is its launch time.
    """
    if "iwv" not in table:
        raise DataError("the table has no column iwv: run `pwv retrieve` or `pwv integrate` first")
    time = centred(table)["time"]
    if "launch_time" in table:
        time = estimate_launch(time, table["launch_time"])
    rows = {name: numbers(table, name) for name in ("iwv", *SITE_COLUMNS, "daylight_mean")}
    rows |= {name: table[name] for name in {*_NUMBERS, "met_source"} & set(table)}
    rows["instrument"] = uniform(_instrument(table), len(time), object)
    rows["profile"] = np.full(len(time), "tm" in table and "ztd_sigma" not in table)
    return take(rows | {"station": table["station"], "time": time}, valid_iwv(table, "iwv"))


def _one_value_per_time(station: str, rows: Table) -> tuple[Array, Floats]:
    """The mean of the rows at each time, without the times at which they contradict each other."""
    time, iwv, _ = mean_by(seconds(rows["time"]), rows["iwv"])
    if len(time) == length(rows):
        return time, iwv
    place = np.searchsorted(time, seconds(rows["time"]))
    off = np.abs(rows["iwv"] - iwv[place])
    is_conflict = np.bincount(place, off > _CONFLICT, len(time)) > 0
    if (off > 0.01).any():
        warn(
            f"{station}: {(off > 0.01).sum()} rows share their time with a different value of IWV. "
            f"The mean is used, except at {counted(int(is_conflict.sum()), 'time')} where a value "
            f"is over {_CONFLICT:g} kg/m² from it"
        )
    return time[~is_conflict], iwv[~is_conflict]


def _period(station: str, rows: Table) -> AveragingPeriod | None:
    try:
        return stated_period(rows)
    except ValueError as error:
        raise DataError(f"{station} cannot be compared: {error}") from None


def _height_correction(rows: Table, time: Array) -> Floats | None:
    if "height_correction" not in rows:
        return None
    every_time, values, _ = mean_by(seconds(rows["time"]), np.nan_to_num(rows["height_correction"]))
    return np.asarray(values[np.searchsorted(every_time, time)]) if values.any() else None


def _met_sources(rows: Table) -> dict[str, int]:
    if "met_source" not in rows:
        return {}
    codes, names = factorize(rows["met_source"])
    return {name: int(n) for name, n in zip(names, np.bincount(codes), strict=True) if name}


def series_of(rows: Table, listed: Sites, geoid: str | None) -> list[IwvSeries]:
    """Split the rows from `valid_rows` by station, and average rows that have the same time.

    Positions in `listed` replace those in the rows.
    """
    if not length(rows):
        return []
    series = []
    for station, at in groups(merge_ids(rows["station"])):
        of_station = take(rows, at)
        time, iwv = _one_value_per_time(station, of_station)
        if not time.size:
            continue
        in_rows = np.array(site_of(of_station))
        listings = [Listings(listed.find(station))]
        placed = place_antennas(as_rows([in_rows]), Ragged([1]), listings, geoid)
        used = np.array(site_of(placed.rows))
        misfit = float(geoid_misfit(used[:, None], geoid)[0])
        series.append(
            IwvSeries(
                station=station,
                site=dict(zip(SITE_COLUMNS, used.tolist(), strict=True)),
                time=time.astype("datetime64[s]"),
                iwv=iwv,
                is_daylight_mean=bool((of_station["daylight_mean"] == 1).all()),
                is_profile=bool(of_station["profile"].all()),
                height_doubt=max(float(height_gap(used, in_rows)), misfit),
                instrument=of_station["instrument"][0],
                period=_period(station, of_station),
                height_correction=_height_correction(of_station, time),
                met_sources=_met_sources(of_station),
            )
        )
    return series
