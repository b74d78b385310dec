"""Which rows of a file's older versions a newer one stands for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from pwv.data.stations import short_id
from pwv.data.table import Array, Table, groups, length, split
from pwv.data.times import seconds
from pwv.engine.blocks import GRID_COLUMNS, GRIDS, Block


def _series(
    kind: str, table: Table, tags: Collection[int]
) -> Iterator[tuple[int, str, Array, Array]]:
    """The tag, station, rows and times of each input's station. Lists and grids have one time."""
    if kind == GRID_COLUMNS:  # they outlive their grid
        return
    time = seconds(table["time"]) if "time" in table else np.zeros(length(table), np.int64)
    for tag, own in split(table["input"]):
        if tag in tags:
            rows = np.arange(length(table))[own]
            for station, at in (
                [("", slice(None))] if kind in GRIDS else groups(table["station"][rows])
            ):
                yield tag, short_id(station), rows[at], time[rows[at]]


class Cover:
    """The times that some inputs hold, for each of their stations."""

    def __init__(self, chunks: Iterable[tuple[Block, Table]], tags: Collection[int]) -> None:
        found: dict[tuple[int, str, str], list[Array]] = defaultdict(list)
        for block, table in chunks:
            for tag, station, _, time in _series(block.kind, table, tags):
                found[tag, block.kind, station].append(time)
        self._times = {key: np.concatenate(times) for key, times in found.items()}
        self.rows = sum(map(len, self._times.values()))
        self._spans: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        for (_, kind, station), time in self._times.items():
            self._spans[kind, station].append((time.min(), time.max()))

    def meets(self, block: Block) -> bool:
        """Whether it may cover rows of the block."""
        if block.kind in (*GRIDS, "stations"):
            return True
        spans = self._spans.get((block.kind, short_id(block.station)), ())
        return any(first <= block.last and block.first <= last for first, last in spans)

    def covers(
        self, kind: str, table: Table, by: dict[int, int], spanning: Collection[int] = ()
    ) -> Array:
        """The rows whose tag's rival in `by` has their time, or is `spanning` and spans it."""
        covered = np.zeros(length(table), bool)
        for tag, station, rows, time in _series(kind, table, by):
            if (own := self._times.get((by[tag], kind, station))) is not None:
                spanned = by[tag] in spanning
                covered[rows] = (
                    (time >= own.min()) & (time <= own.max()) if spanned else np.isin(time, own)
                )
        return covered
