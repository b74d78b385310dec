"""Finds the stations near a place, without measuring the distance to every one."""

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.table import Array

_KM_PER_DEGREE = 111.0  # of latitude, rounded down


class Nearby:
    """Positions, sorted by latitude. Those that are unknown are near nothing."""

    def __init__(self, latitude: Array, longitude: Array) -> None:
        self._order = np.argsort(latitude, kind="stable")
        self._latitude, self._longitude = latitude[self._order], longitude[self._order]

    def within(self, latitude: Array, longitude: Array, reach: float) -> list[tuple[Array, Array]]:
        """For each place, the numbers and distances of the positions up to `reach` km from it.

        The nearest comes first.
        """
        band = reach / _KM_PER_DEGREE
        starts = np.searchsorted(self._latitude, latitude - band)
        ends = np.searchsorted(self._latitude, latitude + band, "right")
        nothing = np.empty(0, np.intp), np.empty(0)
        found = []
        for north, east, start, end in zip(latitude, longitude, starts, ends, strict=True):
            if start == end:
                found.append(nothing)
                continue
            apart = distance(north, east, self._latitude[start:end], self._longitude[start:end])
            is_near = apart <= reach
            numbers, apart = self._order[start:end][is_near], apart[is_near]
            order = np.lexsort([numbers, apart])
            found.append((numbers[order], apart[order]))
        return found
