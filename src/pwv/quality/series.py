"""What the tests of any time series share: robust statistics, thinning, and frozen values."""

from typing import Any, NamedTuple

import numpy as np

from pwv.data._ranges import quartiles
from pwv.data._series import step_starts
from pwv.data.table import Array
from pwv.physics.constants import Floats
from pwv.quality import thresholds

MAD_TO_SD, _QUARTILES_TO_SD = 1.4826, 1 / 1.349  # of a normal distribution
_EVEN_STEP = 300  # s, the usual step of GNSS delays


class RobustStatistics(NamedTuple):
    """A median, a standard deviation estimated from the quartiles, and the number of values."""

    median: Array
    sd: Array
    count: Array  # type: ignore[assignment]


def statistics_in(rows: Any, starts: Array, ends: Array) -> RobustStatistics:
    """The statistics of each row within each range, as [row, range]. A range may wrap around."""
    low, median, high, count = quartiles(np.ascontiguousarray(rows, np.float32), starts, ends)
    return RobustStatistics(median, (high - low) * _QUARTILES_TO_SD, count)


def statistics_of(values: Array) -> RobustStatistics:
    found = statistics_in(values[None], np.array([0]), np.array([len(values)]))
    return RobustStatistics(*(figure[0, 0] for figure in found))


def beyond(departure: Array, sd: Any, limit: tuple[float, float]) -> Array:
    """Whether `departure` exceeds both parts of `limit`: a size, and a multiple of `sd`."""
    return np.asarray(departure > np.fmax(limit[0], limit[1] * sd))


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
    return step_starts(time, _EVEN_STEP)
