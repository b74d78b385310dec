"""Staged delays and weather, planned into station-years that can each be worked alone."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis import weather
from pwv.analysis.grids import columns_at
from pwv.data.geodesy import distance
from pwv.data.overlap import one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, complete_heights, merged_ids, same_station, short_id
from pwv.data.table import Table, concat, length, numbers, take, text
from pwv.data.times import seconds
from pwv.engine.runner import Runner
from pwv.engine.stages import MARGIN, Block, load_rows
from pwv.errors import OptionError
from pwv.io.formats.weather.reanalysis import open_grid, times_of
from pwv.io.reading.batches import Scan
from pwv.io.reading.read_functions import DELAY_KINDS, finish, side_options, surface_weather
from pwv.io.sources.document import Part
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions
from pwv.io.sources.paths import Input
from pwv.models.fitted import median_of
from pwv.quality.screening import screen_delays

_MET_KINDS = ("met", "soundings", "reanalysis", "climatology")
_NEIGHBOURS = 4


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


class Series(NamedTuple):
    """One weather record."""

    station: str
    source: str
    blocks: list[Block]
    distance: float | None = None  # km; None at the GNSS station itself


class StationYear(NamedTuple):
    station: str
    year: int
    position: tuple[float, float]
    delays: list[Block]
    series: list[Series]
    grids: list[Block]
    sites: Table  # the rows of the stations files that matter here, the user's first
    own_sites: Table

    @property
    def span(self) -> tuple[int, int]:
        return _span(self.year)

    def blocks(self) -> list[Block]:
        return [
            *self.delays,
            *(block for series in self.series for block in series.blocks),
            *self.grids,
        ]


def _span(year: int) -> tuple[int, int]:
    start, end = (int(np.datetime64(f"{year + i}-01-01", "s").astype(np.int64)) for i in (0, 1))
    return start, end


def _as_weather(part: Part) -> Part:
    return Part("met", surface_weather(part.data)) if part.kind == "soundings" else part


def stage_network(
    target: Any,
    delays: Sequence[Input],
    met: Sequence[Input],
    logs: tuple[Log, Log, Log],
    options: ReadOptions,
    runner: Runner,
) -> None:
    """Into a `Store` or a `Dataset`. `logs` are the run's, the delays' and the weather's."""
    log, of_delays, of_met = logs
    target.add(Scan(DELAY_KINDS, options), "delays", delays, runner, of_delays)
    finish(log, of_delays, "delays", options)
    if met or of_met.problems:
        target.add(Scan(_MET_KINDS, side_options(options), _as_weather), "met", met, runner, of_met)
        finish(log, of_met, "met", options)


class _Directory:
    """Positions: the user's lists prevail, then the files' own, then lists among the delays."""

    def __init__(self, listed: Table, blocks: Sequence[Block]) -> None:
        found = load_rows(block for block in blocks if block.kind == "stations")
        if found:  # sorted, so that the order of the files does not matter
            found = take(found, np.lexsort([numbers(found, name) for name in SITE_COLUMNS]))
        self._listed, self._found = Sites(listed), Sites(found)

    def position(self, station: str, blocks: Sequence[Block]) -> tuple[float, float]:
        own = min((tuple(b.site) for b in blocks if None not in b.site), default=(np.nan, np.nan))
        options = (self._listed.find(station)[:2], own, self._found.find(station)[:2])
        latitude, longitude = next(
            (o for o in options if not np.isnan(np.array(o, float)).any()), own
        )
        return float(latitude or 0), float(longitude or 0)

    def rows(self, stations: Sequence[str]) -> list[Table]:
        names = {"station": np.array(stations, object)}
        return [
            names
            | dict(
                zip(SITE_COLUMNS, np.array([sites.find(name) for name in stations]).T, strict=True)
            )
            for sites in (self._listed, self._found)
        ]


def _by_record(blocks: Sequence[Block], kind: str) -> dict[tuple[str, str], list[Block]]:
    chosen = [block for block in blocks if block.kind == kind]
    names = merged_ids(block.station for block in chosen)
    records = defaultdict(list)
    for block in chosen:
        records[names[block.station], block.source].append(block)
    return dict(sorted(records.items()))


def _during(blocks: Sequence[Block], year: int) -> list[Block]:
    start, end = _span(year)
    return [
        block for block in blocks if block.last >= start - MARGIN and block.first < end + MARGIN
    ]


