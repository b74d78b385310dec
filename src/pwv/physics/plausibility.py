"""The ranges of possible values, and the detection of arrays that are in the wrong unit."""

from collections.abc import Mapping

import numpy as np

from pwv.errors import UnitError
from pwv.physics.constants import Floats

MOST_FRACTION = 1.2  # a relative humidity above this is in %
ZTD_RANGE = (0.9, 3.0)  # m
ZTD_SIGMA_LIMIT = 0.015  # m; the limit of the formal error, if the station's usual one is unknown
PRESSURE_ANYWHERE = (450, 1090)  # hPa, at a station of unknown height


def _sample(values: Floats) -> Floats:
    """Finite values, less missing-value codes, which say nothing about the unit."""
    if values.size > 1 << 20:
        values = values.flat[:: values.size // 100_003 | 1]
    return values[np.isfinite(values) & (values > -998)]


def check_not_fraction(relative_humidity: Floats) -> None:
    """Refuse relative humidity given as a fraction, which no quality flag would reveal."""
    if (relative_humidity.flat[:4096] > MOST_FRACTION).any():
        return
    values = _sample(relative_humidity)
    if values.size and 0 < values.max() <= MOST_FRACTION:
        raise UnitError("relative_humidity looks like a fraction; pwv takes %: multiply by 100")


def check_units(levels: Mapping[str, Floats], *, whole_columns: bool) -> None:
    """Raise `UnitError` if most of an array is impossible in pwv's unit and normal in another."""
    for name, array in levels.items():
        values = _sample(array)
        if values.size == 0:
            continue
        low, middle, high = np.percentile(values, [25, 50, 75])
        advice = None
        if name == "pressure" and high > 2000:
            advice = "Pa; pwv takes hPa: divide by 100"
        elif name == "pressure" and whole_columns and 50 < values.max() < 110 and low > 1.5:
            advice = "kPa; pwv takes hPa: multiply by 10"
        elif name in ("temperature", "dewpoint") and high < 100:
            advice = "°C; pwv takes K: add 273.15"
        elif name == "specific_humidity" and values.max() > 0.2 and high > 0.06:
            advice = "g/kg; pwv takes kg/kg: divide by 1000"
        elif name == "vapour_pressure" and high > 100:
            advice = "Pa; pwv takes hPa: divide by 100"
        if advice:
            raise UnitError(f"{name} (median {middle:g}) looks like {advice}")
