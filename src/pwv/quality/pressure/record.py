"""Finds outliers, wrong periods and drifts in one barometer's record, with the help of the ZTD.

Deep cyclones look like such errors, so they are identified first and are then exempt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwv.data._series import step_starts, window_counts
from pwv.data.table import Array, median_of
from pwv.data.times import DAY, HOUR
from pwv.physics.climate import weather_sd
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.series import beyond, evenly, statistics_of

_GAP = 6 * HOUR + 60  # Synoptic stations report every six hours, not always to the minute.
# Gives the ZTD at some times, as the pressure in hPa that would cause it; NaN where there is none.
DelayAt = Callable[[Array], Floats]

# The station's climate. The counts are of changes over `_WEATHER_DAYS`.
_WEATHER_DAYS = 3  # after which the pressure has forgotten its start
_FEWEST_CHANGES = 20  # with fewer, the variability that is usual at the latitude is taken
_HALF_YEAR, _LEAST_SHARE = 180, 0.7  # A shorter record, which may lack the storms, gets this share.
_ALL_SEASONS = 240  # days in which the seasons reach their whole range
_SEASON_ALLOWANCE = 1.3  # times the weather's variability, which even a short record may have

# Jumps. Weather changes the pressure in proportion to a power of the time, until it levels off.
_WEATHER_SIGMAS, _WEATHER_POWER, _LEVELS_OFF_DAYS = 3, 0.75, 1.5
_FOLLOWED = (0.6, 1.5)  # the share of a real change that the ZTD shows, as the wet delay varies too
_SLOPE_SHARE, _SMALL_JUMP = 0.35, 2  # A small jump beside a step of this share is part of a slope.
_FLAT_SHARE = 0.2  # of a jump's halves; steps around it that are smaller are no slope

# Storms. The shares are of a storm's depth.
_FEWEST_IN_STORM = 3  # readings; fewer cannot be told from a spike
_CALM_PERCENTILE = 90  # of a short record, which stands for the pressure outside a storm
_SUDDEN_SHARE = 0.4  # Weather does not cover this much in one jump.
_EDGE_SHARE = 0.6  # Beside a gap, a storm is still shallower than this.
_MOST_PATH = 5  # depths that all changes add up to; one low makes 2, and noise many more
_HOURS_AROUND = 12  # on each side, which give the ZTD without the storm
_ZTD_SHARE, _ZTD_SHARE_IF_UNLIKELY = 0.35, 0.6  # that the ZTD must show in spite of more vapour
_LEVEL_MARGIN = 0.15  # more of it, where only the levels are compared, and not their course
_VARYING_SHARE = 0.25  # A core that varies less has no course to compare.
_LEAST_ZTD_RANGE = 0.4  # A deep storm changes the ZTD by this much, in one way or the other.
_FEWEST_FOR_DETAIL, _BROAD_DEGREE = 12, 4  # readings, and the polynomial of a low's broad shape
_DETAIL_FOLLOWED = (0.6, 1.6)  # as `_FOLLOWED`, for the detail
_DETAIL_EXPLAINED = 0.4  # the share of the variance of the ZTD's detail that the pressure explains

# Costs of the two states, as negative log likelihoods.
_LEAST_WEIGHT = 0.05  # of a short piece, so that a jump into it is not free
_MATCHING_COST = 0.3  # of an error whose size equals the jump at its start or end
_JUMP_COST = (
    3  # of a jump that neither starts nor ends an error; for weather, times its size squared
)
_MOST_COST = 30  # so that one absurd reading cannot decide for the pieces around it
_DRIFT_DAYS = np.geomspace(1, 200, 40)  # the durations of a drift that are tried


class Climate(NamedTuple):
    """The usual pressure of a station and its variability, in hPa."""

    median: float
    sd: float
    weather_sd: float  # from changes over three days, which a slow drift does not inflate


def find_climate(time: Array, pressure: Floats, latitude: float) -> Climate:
    starts = step_starts(time, DAY)
    days = time[starts] // DAY
    means = np.add.reduceat(pressure, starts) / np.diff(starts, append=len(time))
    later = np.minimum(np.searchsorted(days, days + _WEATHER_DAYS), len(starts) - 1)
    changes = (means[later] - means)[days[later] == days + _WEATHER_DAYS]
    least, most = thresholds.PRESSURE_SD
    if len(changes) < _FEWEST_CHANGES:
        sd = max(weather_sd(latitude), least)
        return Climate(float(np.median(pressure[evenly(time)])), sd, sd)
    usual, weather = statistics_of(means), float(statistics_of(changes).sd) / 2**0.5
    if len(changes) < _HALF_YEAR:
        least = max(least, _LEAST_SHARE * weather_sd(latitude))
    most *= min(
        len(changes) / _ALL_SEASONS, 1
    )  # the most that the seasons can add in this many days
    sd = max(least, weather, min(float(usual.sd), max(most, _SEASON_ALLOWANCE * weather)))
    return Climate(float(usual.median), sd, weather)


def calm_range(latitude: Floats) -> Floats:
    """The hPa within which a short record without jumps has no storm, outlier or wrong period."""
    sd = np.maximum(weather_sd(latitude), thresholds.PRESSURE_SD[0])
    storm_sigmas, outlier_sigmas = thresholds.STORM_DEPTH[1], thresholds.PRESSURE_OUTLIER[1]
    return np.asarray(min(storm_sigmas, outlier_sigmas, (2 * thresholds.ERROR_COST) ** 0.5) * sd)


def _jump_sizes(
    time: Array, pressure: Floats, climate: Climate, delay_at: DelayAt, limits: Limits
) -> Floats:
    """Each change between readings, divided by the largest that weather can cause in that time.

    The size is 0 if that ratio is under 1, or if the ZTD shows the same change.
    """
    step = np.diff(pressure)
    sizes = np.zeros(len(step))
    at = np.flatnonzero(np.abs(step) > limits.pressure_jump)
    if not at.size:
        return sizes
    wait, change = time[at + 1] - time[at], step[at]
    growth = np.minimum(wait / DAY, _LEVELS_OFF_DAYS) ** _WEATHER_POWER
    allowed = limits.pressure_jump + _WEATHER_SIGMAS * climate.weather_sd * growth
    size = np.abs(change) / allowed
    share = (delay_at(time[at + 1]) - delay_at(time[at])) / change
    followed = (share > _FOLLOWED[0]) & (share < _FOLLOWED[1]) & (wait <= _GAP)
    sizes[at] = np.where((size > 1) & ~followed, size, 0)
    return sizes


def _without_slopes(jumps: Floats, pressure: Floats) -> Floats:
    """`jumps`, without the small ones that only continue a steep rise or fall."""
    at = np.flatnonzero(jumps > 0)
    if not at.size:
        return jumps
    step = np.diff(pressure, prepend=pressure[0], append=pressure[-1])
    beside = np.maximum(step[at] / step[at + 1], step[at + 2] / step[at + 1])
    jumps[at[(beside > _SLOPE_SHARE) & (jumps[at] < _SMALL_JUMP)]] = 0
    return jumps


def _midway(pressure: Floats, limits: Limits) -> Array:
    """The readings halfway through a jump, as when a mean spans the start of an error."""
    step = np.diff(pressure)
    at = np.flatnonzero(np.abs(step[1:-2]) > limits.pressure_jump / 2) + 1
    least = np.minimum(np.abs(step[at]), np.abs(step[at + 1]))
    flat = np.maximum(np.abs(step[at - 1]), np.abs(step[at + 2])) < _FLAT_SHARE * least
    return np.asarray(
        at[flat & (step[at] * step[at + 1] > 0) & (least > limits.pressure_jump / 2)] + 1
    )


def _delay_follows(departure: Floats, delay: Floats, around: Floats, least: float) -> bool:
    """Whether the ZTD shows the same excursion as the pressure.

    A storm also brings water vapour, so the ZTD may follow the pressure only in the storm's core,
    where the air is saturated.
    """
    known = ~np.isnan(delay)
    if known.sum() < _FEWEST_IN_STORM:
        return False
    departure, delay = departure[known], delay[known]
    shown = (median_of(delay) - median_of(around)) / np.float64(median_of(departure))
    if shown > least + _LEVEL_MARGIN:
        return True
    centred = departure - departure.mean()
    varies = np.ptp(departure) > _VARYING_SHARE * np.abs(departure).max()
    return bool(varies and departure[0] < 0 and centred @ delay > least * (centred @ centred))


def _detail_follows(time: Array, departure: Floats, delay: Floats) -> bool:
    """Whether the ZTD shows the short-term detail of a pressure excursion.

    The wet delay may cancel the broad shape of a low, but not its eye, which is narrower.
    """
    known = ~np.isnan(delay)
    if known.sum() < _FEWEST_FOR_DETAIL:
        return False
    both = np.column_stack([departure[known], delay[known]])
    scaled_time = np.interp(time[known], time[[0, -1]], [-1, 1])
    broad = np.polynomial.legendre.legvander(scaled_time, _BROAD_DEGREE)
    low, ztd = (both - broad @ np.linalg.lstsq(broad, both, rcond=None)[0]).T
    shared = low @ ztd
    least, most = _DETAIL_FOLLOWED
    is_followed = least * (low @ low) < shared < most * (low @ low)
    return bool(is_followed and shared > _DETAIL_EXPLAINED * (ztd @ ztd))


def _is_unlikely(depth: float, duration: float, wet_delay: Floats, climate: Climate) -> bool:
    """Whether a low is too deep for the station's weather, and unlike a tropical cyclone."""
    least, sigmas = thresholds.STORM_RARE
    dry = median_of(wet_delay) < thresholds.CYCLONE_WET_DELAY
    return depth > max(least, sigmas * climate.weather_sd) and (
        dry or duration > thresholds.CYCLONE_DURATION
    )


