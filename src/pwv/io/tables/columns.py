"""From a raw table's cells to typed columns in pwv's units."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pwv.data.flag_columns import FlagBits
from pwv.data.table import NO_TIME, Array, Table, pick
from pwv.data.times import DAY, civil_time, gps_to_utc, mjd_time, ordinal_time, seconds, time_since
from pwv.data.zones import local_to_utc
from pwv.flags import flag_bits
from pwv.io.sources.document import Document, quote
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.dates import to_times
from pwv.io.tables.numbers import (
    blank_codes,
    find_decimal,
    find_unit,
    has_values,
    is_blank,
    matches,
    suits,
    to_numbers,
)
from pwv.io.tables.raw_table import Habits, RawColumn, RawTable
from pwv.io.tables.titles import dimension_of
from pwv.physics.units import DIMENSIONS, Conversion, convert

_TEXT = {"station", "sonde_station", "gnss_station", "name", "sounding", "usaf", "wban"}
_TEXT |= {"timezone"}
_TEXT |= {"method", "constants", "source", "met_source", "zhd_model", "tm_model"}
_TRUTH = {"usable", "ztd_rejected", "independent", "outlier"}
_TIMES = {"time", "date", "launch_time"}
_CALENDAR = ("year", "month", "day", "hour", "minute", "second", "doy", "mjd")
_GPS = ("gps", "gpst")
_LOCAL = ("local", "lst")  # the second is standard time all year
_HAS_OFFSET = r":\d\d(\.\d+)? ?(Z|[-+]\d\d(:?\d\d)?)$"
_UTC = r"(?i)^(etc/)?(utc?|gmt|z)?[-+]?[0:]*$"
_LEADING = ("ztd", "temperature")  # whose unit the others of their dimension may share


def _as_text(cells: Any) -> Any:
    if not isinstance(cells, np.ndarray):
        return cells
    if cells.dtype.kind == "M":
        return pa.array(np.datetime_as_string(cells, "D"))
    values, codes = np.unique(cells, return_inverse=True)
    return pa.array(["" if np.isnan(v) else f"{v:.15g}" for v in values], pa.string()).take(codes)


def _distinct(cells: Any) -> tuple[list[str], Array]:
    encoded = _as_text(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _unescaped(name: str) -> str:
    """Less the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return name[1:] if name[:1] == "'" and name[1:2] in "=+-@\t\r'" else name


