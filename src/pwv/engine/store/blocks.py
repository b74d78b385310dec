"""Regroups the rows that were read by station and year.

A network writes one file for all stations of a day, but quality control and output need one
station's whole year. So rows are held as blocks, one for each station and part of a year. Blocks
are kept in memory, or in a file that is called a stage.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from pwv.data.table import Array, Table, concat, factorize, is_uniform, length, numbers, split, take
from pwv.data.times import DAY, seconds
from pwv.io.context.options import ReadOptions
from pwv.io.formats.grids.files import ModelInput
from pwv.io.parsing.document import Batch
from pwv.quality.thresholds import REACH

MARGIN = REACH + DAY  # s of the neighbouring years that the work on one year needs
GRIDS = ("reanalysis", "climatology")
# The kind of block that holds the series of a weather model at a station.
GRID_COLUMNS = "columns"
STORED_BATCH_ROWS = (
    4096  # blocks share a batch of a file up to this size, as each batch costs a kilobyte
)
ROW_BYTES = 40  # about the size of a row in an input file
MODULUS = 1 << 64  # of the sums of hashes, such as `Block.content`
_HELD_ROWS = 1 << 18
_ALWAYS = (-(1 << 62), 1 << 62)


class StoredBatch(Hashable, Protocol):
    """The rows of a stage that are read at once."""

    def read(self, names: Collection[str] | None = None) -> Table: ...

    def columns(self) -> Collection[str]: ...


@lru_cache(maxsize=32)
def _read_shared(batch: StoredBatch) -> Table:
    """Stations are processed in the order of their blocks, so the next lie in the same batches."""
    return batch.read()


class StoredRows(NamedTuple):
    """Where the rows of a block lie in a stage."""

    batch: StoredBatch
    start: int
    rows: int
    shared: bool  # whether the batch holds other blocks too


class Block(NamedTuple):
    """The rows of one kind of data, for one station and part of a year.

    Its fields describe the rows, so that work can be planned without loading them.
    """

    kind: str
    station: str
    source: str
    year: int
    first: int  # seconds since 1970
    last: int
    site: tuple[float | None, ...]  # latitude and longitude, of its southernmost row
    withdrawn: int  # in a dataset, not 0 if its rows are hidden
    content: int  # in a dataset, the hash of its rows
    place: Table | StoredRows

    @property
    def rows(self) -> int:
        return length(self.place) if isinstance(self.place, dict) else self.place.rows

    @property
    def has_times(self) -> bool:
        return (self.first, self.last) != _ALWAYS

    def meets(self, options: ReadOptions) -> bool:
        return options.overlaps(np.datetime64(self.first, "s"), np.datetime64(self.last, "s"))

    def columns(self) -> Collection[str]:
        return self.place.keys() if isinstance(self.place, dict) else self.place.batch.columns()

    def has_values(self, *names: str) -> bool:
        """Whether one of these columns has a value. The rows are loaded only if it exists."""
        present = [name for name in names if name in self.columns()]
        table = self.load(present) if present else {}
        return any(not np.isnan(table[name]).all() for name in present)

    def load(self, names: Collection[str] | None = None) -> Table:
        """All columns, or those of `names` that exist."""
        if isinstance(self.place, dict):
            return {name: self.place[name] for name in self.place if names is None or name in names}
        batch, start, rows, shared = self.place
        if not shared:
            return batch.read(names)
        table = _read_shared(batch)
        wanted = [name for name in table if names is None or name in names]
        return {name: table[name][start : start + rows].copy() for name in wanted}


def load_rows(blocks: Iterable[Block]) -> Table:
    return concat([block.load() for block in blocks])


def located(blocks: Sequence[Block], batch: StoredBatch) -> Iterator[Block]:
    """The blocks without their rows, after these were written in order to `batch`."""
    start = 0
    for block in blocks:
        yield block._replace(place=StoredRows(batch, start, block.rows, len(blocks) > 1))
        start += block.rows


def _site(table: Table) -> tuple[float | None, ...]:
    """The position of the southernmost row, which is the same however rows are cut into blocks."""
    latitude = numbers(table, "latitude")
    if is_uniform(latitude) and is_uniform(numbers(table, "longitude")):
        table, latitude = take(table, slice(1)), latitude[:1]
    rows = np.flatnonzero(latitude == np.fmin.reduce(latitude))
    if not rows.size:
        return None, None
    longitude = float(np.fmin.reduce(numbers(table, "longitude")[rows]))
    return float(latitude[rows[0]]), None if np.isnan(longitude) else longitude


def _year_of(time: np.datetime64) -> int:
    return int(time.astype("datetime64[Y]").astype(int)) + 1970


def _described(kind: str, table: Table) -> Block:
    station, source = (
        str(table[name][0]) if name in table and kind != "stations" else ""
        for name in ("station", "source")
    )
    year, span = 0, _ALWAYS
    if kind == "reanalysis":
        span = int(table["first"][0]), int(table["last"][0])
    elif kind not in ("stations", "climatology"):
        time = seconds(table["time"])
        span = int(time.min()), int(time.max())
        if kind != "results":
            year = int(table["year"][0]) if kind == GRID_COLUMNS else _year_of(table["time"][0])
    site = _site(table) if "latitude" in table and kind != GRID_COLUMNS else (None, None)
    withdrawn = int(table["withdrawn"][0]) if "withdrawn" in table else 0
    return Block(kind, station, source, year, *span, site, withdrawn, 0, table)


def _part_of_year(time: Array) -> Array:
    """A number for the part of the year of each time, which increases with time.

    The start and the end of a year are separate parts, because the neighbouring years load them.
    """
    time = seconds(time)
    first, last = (np.datetime64(int(extreme), "s") for extreme in (time.min(), time.max()))
    years = np.arange(_year_of(first), _year_of(last) + 2) - 1970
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


def blocks_of(kind: str, table: Table) -> Iterator[Block]:
    if not length(table):
        return
    for _, chosen in split(table["withdrawn"]) if "withdrawn" in table else [(0, slice(None))]:
        alike = take(table, chosen)
        for _, rows in split(_block_keys(kind, alike)):
            yield _described(kind, take(alike, rows))


def _climatology_table(batch: Batch) -> Table:
    values = batch.data.ravel()
    return {"values": values, "input": np.full(len(values), batch.tag or 0, np.int32)}


def _model_table(members: list[ModelInput], tag: int) -> Table:
    """One row for a file or an archive of a weather model, whose values stay where they are."""
    whole = ModelInput(members[0].path, [grid for member in members for grid in member.grids])
    time = seconds(whole.times)
    time = time if time.size else np.array(_ALWAYS)  # an orography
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


def into_blocks(batches: Iterable[Batch]) -> Iterator[Block]:
    held: dict[str, list[Table]] = defaultdict(list)
    models: dict[int, list[ModelInput]] = defaultdict(list)
    rows = 0

    def release() -> Iterator[Block]:
        while held:
            kind, tables = held.popitem()
            yield from blocks_of(kind, concat(tables))

    for batch in batches:
        if batch.kind == "reanalysis":
            models[batch.tag or 0].append(batch.data)
        elif not isinstance(batch.data, dict):
            yield from blocks_of(batch.kind, _climatology_table(batch))
        elif size := length(batch.data):
            if size >= STORED_BATCH_ROWS and _begins_station(batch.data, held.get(batch.kind)):
                yield from release()
                rows = 0
            held[batch.kind].append(batch.data)
            if (rows := rows + size) >= _HELD_ROWS:
                yield from release()
                rows = 0
    for tag, members in models.items():
        yield from blocks_of("reanalysis", _model_table(members, tag))
    yield from release()


def by_station(blocks: list[Block]) -> dict[str, list[Block]]:
    stations = defaultdict(list)
    for block in blocks:
        stations[block.station].append(block)
    return dict(sorted(stations.items()))
