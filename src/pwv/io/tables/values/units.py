"""Settles the unit of a column.

The first statement that leaves the values possible is used: the user's declaration, the table, the
user's option, or the provider's custom. Without any, the values must fit exactly one unit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, Table, median_of, numbers
from pwv.io.limits import Unreadable
from pwv.io.tables.declarations.column_names import dimension_of
from pwv.io.tables.declarations.declaration import Column, UnitSource
from pwv.io.tables.values.codes import is_code, possible_range
from pwv.option_names import option
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, IWV_PER_DELAY
from pwv.physics.units import DIMENSIONS, Conversion, conversion, convert

# For a column that states no unit: the typical values that imply each unit.
_PRESSURES = ((18, 33, "inHg"), (45, 111, "kPa"), (4500, 11100, "0.1 hPa"), (3e4, 12e4, "Pa"))
_LEVEL_PRESSURES = ((1200, 12000, "0.1 hPa"), (12000, 12e4, "Pa"))
_BY_SIZE = {
    **dict.fromkeys(("pressure", "sea_level_pressure", "altimeter"), _PRESSURES),
    **dict.fromkeys(("specific_humidity", "mixing_ratio"), ((0.1, 50, "g/kg"),)),
    "ztd": ((100, 300, "cm"), (1000, 3000, "mm")),
    "vapour_pressure": ((100, 8000, "Pa"),),
}
_SAMPLE = 2000  # values
_WARMEST_CELSIUS_OR_FAHRENHEIT = 135
_LARGEST_FRACTION = 1.2  # of saturation
_LARGEST_KILOPASCALS = 111
_LARGEST_SIGMA = 0.1  # m
_LEAST_WATER = 0.095  # kg/m²; a series that stays below this is in metres
_WATER_UNITS = {"mm": 1, "cm": 10, "m": 1000}
_FEWEST_ROWS = 10  # from which a pressure and a total delay show the unit of the water vapour

Evidence = Callable[[], tuple[str, UnitSource]]  # the unit that other columns show, or ""


class Sizes(NamedTuple):
    """How large a column's values are. A few wrong ones change neither number."""

    typical: float
    high: float

    @classmethod
    def of(cls, name: str, written: Array) -> "Sizes | None":
        is_pressure = DIMENSIONS.get(name) == "pressure"
        values = written[written > 0] if is_pressure else written[~np.isnan(written)]
        values = values[:: len(values) // _SAMPLE + 1]
        values = np.sort(values[~is_code(values)])
        count = len(values)
        if count == 0:
            return None
        high = min(9 * count // 10, count - 2) if count > 2 else count - 1
        return cls(float(values[count // 2]), float(values[high]))


def conversion_of(column: Column) -> Conversion:
    """From the column's unit to pwv's own, which an empty unit stands for."""
    if column.unit in ("", "ddmm"):
        return 1, 0
    if (by := conversion(dimension_of(column.name) or "", column.unit)) is None:
        raise Unreadable(
            f"column {column.title!r} states the unit {column.unit!r}, which pwv does not know as "
            f"a unit of {column.name}: give {option('units', {column.name: 'UNIT'})} or "
            f"{option('titles', {'ignore': column.title})}"
        )
    return by


def is_plausible(name: str, unit: str, sizes: Sizes) -> bool:
    """Whether values of these sizes are possible in the unit. An empty one is pwv's own."""
    by = conversion(dimension_of(name) or "", unit) if unit else (1, 0)
    if by is None:
        return False
    typical, high = (size * by[0] + by[1] for size in sizes)
    least = {"relative_humidity": _LARGEST_FRACTION, "iwv": _LEAST_WATER}.get(name, 0)
    lowest, highest = possible_range(name)
    return lowest <= typical <= highest and not 0 < high <= least


def _by_size(column: Column, sizes: Sizes, like: str, is_profile: bool) -> str:
    """The only unit in which the values make sense. It is empty for pwv's own."""
    name, dimension = column.name, DIMENSIONS[dimension_of(column.name) or ""]

    def ambiguous(choices: str, example: str) -> Unreadable:
        return Unreadable(
            f"column {column.title!r} states no unit, and its values, such as {sizes.typical:g}, "
            f"may be in {choices}: give the unit, as in {option('units', {name: example})}, "
            "or put it in the column name"
        )

    if dimension == "temperature" and sizes.typical < _WARMEST_CELSIUS_OR_FAHRENHEIT:
        if like and conversion(name, like) != (1, 0):
            return like
        raise ambiguous("°C or °F", "degC")
    if dimension == "relative" and 0 < sizes.high <= _LARGEST_FRACTION:
        raise ambiguous("fractions or %", "fraction")
    if name == "iwv" and not is_plausible(name, "", sizes):
        raise ambiguous("m or another large unit", "m")
    if name in ("ztd_sigma", "zhd", "zwd", "iwv_sigma"):
        scale = conversion_of(column._replace(unit=like))[0]
        if name == "ztd_sigma" and sizes.typical * scale > _LARGEST_SIGMA:
            raise ambiguous("mm or cm", "mm")
        return like
    size, ranges = sizes.high if is_profile else sizes.typical, _BY_SIZE.get(name, ())
    if is_profile and name == "pressure":
        if size < _LARGEST_KILOPASCALS:
            raise ambiguous("kPa or hPa", "kPa")
        ranges = _LEVEL_PRESSURES
    return next((unit for low, high, unit in ranges if low < size <= high), "")


def settled(
    column: Column, sizes: Sizes, given: str, like: str, is_profile: bool, evidence: Evidence
) -> Column:
    """The column with the unit in which it is read.

    `given` is the unit from the user's option, and `like` that of the first column of the same
    dimension, such as the total delay's for its formal error.
    """
    name, by_option = column.name, column._replace(unit=given, source=UnitSource.OPTION)
    if column.unit == "ddmm":
        return column
    for stated in (column, by_option):
        if stated.unit and is_plausible(name, stated.unit, sizes):
            return stated
    if column.unit and column.source is not UnitSource.PROVIDER:
        by = conversion_of(column)
        # A spreadsheet stores 65 % as 0.65. Other impossible values are for quality control.
        if name != "relative_humidity" or (given and conversion(name, given) == by):
            return column
    # The option is meant for the tables that need it, and must not spoil the others of the run.
    unit, source = evidence()
    try:
        if not unit:
            unit, source = _by_size(column, sizes, like, is_profile), UnitSource.VALUES
    except Unreadable:
        if given:
            return by_option
        raise
    if given and not is_plausible(name, unit, sizes):
        return by_option
    return column._replace(unit=unit, source=source)


def water_unit(written: Array, table: Table) -> str:
    """The unit in which a column of IWV agrees with the delays in `table`, or "" if none does."""
    if not {"zwd", "ztd"} & set(table):
        return ""
    wet = numbers(table, "zwd")
    if not median_of(wet) < 1:
        wet = numbers(table, "ztd") - numbers(table, "zhd")
    by_pressure = np.isnan(wet).all()
    if by_pressure:
        wet = numbers(table, "ztd") - DELAY_PER_HECTOPASCAL * numbers(table, "pressure")
    known = (written > 0) & (wet > 0) & (wet < 1)
    if known.sum() < (_FEWEST_ROWS if by_pressure else 1):
        return ""
    expected, written = IWV_PER_DELAY * wet[known], written[known]
    ratio = median_of(expected / written)
    unit = next((unit for unit, size in _WATER_UNITS.items() if 0.6 < ratio / size < 1.6), "")
    if unit and by_pressure:  # A wrong pressure shifts the water, but does not scale its changes.
        expected_spread, spread = (np.ptp(np.quantile(v, [0.1, 0.9])) for v in (expected, written))
        is_alike = expected_spread / 3 < spread * _WATER_UNITS[unit] < 3 * expected_spread
        return unit if is_alike else ""
    return unit


def converted(column: Column, written: Array) -> Array:
    return np.asarray(convert(written, conversion_of(column)))
