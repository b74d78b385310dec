"""Compares the sources of pressure with each other, after each is reduced to the antenna."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, median_of, run_starts
from pwv.data.times import DAY
from pwv.option_names import option
from pwv.physics.constants import IWV_PER_HECTOPASCAL, Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.pressure.record import DelayAt

_NOTABLE_SHARE = 0.05  # of the epochs, for a warning
_LEAST_AGREEMENT = 0.1  # the share of the epochs below which two sources have a steady offset
_LONG_RUN = 2 * DAY  # A weather model or a sounding is not wrong for longer.
_CLEARLY = 1.5  # times as far as the other source must one move, to be the wrong one


class PressureSource(NamedTuple):
    """One source's pressure at the antenna, and its uncertainty, in hPa at each epoch."""

    name: str  # for messages
    pressure: Floats  # NaN where it is missing or already rejected
    sigma: Floats
    is_barometer: bool  # False for a weather model or a sounding, which do not drift
    is_reduced: bool  # whether it depends on the antenna's height


class _Disagreement(NamedTuple):
    """Where two sources of pressure agree, and where they do not."""

    apart: Array  # the epochs at which two sources disagree
    together: Array  # the epochs at which they agree
    steady: float  # hPa, the first minus the second, if they nearly always disagree; else 0


def _compare(a: PressureSource, b: PressureSource, limits: Limits) -> _Disagreement:
    difference = a.pressure - b.pressure
    both = ~np.isnan(difference)
    sigma = np.hypot(a.sigma, b.sigma)
    bound = np.maximum(limits.pressure_difference, thresholds.SOURCE_SIGMAS * sigma)
    # A small offset, such as a slightly wrong height causes, does not count against an epoch.
    near = np.abs(difference) <= bound
    if near.sum() < _LEAST_AGREEMENT * both.sum():
        return _Disagreement(both, np.zeros(len(both), bool), median_of(difference))
    offset = median_of(difference[near])
    apart = np.abs(difference - offset) > bound
    return _Disagreement(apart, both & ~apart, 0.0)


def may_disagree(a: Table, b: Table, antennas: Ragged, limits: Limits) -> Array:
    """The antennas at which two estimates of the pressure differ enough for any test to object.

    Each bound is at least as strict as that of its test, so the others need no tests.
    """
    difference = a["pressure"] - b["pressure"]
    sigma = antennas.lowest(np.hypot(a["pressure_sigma"], b["pressure_sigma"]))
    least = np.minimum(np.fmax(thresholds.BAROMETER_OFFSET, 2 * sigma), limits.pressure_difference)
    is_offset = antennas.highest(np.abs(difference)) > least
    return np.asarray(is_offset | (antennas.range(difference) > limits.pressure_difference))


def _attribute_runs(
    time: Array, a: PressureSource, b: PressureSource, comparison: _Disagreement, delay_at: DelayAt
) -> tuple[Array, Array]:
    """Attribute each run of disagreement to one of two sources, or to both.

    The wrong source is the one that moves further from the values at which the two agreed before
    and after the run, unless the ZTD moves with it.
    """
    rows, agreed = np.flatnonzero(comparison.apart), np.flatnonzero(comparison.together)
    starts = run_starts(np.searchsorted(agreed, rows))
    counts = np.diff(starts, append=len(rows))
    is_long = time[rows[starts + counts - 1]] - time[rows[starts]] > _LONG_RUN

    def deviation(values: Floats) -> Floats:
        between = np.interp(time[rows], time[agreed], values[agreed])
        # In a long run, interpolation between its ends would hide a drift, so the median is used.
        expected = np.where(np.repeat(is_long, counts), median_of(values[agreed]), between)
        return np.add.reduceat(np.abs(values[rows] - expected), starts)

    moved = [deviation(source.pressure) for source in (a, b)]
    clear = [moved[0] > _CLEARLY * moved[1], moved[1] > _CLEARLY * moved[0]]
    suspect = [~clear[1], ~clear[0]]  # both, if neither is clearly worse
    if a.is_barometer != b.is_barometer:
        # The model or sounding has passed the checks of its own record, so it can only be wrong for
        # a short time, such as one or two soundings.
        barometer, other = (0, 1) if a.is_barometer else (1, 0)
        suspect[other] = clear[other] & ~is_long
        suspect[barometer] = ~suspect[other]
    # A model or a neighbour misses the eye of a cyclone. The right pressure leaves a smoother wet
    # delay there.
    depth = np.maximum.reduceat(np.abs(a.pressure - b.pressure)[rows], starts)
    is_deep = (depth > thresholds.DEEP_DISAGREEMENT) & ~is_long
    if is_deep.any():
        wet = [deviation(delay_at(time) - source.pressure) for source in (a, b)]
        for right, wrong in ((0, 1), (1, 0)):
            is_shown = is_deep & (wet[wrong] > _CLEARLY * wet[right])
            suspect[right], suspect[wrong] = suspect[right] & ~is_shown, suspect[wrong] | is_shown
    attributed = np.zeros((2, len(time)), bool)
    attributed[:, rows] = np.repeat(suspect, counts, axis=1)
    return attributed[0], attributed[1]