def plan(
    blocks: Sequence[Block], listed: Table, options: WeatherOptions
) -> tuple[list[StationYear], list[str]]:
    """The work, sorted by station and year, and advice on weather that serves no station."""
    directory = _Directory(listed, blocks)
    records = [Series(*key, found) for key, found in _by_record(blocks, "met").items()]
    places = np.array([directory.position(r.station, r.blocks) for r in records]).reshape(-1, 2)
    namesakes = defaultdict(list)
    for i, record in enumerate(records):
        namesakes[short_id(record.station)].append(i)
    grids = [block for block in blocks if block.kind in ("reanalysis", "climatology")]

    work, used = [], set()
    for (station, _), delays in _by_record(blocks, "delays").items():
        position = directory.position(station, delays)
        apart = distance(*position, *places.T)
        own = [i for i in namesakes[short_id(station)] if same_station(records[i].station, station)]
        near = [
            i
            for i in np.argsort(apart, kind="stable")[: np.sum(apart <= options.met_distance)]
            if i not in own
        ]
        for year in sorted({block.year for block in delays}):
            series, nearby = [], 0
            for i in (*own, *near):
                if nearby < _NEIGHBOURS and (found := _during(records[i].blocks, year)):
                    series.append(
                        records[i]._replace(
                            blocks=found, distance=None if i in own else float(apart[i])
                        )
                    )
                    nearby += i not in own
                    used.add(i)
            sites = directory.rows([station, *(record.station for record in series)])
            work.append(
                StationYear(
                    station,
                    year,
                    position,
                    _during(delays, year),
                    series,
                    _during(grids, year),
                    *sites,
                )
            )
    advice = [] if work else ["no GNSS delay was found, or none passed the filters"]
    if work and records and not used:
        advice.append(
            f"the weather of {', '.join(record.station for record in records[:5])} serves no "
            "GNSS station. It needs the same years, and either the same id (a table has it in "
            "a column station) or a position in --stations within "
            f"{options.met_distance:g} km (--met-distance)"
        )
    return work, advice


def _rows(work: StationYear, station: str, blocks: Sequence[Block], geoid: str | None) -> Table:
    table = load_rows(blocks)
    start, end = work.span
    inside = (seconds(table["time"]) >= start - MARGIN) & (seconds(table["time"]) < end + MARGIN)
    table = table if inside.all() else take(table, inside)
    table = one_per_epoch(
        table | {"station": text(station, length(table))}, (), fill=blocks[0].kind == "met"
    )
    table = Sites(work.own_sites).place(table, override=False)
    return complete_heights(Sites(work.sites).place(table, override=True), geoid)


def _from_reanalysis(work: StationYear, site: Sequence[float], constants: str) -> Table:
    start, end = work.span
    tables = []
    for block in work.grids:
        if block.kind == "reanalysis":
            with open_grid(block.load()["grid"][0]) as grid:
                time = seconds(times_of(grid))
                wanted = (time >= start - MARGIN) & (time < end + MARGIN)
                tables.append(columns_at(grid, site[0], site[1], site[2], constants, wanted))
    if not (columns := concat([table for table in tables if table])):
        return {}
    columns = take(columns, columns["usable"])
    return one_per_epoch(
        columns
        | {
            name: np.full(length(columns), value)
            for name, value in zip(SITE_COLUMNS, site, strict=True)
        },
        (),
    )


def _estimates(
    work: StationYear, delays: Table, options: WeatherOptions, advice: list[str]
) -> Iterator[weather.Estimate]:
    yield weather.from_file(delays)
    site = [median_of(delays[name]) for name in SITE_COLUMNS]
    needs_geoid = "supply --geoid, or heights above sea level in --stations"
    neighbours, out_of_reach = [], []
    for record in work.series:
        series = _rows(work, record.station, record.blocks, options.geoid)
        if not length(series):
            continue
        estimate = weather.from_series(
            record.source, series, delays, record.distance, options.met_gap
        )
        rise = median_of(weather.rise_to(delays, series))
        if np.isnan(rise) and (
            record.distance is not None or not np.isnan(weather.any_height(series)).all()
        ):
            advice.append(
                "its height cannot be compared with that of the weather at "
                f"{record.station}: {needs_geoid}"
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

    kinds = {block.kind for block in work.grids}
    if "reanalysis" in kinds and np.isnan(site[:3]).any():
        advice.append(f"a reanalysis column needs its height above sea level: {needs_geoid}")
    elif "reanalysis" in kinds:
        if length(columns := _from_reanalysis(work, site, options.constants)):
            yield weather.from_series("reanalysis", columns, delays, None, options.met_gap)
        else:
            advice.append("it lies outside the reanalysis, or far below its lowest level")
    if "climatology" in kinds and not np.isnan(site[:2]).any() and not np.isnan(site[2:]).all():
        grids = (block.load()["values"] for block in work.grids if block.kind == "climatology")
        values = max(grids, key=len)
        rows = round(np.sqrt(len(values) / 88))
        yield weather.from_climatology(values.reshape(rows, 2 * rows, 44), site, delays["time"])


def epochs_of(work: StationYear, options: WeatherOptions) -> tuple[Table, list[str]]:
    """The screened delays with the weather at the antenna, margins included, and advice."""
    delays = _rows(work, work.station, work.delays, options.geoid)
    delays["ztd_sigma"] = numbers(delays, "ztd_sigma")
    advice: list[str] = []
    estimates = list(_estimates(work, delays, options, advice))
    found = weather.best_of(estimates, length(delays))
    found["flags"] |= screen_delays(delays["time"], delays["ztd"], delays["ztd_sigma"])
    for source, values in estimates:
        if source == "reanalysis" and "iwv" in values:
            found["iwv_reanalysis"] = values["iwv"]
    return delays | found, advice


def grouped_advice(advice: Sequence[str]) -> list[str]:
    """Lines of "station: text", with the stations of each text gathered into one line."""
    stations: dict[str, dict[str, None]] = defaultdict(dict)
    for line in advice:
        station, _, said = line.partition(": ")
        stations[said][station] = None
    lines = []
    for said, names in stations.items():
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        lines.append(f"{', '.join(list(names)[:4])}{more}: {said}")
    return lines[:12] + [f"and {len(lines) - 12} more warnings like these"] * (len(lines) > 12)
