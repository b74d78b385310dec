"""Warns where the missing or rejected part of a record may bias its monthly means and its trend."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwv.analysis.climate.monthly import Monthly
from pwv.data.table import Array
from pwv.physics.constants import Floats
from pwv.wording import number

_SHORTEST = 12  # months of a gap that is named, and on either side of a shift in the usable share
_LEAST_SHIFT = 0.15  # of the usable share
_FEWEST_MONTHS, _LEAST_SIGMAS = 12, 3.0  # for rejected soundings to count as drier or wetter
_LEAST_EFFECT = 0.005  # of the mean IWV


class MonthlyValues(NamedTuple):
    """Means by month since January 1970, with the number of rows in each."""

    month: Array
    mean: Floats
    count: Floats  # type: ignore[assignment]


def _name(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def _gaps(monthly: Monthly) -> Iterator[str]:
    missing = np.diff(monthly.month) - 1
    if missing.max(initial=0) >= _SHORTEST:
        at = int(np.argmax(missing))
        yield (
            f"no month has enough data between {_name(monthly.month[at])} and "
            f"{_name(monthly.month[at + 1])}. Equipment often changes in such a gap, and a shift "
            "there would appear as a trend"
        )


class ShareChange(NamedTuple):
    """A lasting change in the usable share of the rows."""

    month: int
    text: str


def share_change(usable: MonthlyValues, monthly: Monthly) -> ShareChange | None:
    """Find the largest lasting change in the usable share, if it is large enough to matter."""
    # Months before the first mean or after the last, as of pilot balloons, cannot bias a trend.
    inside = (usable.month >= monthly.month[0]) & (usable.month <= monthly.month[-1])
    usable = MonthlyValues(*(column[inside] for column in usable))
    size = len(usable.month)
    if size < 2 * _SHORTEST:
        return None
    before = np.arange(_SHORTEST, size - _SHORTEST + 1)
    sums = np.cumsum(usable.mean - usable.mean.mean())[before - 1]
    cut = before[np.argmax(sums**2 / (before * (size - before)))]
    earlier, later = usable.mean[:cut].mean(), usable.mean[cut:].mean()
    if abs(later - earlier) < _LEAST_SHIFT:
        return None
    text = f"the usable share of the rows changes from {100 * earlier:.0f} to {100 * later:.0f} %"
    return ShareChange(int(usable.month[cut]), text)


def _rejected(monthly: Monthly, accepted: MonthlyValues, rejected: MonthlyValues) -> Iterator[str]:
    """Compare the rejected soundings with the usable ones of the same months."""
    months, in_accepted, in_rejected = np.intersect1d(
        accepted.month, rejected.month, return_indices=True
    )
    if len(months) < _FEWEST_MONTHS:
        return
    n_accepted, n_rejected = accepted.count[in_accepted], rejected.count[in_rejected]
    weights = n_accepted * n_rejected / (n_accepted + n_rejected)
    differences = rejected.mean[in_rejected] - accepted.mean[in_accepted]
    mean = np.average(differences, weights=weights)
    sigma = np.sqrt(np.sum((weights * (differences - mean)) ** 2)) / weights.sum()
    share = rejected.count.sum() / (rejected.count.sum() + accepted.count.sum())
    is_significant = abs(mean) > _LEAST_SIGMAS * sigma
    matters = share * abs(mean) > _LEAST_EFFECT * monthly.mean.mean()
    if is_significant and matters:
        rejected_are, means_are = ("drier", "wet") if mean < 0 else ("wetter", "dry")
        yield (
            f"{100 * share:.0f} % of the soundings with a whole column are rejected, and they "
            f"are {number(abs(mean), 1)} ± {number(sigma, 1)} kg/m² {rejected_are} than the others "
            f"of their months. The monthly means may therefore be too {means_are}"
        )


def share_of(usable: MonthlyValues, month: Array) -> Floats:
    """The usable share in each of the months, which must have data."""
    return np.asarray(usable.mean[np.searchsorted(usable.month, month)])


def selection_warnings(monthly: Monthly, counted: dict[str, MonthlyValues]) -> list[str]:
    """Warnings of long gaps, of a change in the usable share, and of selective rejection.

    `counted` has the "usable" share, and for soundings the "accepted" and "rejected" IWV.
    """
    warnings = list(_gaps(monthly))
    change = share_change(counted["usable"], monthly)
    if change:
        warnings.append(
            f"{change.text} in {_name(change.month)}. If rejection depends on the weather, this "
            "causes a false trend. See the column usable_share of monthly.csv"
        )
    if "rejected" in counted and "accepted" in counted:
        warnings += _rejected(monthly, counted["accepted"], counted["rejected"])
    return warnings
