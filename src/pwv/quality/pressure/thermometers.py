"""Quality control of surface temperature and humidity, and of the Tm that follows from them."""

import numpy as np

from pwv.data.table import Array, median_of
from pwv.data.times import DAY
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.series import is_frozen


def _varies(values: Floats) -> bool:
    """A placeholder never varies. It is what its provider states, and not a sensor that failed."""
    return bool(np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf))


def is_stuck_thermometer(time: Array, temperature: Floats) -> Array:
    """Which temperatures are frozen for days, or for one day far from the readings around them.

    A calm day that is recorded in whole degrees passes.
    """
    stuck = np.zeros(len(time), bool)
    if not _varies(temperature):
        return stuck
    frozen = is_frozen(time, temperature, thresholds.PRESSURE_FROZEN)
    varying = np.where(frozen, np.nan, temperature)
    for start, end in np.flatnonzero(np.diff(frozen, prepend=False, append=False)).reshape(-1, 2):
        near = slice(*np.searchsorted(time, [time[start] - 2 * DAY, time[end - 1] + 2 * DAY]))
        off = np.abs(temperature[start:end] - median_of(varying[near]))
        stuck[start:end] = off > thresholds.TEMPERATURE_STUCK
    if frozen.any():
        stuck |= is_frozen(time, temperature, thresholds.TEMPERATURE_FROZEN)
    return stuck


def is_dead_hygrometer(time: Array, humidity: Floats) -> Array:
    """Which relative humidities are drier than any desert, or frozen for longer than fog lasts."""
    dead: Array = humidity < thresholds.DRIEST_AIR
    if _varies(humidity):
        dead |= is_frozen(time, humidity, thresholds.HUMIDITY_FROZEN)
    return dead


def is_implausible_tm(tm: Floats, temperature: Floats) -> Array:
    """Where Tm cannot belong to this surface temperature."""
    departure = tm - (70.2 + 0.72 * temperature)  # from Bevis's model
    lowest, highest = thresholds.TM_DEPARTURE
    return np.asarray((departure < lowest) | (departure > highest))
