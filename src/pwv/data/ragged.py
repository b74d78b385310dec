"""Many stations in one table, so that a step costs one call and not one for each station."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pwv.data.table import Array, median_of, uniform
from pwv.data.times import DAY

# Longer than any record, and a multiple of every step by which the tests divide the time.
_SPACING = 500_000 * DAY


def within_station(waits: Array) -> Array:
    """The differences of some spaced times. They are infinite between different stations."""
    return np.where(waits < _SPACING / 2, waits, np.inf)


class Ragged:
    """Says which consecutive rows belong to each station. A station may have none.

    Its reductions give one value for each station, and ignore NaN.
    """

    def __init__(self, sizes: Sequence[int] | Array) -> None:
        self.sizes = np.asarray(sizes, np.intp)
        self.edges = np.zeros(len(self.sizes) + 1, np.intp)
        self.sizes.cumsum(out=self.edges[1:])

    def __len__(self) -> int:
        return len(self.sizes)

    def rows(self, station: int) -> slice:
        return slice(self.edges[station], self.edges[station + 1])

    def rows_of(self, stations: Array) -> Array | slice:
        """The rows of some stations, whose numbers rise."""
        if stations[-1] - stations[0] == len(stations) - 1:
            return slice(self.edges[stations[0]], self.edges[stations[-1] + 1])
        sizes = self.sizes[stations]
        skipped = self.edges[stations + 1] - sizes.cumsum()
        return np.asarray(np.arange(sizes.sum()) + np.repeat(skipped, sizes))

    def each(self, is_chosen: Array) -> Iterator[tuple[int, slice]]:
        """The number and the rows of each chosen station."""
        return ((station, self.rows(station)) for station in np.flatnonzero(is_chosen).tolist())

    def having(self, is_marked: Array) -> Iterator[tuple[int, slice]]:
        """As `each`, for the stations that have a marked row."""
        return self.each(self.count(is_marked) > 0)

    def only(self, rows: Array) -> "Ragged":
        """The same stations with only some rows, given as a mask or as rising numbers."""
        if rows.dtype == bool:
            return Ragged(self.count(rows))
        return Ragged(np.diff(np.searchsorted(rows, self.edges)))

    def to_rows(self, values: Any) -> Array:
        """A column in which each row has its station's value."""
        values = np.asarray(values)
        if len(self) == 1:
            return uniform(values[0], self.sizes[0], values.dtype)
        return np.repeat(values, self.sizes)

    @cached_property
    def _shifts(self) -> Array:
        return self.to_rows(np.arange(len(self)) * _SPACING)

    def spaced(self, time: Array) -> Array:
        """Times in s that rise throughout, with a gap between stations that no test reaches over.

        A test of neighbouring values can then take all stations as one series.
        """
        return time if len(self) == 1 else time + self._shifts

    def _reduced(self, operation: np.ufunc, values: Array, if_empty: Any) -> Array:
        has_rows = self.sizes > 0
        result = np.full(len(self), if_empty)
        result[has_rows] = operation.reduceat(values, self.edges[:-1][has_rows], dtype=result.dtype)
        return result

    def count(self, is_marked: Array) -> Array:
        if len(self) == 1:
            return np.array([np.count_nonzero(is_marked)])
        return self._reduced(np.add, is_marked, 0)

    def lowest(self, values: Array) -> Array:
        return self._reduced(np.fmin, values, np.nan)

    def highest(self, values: Array) -> Array:
        return self._reduced(np.fmax, values, np.nan)

    def range(self, values: Array) -> Array:
        return np.asarray(self.highest(values) - self.lowest(values))

    def median(self, values: Array) -> Array:
        """It is fast if most stations have one value throughout, as for a position."""
        if len(self) == 1:
            return np.array([median_of(values)])
        medians = self.lowest(values)
        for station, rows in self.each(medians < self.highest(values)):
            medians[station] = median_of(values[rows])
        return medians
