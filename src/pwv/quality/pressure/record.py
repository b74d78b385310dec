"""Finds outliers, wrong periods and drifts in one barometer's record, with the help of the ZTD.

Deep cyclones look like such errors, so they are identified first and are then exempt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, median_of, run_starts
from pwv.data.times import DAY, HOUR
from pwv.physics.climate import weather_sd
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.robust import beyond, statistics_of
from pwv.quality.runs import evenly

_GAP = 6 * HOUR + 60
# Gives the ZTD at some times, as the pressure in hPa that would cause it; NaN where there is none.
DelayAt = Callable[[Array], Floats]


class Climate(NamedTuple):
    """The usual pressure of a station and its variability, in hPa."""

    median: float
    sd: float
    weather_sd: float  # from changes over three days, which a slow drift does not inflate


def find_climate(time: Array, pressure: Floats, latitude: float) -> Climate:
    days = time // DAY
    starts = run_starts(days)
    means = np.add.reduceat(pressure, starts) / np.diff(starts, append=len(time))
    later = np.minimum(np.searchsorted(days[starts], days[starts] + 3), len(starts) - 1)
    changes = (means[later] - means)[days[starts][later] == days[starts] + 3]
    least, most = thresholds.PRESSURE_SD
    if len(changes) < 20:
        sd = max(weather_sd(latitude), least)
        return Climate(float(np.median(pressure[evenly(time)])), sd, sd)
    usual, weather = statistics_of(means), float(statistics_of(changes).sd) / 2**0.5
    if len(changes) < 180:  # a short record may have missed the stormy season
        least = max(least, 0.7 * weather_sd(latitude))
    most *= min(len(changes) / 240, 1)  # the most that the seasons can add in this many days
    sd = max(least, weather, min(float(usual.sd), max(most, 1.3 * weather)))
    return Climate(float(usual.median), sd, weather)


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
    allowed = limits.pressure_jump + 3 * climate.weather_sd * np.minimum(wait / DAY, 1.5) ** 0.75
    size = np.abs(change) / allowed
    share = (delay_at(time[at + 1]) - delay_at(time[at])) / change
    followed = (share > 0.6) & (share < 1.5) & (wait <= _GAP)
    sizes[at] = np.where((size > 1) & ~followed, size, 0)
    return sizes


def _without_slopes(jumps: Floats, pressure: Floats) -> Floats:
    """`jumps`, without the small ones that only continue a steep rise or fall."""
    step, at = np.diff(pressure, prepend=pressure[0], append=pressure[-1]), np.flatnonzero(jumps)
    beside = np.maximum(step[at] / step[at + 1], step[at + 2] / step[at + 1])
    jumps[at[(beside > 0.35) & (jumps[at] < 2)]] = 0
    return jumps


def _midway(pressure: Floats, limits: Limits) -> Array:
    """The readings halfway through a jump, as when a mean spans the start of an error."""
    step = np.diff(pressure)
    at = np.flatnonzero(np.abs(step[1:-2]) > limits.pressure_jump / 2) + 1
    least = np.minimum(np.abs(step[at]), np.abs(step[at + 1]))
    flat = np.maximum(np.abs(step[at - 1]), np.abs(step[at + 2])) < 0.2 * least
    return np.asarray(
        at[flat & (step[at] * step[at + 1] > 0) & (least > limits.pressure_jump / 2)] + 1
    )


def _delay_follows(departure: Floats, delay: Floats, around: Floats, least: float) -> bool:
    """Whether the ZTD shows the same excursion as the pressure.

    A storm also brings water vapour, so the ZTD may follow the pressure only in the storm's core,
    where the air is saturated.
    """
    known = ~np.isnan(delay)
    if known.sum() < 3:
        return False
    departure, delay = departure[known], delay[known]
    if (np.median(delay) - median_of(around)) / np.float64(np.median(departure)) > least + 0.15:
        return True
    centred = departure - departure.mean()
    varies = np.ptp(departure) > 0.25 * np.abs(departure).max()
    return bool(varies and departure[0] < 0 and centred @ delay > least * (centred @ centred))


def _detail_follows(time: Array, departure: Floats, delay: Floats) -> bool:
    """Whether the ZTD shows the short-term detail of a pressure excursion.

    The wet delay may cancel the broad shape of a low, but not its eye, which is narrower.
    """
    known = ~np.isnan(delay)
    if known.sum() < 12:
        return False
    both = np.column_stack([departure[known], delay[known]])
    broad = np.polynomial.legendre.legvander(np.interp(time[known], time[[0, -1]], [-1, 1]), 4)
    low, ztd = (both - broad @ np.linalg.lstsq(broad, both, rcond=None)[0]).T
    shared = low @ ztd
    return bool(0.6 * (low @ low) < shared < 1.6 * (low @ low) and shared > 0.4 * (ztd @ ztd))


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
    if (steps[seen & (jumps[wider][: len(steps)] > 0)] > 0.4 * depth).any():
        return False
    # If gaps hide the start and end of an error, it appears at its full size at once.
    seen_coming = seen[[0, -1]] & [run.start > 0, run.stop < len(time)]
    if not (seen_coming.any() or np.abs(own[[0, -1]]).min() < 0.6 * depth):
        return False
    core = np.abs(own) > 0.5 * depth
    shortest, longest = thresholds.STORM_DURATION
    duration = np.ptp(when[core])
    if duration > longest or steps.sum() > 5 * depth:
        return False
    hours = HOUR * np.arange(1, 13)
    around = delay_at(np.concatenate([when[0] - hours[::-1], when[-1] + hours]))
    inside = delay_at(when[core])
    unlikely = _is_unlikely(depth, duration, inside - own[core] - climate.median, climate)
    if _delay_follows(own[core], inside, around, 0.6 if unlikely else 0.35):
        return True
    if _detail_follows(when, own, delay_at(when)):
        return True
    if unlikely or own[0] > 0 or duration < shortest or depth > thresholds.STORM_NEEDS_DELAY:
        return False
    delay = np.append(delay_at(when), around)
    delay_range = np.fmax.reduce(delay) - np.fmin.reduce(delay)
    return bool(depth < thresholds.STORM_VARIES_DELAY or not delay_range < 0.4 * depth)


def find_storms(
    time: Array, pressure: Floats, climate: Climate, delay_at: DelayAt, limits: Limits
) -> Array:
    """Which readings belong to deep excursions of pressure that are real weather."""
    storms = np.zeros(len(time), bool)
    # A storm can fill most of a short record.
    short = time[-1] - time[0] < thresholds.STORM_DURATION[1]
    departure = pressure - (np.percentile(pressure, 90) if short else climate.median)
    least, sigmas = thresholds.STORM_DEPTH
    deep = max(least, sigmas * climate.sd)
    if np.abs(departure).max() <= deep:
        return storms
    side = np.sign(departure) * (np.abs(departure) > deep / 2)
    new = np.append(True, (np.diff(side) != 0) | (np.diff(time) > DAY))
    edges = np.append(np.flatnonzero(new), len(time))
    depths = np.maximum.reduceat(np.abs(departure), edges[:-1])
    jumps = _jump_sizes(time, pressure, climate, delay_at, limits)
    for i in np.flatnonzero((depths > deep) & (np.diff(edges) >= 3)):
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
    lengths = DAY * np.geomspace(1, 200, 40)[:, None]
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
    departure = np.where(storms, 0, pressure - climate.median)
    jumps = _without_slopes(_jump_sizes(time, pressure, climate, delay_at, limits), pressure)
    jumps[storms[1:] | storms[:-1]] = 0
    gaps = np.diff(time) > _GAP
    starts = np.flatnonzero(np.append(True, (jumps > 0) | gaps | (np.diff(time // DAY) > 0)))
    counts = np.diff(starts, append=len(time))
    # A storm is no evidence for or against an error, so it takes the state of its surroundings.
    calm = np.add.reduceat(~storms, starts, dtype=int)
    level = np.add.reduceat(departure, starts) / np.maximum(calm, 1) / climate.sd
    outliers = beyond(np.abs(departure), climate.sd, thresholds.PRESSURE_OUTLIER)
    outliers[midway[jumps[midway] > 0]] = True
    jump = jumps[starts[1:] - 1]
    if not jump.any() and np.abs(level).max() ** 2 / 2 <= thresholds.ERROR_COST:
        return outliers

    lasting = np.diff(time[starts], append=time[-1] + HOUR) / thresholds.WEATHER_MEMORY
    weight = lasting.clip(0.05, 1) * calm / counts
    # The jumps at the start and end of a period show how large its error would be.
    size = np.diff(pressure)[starts[1:] - 1][jump > 0] / climate.sd
    stretch = np.append(0, np.cumsum(jump > 0))
    offsets = np.array([np.append(np.inf, size)[stretch], -np.append(size, np.inf)[stretch]])
    bad = np.minimum(thresholds.ERROR_COST, 0.3 + ((level - offsets) ** 2 / 2).min(axis=0))
    onset = np.where(gaps[starts[1:] - 1], thresholds.ONSET_COST / 2, thresholds.ONSET_COST)
    passing = [
        np.minimum(3 * jump**2, 2 * thresholds.ONSET_COST),
        3 * (jump > 0),
        np.where(jump > 0, 1, onset),
    ]
    is_bad = _cheapest_path(
        weight * np.minimum(level**2 / 2, 30), weight * bad, np.column_stack(passing)
    )

    # Where weather hides the start of a drift, the jump at its repair shows how large it grew.
    for number, last in enumerate(np.flatnonzero(jump > 0)):
        pieces = np.flatnonzero(stretch == number)
        if is_bad[last] and not is_bad[last + 1] and not is_bad[pieces].all():
            age = time[starts[last + 1]] - time[starts[pieces]] - lasting[pieces].clip(0, 0.5) * DAY
            error = _drift_before(age, level[pieces], weight[pieces], -size[number])
            is_bad[pieces] |= np.abs(error) * climate.sd > thresholds.DRIFT_ERROR
    return np.asarray(outliers | np.repeat(is_bad, counts))
