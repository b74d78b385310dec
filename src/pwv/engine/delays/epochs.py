"""Loads station-years: their delays, and every source of their surface meteorology."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.met_sources import MetOptions, MetRecord, MetSources, with_surface_met
from pwv.analysis.retrieval.surface_met import has_sea_level_pressure
from pwv.data.duplicates import one_per_epoch
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import (
    Array,
    Table,
    along,
    as_slice,
    concat,
    condensed,
    factorize,
    groups,
    length,
    numbers,
    pick,
    take,
    uniform,
)
from pwv.data.times import DAY, seconds
from pwv.engine.delays.grid_weather import finest_climatology, model_series
from pwv.engine.delays.placement import placed_antennas, placed_sensor
from pwv.engine.delays.station_years import MetSeries, StationYear
from pwv.engine.run_notes import RunNotes
from pwv.engine.store.blocks import MARGIN, Block, load_rows
from pwv.physics.constants import Floats
from pwv.physics.plausibility import ZTD_SIGMA_LIMIT
from pwv.quality.clocks import IN_UTC, tide_lag
from pwv.quality.delays.checks import is_possible
from pwv.quality.series import evenly
from pwv.quality.thresholds import FEWEST_TIDE_DAYS

_Resolve = Callable[[Table, Sequence[str]], Table]  # leaves one row for each key and epoch
_LONG_ROWS = 1 << 13  # from which a station-year gains nothing by being processed with others


def _load(
    records: Mapping[str, Sequence[Block]],
    span: tuple[int, int],
    resolve: _Resolve,
    options: MetOptions,
) -> tuple[Table, Ragged]:
    """The rows of some stations within `span` and its margins, with the number of each row's file.

    The stations must be sorted by name.
    """
    names = list(records)
    table = load_rows(block for blocks in records.values() for block in blocks)
    as_read = Ragged([sum(block.rows for block in blocks) for blocks in records.values()])
    table["station"] = pick(names, as_read.to_rows(np.arange(len(names))))
    time = seconds(table["time"])
    inside = (time >= span[0] - MARGIN) & (time < span[1] + MARGIN)
    if not inside.all():
        table = take(table, as_slice(inside))
    table["file"] = table["input"]
    if confirmed := list(options.files_in_utc):
        table["file"] = along(
            lambda file: np.where(np.isin(file, confirmed), IN_UTC, file), table["file"]
        )
    if len(names) == 1:
        table = condensed(resolve(table, ()), SITE_COLUMNS)
        table["station"] = uniform(names[0], length(table), object)
        return table, Ragged([length(table)])
    table = resolve(table, ("station",))
    return table, Ragged(np.bincount(factorize(table["station"])[0]))


def _duration(blocks: Sequence[Block]) -> int:
    return max(block.last for block in blocks) - min(block.first for block in blocks)


def _lag_nearby(work: StationYear, adjacent: Sequence[Block], options: MetOptions) -> np.int8:
    """The error of the barometer's clock in the adjacent years, for a year that is short."""
    if not adjacent or _duration(adjacent) < (FEWEST_TIDE_DAYS - 1) * DAY:
        return np.int8(0)
    other = load_rows(adjacent)
    other = take(other, ~np.isin(other["input"], list(options.files_in_utc)))
    other = one_per_epoch({name: other[name] for name in ("time", "pressure")}, ())
    return np.int8(tide_lag(seconds(other["time"]), other["pressure"], *work.position) or 0)


def _neighbours(work: StationYear) -> Iterator[tuple[Array, Floats]]:
    """The times and delays of the nearby antennas. Each block is thinned, to bound the memory."""
    for blocks in work.neighbours:
        samples = []
        for block in sorted(blocks, key=lambda block: block.first):
            rows = block.load(("time", "ztd"))
            if not (rows["time"][1:] > rows["time"][:-1]).all():
                rows = one_per_epoch(block.load(), ())
                rows = {name: rows[name] for name in ("time", "ztd")}
            rows = rows if (valid := is_possible(rows["ztd"])).all() else take(rows, valid)
            samples.append(take(rows, evenly(seconds(rows["time"]))))
        rows, (start, end) = concat(samples), work.span
        order = np.argsort(seconds(rows["time"]), kind="stable")
        time, ztd = seconds(rows["time"])[order], rows["ztd"][order]
        inside = slice(*np.searchsorted(time, [start - MARGIN, end + MARGIN]))
        if time[inside].size:
            yield time[inside], ztd[inside]


