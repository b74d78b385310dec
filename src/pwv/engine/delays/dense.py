"""Splits a station-year with epochs a few seconds apart into periods that fit in memory.

A period has its own days at the full sampling rate, and the rest of the year thinned. That is
enough for the quality checks that need the whole record.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pwv.data.table import Table, concat, numbers, take
from pwv.data.times import seconds
from pwv.engine.delays.station_years import StationYear
from pwv.engine.store.blocks import Block, load_rows
from pwv.quality import thresholds
from pwv.quality.series import evenly

_WHOLE_ROWS = 1_200_000  # a year at 30 s, with its margins
_PERIOD_ROWS = 1 << 18


def _rows(blocks: Sequence[Block]) -> int:
    return sum(block.rows for block in blocks)


def _thinned(table: Table) -> Table:
    """The first epoch of each few minutes, and the first that has a pressure."""
    time = seconds(table["time"])
    kept = []
    for among in (time, time[~np.isnan(numbers(table, "pressure"))]):
        ordered = np.sort(among)
        kept.append(ordered[evenly(ordered)])
    return take(table, np.isin(time, np.concatenate(kept)))


class _Record:
    """One series of delays or surface meteorology, which supplies the rows for each period."""

    def __init__(self, blocks: list[Block]) -> None:
        self._blocks = blocks
        dense = _rows(blocks) > _WHOLE_ROWS
        self._thin = _thinned(concat([_thinned(load_rows([b])) for b in blocks])) if dense else {}

    def around(self, start: int, end: int) -> list[Block]:
        """Blocks that have the full rate from `start` to `end`, and are thinned elsewhere."""
        if not self._thin:
            return self._blocks
        start, end = start - thresholds.MEDIAN_REACH, end + thresholds.MEDIAN_REACH

        def rows_of(table: Table, inside: bool) -> Table:
            time = seconds(table["time"])
            return take(table, ((time >= start) & (time < end)) == inside)

        near = (load_rows([b]) for b in self._blocks if b.last >= start and b.first < end)
        rows = concat([rows_of(self._thin, False), *(rows_of(table, True) for table in near)])
        return [self._blocks[0]._replace(place=rows)]


def periods_of(work: StationYear) -> Iterator[tuple[StationYear, tuple[int, int]]]:
    """The periods, each with the time span whose results it gives. Most years are one period."""
    records = [work.delays, *(series.blocks for series in work.series)]
    if _rows(densest := max(records, key=_rows)) <= _WHOLE_ROWS:
        yield work, work.span
        return
    first, last = np.clip([min(b.first for b in densest), max(b.last for b in densest)], *work.span)
    edges = np.linspace(first, last, _rows(densest) // _PERIOD_ROWS + 2).astype(np.int64).tolist()
    delays, *met = map(_Record, records)
    for span in pairwise([work.span[0], *edges[1:-1], work.span[1]]):
        series = [
            s._replace(blocks=own.around(*span)) for s, own in zip(work.series, met, strict=True)
        ]
        yield work._replace(delays=delays.around(*span), series=series), span
