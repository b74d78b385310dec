"""Recognise the names of units in files, and convert values to pwv's units."""

import math
import re
from functools import lru_cache

from pwv.physics.constants import GRAVITY, ZERO_CELSIUS, Floats

Conversion = tuple[float, float]  # pwv's value is value * first + second


def _spelled(*rows: tuple[str, float, float]) -> dict[str, Conversion]:
    return {name: (scale, shift) for names, scale, shift in rows for name in names.split()}


_LENGTH = (("m meter meters metre metres", 1, 0), ("cm", 0.01, 0), ("mm", 0.001, 0))
_RADIANS = ("rad radian radians", math.degrees(1), 0)
UNITS = {
    "pressure": _spelled(
        ("hpa mb mbar mbars millibar millibars hectopascal hectopascals", 1, 0),
        ("pa pascal pascals", 0.01, 0),
        ("kpa", 10, 0),
        ("bar", 1000, 0),
        ("mmhg torr", 1.333224, 0),
        ("inhg", 33.86389, 0),
    ),
    "temperature": _spelled(
        ("k kelvin degk", 1, 0),
        ("c degc dsc gradc celsius degcelsius", 1, ZERO_CELSIUS),
        ("f degf fahrenheit degfahrenheit", 5 / 9, ZERO_CELSIUS - 160 / 9),
    ),
    "difference": _spelled(("k kelvin degk c degc celsius", 1, 0), ("f degf", 5 / 9, 0)),
    "relative": _spelled(("% percent pct pcnt %rh percentage", 1, 0), ("1 fraction", 100, 0)),
    "ratio": _spelled(("kg/kg kgkg-1 g/g 1", 1, 0), ("g/kg gkg-1", 0.001, 0)),
    "delay": _spelled(*_LENGTH),
    "height": _spelled(
        *_LENGTH,
        ("gpm masl mamsl mmsl metersabovemeansealevel", 1, 0),
        ("km", 1000, 0),
        ("ft feet", 0.3048, 0),
        ("m2/s2 m2s-2 m+2s-2", 1 / GRAVITY, 0),
    ),
    "water": _spelled(("kg/m2 kgm-2 mm", 1, 0), ("cm", 10, 0), ("m", 1000, 0)),
    "angle": _spelled(("deg", 1, 0), _RADIANS),
    "latitude": _spelled(
        ("deg dgr degn degnorth n north", 1, 0), ("degs degsouth s south", -1, 0), _RADIANS
    ),
    "longitude": _spelled(
        ("deg dgr dege degeast e east", 1, 0), ("degw degwest w west", -1, 0), _RADIANS
    ),
}

_USUAL = "hPa Pa kPa inHg mmHg K °C °F % fraction kg/kg g/kg kg/m² m cm mm km ft m²/s² degrees rad"

DIMENSIONS = {
    **dict.fromkeys(
        ("pressure", "vapour_pressure", "sea_level_pressure", "altimeter", "bottom", "top"),
        "pressure",
    ),
    **dict.fromkeys(
        ("temperature", "dewpoint", "tm", "daily_temperature", "climate_tm"), "temperature"
    ),
    "dewpoint_depression": "difference",
    "relative_humidity": "relative",
    **dict.fromkeys(("specific_humidity", "mixing_ratio"), "ratio"),
    **dict.fromkeys(("ztd", "ztd_sigma", "zhd", "zwd"), "delay"),
    **dict.fromkeys(
        ("height", "height_ellipsoid", "surface_height", "geopotential_height", "x", "y", "z"),
        "height",
    ),
    **dict.fromkeys(("to_height", "scale_height"), "height"),
    **dict.fromkeys(("iwv", "iwv_sigma"), "water"),
    "incidence": "angle",
    "latitude": "latitude",
    "longitude": "longitude",
}


@lru_cache(maxsize=1024)
def conversion(quantity: str, unit: str) -> Conversion | None:
    """From `unit`, such as "°C" or "0.1 hPa", to pwv's unit of `quantity`; None if unknown."""
    text = re.sub(r"degrees?|[°º]", "deg", unit.lower().replace("²", "2"))
    text = re.sub(r"[^\w%/().,+-]|_|(?<=[a-z])\.", "", text)
    known = UNITS[DIMENSIONS[quantity]]
    if text in known:
        return known[text]
    if twice := re.fullmatch(r"([a-z]+)\((\w+)\)", text):  # as in Hectopascal(hPa)
        return known.get(twice[1]) if known.get(twice[1]) == known.get(twice[2]) else None
    scaled = re.fullmatch(r"(0[.,]0*1|10+)(\D.*)", text)
    if scaled and scaled[2] in known:
        scale, shift = known[scaled[2]]
        return scale * float(scaled[1].replace(",", ".")), shift
    return None


def unit_name(quantity: str, by: Conversion) -> str:
    """The usual spelling of a unit; empty for a multiple of one."""
    return next((name for name in _USUAL.split() if conversion(quantity, name) == by), "")


def convert(values: Floats, by: Conversion) -> Floats:
    scale, shift = by
    if scale == 1 and shift == 0:
        return values
    # Dividing keeps round numbers round: 50000 Pa is then exactly 500 hPa.
    exact = 0 < scale < 1 and abs(1 / scale - round(1 / scale)) < 1e-9
    scaled = values / round(1 / scale) if exact else values * scale
    return scaled + shift if shift else scaled
