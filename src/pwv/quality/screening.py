"""Flags for one station's ZTD and barometer. docs/quality.md explains each threshold.

Every test looks at most `REACH` to either side, so a record screened year by year, with that
margin, gets the same flags as one screened whole.
"""

import numpy as np

from pwv.data._series import off_median
from pwv.data.table import Array, Table
from pwv.data.times import DAY, HOUR, seconds
from pwv.flags import Flag
from pwv.io.sources.log import logger
from pwv.physics.constants import Floats
from pwv.physics.heights import standard_pressure

REACH = 2 * DAY
MAX_IWV = 100.0  # kg/m²
_MIN_IWV = -15.0  # three times the largest uncertainty

_ZTD_RANGE = (0.9, 3.0)  # m
_MAX_SIGMA = 0.015  # m
_ZTD_SPIKE = 0.040  # m from the running median
_MEDIAN_REACH = 2 * HOUR
_PRESSURE_RANGE = (0.90, 1.06)  # of the standard atmosphere's
_PRESSURE_SPIKE = 2.5  # hPa from the running median
_PRESSURE_DRIFT = 4.0  # hPa from the median of two days, for a barometer known to jump
_ERRATIC_REACH = 6 * HOUR
_FROZEN_COUNT, _FROZEN_STEP = 12, 3 * HOUR


def _frozen(time: Array, values: Floats, duration: int) -> Array:
    new = np.ones(len(time), bool)
    new[1:] = (values[1:] != values[:-1]) | (np.diff(time) > _FROZEN_STEP)
    starts = np.flatnonzero(new)
    sizes = np.diff(starts, append=len(time))
    lasting = time[starts + sizes - 1] - time[starts] >= duration
    return np.repeat(lasting & (sizes >= _FROZEN_COUNT), sizes)


def _count_near(time: Array, events: Array, reach: int) -> Array:
    return np.asarray(
        np.searchsorted(events, time + reach, "right") - np.searchsorted(events, time - reach)
    )


def screen_delays(time: Array, ztd: Floats, sigma: Floats) -> Array:
    flags = (sigma > _MAX_SIGMA) * np.uint32(Flag.ZTD_SIGMA)
    possible = (ztd > _ZTD_RANGE[0]) & (ztd < _ZTD_RANGE[1])
    flags[~possible] |= np.uint32(Flag.ZTD_RANGE)
    t, values = seconds(time)[possible], ztd[possible]
    flags[possible] |= _frozen(t, values, 4 * HOUR) * np.uint32(Flag.ZTD_FROZEN)
    flags[possible] |= off_median(t, values, _MEDIAN_REACH, _ZTD_SPIKE) * np.uint32(Flag.ZTD_SPIKE)
    return np.asarray(flags)


def screen_pressure(time: Array, pressure: Floats, height: Floats) -> Array:
    """`height` may be of either kind, or NaN. A missing pressure gets no flag."""
    usual = standard_pressure(height)
    low, high = (
        np.nan_to_num(_PRESSURE_RANGE[0] * usual, nan=450),
        np.nan_to_num(_PRESSURE_RANGE[1] * usual, nan=1090),
    )
    flags = ((pressure < low) | (pressure > high)) * np.uint32(Flag.PRESSURE_RANGE)
    known = ~np.isnan(pressure)
    t, values = seconds(time)[known], pressure[known]
    erratic = off_median(t, values, _MEDIAN_REACH, _PRESSURE_SPIKE)
    if erratic.any():
        # A barometer that jumps again and again is wrong between its jumps too.
        hours = np.unique(t[erratic] // (HOUR // 2)) * (HOUR // 2)
        erratic |= _count_near(t, hours, _ERRATIC_REACH) >= 2
        drifting = off_median(t, values, DAY, _PRESSURE_DRIFT)
        erratic |= drifting & (_count_near(t, hours, DAY + DAY // 2) >= 3)
    flags[known] |= erratic * np.uint32(Flag.PRESSURE_ERRATIC)
    flags[known] |= _frozen(t, values, DAY - HOUR) * np.uint32(Flag.PRESSURE_FROZEN)
    return np.asarray(flags)


def sound_iwv(table: Table, *names: str) -> Array:
    """The usable rows. Other people's tables have no flags, so impossible values are sought too."""
    values = np.array([table[name] for name in names])
    usable = ~np.isnan(values).any(axis=0) & table.get("usable", True)
    impossible = usable & ((values < _MIN_IWV) | (values > MAX_IWV)).any(axis=0)
    if impossible.any():
        logger.warning(
            "%d rows are left out for an impossible IWV, the first at %sZ",
            impossible.sum(),
            table["time"][impossible][0],
        )
    return np.asarray(usable & ~impossible)
