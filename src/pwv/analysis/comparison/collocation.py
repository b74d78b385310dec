"""Collocation in time: GNSS epochs averaged around each radiosonde launch."""

import numpy as np

from pwv.data.flag_columns import has_any, is_usable, without
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, length, numbers
from pwv.data.times import seconds
from pwv.errors import OptionError
from pwv.flags import REJECTED_PRESSURE, Flag
from pwv.models.weather import with_daily_temperature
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


def window_sums(values: Array, first: Array, end: Array) -> Array:
    # A running sum is not used, because its rounding would depend on the earlier values.
    edges = np.column_stack([first, end]).ravel()
    return np.where(end > first, np.add.reduceat(np.append(values, 0.0), edges)[::2], 0)


def around_launches(epochs: Table, launch: Array, window: float) -> Table:
    """The mean of the valid epochs within `window` seconds of each launch.

    Epochs with a pressure are preferred; without any, the delay alone is averaged.
    `has_epochs`, `has_delay` and `has_pressure` say how much each window holds. `ztd_at_lags`
    has a column for each lag of the test for a wrong clock.
    """
    time, at = seconds(epochs["time"]), seconds(launch)
    first = np.searchsorted(time, at - window - WINDOW_SLACK)
    end = np.searchsorted(time, at + window + WINDOW_SLACK, "right")
    is_valid = is_usable(without(epochs["flags"], REJECTED_PRESSURE))
    # The soundings give the error of a clock better than the tide, which cannot see 12 hours.
    is_tested = is_usable(without(epochs["flags"], REJECTED_PRESSURE | Flag.CLOCK))
    series = (
        (time, epochs["ztd"]) if is_tested.all() else (time[is_tested], epochs["ztd"][is_tested])
    )
    ztd_at_lags = at_lags(*series, at)
    # Most epochs are in no window. An empty window still needs one epoch, for the position.
    is_needed = np.zeros(len(time), bool)
    is_needed[np.minimum(first, len(time) - 1)] = True
    for start, stop in zip(first.tolist(), end.tolist(), strict=True):
        is_needed[start:stop] = True
    needed = np.flatnonzero(is_needed)
    epochs = with_daily_temperature(epochs, needed)
    first, end = np.searchsorted(needed, first), np.searchsorted(needed, end)
    valid = is_valid[needed]
    complete = is_usable(epochs["flags"]) & (~np.isnan(epochs["pressure"]) | epochs["zhd_trusted"])
    counts = [window_sums(mask, first, end) for mask in (complete, valid)]
    has_pressure = counts[0] > 0

    def mean(values: Array, among: Array) -> Array:
        if not (used := among & ~np.isnan(values)).any():
            return np.full(len(at), np.nan)
        count, total = (window_sums(v, first, end) for v in (used, np.where(used, values, 0)))
        return np.asarray(total / np.where(count > 0, count, np.nan))

    means = {name: mean(numbers(epochs, name), complete) for name in _AVERAGED}
    if (delay_alone := ~has_pressure & (counts[1] > 0)).any():
        for name in _AVERAGED:
            means[name][delay_alone] = mean(numbers(epochs, name), valid)[delay_alone]
    means["pressure"][~has_pressure] = np.nan

    # The position and the source of pressure are taken from one epoch of each window.
    rows = np.append(np.flatnonzero(complete), 0)
    representative = np.where(
        has_pressure, rows[np.searchsorted(rows[:-1], first)], np.minimum(first, length(epochs) - 1)
    )
    barometer = window_sums(has_any(epochs["flags"], REJECTED_PRESSURE), first, end) > 0
    return means | {
        **{
            name: epochs[name][representative]
            for name in ("station", "met_source", "file", *SITE_COLUMNS)
        },
        "zhd_trusted": has_pressure & np.isnan(means["pressure"]),
        "epochs": np.where(has_pressure, *counts).astype(np.int32),
        "has_pressure": has_pressure,
        "barometer_flagged": barometer,
        "has_epochs": end > first,
        "is_mistimed": window_sums(has_any(epochs["flags"], Flag.CLOCK), first, end) > 0,
        "has_delay": counts[1] > 0,
        "ztd_at_lags": ztd_at_lags,
    }


def sun_is_up(time: Array, latitude: Array, longitude: Array) -> Array:
    """Whether the sun is above the horizon. Sunrise and sunset are accurate to 15 minutes."""
    days = seconds(time) / 86400
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.2422)
    hour_angle = 2 * np.pi * (days + longitude / 360 - 0.5)
    north = np.radians(latitude)
    return np.asarray(
        np.sin(north) * np.sin(declination)
        + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
        > 0
    )
