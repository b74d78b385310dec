"""Attribution of each change point to the first instrument, to the second, or to neither.

A difference is the second instrument minus the first. Three kinds of evidence show which of them
changed: an independent reference series, a known change of equipment at that time, and a change in
the error of the pressure that GNSS used.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics.change_points import ChangePoints, find_change_points
from pwv.analysis.statistics.time_means import daily_means
from pwv.data.table import Array
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, IWV_PER_DELAY, Floats
from pwv.wording import number

FIRST, SECOND = 0, 1
_SAME_CHANGE_POINT = 60  # days within which change points of two series count as the same
# The fraction by which a change point's size may differ at another height or time of day.
_SIZE_TOLERANCE = 0.15
# Limits of chi-squared, with two degrees of freedom: the largest value for the instrument that is
# named, and the least margin by which the other instrument must fit worse.
_MAX_MISFIT, _MIN_MARGIN = 9.0, 6.0
# The largest accepted probability that a known change coincides with a change point by chance.
_MOST_CHANCE = 0.5
_NEW_SONDE = 3.0  # the factor by which the stratosphere's humidity must change
_DRIEST = 0.3  # %; old sondes report 0 or 1 for anything drier


class QuarterDayMeans(NamedTuple):
    """A time series as means over six hours, centred on 00, 06, 12 and 18 UTC."""

    slot: Array  # quarter days since 1970, rising
    values: Floats


class ReferenceSeries(NamedTuple):
    """A third series of IWV that is used for attribution, minus the first instrument's IWV."""

    name: str
    series: QuarterDayMeans
    # The instrument whose hardware it may share, as a second solution for one antenna does.
    # Agreement with that instrument does not show that the instrument is unchanged.
    shares_hardware_with: int | None = None
    is_simultaneous: bool = True  # if not, it is a mean over the hours around each pair


class KnownChange(NamedTuple):
    """A change of equipment on a known date, which may explain a change point."""

    day: int  # since 1970
    side: int | None  # FIRST or SECOND; None if the instrument is not stated
    text: str


class Attribution(NamedTuple):
    """The instrument that caused a change point (None if unknown), and the evidence in words."""

    side: int | None
    evidence: list[str]


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def sonde_changes(humidity: QuarterDayMeans) -> list[KnownChange]:
    """Detect changes of the radiosonde type.

    The stratosphere is always dry, so a jump in the humidity reported there shows a new sensor.
    """
    day, logarithm = daily_means(humidity.slot, np.log(np.maximum(humidity.values, _DRIEST)))
    change_points = find_change_points(day, logarithm)
    edges = np.searchsorted(day, [-np.inf, *change_points.day, np.inf])
    changes = []
    for i in np.flatnonzero(np.abs(change_points.size) > np.log(_NEW_SONDE)):
        before = np.exp(np.median(logarithm[edges[i] : edges[i + 1]]))
        after = np.exp(np.median(logarithm[edges[i + 1] : edges[i + 2]]))
        text = (
            f"the radiosonde's relative humidity at 70–30 hPa changes from {before:.2g} to "
            f"{after:.2g} % on {_date(change_points.day[i])}"
        )
        changes.append(KnownChange(int(change_points.day[i]), FIRST, text))
    return changes


def _jump(other: ChangePoints, change_points: ChangePoints, i: int) -> tuple[float, float]:
    """The jump of another series at the `i`th of `change_points`, and its standard error.

    `other` are the change points of that other series.
    """
    earliest, latest = change_points.likely[i]
    other_earliest, other_latest = other.likely.T
    is_same = (other_latest >= earliest - _SAME_CHANGE_POINT) & (
        other_earliest <= latest + _SAME_CHANGE_POINT
    )
    further_days = np.append(np.delete(change_points.day, i), other.day[~is_same])
    return other.levels.jump_at(earliest, latest, further_days)