def _attribute(
    time: Array, a: PressureSource, b: PressureSource, comparison: _Disagreement, delay_at: DelayAt
) -> tuple[Array, Array]:
    """For each of two sources, the epochs at which their disagreement is attributed to it."""
    if not comparison.steady:
        return _attribute_runs(time, a, b, comparison, delay_at)
    are_alike = a.is_barometer == b.is_barometer
    first, second = (comparison.apart & (own.is_barometer or are_alike) for own in (a, b))
    return first, second


def contradicted(
    time: Array, sources: Sequence[PressureSource], delay_at: DelayAt, limits: Limits
) -> tuple[Array, dict[tuple[int, int], Array]]:
    """Where each source is rejected, as [source, epoch].

    Also returns for each pair of sources the epochs of their passing disagreements.
    """
    pairs = list(combinations(range(len(sources)), 2))
    comparisons = {(i, j): _compare(sources[i], sources[j], limits) for i, j in pairs}
    confirmed = np.zeros((len(sources), len(time)), bool)
    for (i, j), comparison in comparisons.items():
        confirmed[[i, j]] |= comparison.together
    wrong = np.zeros_like(confirmed)
    for (i, j), comparison in comparisons.items():
        if not comparison.apart.any():
            continue
        # A source that agrees with a third one is accepted. If only the other source of the pair
        # agrees with a third one, this source is rejected.
        suspects = _attribute(time, sources[i], sources[j], comparison, delay_at)
        for own, other, suspect in zip((i, j), (j, i), suspects, strict=True):
            wrong[own] |= comparison.apart & ~confirmed[own] & (confirmed[other] | suspect)
    return wrong, {pair: own.apart for pair, own in comparisons.items() if not own.steady}


def lasting_offset(time: Array, difference: Floats, sigma: float) -> Floats:
    """The size of the offset between two pressures at each time, where it lasts and is significant.

    It is 0 elsewhere, and NaN if the two never overlap. `sigma` is the usual uncertainty of their
    difference. An offset holds through the gaps of either source.
    """
    known = ~np.isnan(difference)
    if not known.any():
        return np.full(len(time), np.nan)
    day = time[known] // DAY
    starts = run_starts(day)
    daily = np.add.reduceat(difference[known], starts) / np.diff(starts, append=len(day))
    least = max(thresholds.BAROMETER_OFFSET, 2 * sigma)
    if (np.abs(daily) <= least).all():
        return np.zeros(len(time))

    def three_days(values: Floats) -> Array:
        """Each day with those around it, as [day, 3]. The record is mirrored at its ends."""
        days = np.abs(np.arange(len(values))[:, None] + [-1, 0, 1])
        days[-1, 2] = len(values) - 2
        return values.take(days, mode="clip")

    size = np.abs(np.sort(three_days(daily), axis=1)[:, 1])
    size[size <= least] = 0
    size = three_days(size).max(axis=1)  # an offset may begin in the day before it shows
    before = np.searchsorted(day[starts], time // DAY, "right") - 1
    after = np.searchsorted(day[starts], time // DAY)
    return np.asarray(np.maximum(size[before.clip(0)], size[after.clip(max=len(size) - 1)]))


def offset_warning(first: str, second: str, difference: Floats, offset: Floats) -> str:
    """The warning about an offset from `lasting_offset`; empty if it is brief."""
    share = np.mean(offset > 0)
    if share < _NOTABLE_SHARE:
        return ""
    size = median_of(np.where(offset > 0, difference, np.nan))
    how = (
        "by a constant" if share > 1 - _NOTABLE_SHARE else f"for {100 * share:.0f} % of the time by"
    )
    return (
        f"the pressure of {first} differs from that of {second} {how} {size:+.0f} hPa, which "
        f"corresponds to {-IWV_PER_HECTOPASCAL * round(size):+.1f} kg/m² of IWV. Unless a third "
        "source decides, this is added to the uncertainty. Check the barometers and all heights, "
        "and check that neither source gives sea-level pressure. If the first is right, give "
        f"{option('limits', {'pressure_disagrees': 'off'})}"
    )


def unexplained_offsets(
    time: Array, sources: Sequence[PressureSource], left_out: Mapping[tuple[int, int], Array]
) -> tuple[Floats, list[str]]:
    """The possible error of each source from its offsets, as [source, epoch], and warnings.

    It is the offset from the source that agrees best with it. `left_out` has the epochs of each
    pair that `contradicted` has dealt with.
    """
    offsets = np.full((len(sources), len(sources), len(time)), np.nan)
    warnings = []
    for i, j in combinations(range(len(sources)), 2):
        a, b = sources[i], sources[j]
        difference = np.where(left_out.get((i, j), False), np.nan, a.pressure - b.pressure)
        sigma = median_of(np.where(np.isnan(difference), np.nan, np.hypot(a.sigma, b.sigma)))
        offsets[i, j] = offsets[j, i] = lasting_offset(time, difference, sigma)
        warnings.append(offset_warning(a.name, b.name, difference, offsets[i, j]))
    errors = np.nan_to_num(np.fmin.reduce(offsets, axis=1))
    # With a wrong height of the antenna, all reduced pressures agree with each other. They then
    # always differ from the barometer at the antenna.
    for i, j in permutations(range(len(sources)), 2):
        if sources[i].is_reduced and sources[j].is_barometer and not sources[j].is_reduced:
            errors[i] = np.fmax(errors[i], np.minimum(offsets[i, j].min(), errors[j].min()))
    return errors, list(filter(None, warnings))
