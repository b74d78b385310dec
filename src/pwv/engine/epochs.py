"""Loading one station-year: its delays, and every source of its weather."""

from collections.abc import Sequence

import numpy as np

from pwv.analysis.antenna import (
    WeatherOptions,
    WeatherRecord,
    WeatherSources,
    site_of,
    with_weather,
)
from pwv.analysis.grids import columns_at
from pwv.data.overlap import one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, complete_heights
from pwv.data.table import Array, Table, concat, length, numbers, take, text
from pwv.data.times import seconds
from pwv.engine.stages import MARGIN, Block, load_rows
from pwv.engine.station_years import StationYear
from pwv.io.formats.weather.reanalysis import open_grid, times_of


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


def _reanalysis(work: StationYear, delays: Table, constants: str) -> Table | None:
    if not any(block.kind == "reanalysis" for block in work.grids):
        return None
    if np.isnan((site := site_of(delays))[:3]).any():
        return {}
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


def _climatology(work: StationYear) -> Array | None:
    """The finest of the grids."""
    grids = [block.load()["values"] for block in work.grids if block.kind == "climatology"]
    if not grids:
        return None
    values = max(grids, key=len)
    rows = round(np.sqrt(len(values) / 88))
    return values.reshape(rows, 2 * rows, 44)


def epochs_of(work: StationYear, options: WeatherOptions) -> tuple[Table, list[str]]:
    """The screened delays with the weather at the antenna, margins included, and advice."""
    delays = _rows(work, work.station, work.delays, options.geoid)
    delays["ztd_sigma"] = numbers(delays, "ztd_sigma")
    records = [
        WeatherRecord(series.station, series.source, rows, series.distance)
        for series in work.series
        if length(rows := _rows(work, series.station, series.blocks, options.geoid))
    ]
    sources = WeatherSources(
        records, _reanalysis(work, delays, options.constants), _climatology(work)
    )
    return with_weather(delays, sources, options)
