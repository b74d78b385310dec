"""Flags for one station's ZTD."""

import numpy as np

from pwv.data._series import off_median
from pwv.data.flag_columns import FlagBits, flagged
from pwv.data.table import Array
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.runs import is_frozen


def screen_delays(time: Array, ztd: Floats, sigma: Floats) -> Array:
    flags = flagged((sigma > thresholds.ZTD_SIGMA), Flag.ZTD_SIGMA)
    possible = (ztd > thresholds.ZTD_RANGE[0]) & (ztd < thresholds.ZTD_RANGE[1])
    flags[~possible] |= FlagBits(Flag.ZTD_RANGE)
    t, values = seconds(time)[possible], ztd[possible]
    flags[possible] |= flagged(is_frozen(t, values, thresholds.ZTD_FROZEN), Flag.ZTD_FROZEN)
    flags[possible] |= flagged(
        off_median(t, values, thresholds.MEDIAN_REACH, thresholds.ZTD_SPIKE), Flag.ZTD_SPIKE
    )
    return np.asarray(flags)
