"""Flags for one barometer's readings."""

import numpy as np

from pwv.data._series import off_median
from pwv.data.flag_columns import flagged
from pwv.data.table import Array
from pwv.data.times import DAY, HOUR, seconds
from pwv.flags import Flag
from pwv.physics.constants import Floats
from pwv.physics.heights import standard_pressure
from pwv.quality import thresholds
from pwv.quality.runs import is_frozen


def _count_near(time: Array, events: Array, reach: int) -> Array:
    return np.asarray(
        np.searchsorted(events, time + reach, "right") - np.searchsorted(events, time - reach)
    )


def screen_pressure(time: Array, pressure: Floats, height: Floats) -> Array:
    """`height` may be of either kind, or NaN. A missing pressure gets no flag."""
    usual = standard_pressure(height)
    low, high = (
        np.nan_to_num(thresholds.PRESSURE_RANGE[0] * usual, nan=thresholds.PRESSURE_ANYWHERE[0]),
        np.nan_to_num(thresholds.PRESSURE_RANGE[1] * usual, nan=thresholds.PRESSURE_ANYWHERE[1]),
    )
    flags = flagged(((pressure < low) | (pressure > high)), Flag.PRESSURE_RANGE)
    known = ~np.isnan(pressure)
    t, values = seconds(time)[known], pressure[known]
    erratic = off_median(t, values, thresholds.MEDIAN_REACH, thresholds.PRESSURE_SPIKE)
    if erratic.any():
        # A barometer that jumps again and again is wrong between its jumps too.
        hours = np.unique(t[erratic] // (HOUR // 2)) * (HOUR // 2)
        erratic |= _count_near(t, hours, thresholds.ERRATIC_REACH) >= 2
        drifting = off_median(t, values, DAY, thresholds.PRESSURE_DRIFT)
        erratic |= drifting & (_count_near(t, hours, thresholds.DRIFT_REACH) >= 3)
    flags[known] |= flagged(erratic, Flag.PRESSURE_ERRATIC)
    flags[known] |= flagged(is_frozen(t, values, thresholds.PRESSURE_FROZEN), Flag.PRESSURE_FROZEN)
    return np.asarray(flags)
