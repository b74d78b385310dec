"""Finds days whose whole GNSS solution is wrong: displaced, or far noisier than usual.

Delays are mostly estimated one UTC day at a time. Weather does not know when such a day ends, so a
jump at midnight that a later midnight undoes is an error of the days in between.
"""

import numpy as np

from pwv.data._series import bends, step_starts, window_counts, window_means
from pwv.data.ragged import Ragged
from pwv.data.table import Array
from pwv.data.times import DAY, HOUR
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.series import MAD_TO_SD

_EARLY = 60  # s by which a day may start before midnight, as a day of GPS time does
_LONGEST_STEP = 3 * HOUR  # between two epochs, for their difference to count as a jump
_LEVEL_REACH = 3 * HOUR
# The second differences of white noise have a median size of this many standard deviations.
_MEDIAN_BEND = 0.6745 * 6**0.5
_LASTING_SHARE = 0.5  # of a jump, which the hours around it must show too
_UNDOING_RATIO = (0.4, 2.5)  # of two jumps that undo each other, while the weather changes too
_LONE_JUMP = 1.25  # times the limit, for a jump that no second one confirms
_DISPLACED_SHARE = 0.6  # of that jump, by which the days beside it must depart from their season


def day_of(time: Array) -> Array:
    return np.asarray((time + _EARLY) // DAY)


def _midnight_jumps(time: Array, ztd: Floats, starts: Array, limit: float) -> Floats:
    """The jump before each of the days that begin at `starts`.

    It is 0 if it is small, and NaN if a gap hides it.
    """
    rows = starts[1:]
    is_seen = time[rows] - time[rows - 1] <= _LONGEST_STEP
    steps = np.where(is_seen, ztd[rows] - ztd[rows - 1], np.nan)
    usual = MAD_TO_SD * np.median(np.abs(steps[is_seen])) if is_seen.any() else 0
    jumps = np.where(np.abs(steps) <= max(limit, thresholds.JUMP_SIGMAS * usual), 0, steps)
    # One bad epoch at the edge of a solution does not displace its day.
    for i in np.flatnonzero(np.abs(jumps) > 0):
        reach = [time[rows[i] - 1] - _LEVEL_REACH, time[rows[i]] + _LEVEL_REACH + 1]
        first, end = np.searchsorted(time, reach)
        shift = np.median(ztd[rows[i] : end]) - np.median(ztd[first : rows[i]])
        if not shift / jumps[i] > _LASTING_SHARE:
            jumps[i] = 0
    return np.append(np.nan, jumps)


def _paired(day: Array, jumps: Floats) -> list[tuple[int, int]]:
    """Pair jumps that undo each other: as many as possible, around the fewest days.

    Only much smaller jumps may lie between the two, as when the days are displaced unequally.
    """
    at = np.flatnonzero(np.abs(jumps) > 0).tolist()
    # The best choice among the first so many jumps, as its number of pairs and minus its days.
    best: list[tuple[tuple[int, int], list[tuple[int, int]]]] = [((0, 0), [])]
    for last, end in enumerate(at):
        options, between = [best[-1]], 0.0
        for first in reversed(range(last)):
            start = at[first]
            if (days := int(day[end] - day[start])) > thresholds.DISPLACED_DAYS:
                break
            sizes = abs(jumps[start]), abs(jumps[end])
            undoes = _UNDOING_RATIO[0] < -jumps[end] / jumps[start] < _UNDOING_RATIO[1]
            if undoes and between < min(sizes) / 2:
                (count, saved), pairs = best[first]
                options.append(((count + 1, saved - days), [*pairs, (start, end)]))
            between = max(between, sizes[0])
        best.append(max(options, key=lambda option: option[0]))
    return best[-1][1]


def _beside_gap(day: Array, means: Floats, jumps: Floats, at: int) -> tuple[int, int]:
    """The displaced days next to a single large jump, if a gap hides their other end.

    Their level must be the one that departs from the weeks around them.
    """
    usual = np.median(means[np.abs(day - day[at]) <= thresholds.REACH // DAY])
    hidden = np.flatnonzero(np.isnan(np.append(jumps, np.nan)))
    following = np.searchsorted(hidden, at)
    for start, end, sign in ((hidden[following - 1], at, -1), (at, hidden[following], 1)):
        is_short = day[end - 1] - day[start] < thresholds.DISPLACED_DAYS_AT_GAP
        if is_short and (means[start:end].mean() - usual) / (sign * jumps[at]) > _DISPLACED_SHARE:
            return start, end
    return at, at


def displaced_days(
    time: Array, ztd: Floats, starts: Array, stations: Ragged, limit: float
) -> Array:
    """Which of the days that begin at the rows `starts` are displaced. The times are spaced."""
    before = np.maximum(starts - 1, 0)
    is_seen = time[starts] - time[before] <= _LONGEST_STEP
    has_jump = is_seen & (np.abs(ztd[starts] - ztd[before]) > limit)
    displaced = np.zeros(len(starts), bool)
    for station, days in stations.only(starts).having(has_jump):
        rows = stations.rows(station)
        displaced[days] = _displaced(time[rows], ztd[rows], starts[days] - rows.start, limit)
    return displaced


def _displaced(time: Array, ztd: Floats, starts: Array, limit: float) -> Array:
    day, jumps = day_of(time[starts]), _midnight_jumps(time, ztd, starts, limit)
    spans, displaced = _paired(day, jumps), np.zeros(len(starts), bool)
    lone = set(np.flatnonzero(np.abs(jumps) > _LONE_JUMP * limit).tolist()).difference(*spans)
    if lone:
        means = np.add.reduceat(ztd, starts) / np.diff(starts, append=len(ztd))
        spans += [_beside_gap(day, means, jumps, at) for at in lone]
    for start, end in spans:
        displaced[start:end] = True
    return displaced


def noisy_days(time: Array, ztd: Floats, starts: Array, limit: float) -> Array:
    """Which days scatter from epoch to epoch by over `limit`, and far more than their season.

    Most of the day must do so, which a front or a thunderstorm does not.
    """
    sizes = bends(time, ztd, 2 * HOUR + _EARLY)
    is_known = ~np.isnan(sizes)
    ends = np.append(starts[1:], len(ztd))
    is_full = window_counts(is_known, starts, ends) >= thresholds.FEWEST_IN_DAY
    means = window_means(sizes, is_known, starts, ends)
    day = day_of(time[starts])
    noisy = np.zeros(len(starts), bool)
    for i in np.flatnonzero(is_full & (means > limit * _MEDIAN_BEND / 2)):
        own = slice(starts[i], ends[i])
        usual = np.median(means[is_full & (np.abs(day - day[i]) <= thresholds.REACH // DAY)])
        least = max(limit * _MEDIAN_BEND, thresholds.NOISE_RATIO * usual)
        noisy[i] = np.median(sizes[own][is_known[own]]) > least
    return noisy


def day_starts(time: Array) -> Array:
    return step_starts(time, DAY, _EARLY)
