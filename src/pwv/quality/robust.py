"""Statistics that a share of wrong values does not move."""

from typing import Any, NamedTuple

import numpy as np

from pwv.data._ranges import quartiles
from pwv.data.table import Array

_QUARTILES_TO_SD = 1 / 1.349


class Usual(NamedTuple):
    median: Array
    sd: Array
    count: Array  # type: ignore[assignment]


def usual_in(rows: Any, starts: Array, ends: Array) -> Usual:
    """Of each row within each range, as [row, range]. A range may wrap round the end."""
    low, median, high, count = quartiles(np.ascontiguousarray(rows, np.float32), starts, ends)
    return Usual(median, (high - low) * _QUARTILES_TO_SD, count)


def usual_of(values: Array) -> Usual:
    found = usual_in(values[None], np.array([0]), np.array([len(values)]))
    return Usual(*(figure[0, 0] for figure in found))


def beyond(departure: Array, sd: Any, limit: tuple[float, float]) -> Array:
    """Whether `departure` exceeds both the least size and the standard deviations of `limit`."""
    return np.asarray(departure > np.fmax(limit[0], limit[1] * sd))
