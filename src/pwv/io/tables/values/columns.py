"""Converts the columns of a raw table to typed columns in pwv's units."""

from collections.abc import Mapping
from unicodedata import normalize

import numpy as np

from pwv.data.flag_columns import FlagBits, bits_of_names, has_any
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, pick, take
from pwv.flags import Flag
from pwv.io.limits import Unreadable
from pwv.io.tables.cells import distinct, is_text, matches
from pwv.io.tables.declarations.column_names import (
    ANGLE_PARTS,
    LABELS,
    TIME_COLUMNS,
    TRUTH_VALUES,
    chosen_titles,
    dimension_of,
)
from pwv.io.tables.declarations.declaration import Column, UnitSource
from pwv.io.tables.errors import Unlike
from pwv.io.tables.values.codes import is_code, is_impossible_level, without_codes
from pwv.io.tables.values.numbers import CellReader
from pwv.io.tables.values.positions import read_angles
from pwv.io.tables.values.temperature_scale import scale_by_physics, scale_by_reports
from pwv.io.tables.values.times import read_launches, read_times
from pwv.io.tables.values.units import (
    Sizes,
    conversion_of,
    converted,
    is_plausible,
    settled,
    water_unit,
)
from pwv.option_names import option, option_name
from pwv.physics.units import DIMENSIONS, conversion, unit_name

# These are read first, in this order, because other columns need them to find their unit.
_LEADING = (
    *("ztd", "zhd", "zwd", "pressure", "geopotential_height", "height", "altitude"),
    *("temperature", "iwv"),
)
PLACE_COLUMNS = {*SITE_COLUMNS, *ANGLE_PARTS, "surface_height", "altitude", "x", "y", "z"}


def labels(column: Column) -> Array:
    """The texts, without the apostrophe that keeps a spreadsheet from seeing a formula."""
    names, codes = distinct(column.cells)
    is_escaped = [name[:1] == "'" and name[1:2] in "=+-@\t\r'" for name in names]
    return pick(
        [normalize("NFC", name[skip:]) for name, skip in zip(names, is_escaped, strict=True)], codes
    )


def _flags(column: Column) -> Array:
    if not is_text(column.cells):
        return np.asarray(np.nan_to_num(column.cells), FlagBits)
    names, codes = distinct(column.cells)
    try:
        return np.asarray(bits_of_names(names)[codes])
    except ValueError as error:
        raise Unreadable(str(error)) from None


