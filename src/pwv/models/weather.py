"""The surface meteorology that is passed to a model."""

from dataclasses import dataclass, field

import numpy as np

from pwv.data._series import running_area
from pwv.data.table import Array, Table, uniform
from pwv.data.times import DAY, HOUR, seconds
from pwv.physics.constants import Floats


def _unknown() -> Floats:
    return np.full(1, np.nan)


@dataclass(frozen=True, kw_only=True)
class Weather:
    """The surface meteorology that is passed to a model, as arrays of equal length.

    `pressure` and `vapour_pressure` are in hPa, `temperature` is in K, `latitude` and `longitude`
    are in degrees, and `height` is in m. `constants` names the refractivity constants.
    """

    pressure: Floats
    temperature: Floats
    vapour_pressure: Floats
    latitude: Floats
    longitude: Floats
    height: Floats
    time: Array
    """The time in UTC, as datetime64[s]."""
    constants: str
    # NaN where they are not known:
    daily_temperature: Floats = field(default_factory=_unknown)
    """The mean temperature of the 24 hours centred on `time`, in K."""
    zwd: Floats = field(default_factory=_unknown)
    """The zenith wet delay, in m. Only Tm models receive it."""
    climate_tm: Floats = field(default_factory=_unknown)
    """The weighted mean temperature (Tm) of the GPT3 climatology, in K."""


NUMERIC_FIELDS = (
    "pressure",
    "temperature",
    "vapour_pressure",
    "latitude",
    "longitude",
    "height",
    "daily_temperature",
    "zwd",
    "climate_tm",
)
_LONGEST_GAP = 14 * HOUR  # between readings that still make a daily mean


def weather_of(table: Table, constants: str) -> Weather:
    unknown = uniform(np.nan, len(table["time"]))
    fields = {name: table.get(name, unknown) for name in NUMERIC_FIELDS}
    return Weather(time=table["time"], constants=constants, **fields)


def daily_temperature(table: Table, centres: Array) -> Floats:
    """The mean temperature of the 24 hours around some times, from one station's sorted rows.

    Temperatures are interpolated linearly. The mean is NaN where the 24 hours have a long gap.
    """
    time = seconds(table["time"])
    values = np.asarray(table["temperature"], float)
    is_known = ~np.isnan(values)
    if not is_known.all():
        time, values = time[is_known], values[is_known]
    if len(time) < 3:
        return np.full(len(centres), np.nan)
    # Launches are not on the minute, so the ends of a record may fall an hour short.
    start = np.clip(seconds(centres) - DAY // 2, time[0], time[-1])
    end = np.clip(seconds(centres) + DAY // 2, time[0], time[-1])

    def within_day(running_sum: Floats) -> Floats:
        at_end, at_start = np.interp([end, start], time, running_sum)
        return np.asarray(at_end - at_start)

    is_whole = end - start >= DAY - HOUR
    steps = np.diff(time)
    if steps.max() > _LONGEST_GAP:
        gaps = np.append(0.0, np.cumsum(np.where(steps > _LONGEST_GAP, steps, 0)))
        is_whole &= within_day(gaps) <= HOUR
    duration = np.where(is_whole, end - start, np.nan)
    mean = values[0] + within_day(running_area(time, values)) / duration
    return np.asarray(mean.round(4))  # so that it does not depend on where the rows start


def with_daily_temperature(table: Table) -> Table:
    return table | {"daily_temperature": daily_temperature(table, table["time"])}
