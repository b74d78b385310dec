"""Means over quarter days and days, which do not depend on the hours that were observed."""

import numpy as np

from pwv.data.table import Array
from pwv.data.times import HOUR, seconds
from pwv.physics.constants import Floats

_SLOT = 6 * HOUR  # centred on 00, 06, 12 and 18 UTC


def slot_of(time: Array) -> Array:
    """Quarter days since 1970."""
    return np.asarray((seconds(time) + _SLOT // 2) // _SLOT)


def _distinct(keys: Array) -> tuple[Array, Array]:
    """The sorted distinct keys, and each key's index into them. Times are mostly sorted already."""
    if len(keys) < 2 or not (keys[1:] >= keys[:-1]).all():
        return np.unique(keys, return_inverse=True)
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return keys[is_new], is_new.cumsum() - 1


def mean_by(
    keys: Array, values: Floats, weights: Floats | None = None
) -> tuple[Array, Array, Array]:
    """The distinct keys, the mean at each, and its weight."""
    distinct, inverse = _distinct(keys)
    weights = np.ones(len(keys)) if weights is None else weights
    total = np.bincount(inverse, weights, len(distinct))
    return distinct, np.bincount(inverse, weights * values, len(distinct)) / total, total


def hour_offsets(group: Array, hour: Array, values: Floats) -> tuple[Floats, bool]:
    """Estimate the daily cycle: the offset of each quarter of the day from the daily mean.

    It comes from the groups that have several quarters. The second result says whether those groups
    overlap enough to determine the offsets of all observed quarters.
    """
    # Regress on an indicator of each quarter, after removing each group's mean from both sides.
    columns = np.column_stack([hour[:, None] == np.arange(4), values])
    inverse = _distinct(group)[1]
    means = np.array([np.bincount(inverse, column) for column in columns.T]) / np.bincount(inverse)
    columns -= means.T[inverse]
    offsets, _, rank, _ = np.linalg.lstsq(columns[:, :4], columns[:, 4], rcond=1e-9)
    return offsets, bool(rank >= len(set(hour.tolist())) - 1)


def daily_means(slot: Array, values: Floats) -> tuple[Array, Floats]:
    """The days since 1970 and their means, corrected for the hours at which each was observed."""
    day, quarter = slot // 4, slot % 4
    offsets, _ = hour_offsets(day, quarter, values)
    days, means, _ = mean_by(day, values - offsets[quarter])
    return days, means
