"""The surface weather that a model sees."""

from dataclasses import dataclass, field

import numpy as np

from pwv.data.table import Array, Table, numbers
from pwv.data.times import DAY, HOUR, seconds
from pwv.physics.constants import Floats


def _unknown() -> Floats:
    return np.full(1, np.nan)


@dataclass(frozen=True, kw_only=True)
class Weather:
    """What a model sees: arrays of one length, in pwv's units."""

    pressure: Floats
    temperature: Floats
    vapour_pressure: Floats
    latitude: Floats
    longitude: Floats
    height: Floats
    time: Array
    """datetime64[s], UTC."""
    constants: str
    # NaN where they are not known:
    daily_temperature: Floats = field(default_factory=_unknown)
    """K, the mean of the 24 hours around."""
    zwd: Floats = field(default_factory=_unknown)
    """m; known to models of Tm alone."""
    climate_tm: Floats = field(default_factory=_unknown)
    """K, GPT3's."""


NUMERIC_FIELDS = (
    *("pressure", "temperature", "vapour_pressure", "latitude", "longitude", "height"),
    *("daily_temperature", "zwd", "climate_tm"),
)
_LONGEST_GAP = 14 * HOUR  # between readings that still make a daily mean


def weather_of(table: Table, constants: str) -> Weather:
    return Weather(
        time=table["time"], constants=constants, **{n: numbers(table, n) for n in NUMERIC_FIELDS}
    )


def with_daily_temperature(table: Table) -> Table:
    """For one station's rows in order of time: the mean of the line through its temperatures.

    It is NaN where the 24 hours around a row have a long gap.
    """
    time, known = seconds(table["time"]), ~np.isnan(table["temperature"])
    if known.sum() < 3:
        return table | {"daily_temperature": np.full(len(time), np.nan)}
    at, values = time[known], table["temperature"][known]
    steps = np.diff(at)
    areas = np.append(0, np.cumsum(steps * (values[1:] + values[:-1] - 2 * values[0]) / 2))
    gaps = np.append(0, np.cumsum(np.where(steps > _LONGEST_GAP, steps, 0)))
    # Launches are not on the minute, so the ends of a record may fall an hour short.
    start, end = (np.clip(time + side * DAY // 2, at[0], at[-1]) for side in (-1, 1))
    area, gap = (np.interp(end, at, sums) - np.interp(start, at, sums) for sums in (areas, gaps))
    span = np.where((end - start >= DAY - HOUR) & (gap <= HOUR), end - start, np.nan)
    # Rounded, so that it does not depend on where the rows start.
    return table | {"daily_temperature": np.round(values[0] + area / span, 4)}