def _is_storm(
    time: Array, departure: Floats, jumps: Floats, run: slice, climate: Climate, delay_at: DelayAt
) -> bool:
    """Whether the excursion in the rows `run` is real weather, and not a barometer error."""
    own, when = departure[run], time[run]
    depth = np.abs(own).max()
    wider = slice(max(run.start - 1, 0), run.stop + 1)
    steps = np.abs(np.diff(departure[wider]))
    seen = np.diff(time[wider]) <= _GAP
    if (steps[seen & (jumps[wider][: len(steps)] > 0)] > _SUDDEN_SHARE * depth).any():
        return False
    # If gaps hide the start and end of an error, it appears at its full size at once.
    seen_coming = seen[[0, -1]] & [run.start > 0, run.stop < len(time)]
    if not (seen_coming.any() or np.abs(own[[0, -1]]).min() < _EDGE_SHARE * depth):
        return False
    core = np.abs(own) > depth / 2
    shortest, longest = thresholds.STORM_DURATION
    duration = np.ptp(when[core])
    if duration > longest or steps.sum() > _MOST_PATH * depth:
        return False
    hours = HOUR * np.arange(1, _HOURS_AROUND + 1)
    around = delay_at(np.concatenate([when[0] - hours[::-1], when[-1] + hours]))
    inside = delay_at(when[core])
    unlikely = _is_unlikely(depth, duration, inside - own[core] - climate.median, climate)
    least_share = _ZTD_SHARE_IF_UNLIKELY if unlikely else _ZTD_SHARE
    if _delay_follows(own[core], inside, around, least_share):
        return True
    if _detail_follows(when, own, delay_at(when)):
        return True
    if unlikely or own[0] > 0 or duration < shortest or depth > thresholds.STORM_NEEDS_DELAY:
        return False
    delay = np.append(delay_at(when), around)
    delay_range = np.fmax.reduce(delay) - np.fmin.reduce(delay)
    return bool(depth < thresholds.STORM_VARIES_DELAY or not delay_range < _LEAST_ZTD_RANGE * depth)


