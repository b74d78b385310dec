"""Cuts the rows that were read into blocks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pwv.data.table import (
    Array,
    Table,
    concat,
    factorize,
    is_uniform,
    length,
    numbers,
    repeated,
    run_starts,
    split,
    take,
)
from pwv.data.times import seconds
from pwv.engine.store.blocks import ALWAYS, GRID_COLUMNS, MARGIN, STORED_BATCH_ROWS, Block
from pwv.io.formats.grids.files import ModelInput
from pwv.io.parsing.document import Batch

# Each block has a fixed cost, so more rows are collected before cutting if they have many stations.
_FEWEST_HELD, _MOST_HELD, _HELD_PER_STATION = 1 << 18, 1 << 20, 512


def _sites(table: Table, starts: Array) -> list[tuple[float | None, ...]]:
    """The position of each block's southernmost row, which is the same however rows are cut."""
    latitude, longitude = table["latitude"], numbers(table, "longitude")
    if is_uniform(latitude) and is_uniform(longitude):
        south, west = latitude[starts], np.where(np.isnan(latitude[0]), np.nan, longitude[starts])
    else:
        south = np.fmin.reduceat(latitude, starts)
        is_southernmost = latitude == repeated(south, starts, len(latitude))
        west = np.fmin.reduceat(np.where(is_southernmost, longitude, np.nan), starts)
    positions = np.column_stack([south, west])
    sites = positions.astype(object)
    sites[np.isnan(positions)] = None
    return list(map(tuple, sites.tolist()))


def _year_of(time: Array) -> Array:
    return np.asarray(time.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970)


def _spans(kind: str, table: Table, starts: Array) -> list[list[int]]:
    """The year, the first time and the last time of each block."""
    year = np.zeros(len(starts), int)
    if kind in ("stations", "climatology"):
        return [[0, *ALWAYS]] * len(starts)
    if kind == "reanalysis":
        first, last = table["first"][starts], table["last"][starts]
    else:
        time = seconds(table["time"])
        first, last = np.minimum.reduceat(time, starts), np.maximum.reduceat(time, starts)
        if kind != "results":
            year = table["year"][starts] if kind == GRID_COLUMNS else _year_of(first)
    spans: list[list[int]] = np.column_stack([year, first, last]).tolist()
    return spans


def _described(kind: str, table: Table, starts: Array) -> Iterator[Block]:
    """The blocks that begin at the rows `starts`."""
    stations, sources = (
        table[name][starts] if name in table and kind != "stations" else [""] * len(starts)
        for name in ("station", "source")
    )
    has_site = "latitude" in table and kind != GRID_COLUMNS
    sites = _sites(table, starts) if has_site else [(None, None)] * len(starts)
    withdrawn = int(table["withdrawn"][0]) if "withdrawn" in table else 0
    edges = pairwise([*starts.tolist(), length(table)])
    for station, source, (year, first, last), site, (start, end) in zip(
        stations, sources, _spans(kind, table, starts), sites, edges, strict=True
    ):
        rows = take(table, slice(start, end))
        yield Block(kind, str(station), str(source), year, first, last, site, withdrawn, 0, rows)


def _part_of_year(time: Array) -> Array:
    """A number for the part of the year of each time, which increases with time.

    The start and the end of a year are separate parts, because the neighbouring years load them.
    """
    time = seconds(time)
    first, last = _year_of(np.array([time.min(), time.max()]))
    years = np.arange(first, last + 2) - 1970
    starts = seconds(years.astype("datetime64[Y]").astype("datetime64[s]"))
    edges = (starts[:, None] + [-MARGIN, 0, MARGIN]).ravel()
    if (time[1:] >= time[:-1]).all():  # then only the few edges need a search
        sizes = np.diff(np.searchsorted(time, edges), prepend=0, append=len(time))
        return np.repeat(np.arange(len(sizes)), sizes)
    return np.searchsorted(edges, time, side="right")


def _block_keys(kind: str, table: Table) -> Array:
    if kind == "reanalysis":  # a row stands for a whole file
        return np.arange(length(table))
    if kind == "climatology":
        return table["input"]
    if kind == "stations":
        return np.zeros(length(table), int)
    key = factorize(table["station"])[0].astype(np.int64)
    if "source" in table:
        key = key << 16 | factorize(table["source"])[0]
    if kind == GRID_COLUMNS:
        return np.asarray(key << 16 | table["year"])
    return key if kind == "results" else key << 16 | _part_of_year(table["time"])


def _in_order(table: Table, order: Array) -> Table:
    return {name: column if is_uniform(column) else column[order] for name, column in table.items()}


def blocks_of(kind: str, table: Table) -> Iterator[Block]:
    if not length(table):
        return
    for _, chosen in split(table["withdrawn"]) if "withdrawn" in table else [(0, slice(None))]:
        alike = take(table, chosen)
        keys = _block_keys(kind, alike)
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, alike = keys[order], _in_order(alike, order)
        yield from _described(kind, alike, run_starts(keys))


def _climatology_table(batch: Batch) -> Table:
    values = batch.data.ravel()
    return {"values": values, "input": np.full(len(values), batch.tag or 0, np.int32)}


def _model_table(members: list[ModelInput], tag: int) -> Table:
    """One row for a file or an archive of a weather model, whose values stay where they are."""
    whole = ModelInput(members[0].path, [grid for member in members for grid in member.grids])
    time = seconds(whole.times)
    time = time if time.size else np.array(ALWAYS)  # an orography
    return {
        "grid": np.array([whole], object),
        "first": np.array([time.min()]),
        "last": np.array([time.max()]),
        "input": np.array([tag], np.int32),
    }


def _begins_station(table: Table, held: list[Table] | None) -> bool:
    """Whether the rows are of one new station. Joined to others, they would only be split again."""
    if not held or "station" not in table or "station" not in held[-1]:
        return False
    return is_uniform(table["station"]) and table["station"][0] != held[-1]["station"][-1]


class _Held:
    """The tables that wait to be cut."""

    def __init__(self) -> None:
        self.tables: dict[str, list[Table]] = defaultdict(list)
        self._rows, self._stations = 0, 0

    def add(self, kind: str, table: Table) -> None:
        self.tables[kind].append(table)
        self._rows += length(table)
        if "station" in table and length(table) > self._stations:
            self._stations = max(self._stations, len(factorize(table["station"])[1]))

    def is_full(self) -> bool:
        return self._rows >= min(max(_HELD_PER_STATION * self._stations, _FEWEST_HELD), _MOST_HELD)

    def release(self) -> Iterator[Block]:
        self._rows = self._stations = 0
        for kind in reversed(list(self.tables)):
            yield from blocks_of(kind, concat(self.tables.pop(kind)))


def into_blocks(batches: Iterable[Batch]) -> Iterator[Block]:
    held = _Held()
    models: dict[int, list[ModelInput]] = defaultdict(list)
    for batch in batches:
        if batch.kind == "reanalysis":
            models[batch.tag or 0].append(batch.data)
        elif not isinstance(batch.data, dict):
            yield from blocks_of(batch.kind, _climatology_table(batch))
        elif size := length(batch.data):
            is_long = size >= STORED_BATCH_ROWS
            if is_long and _begins_station(batch.data, held.tables.get(batch.kind)):
                yield from held.release()
            held.add(batch.kind, batch.data)
            if held.is_full():
                yield from held.release()
    for tag, members in models.items():
        yield from blocks_of("reanalysis", _model_table(members, tag))
    yield from held.release()
