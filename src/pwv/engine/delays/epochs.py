"""Loads one station-year: its delays, and every source of its surface meteorology."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv.analysis.retrieval.met_sources import MetOptions, MetRecord, MetSources, with_surface_met
from pwv.data.duplicates import Conflicts, one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import (
    Array,
    Table,
    along,
    as_slice,
    concat,
    condensed,
    length,
    numbers,
    take,
    uniform,
)
from pwv.data.times import seconds
from pwv.engine.delays.grid_weather import finest_climatology, model_series
from pwv.engine.delays.placement import placed_antenna, placed_sensor
from pwv.engine.delays.station_years import StationYear
from pwv.engine.run_notes import RunNotes
from pwv.engine.store.blocks import MARGIN, Block, load_rows
from pwv.physics.constants import Floats
from pwv.physics.plausibility import ZTD_SIGMA_LIMIT
from pwv.quality.clocks import IN_UTC, tide_lag
from pwv.quality.delays.checks import is_possible
from pwv.quality.series import evenly
from pwv.wording import StationWarning

_Resolve = Callable[[Table], Table]  # leaves one row for each epoch


def _load(
    work: StationYear, station: str, blocks: Sequence[Block], resolve: _Resolve, options: MetOptions
) -> Table:
    """The rows of one station for the year and its margins, with the number of each row's file."""
    table = load_rows(blocks)
    start, end = work.span
    time = seconds(table["time"])
    inside = (time >= start - MARGIN) & (time < end + MARGIN)
    if not inside.all():
        table = take(table, as_slice(inside))
    table["file"] = table["input"]
    if confirmed := list(options.files_in_utc):
        table["file"] = along(
            lambda file: np.where(np.isin(file, confirmed), IN_UTC, file), table["file"]
        )
    table = condensed(resolve(table), SITE_COLUMNS)
    return table | {"station": uniform(station, length(table), object)}


def _with_lag_nearby(
    rows: Table, work: StationYear, adjacent: Sequence[Block], options: MetOptions
) -> Table:
    """Add the error of the barometer's clock in the adjacent years, for a year that is short."""
    lag = None
    if adjacent:
        other = load_rows(adjacent)
        other = take(other, ~np.isin(other["input"], list(options.files_in_utc)))
        other = one_per_epoch({name: other[name] for name in ("time", "pressure")}, ())
        lag = tide_lag(seconds(other["time"]), other["pressure"], *work.position)
    return rows | {"lag_nearby": uniform(lag or 0, length(rows), np.int8)}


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
    """One station-year's epochs after quality control, ready for the retrieval of water vapour."""

    rows: Table  # the flagged delays and the meteorology at the antenna, with the margins
    sources: MetSources
    notes: RunNotes  # its warnings, without any rows


def epochs_of(work: StationYear, options: MetOptions, span: tuple[int, int]) -> Epochs:
    """Conflicting duplicates are reported within `span`, which no other task reports."""
    duplicates, limit = Conflicts(), options.limits.ztd_sigma or ZTD_SIGMA_LIMIT
    resolve = partial(
        one_per_epoch, keys=(), conflicts=duplicates, reported=span, sigma_limit=limit
    )
    delays = _load(work, work.station, work.delays, resolve, options)
    delays, doubt, advice = placed_antenna(work, delays, options)
    delays = _with_lag_nearby(delays, work, work.adjacent_delays, options)
    delays["ztd_sigma"] = numbers(delays, "ztd_sigma")
    records = []
    for series in work.series:
        if length(rows := _load(work, series.station, series.blocks, resolve, options)):
            rows, sensor_doubt, warnings = placed_sensor(work, series, rows, options)
            rows = _with_lag_nearby(rows, work, series.adjacent, options)
            advice += warnings
            records.append(
                MetRecord(
                    series.station,
                    series.source,
                    rows,
                    series.distance,
                    sensor_doubt,
                    series.is_site_assumed,
                )
            )
    sources = MetSources(
        records,
        model_series(work),
        finest_climatology(work),
        work.met_given,
        work.has_barometer,
        doubt,
    )
    epochs, findings = with_surface_met(delays, sources, partial(_neighbours, work), options)
    notes = RunNotes(conflicts=duplicates, clocks=findings.clocks)
    notes.advice = [StationWarning(work.station, text) for text in advice + findings.warnings]
    return Epochs(epochs, sources, notes)
