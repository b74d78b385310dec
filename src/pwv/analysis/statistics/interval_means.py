"""Means of one series over intervals of time, with the share of each interval that they cover."""

from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics.time_means import mean_by
from pwv.data.periods import AveragingPeriod
from pwv.data.table import Array
from pwv.data.times import DAY, HOUR, seconds
from pwv.physics.constants import Floats

_NEIGHBOURS = 15  # steps whose median is the sampling interval, which may change over the years


class IntervalMeans(NamedTuple):
    """The intervals that have a value."""

    number: Array
    mean: Floats
    epochs: Array
    coverage: Floats


def durations(time: Array, period: AveragingPeriod) -> Floats:
    """The seconds for which each of some sorted instants stands, when they are averaged.

    That is the sampling interval around it. It is at most half a period and at most a day, because
    one instant is no daily mean, but the limit is never under an hour.
    """
    from scipy.ndimage import median_filter

    steps = np.diff(seconds(time))
    if not steps.size:
        return np.zeros(len(time))
    if steps.min() == steps.max():
        usual = steps
    else:
        usual = median_filter(steps, min(_NEIGHBOURS, len(steps) | 1), mode="reflect")
    longest = min(max(period.length / 2, HOUR), DAY)
    return np.asarray(np.minimum(np.append(usual, usual[-1]), longest), float)


def interval_means(
    time: Array, values: Floats, duration: Floats, period: AveragingPeriod
) -> IntervalMeans:
    """The arithmetic means of sorted values, each of which stands for its `duration`."""
    numbers = period.number(time)
    number, mean, count = mean_by(numbers, values)
    covered = mean_by(numbers, duration)[1] * count
    coverage = np.minimum(covered / period.lengths(number), 1).round(4)
    return IntervalMeans(number, mean, count.astype(np.int32), coverage)