def find_storms(
    time: Array, pressure: Floats, climate: Climate, delay_at: DelayAt, limits: Limits
) -> Array:
    """Which readings belong to deep excursions of pressure that are real weather."""
    storms = np.zeros(len(time), bool)
    # A storm can fill most of a short record.
    short = time[-1] - time[0] < thresholds.STORM_DURATION[1]
    departure = pressure - (np.percentile(pressure, _CALM_PERCENTILE) if short else climate.median)
    least, sigmas = thresholds.STORM_DEPTH
    deep = max(least, sigmas * climate.sd)
    distance = np.abs(departure)
    if distance.max() <= deep:
        return storms
    side = (departure > deep / 2).view(np.int8) - (departure < -deep / 2).view(np.int8)
    new = np.append(True, (side[1:] != side[:-1]) | (np.diff(time) > DAY))
    edges = np.append(np.flatnonzero(new), len(time))
    depths = np.maximum.reduceat(distance, edges[:-1])
    jumps = _jump_sizes(time, pressure, climate, delay_at, limits)
    for i in np.flatnonzero((depths > deep) & (np.diff(edges) >= _FEWEST_IN_STORM)):
        run = slice(edges[i], edges[i + 1])
        storms[run] = _is_storm(time, departure, jumps, run, climate, delay_at)
    return storms


