"""The surface meteorology that is passed to a model."""

from dataclasses import dataclass, field

import numpy as np

from pwv.data.table import Array, Table, take, uniform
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
    *("pressure", "temperature", "vapour_pressure", "latitude", "longitude", "height"),
    *("daily_temperature", "zwd", "climate_tm"),
)
_LONGEST_GAP = 14 * HOUR  # between readings that still make a daily mean


def weather_of(table: Table, constants: str) -> Weather:
    unknown = uniform(np.nan, len(table["time"]))
    fields = {name: table.get(name, unknown) for name in NUMERIC_FIELDS}
    return Weather(time=table["time"], constants=constants, **fields)


def with_daily_temperature(table: Table, rows: Array | slice = slice(None)) -> Table:
    """Add the 24-hour mean temperature to one station's rows, which are sorted by time.

    Temperatures are interpolated linearly. The mean is NaN where the 24 hours have a long gap.
    Only the `rows` are returned.
    """
    time, known = seconds(table["time"]), ~np.isnan(table["temperature"])
    at, values = (c if known.all() else c[known] for c in (time, table["temperature"]))
    table, time = take(table, rows), time[rows]
    if len(at) < 3:
        return table | {"daily_temperature": np.full(len(time), np.nan)}
    steps = np.diff(at)
    # Launches are not on the minute, so the ends of a record may fall an hour short.
    start, end = (np.clip(time + side * DAY // 2, at[0], at[-1]) for side in (-1, 1))
    at = at.astype(float)  # once, as `np.interp` needs it

    def within_day(per_step: Array) -> Floats:
        sums = np.zeros(len(at))
        np.cumsum(per_step, out=sums[1:])
        return np.asarray(np.interp(end, at, sums) - np.interp(start, at, sums))

    area = within_day(steps * (values[1:] + values[:-1] - 2 * values[0])) / 2
    is_gap = steps > _LONGEST_GAP
    gap = within_day(steps * is_gap) if is_gap.any() else 0
    span = np.where((end - start >= DAY - HOUR) & (gap <= HOUR), end - start, np.nan)
    # Rounded, so that it does not depend on where the rows start.
    return table | {"daily_temperature": np.round(values[0] + area / span, 4)}
