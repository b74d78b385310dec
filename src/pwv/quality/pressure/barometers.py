"""Quality control of one barometer's readings, without any other source of pressure."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pwv.data._series import off_median
from pwv.data.flag_columns import flagged, no_flags, set_flag
from pwv.data.stations import any_height
from pwv.data.table import (
    Array,
    Table,
    along,
    length,
    median_of,
    repeated,
    run_starts,
    take,
)
from pwv.data.times import DAY, HOUR, seconds
from pwv.flags import Flag
from pwv.physics.climate import mean_pressure, weather_sd
from pwv.physics.constants import IWV_PER_HECTOPASCAL, Floats
from pwv.physics.heights import standard_pressure
from pwv.physics.plausibility import PRESSURE_ANYWHERE
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.pressure.level import (
    BarometerSite,
    check_pressure_level,
    height_is_suspect,
    level_warning,
)
from pwv.quality.pressure.record import Climate, DelayAt, find_climate, find_errors, find_storms
from pwv.quality.series import evenly, is_frozen, statistics_of

_SAMPLE = 2000  # readings, which are enough for a median
_STORMY_SHARE = 0.1  # With more readings in storms, these would distort the station's climate.
_FREQUENT_IN_HOURS, _FREQUENT_IN_DAYS = 2, 3  # spikes; one alone says nothing of its neighbours


class BarometerCheck(NamedTuple):
    """The result of checking a barometer: flags for each reading, and a warning."""

    flags: Array
    warning: str  # it continues "the pressure of SOURCE"; empty if there is no warning
    refutes_height: bool = False  # the delays confirm the barometer, which does not fit its height


def _count_near(time: Array, events: Array, reach: int) -> Array:
    """For each time, the number of `events` within `reach` seconds of it."""
    return np.asarray(
        np.searchsorted(events, time + reach, "right") - np.searchsorted(events, time - reach)
    )


def out_of_range(pressure: Floats, height: Floats) -> Array:
    starts = run_starts(along(partial(np.nan_to_num, nan=np.inf), height))
    usual = standard_pressure(height[starts])
    low, high = (
        repeated(np.where(np.isnan(usual), anywhere, share * usual), starts, len(height))
        for share, anywhere in zip(thresholds.PRESSURE_RANGE, PRESSURE_ANYWHERE, strict=True)
    )
    return np.asarray((pressure < low) | (pressure > high))


def _erratic(
    time: Array,
    pressure: Floats,
    storms: Array,
    climate: Climate,
    delay_at: DelayAt,
    limits: Limits,
) -> Array:
    """Which readings are spikes, or are doubtful because spikes are frequent around them."""
    reach, bound = thresholds.MEDIAN_REACH, limits.pressure_spike
    erratic: Array = off_median(time, pressure, reach, bound) & ~storms
    if not erratic.any():
        return erratic
    # A spike that also appears in the ZTD is a real change of pressure, and does not harm the IWV.
    unshared = pressure - delay_at(time)
    known = ~np.isnan(unshared)
    erratic[known] &= off_median(time[known], unshared[known], reach, bound / 2)
    # Where spikes are frequent, only readings near the barometer's usual values are accepted.
    half_hours = np.unique(time[erratic] // (HOUR // 2)) * (HOUR // 2)
    near = _count_near(time, half_hours, thresholds.ERRATIC_REACH)
    erratic |= (near >= thresholds.ERRATIC_COUNT) & ~storms
    repeated_in_hours = near >= _FREQUENT_IN_HOURS
    repeated_in_days = _count_near(time, half_hours, thresholds.DRIFT_REACH) >= _FREQUENT_IN_DAYS
    variability = max(climate.weather_sd / thresholds.PRESSURE_SD[0], 1)
    if repeated_in_hours.any():
        erratic |= (
            repeated_in_hours & ~storms & off_median(time, pressure, DAY, variability * bound)
        )
    if repeated_in_days.any():
        erratic |= (
            repeated_in_days
            & ~storms
            & off_median(time, pressure, DAY, variability * thresholds.PRESSURE_DRIFT)
        )
    unusual = np.abs(pressure - climate.median) > thresholds.ERRATIC_SIGMAS * climate.sd
    return np.asarray(erratic | (unusual & (repeated_in_days | (repeated_in_hours & ~storms))))


def _against_height(
    time: Array,
    values: Table,
    outliers: Array,
    place: BarometerSite,
    delay_at: DelayAt,
    limits: Limits,
) -> BarometerCheck:
    """Check the record's usual pressure against the station height, and flag its `outliers`."""
    flags, usual = flagged(outliers, Flag.PRESSURE_OUTLIER), ~outliers
    if not usual.any():
        return BarometerCheck(flags, "")
    # A sample is enough. This one is the same however the record was read.
    sample = evenly(usual_time := _only(time, usual))
    sample = np.flatnonzero(usual)[sample[:: len(sample) // _SAMPLE + 1]]
    pressure = values["pressure"][sample]
    flag, offset = check_pressure_level(usual_time, np.median(pressure), place, limits)
    if not flag:
        return BarometerCheck(flags, "")
    iwv = IWV_PER_HECTOPASCAL * median_of(delay_at(time[sample]) - pressure)
    if height_is_suspect(iwv, offset, median_of(values["vapour_pressure"][sample])):
        return BarometerCheck(flags, level_warning(flag, place, flagged_rows=False), True)
    flags[usual] = flag
    # Where most of a record is wrong, its outliers may be the valid part.
    if outliers.any() and time[outliers][-1] - time[outliers][0] > DAY:
        rest = take(values, outliers)
        climate = find_climate(time[outliers], rest["pressure"], place.latitude)
        if not check_pressure_level(time[outliers], climate.median, place, limits)[0]:
            calm = np.zeros(length(rest), bool)
            errors = find_errors(time[outliers], rest["pressure"], calm, climate, delay_at, limits)
            flags[outliers] = flagged(errors, Flag.PRESSURE_OUTLIER)
    return BarometerCheck(flags, level_warning(flag, place, flagged_rows=True))


def _unsupported(record: Table, valid: Array, place: BarometerSite) -> Array:
    """The scattered readings without support, in a record that mostly has no valid pressure.

    They cannot confirm each other. So each must be near the long stretches of valid readings, or
    else near the mean pressure at the station's height. `valid` are their rows.
    """
    day = seconds(record["time"]) // DAY
    days = day[valid][run_starts(day[valid])]
    if not valid.size or 2 * len(days) >= len(run_starts(day)):
        return valid[:0]
    stretch = days - np.arange(len(days))
    _, which, sizes = np.unique(stretch, return_inverse=True, return_counts=True)
    scattered = np.isin(day[valid], days[sizes[which] < thresholds.SCATTERED_DAYS])
    pressure = record["pressure"][valid]
    usual = median_of(pressure[~scattered])
    if scattered.all() and not np.isnan(place.latitude + place.height):
        usual = mean_pressure(place.latitude, place.height)
    return valid[scattered & (np.abs(pressure - usual) > thresholds.HEIGHT_OFFSET)]


def _in_failing_bursts(
    time: Array, pressure: Floats, place: BarometerSite, delay_at: DelayAt, limits: Limits
) -> Array:
    """The doubtful readings of a barometer that reports in short bursts, and often fails in them.

    So many errors spoil the record's median and standard deviation. A burst is therefore accepted
    only if it is steady, and near the other steady ones.
    """
    doubtful = np.zeros(len(time), bool)
    after_gap = np.diff(time) > thresholds.BURST_GAP
    share, fewest = thresholds.FAILING_BURSTS
    if after_gap.sum() < fewest:
        return doubtful
    starts = np.flatnonzero(np.append(True, after_gap))
    sizes = np.diff(starts, append=len(time))
    is_burst = time[starts + sizes - 1] - time[starts] < thresholds.BURST_SPAN
    if is_burst.sum() < fewest:
        return doubtful
    # A change that the ZTD shows too is weather.
    steps = np.fmin(np.abs(np.diff(pressure)), np.abs(np.diff(pressure - delay_at(time))))
    steps /= np.maximum(np.diff(time) / HOUR, 1)
    largest_step = np.maximum.reduceat(np.append(np.where(after_gap, 0, steps), 0), starts)
    fails = is_burst & (largest_step > limits.pressure_spike)
    if fails.sum() < max(fewest, share * np.sum(is_burst & (sizes > 1))):
        return doubtful
    is_steady = largest_step < limits.pressure_spike / 2
    level = np.add.reduceat(pressure, starts) / sizes
    if is_steady.any():
        usual = statistics_of(level[is_steady])
        least = thresholds.PRESSURE_SD[0]
        sd = np.clip(usual.sd, least, max(least, weather_sd(place.latitude)))
        is_steady &= np.abs(level - usual.median) <= thresholds.ERRATIC_SIGMAS * sd
    return np.repeat(is_burst & ~is_steady, sizes)


def _only(column: Array, kept: Array) -> Array:
    """The rows that are `kept`, without a copy in the usual case that all are."""
    return column if kept.all() else column[kept]


def check_barometer(
    record: Table, site: Table, delay_at: DelayAt, limits: Limits
) -> BarometerCheck:
    """Run every check on one barometer. A missing pressure gets no flag.

    `record` has the columns time, pressure and vapour_pressure. `site` has the `SITE_COLUMNS` of
    each row.
    """
    flags, height = no_flags(length(record)), any_height(site)
    is_known = ~np.isnan(record["pressure"])
    if not is_known.any():
        return BarometerCheck(flags, "")
    rows: Any = slice(None) if is_known.all() else np.flatnonzero(is_known)
    # A constant column may be held as one value, which the compiled tests cannot read.
    time, pressure = seconds(record["time"])[rows], np.ascontiguousarray(record["pressure"][rows])
    above_sea = not np.isnan(site["height"]).all()
    place = BarometerSite(median_of(site["latitude"]), median_of(height), above_sea)

    climate = find_climate(time, pressure, place.latitude)
    storms = find_storms(time, pressure, climate, delay_at, limits)
    if _STORMY_SHARE < storms.mean() < 1:
        climate = find_climate(time[~storms], pressure[~storms], place.latitude)
    is_out_of_range = out_of_range(pressure, height[rows]) & ~storms
    own = flagged(
        _erratic(time, pressure, storms, climate, delay_at, limits), Flag.PRESSURE_ERRATIC
    )
    set_flag(own, is_frozen(time, pressure, thresholds.PRESSURE_FROZEN), Flag.PRESSURE_FROZEN)

    bursts = _in_failing_bursts(time, pressure, place, delay_at, limits)
    set_flag(own, bursts, Flag.PRESSURE_ERRATIC)
    if bursts.any() and not bursts.all():
        climate = find_climate(time[~bursts], pressure[~bursts], place.latitude)

    warning, refutes_height = "", False
    if (left := own == 0).any():
        calm = left & ~storms
        time_left, pressure_left, storms_left = (_only(c, left) for c in (time, pressure, storms))
        outliers = find_errors(time_left, pressure_left, storms_left, climate, delay_at, limits)
        if outliers.any():
            own[left] = flagged(outliers, Flag.PRESSURE_OUTLIER)
        values = {name: _only(record[name][rows], calm) for name in ("pressure", "vapour_pressure")}
        of_level, warning, refutes_height = _against_height(
            _only(time, calm), values, _only(outliers, ~storms_left), place, delay_at, limits
        )
        if outliers.any() or of_level.any():
            own[calm] = of_level
    set_flag(own, is_out_of_range, Flag.PRESSURE_RANGE)
    flags[rows] = own
    if 2 * np.count_nonzero(valid := flags[rows] == 0) < len(flags):
        known = np.flatnonzero(is_known)
        flags[_unsupported(record, known[valid & ~storms], place)] = Flag.PRESSURE_OUTLIER
    return BarometerCheck(flags, warning, refutes_height)