def _cheapest_path(good: Floats, bad: Floats, passing: Floats) -> Array:
    """Decide whether each piece of the record is bad, by Viterbi's algorithm for two states.

    `good` and `bad` are the costs of each piece in each state. `passing[piece]` holds three costs
    of going on to the next piece: staying good, staying bad, and changing state.
    """
    as_good, as_bad = float(good[0]), float(bad[0]) + thresholds.ONSET_COST / 2
    came_from_bad = []
    steps = zip(good[1:].tolist(), bad[1:].tolist(), passing.tolist(), strict=True)
    for own_good, own_bad, (stay_good, stay_bad, change) in steps:
        to_good = as_good + stay_good, as_bad + change
        to_bad = as_good + change, as_bad + stay_bad
        came_from_bad.append((to_good[1] < to_good[0], to_bad[1] < to_bad[0]))
        as_good, as_bad = min(to_good) + own_good, min(to_bad) + own_bad
    states = [as_bad + thresholds.ONSET_COST / 2 < as_good]
    for options in reversed(came_from_bad):
        states.append(options[states[-1]])
    return np.array(states[::-1], bool)


def _drift_before(age: Floats, departure: Floats, weight: Floats, size: float) -> Floats:
    """The error of each piece under a linear drift that was repaired `age` seconds later.

    `size` is the error at the time of the repair. The duration of the drift is fitted.
    """
    lengths = DAY * _DRIFT_DAYS[:, None]
    ramps = size * np.maximum(1 - age / lengths, 0)
    return np.asarray(ramps[np.argmin((departure - ramps) ** 2 @ weight)])


def find_errors(
    time: Array,
    pressure: Floats,
    storms: Array,
    climate: Climate,
    delay_at: DelayAt,
    limits: Limits,
) -> Array:
    """Which readings are more likely a barometer error than weather.

    The record is cut into pieces at midnights, gaps and jumps. A piece that is labelled good costs
    its distance from the usual pressure, and one that is labelled bad has a fixed cost. It costs
    little for an error to begin or end at a jump or a gap. It costs much elsewhere, which is where
    a drift begins.
    """
    midway = _midway(pressure, limits)
    if (midway := midway[~storms[midway]]).size:
        pressure = pressure.copy()
        pressure[midway] = pressure[midway - 1]
    departure = pressure - climate.median
    departure[storms] = 0
    jumps = _without_slopes(_jump_sizes(time, pressure, climate, delay_at, limits), pressure)
    jumps[storms[1:] | storms[:-1]] = 0
    gaps = np.diff(time) > _GAP
    is_start = np.append(True, (jumps > 0) | gaps)
    is_start[step_starts(time, DAY)] = True
    starts = np.flatnonzero(is_start)
    counts = np.diff(starts, append=len(time))
    # A storm is no evidence for or against an error, so it takes the state of its surroundings.
    calm = window_counts(~storms, starts, starts + counts)
    level = np.add.reduceat(departure, starts) / np.maximum(calm, 1) / climate.sd
    outliers = beyond(np.abs(departure), climate.sd, thresholds.PRESSURE_OUTLIER)
    outliers[midway[jumps[midway] > 0]] = True
    jump = jumps[starts[1:] - 1]
    if not jump.any() and np.abs(level).max() ** 2 / 2 <= thresholds.ERROR_COST:
        return outliers

    lasting = np.diff(time[starts], append=time[-1] + HOUR) / thresholds.WEATHER_MEMORY
    weight = lasting.clip(_LEAST_WEIGHT, 1) * calm / counts
    # The jumps at the start and end of a period show how large its error would be.
    size = np.diff(pressure)[starts[1:] - 1][jump > 0] / climate.sd
    stretch = np.append(0, np.cumsum(jump > 0))
    offsets = np.array([np.append(np.inf, size)[stretch], -np.append(size, np.inf)[stretch]])
    bad = np.minimum(
        thresholds.ERROR_COST, _MATCHING_COST + ((level - offsets) ** 2 / 2).min(axis=0)
    )
    onset = np.where(gaps[starts[1:] - 1], thresholds.ONSET_COST / 2, thresholds.ONSET_COST)
    passing = [
        np.minimum(_JUMP_COST * jump**2, 2 * thresholds.ONSET_COST),
        _JUMP_COST * (jump > 0),
        np.where(jump > 0, 1, onset),
    ]
    is_bad = _cheapest_path(
        weight * np.minimum(level**2 / 2, _MOST_COST), weight * bad, np.column_stack(passing)
    )

    # Where weather hides the start of a drift, the jump at its repair shows how large it grew.
    for number, last in enumerate(np.flatnonzero(jump > 0)):
        pieces = np.flatnonzero(stretch == number)
        if is_bad[last] and not is_bad[last + 1] and not is_bad[pieces].all():
            age = time[starts[last + 1]] - time[starts[pieces]] - lasting[pieces].clip(0, 0.5) * DAY
            error = _drift_before(age, level[pieces], weight[pieces], -size[number])
            is_bad[pieces] |= np.abs(error) * climate.sd > thresholds.DRIFT_ERROR
    return np.asarray(outliers | np.repeat(is_bad, counts))