class Epochs(NamedTuple):
    """The epochs of some antennas after quality control, ready for the retrieval."""

    rows: Table  # the flagged delays and the meteorology at the antenna, with the margins
    antennas: Ragged
    sources: list[MetSources]
    advice: list[list[str]]  # the warnings of each antenna
    notes: RunNotes  # their conflicts and wrong clocks


def likeness(work: StationYear) -> Hashable:
    """It is equal for the station-years that `epochs_of` can take together."""
    columns = frozenset(name for block in work.delays for name in block.columns())
    is_alone = work.rows >= _LONG_ROWS or has_sea_level_pressure(columns)
    return work.year, columns, work.station if is_alone else None


def _readings(
    work: Sequence[StationYear], resolve: _Resolve, options: MetOptions
) -> dict[tuple[str, str], Table]:
    """The rows of each weather station and source. Short records are loaded together."""
    alike: dict[Hashable, dict[str, MetSeries]] = defaultdict(dict)
    for series in (series for item in work for series in item.series):
        columns = frozenset(name for block in series.blocks for name in block.columns())
        is_long = sum(block.rows for block in series.blocks) >= _LONG_ROWS
        alike[series.source, columns, is_long and series.station][series.station] = series
    readings = {}
    for of_stations in alike.values():
        blocks = {name: of_stations[name].blocks for name in sorted(of_stations)}
        table, _ = _load(blocks, work[0].span, resolve, options)
        for name, rows in groups(table["station"]):
            readings[name, of_stations[name].source] = take(table, rows)
    return readings


def _records(
    work: StationYear,
    readings: Mapping[tuple[str, str], Table],
    options: MetOptions,
    advice: list[str],
) -> list[MetRecord]:
    records = []
    for series in work.series:
        rows = readings.get((series.station, series.source))
        if not rows:
            continue
        rows, doubt, warnings = placed_sensor(work, series, rows, options)
        lag = _lag_nearby(work, series.adjacent, options)
        rows = rows | {"lag_nearby": uniform(lag, length(rows), np.int8)}
        advice += warnings
        records.append(
            MetRecord(
                series.station,
                series.source,
                rows,
                series.distance,
                doubt,
                series.is_site_assumed,
                series.passed,
            )
        )
    return records


def epochs_of(work: Sequence[StationYear], options: MetOptions, span: tuple[int, int]) -> Epochs:
    """`work` has one `likeness`, and is sorted by station.

    Conflicting duplicates are reported within `span`, which no other task reports.
    """
    notes, limit = RunNotes(), options.limits.ztd_sigma or ZTD_SIGMA_LIMIT
    resolve = partial(one_per_epoch, conflicts=notes.conflicts, reported=span, sigma_limit=limit)
    blocks = {item.station: item.delays for item in work}
    delays, antennas = _load(blocks, work[0].span, resolve, options)
    delays, doubts, advice = placed_antennas(work, delays, antennas, options)
    lags = [_lag_nearby(item, item.adjacent_delays, options) for item in work]
    delays |= {"lag_nearby": antennas.to_rows(lags), "ztd_sigma": numbers(delays, "ztd_sigma")}
    climatology = finest_climatology(work[0])
    readings = _readings(work, resolve, options)
    sources = [
        MetSources(
            _records(item, readings, options, warnings),
            model_series(item),
            climatology,
            item.met_given,
            item.has_barometer,
            doubt,
        )
        for item, doubt, warnings in zip(work, doubts, advice, strict=True)
    ]
    neighbours = [partial(_neighbours, item) for item in work]
    epochs, findings = with_surface_met(delays, antennas, sources, neighbours, options)
    for warnings, found in zip(advice, findings, strict=True):
        warnings += found.warnings
        notes.clocks += found.clocks
    return Epochs(epochs, antennas, sources, advice, notes)
