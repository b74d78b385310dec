"""Regroups the rows that were read by station and year.

A network writes one file for all stations of a day, but quality control and output need one
station's whole year. So rows are held as blocks, one for each station and part of a year. Blocks
are kept in memory, or in a file that is called a stage.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from operator import methodcaller
from typing import NamedTuple, Protocol

import numpy as np

from pwv.data.table import Table, concat, length
from pwv.data.times import DAY
from pwv.io.context.options import ReadOptions
from pwv.quality.thresholds import REACH

MARGIN = REACH + DAY  # s of the neighbouring years that the work on one year needs
GRIDS = ("reanalysis", "climatology")
# The kind of block that holds the series of a weather model at a station.
GRID_COLUMNS = "columns"
# Blocks share a batch of a file up to this size, because each batch costs a kilobyte.
STORED_BATCH_ROWS = 4096
ROW_BYTES = 40  # about the size of a row in an input file
MODULUS = 1 << 64  # of the sums of hashes, such as `Block.content`
_FEWEST_KEPT, _MOST_KEPT = 16, 1024  # batches in memory
ALWAYS = (-(1 << 62), 1 << 62)


class StoredBatch(Hashable, Protocol):
    """The rows of a stage that are read at once."""

    def read(self, names: Collection[str] | None = None) -> Table: ...

    def columns(self) -> Collection[str]: ...


class _RecentBatches:
    """Stations are processed in the order of their blocks, so the next lie in the same batches."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._size = 0
        self.make_room(_FEWEST_KEPT)

    def make_room(self, batches: int) -> None:
        """A station of a wide network has rows in every stage, so it needs a batch of each."""
        if self._size < min(batches, _MOST_KEPT):
            self._size = min(2 * batches, _MOST_KEPT)
            self.read: Callable[[StoredBatch], Table] = lru_cache(self._size)(methodcaller("read"))


_recent = _RecentBatches()
forget_batches = _recent.forget  # for the end of a run, because the caller's process may live on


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
        return (self.first, self.last) != ALWAYS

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
        table = self._view(names)
        return {name: table[name].copy() for name in table} if self._shared_batch else table

    @property
    def _shared_batch(self) -> StoredBatch | None:
        return None if isinstance(self.place, dict) or not self.place.shared else self.place.batch

    def _view(self, names: Collection[str] | None = None) -> Table:
        if isinstance(self.place, dict):
            return {name: self.place[name] for name in self.place if names is None or name in names}
        batch, start, rows, shared = self.place
        if not shared:
            return batch.read(names)
        table, own = _recent.read(batch), slice(start, start + rows)
        return {name: table[name][own] for name in table if names is None or name in names}


def load_rows(blocks: Iterable[Block]) -> Table:
    blocks = list(blocks)
    if len(blocks) == 1:
        return blocks[0].load()
    _recent.make_room(len({block._shared_batch for block in blocks}))
    return concat([block._view() for block in blocks])


def located(blocks: Sequence[Block], batch: StoredBatch) -> Iterator[Block]:
    """The blocks without their rows, after these were written in order to `batch`."""
    start = 0
    for block in blocks:
        yield block._replace(place=StoredRows(batch, start, block.rows, len(blocks) > 1))
        start += block.rows


def by_station(blocks: list[Block]) -> dict[str, list[Block]]:
    stations = defaultdict(list)
    for block in blocks:
        stations[block.station].append(block)
    return dict(sorted(stations.items()))
