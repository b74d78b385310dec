"""Quality control of one station's zenith total delay (ZTD)."""

from functools import cached_property
from typing import Any

import numpy as np

from pwv.data._series import off_median
from pwv.data.flag_columns import FlagBits, flagged
from pwv.data.table import Array, Table
from pwv.data.times import HOUR, seconds
from pwv.flags import Flag
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, Floats
from pwv.physics.plausibility import ZTD_RANGE
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.runs import is_frozen


def is_possible(ztd: Floats) -> Array:
    return np.asarray((ztd > ZTD_RANGE[0]) & (ztd < ZTD_RANGE[1]))


def check_delays(delays: Table, pressure: Floats, limits: Limits) -> Array:
    """The flags of each epoch. `pressure` is NaN where there is no valid pressure."""
    flags = flagged(delays["ztd_sigma"] > limits.ztd_sigma, Flag.ZTD_SIGMA)
    if "ztd_rejected" in delays:
        flags |= flagged(delays["ztd_rejected"], Flag.ZTD_REJECTED)
    possible: Any = is_possible(delays["ztd"])
    flags[~possible] |= FlagBits(Flag.ZTD_RANGE)
    possible = slice(None) if possible.all() else possible
    time, ztd = seconds(delays["time"])[possible], np.ascontiguousarray(delays["ztd"][possible])
    spikes = off_median(time, ztd, thresholds.MEDIAN_REACH, limits.ztd_spike)
    if spikes.any():  # the eye of a cyclone is a spike in the ZTD, but not in the wet delay
        wet = ztd - DELAY_PER_HECTOPASCAL * pressure[possible]
        known = ~np.isnan(wet)
        bound = 0.75 * limits.ztd_spike
        spikes[known] &= off_median(time[known], wet[known], thresholds.MEDIAN_REACH, bound)
    frozen = is_frozen(time, ztd, thresholds.ZTD_FROZEN)
    flags[possible] |= flagged(spikes, Flag.ZTD_SPIKE) | flagged(frozen, Flag.ZTD_FROZEN)
    return flags


class DelayInHectopascals:
    """The ZTD at any time, expressed as the pressure in hPa that would cause this delay.

    The barometer checks compare it with a suspect pressure. It is computed on first use, because a
    record without suspect readings never needs it.
    """

    def __init__(self, delays: Table) -> None:
        self._delays = delays

    @cached_property
    def _known(self) -> tuple[Array, Floats]:
        known = is_possible(self._delays["ztd"])
        time = seconds(self._delays["time"])[known].astype(float)  # as `np.interp` needs it
        return time, self._delays["ztd"][known] / DELAY_PER_HECTOPASCAL

    def __call__(self, at: Array) -> Floats:
        time, ztd = self._known
        if not time.size:
            return np.full(len(at), np.nan)
        after = np.minimum(np.searchsorted(time, at), time.size - 1)
        nearest = np.minimum(np.abs(time[after] - at), np.abs(at - time[np.maximum(after - 1, 0)]))
        return np.where(nearest <= HOUR, np.interp(at, time, ztd), np.nan)
