"""Finds frozen sensors and solutions: values that stay the same for too long."""

import numpy as np

from pwv.data.table import Array, run_starts
from pwv.physics.constants import Floats
from pwv.quality import thresholds


def is_frozen(time: Array, values: Floats, duration: float) -> Array:
    """Which values belong to a run of equal values that lasts `duration` seconds or more."""
    frozen = np.zeros(len(time), bool)
    held = values[1:] == values[:-1]
    # A run that is long enough fills one of these groups, which most records never do.
    size = (thresholds.FROZEN_COUNT - 1) // 2
    groups = [held[start::size][: len(held) // size] for start in range(size)]
    if not np.logical_and.reduce(groups).any():
        return frozen
    held &= np.diff(time) <= thresholds.FROZEN_STEP
    first, last = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2).T
    lasting = (time[last] - time[first] >= duration) & (last - first + 1 >= thresholds.FROZEN_COUNT)
    for start, end in zip(first[lasting], last[lasting], strict=True):
        frozen[start : end + 1] = True
    return frozen


def is_constant(time: Array, pressure: Floats) -> bool:
    """Whether a pressure is constant for days, as a placeholder for a measurement is."""
    known = ~np.isnan(pressure)
    if not known.any() or np.ptp(time[known]) < 2 * thresholds.PRESSURE_FROZEN:
        return False
    return bool(np.ptp(pressure[known]) < thresholds.PRESSURE_CONSTANT)


def evenly(time: Array) -> Array:
    """The first row of every five minutes, so that densely sampled periods get no more weight."""
    return run_starts(time // 300)
