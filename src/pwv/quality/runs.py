"""Finds frozen sensors and solutions: values that stay the same for too long."""

import numpy as np

from pwv.data.table import Array, median_of, run_starts
from pwv.data.times import DAY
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


def is_stuck_thermometer(time: Array, temperature: Floats) -> Array:
    """Which temperatures are frozen at a value far from the readings around them.

    A placeholder that never varies passes, and so does a calm day recorded in whole degrees.
    """
    stuck = np.zeros(len(time), bool)
    if not np.fmax.reduce(temperature, initial=0) > np.fmin.reduce(temperature, initial=999):
        return stuck
    frozen = is_frozen(time, temperature, thresholds.PRESSURE_FROZEN)
    varying = np.where(frozen, np.nan, temperature)
    for start, end in np.flatnonzero(np.diff(frozen, prepend=False, append=False)).reshape(-1, 2):
        near = slice(*np.searchsorted(time, [time[start] - 2 * DAY, time[end - 1] + 2 * DAY]))
        off = np.abs(temperature[start:end] - median_of(varying[near]))
        stuck[start:end] = off > thresholds.TEMPERATURE_STUCK
    return stuck


def evenly(time: Array) -> Array:
    """The first row of every five minutes, so that densely sampled periods get no more weight."""
    return run_starts(time // 300)