class _Measurements:
    """Reads the columns that have a unit. `table` has those that were read so far."""

    def __init__(self, reader: CellReader, found: Mapping[str, Column], table: Table) -> None:
        self.reader, self.found, self.table = reader, found, table
        self.is_profile = reader.description.kind == "soundings"
        self._first_units: dict[str, str] = {}  # of each dimension

    def _written(self, column: Column) -> Array:
        """A column's numbers, without the codes that the table or its declaration states."""
        raw, is_place = self.reader.raw, column.name in PLACE_COLUMNS
        alone = self.is_profile or not (is_place or column.name == "ztd")
        if column.name in ("latitude", "longitude"):
            written = read_angles(self.reader, column.name, self.found, alone)
        else:
            written = self.reader.numbers(column, alone)
        codes = column.missing
        if self.is_profile or not is_place:
            codes = (*codes, *raw.missing, *raw.declaration.missing)
        return np.where(np.isin(written, codes), np.nan, written) if codes else written

    def _temperature_scale(self, written: Array, rows: slice) -> tuple[str, UnitSource]:
        reports = self.reader.raw.column("metar")
        if reports and (scale := scale_by_reports(written, reports.cells[rows])):
            return scale, UnitSource.REPORTS
        written = np.where(is_code(written) & (np.abs(written) > 99), np.nan, written)
        scale = scale_by_physics(written, take(self.table, rows), self.is_profile)
        return scale, UnitSource.PROFILE if self.is_profile else UnitSource.DELAYS

    def _settle_in(self, rows: slice, column: Column, written: Array) -> Column | None:
        """The column with the unit that it has in one file, if it has values there."""
        name, options = column.name, self.reader.document.options
        if (sizes := Sizes.of(name, written[rows])) is None:
            return None
        given = options.units.get(name, "")
        if column.source is UnitSource.PROVIDER and given and is_plausible(name, given, sizes):
            if column.title.lower() in chosen_titles(options.titles):
                column = column._replace(unit="")
            elif is_plausible(name, column.unit, sizes):
                self._warn_of_unused_unit(column, given)

        def evidence() -> tuple[str, UnitSource]:
            if name == "temperature" and not is_plausible(name, "K", sizes):
                return self._temperature_scale(written[rows], rows)
            if name == "iwv":
                return water_unit(written[rows], take(self.table, rows)), UnitSource.DELAYS
            return "", UnitSource.VALUES

        like = self._first_units.get(DIMENSIONS[dimension_of(name) or ""], "")
        column = settled(column, sizes, given, like, self.is_profile, evidence)
        if name == "iwv" and column.source is not UnitSource.DELAYS:
            return self._checked_water(column, sizes, evidence()[0])
        return column

    def _checked_water(self, column: Column, sizes: Sizes, shown: str) -> Column:
        """Tables often misstate the unit of IWV, which the delays beside it have `shown`."""
        by, given = conversion_of(column), self.reader.document.options.units.get("iwv", "")
        if conversion("iwv", shown) == by or (
            not shown and is_plausible("iwv", column.unit, sizes)
        ):
            return column
        if given and shown and conversion("iwv", given) == conversion("iwv", shown):
            return column._replace(unit=given, source=UnitSource.OPTION)
        if column.source is UnitSource.PROVIDER and shown:
            return column._replace(unit=shown, source=UnitSource.DELAYS)
        doubt = f"agree with the delays only in {shown}" if shown else "are not plausible in it"
        cause = f"column {column.title!r} is given in {column.unit}, but its values {doubt}"
        if column.source is UnitSource.USER or (given and conversion("iwv", given) == by):
            self.reader.remark(cause)
            return column
        advice = f"give the true unit, as in {option('units', {'iwv': shown or 'm'})}"
        if next(iter(self.reader.document.kinds)) == "results":
            raise Unreadable(f"{cause}: {advice}")
        self.reader.remark(f"{cause}. It is not used until you {advice}")
        return column._replace(source=UnitSource.CONTRADICTED)

    def _warn_of_unused_unit(self, column: Column, given: str) -> None:
        if column.unit and conversion(column.name, given) != conversion_of(column):
            self.reader.remark(
                f"column {column.title!r} is read in {column.unit}, as is usual for "
                f"{self.reader.raw.format}: to apply {option_name('units')} to it, also give "
                f"{option('titles', {column.name: column.title})}",
            )

    def _settle(self, column: Column, written: Array) -> Column:
        """Put the column's unit into the description, unless it has no values yet."""
        document, name = self.reader.document, column.name
        by_file = [self._settle_in(r, column, written) for r in self.reader.raw.rows_of_files()]
        known = [one for one in by_file if one]
        if not known:
            is_known = conversion(dimension_of(name) or "", column.unit)
            return column if is_known else column._replace(unit="")
        if len({one.unit for one in known}) > 1:
            raise Unlike
        column, by = known[0], conversion_of(known[0])
        if given := document.options.units.get(name):
            if conversion(name, given) == by:
                document.uses("units", name)
            reason = f"is in {column.unit}" if column.unit else "has values that do not fit it"
            document.passes_over("units", f"column {column.title!r} {reason}", name)
        usual = unit_name(dimension_of(name) or "", by)
        unit = column.unit if column.unit == "ddmm" else usual or column.unit
        self.reader.description.measured[name] = column._replace(unit=unit, cells=None)
        return column

    def _without_impossible(self, column: Column, values: Array) -> Array:
        """A few such values in a sounding are codes. Many would show a wrong unit instead."""
        wrong = is_impossible_level(column.name, values)
        if not wrong.any() or 2 * wrong.sum() >= np.isfinite(values).sum():
            return values
        self.reader.document.remark(
            int(self.reader.raw.lines[wrong][0]),
            f"impossible values in column {column.title!r} are taken as missing",
        )
        self.reader.blemished |= wrong
        return np.where(wrong, np.nan, values)

    def read(self, column: Column) -> Array:
        """The values in pwv's unit."""
        written = self._written(column)
        column = self.reader.description.measured.get(column.name) or self._settle(column, written)
        self._first_units.setdefault(DIMENSIONS[dimension_of(column.name) or ""], column.unit)
        if column.source is UnitSource.CONTRADICTED:
            return np.full(len(written), np.nan)
        values = without_codes(column.name, written, converted(column, written))
        return self._without_impossible(column, values) if self.is_profile else values


def read_columns(reader: CellReader, found: Mapping[str, Column]) -> Table:
    """The values of these columns, with one column `time` for all that make up the time."""
    table: Table = {}
    measurements = _Measurements(reader, found, table)
    # A table that pwv wrote is in pwv's units, and has no codes for missing values.
    is_result = {"flags", "usable"} <= set(found)
    for name in dict.fromkeys([*(name for name in _LEADING if name in found), *found]):
        column = found[name]
        if name in LABELS:
            table[name] = labels(column)
        elif name == "daylight_mean":  # AERONET gives the number of readings.
            table[name] = ~matches(column.cells, r"(?i)^(false|0|)$")
        elif name in TRUTH_VALUES:
            table[name] = matches(column.cells, r"(?i)^(true|1|yes|wahr|vrai)$")
        elif name == "flags" and is_result:  # Other providers' flags mean something else.
            table[name] = _flags(column)
        elif name == "launch_time":
            table[name] = read_launches(reader, column)
        elif name in TIME_COLUMNS or name in ANGLE_PARTS or name in ("flags", "elapsed"):
            continue
        elif dimension_of(name) and (column.unit or not is_result):
            table[name] = measurements.read(column)
        else:
            table[name] = reader.numbers(column)
    # pwv writes rows without a time for undated profiles, and must read them back.
    undated = has_any(table["flags"], Flag.TIME_UNKNOWN) if is_result else "sounding" in found
    if (time := read_times(reader, found, undated)) is not None:
        table["time"] = time
    return {name: table[name] for name in dict.fromkeys([*found, *table]) if name in table}
