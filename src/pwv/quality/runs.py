"""Values that stay the same for too long."""

import numpy as np

from pwv.data.table import Array
from pwv.physics.constants import Floats
from pwv.quality import thresholds


def is_frozen(time: Array, values: Floats, duration: int) -> Array:
    new = np.ones(len(time), bool)
    new[1:] = (values[1:] != values[:-1]) | (np.diff(time) > thresholds.FROZEN_STEP)
    starts = np.flatnonzero(new)
    sizes = np.diff(starts, append=len(time))
    lasting = time[starts + sizes - 1] - time[starts] >= duration
    return np.repeat(lasting & (sizes >= thresholds.FROZEN_COUNT), sizes)


def is_constant(time: Array, pressure: Floats) -> bool:
    """Whether a pressure stands still for days, as a stand-in for a measured one does."""
    known = ~np.isnan(pressure)
    if not known.any() or np.ptp(time[known]) < 2 * thresholds.PRESSURE_FROZEN:
        return False
    return bool(np.ptp(pressure[known]) < thresholds.PRESSURE_CONSTANT)
