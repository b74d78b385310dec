"""The ranges of possible values, and the detection of arrays that are in the wrong unit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwv.errors import UnitError
from pwv.physics.constants import Floats
from pwv.physics.units import conversion, convert
from pwv.warning import warn
from pwv.wording import counted

MOST_FRACTION = 1.2  # a relative humidity above this is in %
ZTD_RANGE = (0.9, 3.0)  # m
ZTD_SIGMA_LIMIT = 0.015  # m; the limit of the formal error, if the station's usual one is unknown
IWV_RANGE = (-15.0, 100.0)  # kg/m²; the first is three times the largest uncertainty
PRESSURE_ANYWHERE = (450, 1090)  # hPa, at a station of unknown height


class _Range(NamedTuple):
    """What is possible anywhere in the troposphere, and the units that are often given instead."""

    low: float
    high: float
    unit: str
    mistaken: tuple[str, ...] = ()


_NUMBER = (float, int, np.floating, np.integer)
_POSSIBLE = {
    "ztd": _Range(0.3, 3.5, "m", ("mm", "cm")),
    "zwd": _Range(-0.1, 1, "m", ("mm", "cm")),  # The error of a pressure can make it negative.
    "iwv": _Range(-9, 150, "kg/m²"),
    "pressure": _Range(150, 1150, "hPa", ("Pa", "kPa", "inHg")),
    "latitude": _Range(-90, 90, "degrees"),
    "scale_height": _Range(100, 20_000, "m", ("km",)),
    **dict.fromkeys(("temperature", "tm"), _Range(175, 350, "K", ("°C", "°F"))),
    **dict.fromkeys(("height", "to_height"), _Range(-900, 9000, "m")),
}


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
        elif name in ("specific_humidity", "mixing_ratio") and values.max() > 0.2 and high > 0.06:
            advice = "g/kg; pwv takes kg/kg: divide by 1000"
        elif name == "vapour_pressure" and high > 100:
            advice = "Pa; pwv takes hPa: divide by 100"
        if advice:
            raise UnitError(f"{name} (median {middle:g}) looks like {advice}")


def are_possible_numbers(given: Mapping[str, Any]) -> bool:
    """Whether each value is a single number that needs no conversion and no warning."""
    for name, value in given.items():
        low, high, _, _ = _POSSIBLE[name]
        if not (isinstance(value, _NUMBER) and low <= value <= high):
            return False
    return True


def _check_unit(name: str, values: Floats) -> None:
    """Raise `UnitError` if most values are impossible, but fit a unit that is often mistaken."""
    low, high, unit, mistaken = _POSSIBLE[name]
    sample = _sample(values)

    def are_most_possible(own: Floats) -> bool:
        return bool(2 * np.count_nonzero((own >= low) & (own <= high)) > own.size)

    if are_most_possible(sample):
        return
    is_impossible = (sample < low) | (sample > high)
    for other in mistaken if 2 * is_impossible.sum() > sample.size else ():
        if (by := conversion(name, other)) and are_most_possible(convert(sample, by)):
            raise UnitError(
                f"{name} (median {np.median(sample):g}) looks like {other}, but pwv takes {unit}"
            )


def _extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest value. Both are found in each piece while it is in the cache."""
    pieces = np.nditer(values, ["external_loop", "buffered", "zerosize_ok"], buffersize=1 << 15)
    lowest, highest = np.inf, -np.inf
    for piece in pieces:
        lowest = np.fmin.reduce(piece, initial=lowest)
        highest = np.fmax.reduce(piece, initial=highest)
    return lowest, highest


def only_possible_iwv(iwv: Floats) -> Floats:
    """The water vapour from a delay, with NaN and a warning where no atmosphere has so much."""
    low, high = IWV_RANGE
    lowest, highest = (iwv, iwv) if isinstance(iwv, float) else _extremes(iwv)
    if not (lowest < low or highest > high):
        return iwv
    is_impossible = (iwv < low) | (iwv > high)
    warn(
        f"the result has {counted(int(np.sum(is_impossible)), 'impossible value')}, such as "
        f"{lowest if lowest < low else highest:.0f} kg/m², which become NaN. Check that the "
        "pressure is in hPa, and that it is the pressure at the antenna and not at sea level"
    )
    return np.where(is_impossible, np.nan, iwv)


def only_possible(name: str, values: Floats) -> Floats:
    """The values, with NaN and a warning for impossible ones, such as codes for missing values."""
    low, high, unit, _ = _POSSIBLE[name]
    lowest, highest = _extremes(values)
    if not (lowest < low or highest > high):
        return values
    _check_unit(name, values)
    is_impossible = (values < low) | (values > high)
    warn(
        f"{name} has {counted(int(is_impossible.sum()), 'impossible value')}, such as "
        f"{lowest if lowest < low else highest:g}, for which the result is NaN. It must be from "
        f"{low:g} to {high:g} {unit}"
    )
    return np.where(is_impossible, np.nan, values)
