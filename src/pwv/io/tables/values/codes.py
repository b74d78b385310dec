"""Recognises the usual codes for a missing value, such as -999.9."""

import numpy as np

from pwv.data.table import Array
from pwv.io.tables.declarations.column_names import dimension_of
from pwv.physics.units import DIMENSIONS

_NINES = (9.9, 9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9)
_CODES = np.sort([*_NINES, 6999, 7999, 8888, 32767, 32768, 999999])  # with either sign
_SURE_CODES = (-99.9, -99.99, -99, -999, -999.9, -999.99, -8888, -9999, -99999, 999999)
# The possible range of each dimension, in pwv's units. A number inside the range is a value, even
# if it looks like a code.
_RANGES = {
    "pressure": (0, 1200),
    "temperature": (160, 345),
    "difference": (-1, 90),
    "relative": (0, 120),
    "ratio": (0, 0.1),
    "delay": (-0.005, 3.5),
    "height": (-500, 7e6),
    "water": (-9, 95),
    "latitude": (-90, 90),
    "longitude": (-180, 360),
}
_COLDEST = 100  # K


def possible_range(name: str) -> tuple[float, float]:
    return _RANGES[DIMENSIONS[dimension_of(name) or ""]]


def is_code(values: Array) -> Array:
    """Mark the values that look like a code."""
    size = np.abs(values)
    return np.asarray(_CODES.take(np.searchsorted(_CODES, size), mode="clip") == size)


def without_codes(name: str, written: Array, values: Array) -> Array:
    """`values`, with NaN where the number as it was `written` is a code."""
    low, high = possible_range(name)
    rows = np.flatnonzero((values < low) | (values > high) | (written <= -99) | (written >= 9999))
    if name in ("x", "y", "z") or not rows.size:
        return values
    numbers = written[rows].round(2)
    is_impossible = (values[rows] < low) | (values[rows] > high)
    is_missing = is_impossible & (is_code(numbers) | (np.abs(numbers) > 1e20))
    if name == "surface_height":  # No ground is this high.
        is_missing |= numbers == 9999
    if name != "longitude":  # A longitude of -99.9 is valid: it is in Kansas.
        is_missing |= np.isin(numbers, _SURE_CODES)
    values = values.copy()
    values[rows[is_missing]] = np.nan
    return values


def is_impossible_level(name: str, values: Array) -> Array:
    """Mark the values that no radiosonde can measure, and that so can only mean "missing"."""
    if name in ("temperature", "dewpoint"):
        return np.asarray(values < _COLDEST)
    if name == "pressure":
        return np.asarray(values <= 0)
    return np.asarray(values <= -1) if name == "relative_humidity" else np.zeros(len(values), bool)
