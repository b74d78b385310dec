"""Finds series whose times are not UTC, as when local time is read as UTC.

Their rows are rejected. pwv never shifts a time by itself.
"""

from typing import NamedTuple

import numpy as np

from pwv.data._series import interpolated
from pwv.data.table import Array, split
from pwv.data.times import DAY, HOUR, month_number
from pwv.physics.constants import Floats
from pwv.quality import thresholds

LAGS = np.arange(-14, 15)  # hours, as far as time zones go
_NO_LAG = len(LAGS) // 2
IN_UTC = 0  # in place of a file's number: the user confirms its times, so they are not tested
_LONGEST_STEP = 3 * HOUR  # Interpolation across more would flatten the tide.
_LONGEST_CHANGE = 26 * HOUR  # between two compared values, which allows daily soundings
_KEPT_TENTHS = 9  # of the days' tides, because a few wrong days would dominate the mean


def sampled(time: Array, values: Floats, at: Array) -> Floats:
    """Interpolate, but only between values that are at most three hours apart."""
    flat = interpolated(time, np.asarray(values, float), at.ravel(), _LONGEST_STEP)
    return flat.reshape(at.shape)


def at_lags(time: Array, values: Floats, at: Array) -> Array:
    """A series at each of the times `at` plus each of `LAGS`, as [time, lag]. Times are in s."""
    return sampled(time, values, at[:, None] + HOUR * LAGS).astype(np.float32)


def _best_lag(
    time: Array, reference: Floats, lagged: Array, least: float, gain: float
) -> int | None:
    """The hours by which the second series runs ahead of the reference; 0 unless that is clear.

    It is None if the values are too few. Changes of the difference are used, so that its bias and
    its seasonal cycle do not matter.
    """
    changes = np.abs(np.diff(lagged - reference[:, None], axis=0))
    is_close = np.diff(time.view(np.int64)) <= _LONGEST_CHANGE
    changes = changes[is_close & ~np.isnan(changes).any(axis=1)]
    if len(changes) < thresholds.FEWEST_FOR_LAG:
        return None
    misfit = changes.mean(axis=0)
    best = int(np.argmin(misfit))
    is_clear = misfit[best] < (1 - gain) * misfit[_NO_LAG]
    return int(LAGS[best]) if is_clear and abs(LAGS[best]) >= least else 0


