"""Reads latitudes and longitudes that are written with minutes, seconds or a hemisphere."""

import re
from collections.abc import Mapping

import numpy as np

from pwv.data.table import Array
from pwv.io.tables.cells import NO_VALUE, distinct, is_text, matches, mostly
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.values.numbers import CellReader, to_numbers
from pwv.physics.units import conversion

DECIMAL = r"[-+]?\d+(?:[.,]\d+)?"
_MARK = r"(?:[^\w.,+−-]|[ºd])"  # such as the signs for degrees, minutes and seconds
_ANGLE = re.compile(
    rf"([NSEW]?) ?({DECIMAL})(?:(?:{_MARK}+|-)({DECIMAL})(?:(?:{_MARK}+|-)({DECIMAL}))?)?"
    rf"(?: ?deg\w*)?{_MARK}*([NSEW]?)"
)
_SIDES = {
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},  # O is east in German, west in Spanish
}


def decimal_number(text: str) -> float:
    return float(text.replace(",", "."))


def angle(text: str, name: str) -> float:
    """The latitude or longitude in text such as 48.19, 48°11.4'N or W 73 15 58.5; else NaN."""
    if not (match := _ANGLE.fullmatch(text.replace("−", "-"))):
        return np.nan
    before, *parts, after = match.groups("")
    degrees, minutes, seconds = (abs(decimal_number(part or "0")) for part in parts)
    side = (before + after).lower()
    if max(minutes, seconds) > 60 or (parts[1] and degrees % 1):
        return np.nan
    sign = _SIDES[name].get(side, np.nan) if side else 1
    if parts[0].startswith("-"):
        sign = -abs(sign)
    return (degrees + minutes / 60 + seconds / 3600) * sign


def _from_degrees_and_minutes(values: Array) -> Array:
    """Degrees from the form DDMM.MMMM, in which GNSS receivers write positions."""
    degrees, minutes = np.divmod(np.abs(values), 100)
    return np.asarray(np.where(minutes < 60, np.sign(values) * (degrees + minutes / 60), np.nan))


def _written(reader: CellReader, column: Column, alone: bool) -> Array:
    if not is_text(column.cells) or not to_numbers(column.cells, reader.decimal)[1].any():
        return reader.numbers(column, alone)
    texts, codes = distinct(column.cells)
    values = np.array([angle(text, column.name) for text in texts])[codes]
    # A cell's own hemisphere has priority over that in the column name.
    if conversion(column.name, column.unit) == (-1, 0):
        values = np.where(matches(column.cells, "[NSEW]"), -values, values)
    is_blank = np.array([text in NO_VALUE for text in texts])[codes]
    reader.reject(column, np.isnan(values) & ~is_blank, "a number or an angle", alone)
    return values


def _with_minutes(reader: CellReader, degrees: Array, parts: list[Column]) -> Array:
    """Add the columns of minutes and seconds. A minus in any part is the sign of the whole."""
    size, is_negative = np.abs(degrees), np.signbit(degrees)
    for column in parts:
        values = reader.numbers(column)
        is_minutes = column.name.endswith("minutes")
        is_lacking = is_minutes & np.isnan(values) & (size % 1 == 0) & np.isfinite(values).any()
        reader.reject(column, is_lacking | (np.abs(values) > 60), "a number from 0 to 60")
        reader.reject(column, np.isnan(degrees) & ~np.isnan(values), "beside any degrees")
        size = size + np.nan_to_num(np.abs(values)) / (60 if is_minutes else 3600)
        is_negative |= values < 0
    return np.where(is_negative, -size, size)


def _with_side(reader: CellReader, values: Array, name: str, column: Column) -> Array:
    texts, codes = distinct(column.cells)
    signs = np.array([_SIDES[name].get(text.lower(), 0) for text in texts])[codes]
    is_blank = np.array([text in NO_VALUE for text in texts])[codes]
    if is_blank.all():
        return values
    wrong = np.where(values < 0, (signs > 0) | ((signs == 0) & ~is_blank), signs == 0)
    letters = "N or S" if name == "latitude" else "E or W"
    reader.reject(column, wrong & ~np.isnan(values), f"the hemisphere of its {name}, {letters}")
    return np.where(signs < 0, -np.abs(values), values)


def read_angles(reader: CellReader, name: str, found: Mapping[str, Column], alone: bool) -> Array:
    """The "latitude" or "longitude" of each row, from all columns that it is spread over."""
    values = _written(reader, found[name], alone)
    if found[name].unit == "ddmm":
        values = _from_degrees_and_minutes(values)
    parts = [found[part] for part in (f"{name}_minutes", f"{name}_seconds") if part in found]
    if parts:
        values = _with_minutes(reader, values, parts)
    side = found.get(f"{name}_side")
    if side and not mostly(side.cells, r"\d"):  # A column "ns" may count the satellites.
        values = _with_side(reader, values, name, side)
    return values
