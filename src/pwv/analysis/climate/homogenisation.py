"""Homogenisation: removing the change points that an instrument caused from its monthly IWV."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.climate.monthly import Monthly
from pwv.analysis.comparison.attribution import SECOND, Attribution
from pwv.analysis.statistics.change_points import ChangePoints
from pwv.analysis.statistics.trends import fit_trend, shares_after, trends_of
from pwv.data.table import Table
from pwv.physics.constants import Floats

_Z = 1.96  # the 97.5 % point of the normal distribution


class Homogenised(NamedTuple):
    """A monthly series after homogenisation, with its trend."""

    mean: Floats  # of each month, at the level of the last period
    trend: Table  # one row of trend, low and high
    fit: Floats
    removed: int  # change points
    remaining: int  # those that may belong to this series, but were not removed


def of_instrument(
    monthly: Monthly, change_points: ChangePoints, attributions: Sequence[Attribution], side: int
) -> Homogenised:
    """Homogenise one instrument of a pair, by removing the change points attributed to it.

    Their sizes come from the difference of the two instruments, in which the real variation of IWV
    cancels. The trend's confidence interval includes the errors of those sizes. It is widened by as
    much as the change points that are not attributed could move the trend.
    """
    # Each column is the correction of the earlier months for a change point of size 1.
    patterns = (1 if side == SECOND else -1) * (1 - shares_after(monthly.month, change_points.day))
    attributed = np.array([attribution.side == side for attribution in attributions], bool)
    unattributed = np.array([attribution.side is None for attribution in attributions], bool)
    mean = monthly.mean + patterns[:, attributed] @ change_points.size[attributed]
    row, fit = fit_trend(monthly.month, mean, change_points.day[:0])
    trend_per_size = trends_of(monthly.month, patterns)
    sensitivity = trend_per_size[attributed]
    covariance = change_points.covariance[np.ix_(attributed, attributed)]
    from_sizes = sensitivity @ covariance @ sensitivity
    half = np.sqrt((row["high"] - row["trend"]) ** 2 + _Z**2 * from_sizes)
    possible_shifts = (trend_per_size * change_points.size)[unattributed]
    low = row["trend"] - half + possible_shifts[possible_shifts < 0].sum()
    high = row["trend"] + half + possible_shifts[possible_shifts > 0].sum()
    trend = {"trend": row["trend"], "low": low, "high": high}
    return Homogenised(
        mean, trend, fit, removed=int(attributed.sum()), remaining=int(unattributed.sum())
    )


def by_refitting(
    monthly: Monthly, change_points: ChangePoints, removed: Sequence[bool]
) -> Homogenised:
    """Homogenise the series in which the change points were detected.

    Their sizes must be fitted together with its trend. The confidence interval is widened to
    include the one that results if all change points are removed.
    """
    days = change_points.day[np.array(removed, bool)]
    row, fit = fit_trend(monthly.month, monthly.mean, days)
    line = row["trend"] * (monthly.month - monthly.month.mean()) / 120  # The trend is per decade.
    offsets = np.nan_to_num(fit - line)
    with_all, _ = fit_trend(monthly.month, monthly.mean, change_points.day)
    trend = {
        "trend": row["trend"],
        "low": np.minimum(row["low"], with_all["low"]),
        "high": np.maximum(row["high"], with_all["high"]),
    }
    mean = monthly.mean - (offsets - offsets[-1])
    return Homogenised(mean, trend, line, removed=len(days), remaining=len(removed) - len(days))
