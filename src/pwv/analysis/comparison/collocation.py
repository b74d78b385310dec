"""Collocation in time: GNSS epochs averaged around each radiosonde launch."""

import numpy as np

from pwv.data._series import window_counts, window_means
from pwv.data.flag_columns import has_any, is_usable, without
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, length
from pwv.data.times import seconds
from pwv.errors import OptionError
from pwv.flags import REJECTED_PRESSURE, Flag
from pwv.models.weather import daily_temperature
from pwv.option_names import option_name
from pwv.quality.clocks import at_lags

_AVERAGED = (
    "ztd",
    "ztd_sigma",
    "ztd_doubt",
    "pressure",
    "pressure_sigma",
    "pressure_interval",
    "position_sigma",
    "position_conflict",
    "temperature",
    "vapour_pressure",
    "tm",
    "tm_sigma",
    "least_tm_sigma",
    "daily_temperature",
    "climate_tm",
    "zhd",
    "iwv_reanalysis",
)
WINDOW_SLACK = 30  # s, so that the offset of GPS time from UTC excludes no epoch


def check_pairing_limits(max_distance: float, max_height_difference: float, window: float) -> None:
    limits = {"max_distance": max_distance, "max_height_difference": max_height_difference}
    for name, value in limits.items():
        if not value >= 0:
            raise OptionError(f"{option_name(name)} must not be negative; got {value}")
    if not 0 <= window <= 720:
        raise OptionError(f"{option_name('window')} must be from 0 to 720 minutes; got {window}")


def _delays_at_lags(epochs: Table, at: Array) -> Array:
    """The ZTD at the times `at`, shifted by each lag of the test for a wrong clock."""
    time, ztd = seconds(epochs["time"]), epochs["ztd"]
    # The soundings give the error of a clock better than the tide, which cannot see 12 hours.
    is_tested = is_usable(without(epochs["flags"], REJECTED_PRESSURE | Flag.CLOCK))
    if not is_tested.all():
        time, ztd = time[is_tested], ztd[is_tested]
    return at_lags(time, ztd, at)


def _daily_temperature_in_windows(epochs: Table, first: Array, end: Array) -> Array:
    """The daily temperature at the epochs in the windows. It is NaN at the others, to save time."""
    sizes = end - first
    rows = np.arange(sizes.sum()) + np.repeat(end - sizes.cumsum(), sizes)
    if len(rows) > length(epochs):  # The windows overlap.
        return daily_temperature(epochs, epochs["time"])
    column = np.full(length(epochs), np.nan)
    column[rows] = daily_temperature(epochs, epochs["time"][rows])
    return column


def around_launches(epochs: Table, launch: Array, window: float) -> Table:
    """The mean of the valid epochs within `window` seconds of each launch.

    Epochs with a pressure are preferred; without any, the delay alone is averaged.
    `has_epochs`, `has_delay` and `has_pressure` say how much each window holds. `ztd_at_lags`
    has a column for each lag of the test for a wrong clock.
    """
    time, at = seconds(epochs["time"]), seconds(launch)
    first = np.searchsorted(time, at - window - WINDOW_SLACK)
    end = np.searchsorted(time, at + window + WINDOW_SLACK, "right")
    flags = epochs["flags"]
    is_valid = is_usable(without(flags, REJECTED_PRESSURE))
    is_complete = is_usable(flags) & (~np.isnan(epochs["pressure"]) | epochs["zhd_trusted"])
    valid_count = window_counts(is_valid, first, end)
    complete_count = window_counts(is_complete, first, end)
    has_pressure = complete_count > 0
    is_delay_alone = ~has_pressure & (valid_count > 0)

    averaged = epochs | {"daily_temperature": _daily_temperature_in_windows(epochs, first, end)}
    means = {name: np.full(len(at), np.nan) for name in _AVERAGED}
    for name in averaged.keys() & means.keys():
        values = np.asarray(averaged[name], float)
        means[name] = window_means(values, is_complete, first, end)
        if is_delay_alone.any():
            windows = first[is_delay_alone], end[is_delay_alone]
            means[name][is_delay_alone] = window_means(values, is_valid, *windows)
    means["pressure"][~has_pressure] = np.nan

    # The position and the source of pressure are taken from one epoch of each window.
    representative = np.minimum(first, len(time) - 1)
    for row in np.flatnonzero(has_pressure & ~is_complete[representative]):
        representative[row] += is_complete[first[row] : end[row]].argmax()
    for name in ("station", "met_source", "file", *SITE_COLUMNS):
        means[name] = epochs[name][representative]
    return means | {
        "zhd_trusted": has_pressure & np.isnan(means["pressure"]),
        "epochs": np.where(has_pressure, complete_count, valid_count).astype(np.int32),
        "has_pressure": has_pressure,
        "barometer_flagged": window_counts(has_any(flags, REJECTED_PRESSURE), first, end) > 0,
        "has_epochs": end > first,
        "is_mistimed": window_counts(has_any(flags, Flag.CLOCK), first, end) > 0,
        "has_delay": valid_count > 0,
        "ztd_at_lags": _delays_at_lags(epochs, at),
    }


def sun_is_up(time: Array, latitude: Array, longitude: Array) -> Array:
    """Whether the sun is above the horizon. Sunrise and sunset are accurate to 15 minutes."""
    days = seconds(time) / 86400
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.2422)
    hour_angle = 2 * np.pi * (days + longitude / 360 - 0.5)
    north = np.radians(latitude)
    sin_elevation = np.sin(north) * np.sin(declination)
    sin_elevation = sin_elevation + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(sin_elevation > 0)
