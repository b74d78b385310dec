"""Quality control of surface temperature and humidity, and of the Tm that follows from them."""

import numpy as np

from pwv.data.ragged import Ragged
from pwv.data.table import Array, median_of
from pwv.data.times import DAY
from pwv.physics.constants import Floats
from pwv.physics.water_vapour import bevis
from pwv.quality import thresholds
from pwv.quality.series import is_frozen

_AROUND = 2 * DAY  # on each side of a frozen run, which show the weather of its time


def _varies(values: Floats, stations: Ragged) -> Array:
    """A placeholder never varies. It is what its provider states, and not a sensor that failed."""
    return stations.to_rows(stations.range(values) > 0)


def is_stuck_thermometer(time: Array, temperature: Floats, stations: Ragged) -> Array:
    """Which temperatures are frozen for days, or for one day far from the readings around them.

    A calm day that is recorded in whole degrees passes. The times are spaced.
    """
    stuck = np.zeros(len(time), bool)
    frozen = is_frozen(time, temperature, thresholds.PRESSURE_FROZEN)
    if not frozen.any():
        return stuck
    varying = np.where(frozen, np.nan, temperature)
    for _, rows in stations.having(frozen):
        edges = rows.start + np.flatnonzero(np.diff(frozen[rows], prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            near = slice(*np.searchsorted(time, [time[start] - _AROUND, time[end - 1] + _AROUND]))
            off = np.abs(temperature[start:end] - median_of(varying[near]))
            stuck[start:end] = off > thresholds.TEMPERATURE_STUCK
    stuck |= is_frozen(time, temperature, thresholds.TEMPERATURE_FROZEN)
    return np.asarray(stuck & _varies(temperature, stations))


def is_dead_hygrometer(time: Array, humidity: Floats, stations: Ragged) -> Array:
    """Which relative humidities are drier than any desert, or frozen for longer than fog lasts."""
    dead: Array = humidity < thresholds.DRIEST_AIR
    frozen = is_frozen(time, humidity, thresholds.HUMIDITY_FROZEN)
    if frozen.any():
        dead |= frozen & _varies(humidity, stations)
    return dead


def is_implausible_tm(tm: Floats, temperature: Floats) -> Array:
    """Where Tm cannot belong to this surface temperature."""
    departure = tm - bevis(temperature)
    lowest, highest = thresholds.TM_DEPARTURE
    return np.asarray((departure < lowest) | (departure > highest))
