"""Statistics that a share of wrong values does not move."""

from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array

_QUARTILES_TO_SD = 1 / 1.349


class Usual(NamedTuple):
    median: Array
    sd: Array
    count: Array  # type: ignore[assignment]


def usual_of(rows: Array) -> Usual:
    """Along the last axis, which may hold NaN. One sort is far faster than `np.nanquantile`."""
    ordered = np.sort(rows)
    count = np.sum(~np.isnan(ordered), axis=-1)
    last = np.maximum(count - 1, 0)[..., None]
    places = np.concatenate([last // 4, last // 2, last - last // 2, last - last // 4], axis=-1)
    low, below, above, high = np.moveaxis(np.take_along_axis(ordered, places, -1), -1, 0)
    return Usual((below + above) / 2, (high - low) * _QUARTILES_TO_SD, count)


def beyond(departure: Array, sd: Any, limit: tuple[float, float]) -> Array:
    """Whether `departure` exceeds both the least size and the standard deviations of `limit`."""
    return np.asarray(departure > np.fmax(limit[0], limit[1] * sd))