class ColumnReader:
    """Reads a raw table. `bad` marks the rows with a cell that could not be read."""

    def __init__(self, document: Document, raw: RawTable, habits: Habits) -> None:
        self.document, self.raw, self._habits = document, raw, habits
        self.bad = np.zeros(len(raw.lines), bool)
        units = document.options.units
        self.columns = [
            column._replace(unit=units.get(column.name, column.unit)) for column in raw.columns
        ]
        numeric = [c for c in self.columns if c.name not in _TEXT | _TRUTH | _TIMES | {"flags"}]
        habits.decimal = (
            document.options.decimal or habits.decimal or find_decimal(numeric, raw.lines)
        )
        self.decimal = habits.decimal or "."

    def reject(self, column: RawColumn, wrong: Array, expected: str) -> None:
        rows = np.flatnonzero(wrong & ~self.bad)
        self.bad |= wrong

        def cause(i: int) -> str:
            cell = column.cells[rows[i]]
            shown = quote(cell.as_py() if isinstance(cell, pa.Scalar) else str(cell))
            return f"{shown} in column {column.title!r} is not {expected}"

        self.document.problems_at(self.raw.lines[rows], cause)

    def numbers(self, column: RawColumn) -> Array:
        values, wrong = to_numbers(column.cells, self.decimal)
        self.reject(column, wrong, "a number")
        return values

    def _clock(self, column: RawColumn) -> Array:
        clock, options = column.unit.lower(), self.document.options
        if clock in _LOCAL and options.timezone is None:
            raise Unreadable(
                f"column {column.title!r} is not in UTC, but in local time: give --timezone, as in "
                "America/Edmonton or -07:00"
            )
        if clock not in ("", "utc", "gmt", "z", "ut", *_GPS, *_LOCAL) and "y" not in clock:
            raise Unreadable(
                f"column {column.title!r} is not in UTC: convert it, or write each time's offset"
            )
        if _is_time(column.cells):
            return np.asarray(column.cells)
        return to_times(_as_text(column.cells), self.raw.lines, options.date_format, self._habits)

    def _in_utc(self, column: RawColumn, time: Array) -> Array:
        clock, zone = column.unit.lower(), self.document.options.timezone
        if clock in _GPS:
            return gps_to_utc(time)
        if clock not in _LOCAL or zone is None:
            return time
        if not _is_time(column.cells) and matches(_as_text(column.cells), _HAS_OFFSET).any():
            return time
        found = local_to_utc(time, zone, standard=clock == "lst")
        self.reject(
            column, np.isnat(found) & ~np.isnat(time), f"a time that occurs exactly once in {zone}"
        )
        return found

    def _time(self, found: dict[str, RawColumn]) -> Array | None:
        unused = {"minute", "second"} if "time" in found and "hour" not in found else set()
        if "hour" not in found and "minute" in found and found["minute"].title.lower() == "min":
            unused.add("minute")  # a minimum
        field = {
            name: self.numbers(found[name]) for name in _CALENDAR if name in set(found) - unused
        }
        hour, minute, second = (field.get(name, 0) for name in ("hour", "minute", "second"))
        if "date" in found and "time" in found:
            date, clock = _as_text(found["date"].cells), _as_text(found["time"].cells)
            if not matches(clock, r"^\d{4}-|/").any() and not _is_time(found["time"].cells):
                hours = pc.if_else(matches(clock, r"^\d{3}$"), pc.utf8_lpad(clock, 4, "0"), clock)
                if matches(clock, r"^\d{3,4}$").any():  # HHMM, whose zeros a spreadsheet drops
                    hours = pc.utf8_lpad(clock, 4, "0")
                found["time"] = found["time"]._replace(
                    cells=pc.binary_join_element_wise(date, hours, " ")
                )
        column = found.get("time") or found.get("date")
        clock = None
        if column and "date" not in found and {"year", "mjd"} & set(field) and _is_clock(column):
            column, clock = None, column
        elapsed = hour * 3600 + minute * 60 + second
        if column is not None:
            time = _with_time_of_day(self._clock(column), elapsed)
        elif "mjd" in field:
            column, time = found["mjd"], _with_time_of_day(mjd_time(field["mjd"]), elapsed)
        elif {"year", "month", "day"} <= set(field):
            time = civil_time(field["year"], field["month"], field["day"], 0, 0, 0)
            column, time = found["day"], _with_time_of_day(time, elapsed)
        elif {"year", "doy"} <= set(field):
            day, share = np.divmod(field["doy"], 1)
            time = ordinal_time(field["year"], day, np.rint(share * DAY))
            column, time = found["doy"], _with_time_of_day(time, elapsed)
        else:
            return None
        for name, most in (("hour", 24), ("minute", 60 if "hour" in field else 1440)):
            if name in field:
                wrong = ~((field[name] >= 0) & (field[name] <= most))
                self.reject(found[name], wrong, f"from 0 to {most}; for HHMM, call it time")
        if clock is not None:
            cells = pc.binary_join_element_wise(_as_text(time), _as_text(clock.cells), " ")
            column, time = clock, self._clock(clock._replace(cells=cells))
        if (zone := found.get("timezone")) and not matches(_as_text(zone.cells), _UTC).all():
            raise Unreadable(
                f"column {zone.title!r} names another zone than UTC: convert the times, or write "
                "each one's offset and drop that column"
            )
        time = time_since("1970", np.where(np.isnat(time), np.nan, time.astype(float)))
        self.reject(
            column, np.isnat(time), "a valid date and time in a known spelling (see --date-format)"
        )
        return self._in_utc(column, time)

    def _flags(self, column: RawColumn) -> Array:
        if isinstance(column.cells, np.ndarray):
            return np.nan_to_num(column.cells).astype(FlagBits)
        names, codes = _distinct(column.cells)
        try:
            return np.array([flag_bits(name) for name in names], FlagBits)[codes]
        except KeyError as error:
            raise Unreadable(f"the flag {error} is unknown to this release of pwv") from None

    def _unit(
        self, column: RawColumn, values: Array, like: str, levels: bool
    ) -> tuple[str, Conversion]:
        if column.title in self._habits.units:
            return self._habits.units[column.title]
        # A user's hint is for the tables that need it, and must not void the others of the run.
        if column.name in self.document.options.units and not suits(
            column.name, column.unit, values
        ):
            own = next(raw.unit for raw in self.raw.columns if raw.title == column.title)
            with suppress(Unreadable):
                unit = find_unit(column._replace(unit=own), values, like, levels)[0]
                if suits(column.name, unit, values):
                    column = column._replace(unit=own)
        found = find_unit(column, values, like, levels)
        if has_values(values):
            self._habits.units[column.title] = found
        return found

    def table(self, found: dict[str, RawColumn], levels: bool) -> Table:
        """`levels` says that the rows are levels of soundings."""
        table: Table = {}
        shared: dict[str, str] = {}
        is_own = "flags" in found and "usable" in found  # in pwv's units, and with no codes
        for name in sorted(found, key=lambda name: name not in _LEADING):
            column = found[name]
            if name in _TEXT:
                names, codes = _distinct(column.cells)
                table[name] = pick([_unescaped(text) for text in names], codes)
            elif name in _TRUTH:
                table[name] = matches(
                    _as_text(column.cells * 1.0 if _is_truth(column.cells) else column.cells),
                    r"(?i)^(true|1|yes|wahr|vrai)$",
                )
            elif name == "flags":
                if "usable" in found:  # another producer's flags mean something else
                    table[name] = self._flags(column)
            elif name == "launch_time":
                table[name] = self._launch(column)
            elif name not in (*_TIMES, *_CALENDAR):
                table[name] = written = self.numbers(column)
                if measured := dimension_of(name):
                    dimension = DIMENSIONS[measured]
                    unit, by = (
                        ("", (1.0, 0.0))
                        if is_own and not column.unit
                        else self._unit(column, written, shared.get(dimension, ""), levels)
                    )
                    shared.setdefault(dimension, unit)
                    table[name] = np.array(convert(written, by))
                    if not is_own:
                        blank_codes(name, written, table[name])
        if (time := self._time(found)) is not None:
            table["time"] = time
        return {name: table[name] for name in dict.fromkeys([*found, *table]) if name in table}

    def _launch(self, column: RawColumn) -> Array:
        if _is_time(column.cells):
            return np.asarray(column.cells)
        blank = is_blank(_as_text(column.cells))
        time = np.full(len(blank), NO_TIME) if blank.all() else self._clock(column)
        self.reject(column, np.isnat(time) & ~blank, "a valid date and time")
        return self._in_utc(column, time)


def _with_time_of_day(time: Array, elapsed: Any) -> Array:
    """Times that have their own time of day stay as they are."""
    if np.isscalar(elapsed) or (seconds(time[~np.isnat(time)]) % DAY).any():
        return time
    start = np.where(np.isnat(time), np.nan, time.astype(float))
    elapsed = np.where((elapsed >= 0) & (elapsed <= DAY + 60), elapsed, np.nan)
    return time_since("1970", start + elapsed)


def _is_time(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "M"


def _is_truth(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "b"


def _is_clock(column: RawColumn) -> bool:
    return not _is_time(column.cells) and bool(
        matches(_as_text(column.cells), r"^\d\d?:\d\d").any()
    )
