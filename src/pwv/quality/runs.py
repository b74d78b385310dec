"""Values that stay the same for too long."""

import numpy as np

from pwv.data.table import Array, median_of, run_starts
from pwv.data.times import DAY
from pwv.physics.constants import Floats
from pwv.quality import thresholds


def is_frozen(time: Array, values: Floats, duration: int) -> Array:
    frozen = np.zeros(len(time), bool)
    held = (values[1:] == values[:-1]) & (np.diff(time) <= thresholds.FROZEN_STEP)
    first, last = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2).T
    lasting = (time[last] - time[first] >= duration) & (last - first + 1 >= thresholds.FROZEN_COUNT)
    for start, end in zip(first[lasting], last[lasting], strict=True):
        frozen[start : end + 1] = True
    return frozen


def is_constant(time: Array, pressure: Floats) -> bool:
    """Whether a pressure stands still for days, as a stand-in for a measured one does."""
    known = ~np.isnan(pressure)
    if not known.any() or np.ptp(time[known]) < 2 * thresholds.PRESSURE_FROZEN:
        return False
    return bool(np.ptp(pressure[known]) < thresholds.PRESSURE_CONSTANT)


def is_stuck_thermometer(time: Array, temperature: Floats) -> Array:
    """A stand-in that never varies passes, and so does a calm day in whole degrees."""
    stuck = np.zeros(len(time), bool)
    if not np.fmax.reduce(temperature, initial=0) > np.fmin.reduce(temperature, initial=999):
        return stuck
    frozen = is_frozen(time, temperature, thresholds.PRESSURE_FROZEN)
    living = np.where(frozen, np.nan, temperature)
    for start, end in np.flatnonzero(np.diff(frozen, prepend=False, append=False)).reshape(-1, 2):
        near = slice(*np.searchsorted(time, [time[start] - 2 * DAY, time[end - 1] + 2 * DAY]))
        off = np.abs(temperature[start:end] - median_of(living[near]))
        stuck[start:end] = off > thresholds.TEMPERATURE_STUCK
    return stuck


def evenly(time: Array) -> Array:
    """The rows that are first in their five minutes, so that a denser stretch has no more say."""
    return run_starts(time // 300)