def _attribute_by_reference(
    reference: ReferenceSeries,
    difference: QuarterDayMeans,
    change_points: ChangePoints,
    names: Sequence[str],
) -> list[Attribution]:
    """Attribute each change point by comparing both instruments with one reference series."""
    slots, in_difference, in_reference = np.intersect1d(
        difference.slot, reference.series.slot, return_indices=True
    )
    if not slots.size:
        return []
    second_minus_reference = (
        difference.values[in_difference] - reference.series.values[in_reference]
    )
    against = [
        find_change_points(*daily_means(*reference.series)),
        find_change_points(*daily_means(slots, second_minus_reference)),
    ]
    attributions = []
    for i, size in enumerate(change_points.size):
        # The instrument that changed jumps against the reference series, and the other does not.
        jumps, sigmas = np.array([_jump(series, change_points, i) for series in against]).T
        expected = size * np.eye(2)  # a row for each instrument that may have changed
        errors = np.hypot(sigmas, _SIZE_TOLERANCE * size)
        misfits = (((jumps - expected) / errors) ** 2).sum(axis=1)
        side = int(np.argmin(misfits))
        other = 1 - side
        fits_clearly = misfits[side] < _MAX_MISFIT and misfits[other] - misfits[side] > _MIN_MARGIN
        moved_alone = abs(jumps[side]) > 2 * abs(jumps[other])
        if not (fits_clearly and moved_alone):
            attributions.append(Attribution(None, []))
            continue
        moved = number(-jumps[FIRST], 1, sign=True), number(jumps[SECOND], 1, sign=True)
        text = (
            f"relative to {reference.name}, {names[side]} changes by {moved[side]} kg/m² and "
            f"{names[other]} by {moved[other]} kg/m²"
        )
        if reference.shares_hardware_with == other:
            caveat = f"but {reference.name} and {names[other]} may share an instrument"
            attributions.append(Attribution(None, [f"{text}, {caveat}"]))
        else:
            attributions.append(Attribution(side, [text]))
    return attributions


def _attribute_by_known_changes(
    changes: Sequence[KnownChange], change_points: ChangePoints, i: int
) -> list[Attribution]:
    """Attribute the `i`th change point by the known changes near its date.

    If an instrument's changes are so frequent that one is likely to be near by chance, they are
    listed as evidence but decide nothing.
    """
    earliest, latest = change_points.possible[i]
    day = change_points.levels.day
    attributions = []
    for side in (FIRST, SECOND, None):
        of_side = [c for c in changes if c.side == side and day[0] <= c.day <= day[-1]]
        near = sorted(
            (c for c in of_side if earliest <= c.day <= latest),
            key=lambda c: abs(c.day - change_points.day[i]),
        )
        chance = len({c.day for c in of_side}) * (latest - earliest + 1) / (day[-1] - day[0] + 1)
        if near:
            attributions.append(
                Attribution(side if chance < _MOST_CHANCE else None, [c.text for c in near])
            )
    return attributions


def _attribute_by_zhd(zhd_error: QuarterDayMeans, change_points: ChangePoints) -> list[Attribution]:
    """Attribute to GNSS each change point that a change in the error of its ZHD explains."""
    in_zhd = find_change_points(*daily_means(zhd_error.slot, 1000 * zhd_error.values))  # mm
    attributions = []
    for i, size in enumerate(change_points.size):
        jump, sigma = _jump(in_zhd, change_points, i)
        effect = -IWV_PER_DELAY * jump / 1000
        if not (abs(jump) > 3 * sigma and 0.5 < effect / size < 2):
            attributions.append(Attribution(None, []))
            continue
        text = (
            f"relative to the soundings, the zenith hydrostatic delay used for GNSS changes by "
            f"{number(jump, 1, sign=True)} mm, as if its pressure changed by "
            f"{number(jump / 1000 / DELAY_PER_HECTOPASCAL, 1, sign=True)} hPa, which explains "
            f"{number(effect, 1, sign=True)} kg/m²"
        )
        attributions.append(Attribution(SECOND, [text]))
    return attributions


def attribute(
    change_points: ChangePoints,
    difference: QuarterDayMeans,
    references: Sequence[ReferenceSeries],
    changes: Sequence[KnownChange],
    names: Sequence[str],
    zhd_error: QuarterDayMeans | None,
) -> list[Attribution]:
    """Attribute each change point. If the evidence is conflicting, the instrument is unknown."""
    if not change_points.day.size:
        return []
    by_reference = [
        _attribute_by_reference(reference, difference, change_points, names)
        for reference in references
    ]
    if zhd_error:
        by_reference.append(_attribute_by_zhd(zhd_error, change_points))
    attributions = []
    for i in range(len(change_points.day)):
        candidates = [
            *_attribute_by_known_changes(changes, change_points, i),
            *(by_one_series[i] for by_one_series in by_reference if by_one_series),
        ]
        sides = {candidate.side for candidate in candidates} - {None}
        evidence = [text for candidate in candidates for text in candidate.evidence]
        attributions.append(Attribution(sides.pop() if len(sides) == 1 else None, evidence))
    return attributions
