"""Finds series whose times are not UTC, as when local time is read as UTC.

pwv only warns of this, and never shifts a time by itself.
"""

from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, split
from pwv.data.times import DAY, HOUR, month_number
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.quality import thresholds
from pwv.wording import first_few

LAGS = np.arange(-14, 15)  # hours, as far as time zones go
_NO_LAG = len(LAGS) // 2


def sampled(time: Array, values: Floats, at: Array) -> Floats:
    """Interpolate, but only between values that are at most three hours apart."""
    if len(time) < 2:
        return np.full(at.shape, np.nan)
    after = np.searchsorted(time, at).clip(1, len(time) - 1)
    start, step = time[after - 1], time[after] - time[after - 1]
    share = (at - start) / step
    found = values[after - 1] + share * (values[after] - values[after - 1])
    return np.where((step <= 3 * HOUR) & (share >= 0) & (share <= 1), found, np.nan)


def at_lags(time: Array, values: Floats, at: Array) -> Array:
    """A series at each of the times `at` plus each of `LAGS`, as [time, lag]. Times are in s."""
    return sampled(time, values, at[:, None] + HOUR * LAGS).astype(np.float32)


def _best_lag(time: Array, reference: Floats, lagged: Array) -> int:
    """The hours by which the second series runs ahead of the reference; 0 unless that is clear.

    Changes of the difference are used, so that its bias and its seasonal cycle do not matter.
    """
    changes = np.abs(np.diff(lagged - reference[:, None], axis=0))
    changes = changes[(np.diff(time) <= 26 * HOUR) & ~np.isnan(changes).any(axis=1)]
    if len(changes) < thresholds.FEWEST_FOR_LAG:
        return 0
    misfit = changes.mean(axis=0)
    best = int(np.argmin(misfit))
    is_clear = misfit[best] < (1 - thresholds.LAG_GAIN) * misfit[_NO_LAG]
    return int(LAGS[best]) if is_clear and abs(LAGS[best]) >= thresholds.LEAST_LAG else 0


def _zone(hours: int) -> str:
    return option("timezone", f"{hours:+03d}:00")


def lag_warnings(
    time: Array, reference: Floats, lagged: Array, names: tuple[str, str]
) -> list[str]:
    """Warn of the years in which two series agree far better after one of them is shifted.

    `time` rises. `lagged` is the second series from `at_lags`, and `names` name the two series.
    """
    years: dict[int, list[str]] = {}
    for year, rows in split(month_number(time) // 12):
        if lag := _best_lag(time[rows].view(np.int64), reference[rows], lagged[rows]):
            years.setdefault(lag, []).append(str(1970 + year))
    first, second = names
    return [
        f"a clock seems wrong in {first_few(own, 4)}: the times of {second} appear to be "
        f"{abs(lag)} hours {'later' if lag > 0 else 'earlier'} than those of {first} for the same "
        f"weather. No time was changed. If {second} is in local time, read its table with "
        f"{_zone(lag)}; if {first} is, read that with {_zone(-lag)}"
        for lag, own in years.items()
    ]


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
    if len(waves := waves[~np.isnan(waves)]) < thresholds.FEWEST_TIDE_DAYS:
        return None
    # A few wrong days would dominate the mean, so the farthest tenth is left out.
    distance = np.abs(waves - complex(np.median(waves.real), np.median(waves.imag)))
    waves = waves[np.argsort(distance)[: len(waves) * 9 // 10]]
    mean = waves.mean()
    peak = (np.angle(mean) / (2 * np.pi) * 12 + longitude / 15) % 12
    return Tide(float(abs(mean)), float(waves.std() / len(waves) ** 0.5), float(peak))


def tide_warning(time: Array, pressure: Floats, latitude: float, longitude: float) -> str:
    """A warning that continues "the pressure of SOURCE", if the tide comes at the wrong time."""
    if not abs(latitude) < thresholds.TIDE_LATITUDE or np.isnan(longitude) or len(time) < 2:
        return ""
    tide = pressure_tide(time, pressure, longitude)
    least, sigmas = thresholds.TIDE_AMPLITUDE
    if tide is None or tide.amplitude < max(least, sigmas * tide.sigma):
        return ""
    late = (tide.peak - thresholds.TIDE_PEAK + 6) % 12 - 6
    if abs(late) < thresholds.TIDE_TOLERANCE:
        return ""
    # The tide cannot tell offsets that are 12 hours apart. The local one is the likely one.
    local = (longitude + 180) % 360 / 15 - 12
    hours = round(min((late - 12, late, late + 12), key=lambda offset: abs(offset - local)))
    return (
        "has its 12-hour tide at the wrong time of day, so its clock seems wrong by about "
        f"{hours:+d} hours. No time was changed. If its table is in local time, give the zone, "
        f"such as {_zone(hours)}. Otherwise check the station's longitude"
    )