def clock_lags(time: Array, reference: Floats, lagged: Array, apart: float) -> Array:
    """For each time, the hours by which the second series is ahead; 0 where its clock passes.

    `time` rises, and `lagged` is the second series from `at_lags`. Each calendar year is tested.
    A year that passes is also tested by quarters, in case the clock changed. A year with too few
    values gets the result of the year before or after it. The series are `apart` km from each
    other, and a lag in which the weather can travel that far does not count.
    """
    least = np.fmax(thresholds.LEAST_LAG, apart / thresholds.SLOW_WEATHER)

    def lag_in(rows: Array | slice, gain: float) -> int | None:
        return _best_lag(time[rows], reference[rows], lagged[rows], least, gain)

    month = month_number(time)
    years = dict(split(month // 12))
    by_year = {year: lag_in(rows, thresholds.LAG_GAIN) for year, rows in years.items()}
    lags = np.zeros(len(time), int)
    for year, rows in years.items():
        if by_year[year] is None:
            lags[rows] = by_year.get(year - 1) or by_year.get(year + 1) or 0
        else:
            lags[rows] = by_year[year]
    for quarter, rows in split(month // 3):
        if by_year[quarter // 4] == 0:
            lags[rows] = lag_in(rows, thresholds.QUARTER_LAG_GAIN) or 0
    return lags


class Tide(NamedTuple):
    """The 12-hour tide of the surface pressure."""

    amplitude: float  # hPa
    sigma: float  # its standard error
    peak: float  # hours of local solar time, from 0 to 12


def pressure_tide(time: Array, pressure: Floats, longitude: float) -> Tide | None:
    """Estimate the tide from the days that are complete, if there are enough of them."""
    hours = np.arange(time[0] // DAY * 24, (time[-1] // DAY + 1) * 24)
    hourly = sampled(time, pressure, HOUR * hours)
    # This difference doubles a wave of 12 hours, and removes the slow changes of the weather.
    bend = hourly - (np.roll(hourly, 6) + np.roll(hourly, -6)) / 2
    waves = (bend.reshape(-1, 24) * np.exp(2j * np.pi * np.arange(24) / 12)).sum(axis=1)[1:-1] / 24
    waves = waves[~np.isnan(waves)]
    if len(waves) < thresholds.FEWEST_TIDE_DAYS:
        return None
    distance = np.abs(waves - complex(np.median(waves.real), np.median(waves.imag)))
    waves = waves[np.argsort(distance)[: len(waves) * _KEPT_TENTHS // 10]]
    mean = waves.mean()
    peak = (np.angle(mean) / (2 * np.pi) * 12 + longitude / 15) % 12
    return Tide(float(abs(mean)), float(waves.std() / len(waves) ** 0.5), float(peak))


def _solar_offset(longitude: float) -> float:
    return (longitude + 180) % 360 / 15 - 12


def small_lag(hours: int, longitude: float) -> int:
    """The small lag that has the same tide as `hours`; 0 if there is none, or for local time."""
    nearest = (hours + 6) % 12 - 6
    is_local = abs(hours - _solar_offset(longitude)) <= thresholds.ZONE_FROM_SUN
    return nearest if abs(nearest) <= thresholds.MOST_SMALL_LAG and not is_local else 0


def tide_lag(time: Array, pressure: Floats, latitude: float, longitude: float) -> int | None:
    """The hours by which a barometer's clock is ahead of UTC; None unless its tide is clear."""
    valid = ~np.isnan(pressure)
    if not abs(latitude) < thresholds.TIDE_LATITUDE or np.isnan(longitude) or valid.sum() < 2:
        return None
    readings = (time, pressure) if valid.all() else (time[valid], pressure[valid])
    tide = pressure_tide(*readings, longitude)
    least, sigmas = thresholds.TIDE_AMPLITUDE
    if tide is None or tide.amplitude < max(least, sigmas * tide.sigma):
        return None
    late = (tide.peak - thresholds.TIDE_PEAK + 6) % 12 - 6
    if abs(late) < thresholds.TIDE_TOLERANCE:
        return 0
    # The tide cannot tell offsets that are 12 hours apart. The local one is the likely one.
    local = _solar_offset(longitude)
    return round(min((late - 12, late, late + 12), key=lambda offset: abs(offset - local)))


def tide_lags(
    time: Array, pressure: Floats, file: Array, position: tuple[float, float], nearby: int
) -> dict[int, int]:
    """The files of one barometer whose tide comes at the wrong time, with the error in hours.

    `time` is in s, and `file` has the number of each reading's input. A long file is tested alone,
    because it may have another clock than the rest. Shorter ones are tested together. If they are
    too short, they get the lag of the long files, or else `nearby`, that of the adjacent year.
    """
    if np.isnan(pressure).all():
        return {}
    files = {number: rows for number, rows in split(file) if number != IN_UTC}
    in_short_file = file != IN_UTC
    lags: dict[int, int | None] = {}
    for number, rows in files.items() if len(files) > 1 else ():
        if time[rows][-1] - time[rows][0] >= thresholds.TIDE_FILE_SPAN:
            lags[number] = tide_lag(time[rows], pressure[rows], *position)
            in_short_file[rows] = False
    if not in_short_file.all():
        pressure = np.where(in_short_file, pressure, np.nan)
    lag = tide_lag(time, pressure, *position)
    if lag is None:
        of_long_files = set(lags.values())
        lag = of_long_files.pop() if len(of_long_files) == 1 else nearby
    lags = dict.fromkeys(files, lag) | lags
    return {number: hours for number, hours in lags.items() if hours}
