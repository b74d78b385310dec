"""Builds each row's time from the columns of a table that hold its date and its time of day."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from pwv.data.table import NO_TIME, Array
from pwv.data.times import DAY, HOUR, civil_time, mjd_time, ordinal_time, seconds
from pwv.io.tables.cells import (
    Cells,
    as_text,
    blanked,
    is_blank,
    is_time,
    mostly,
    sample,
    with_spaces,
)
from pwv.io.tables.declarations.column_names import CALENDAR, zone_label
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.values.dates import (
    Times,
    by_format,
    counted_times,
    decimal_year_times,
    fits_format,
    later,
    parse_times,
)
from pwv.io.tables.values.numbers import CellReader, plain_numbers
from pwv.io.tables.values.zones import in_utc
from pwv.option_names import option

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
}
_CLOCK = r"^\d\d?:\d\d"


def _stated_format(reader: CellReader, cells: Cells) -> str | None:
    """The first of the declared formats, and then the user's, that fits some of the cells."""
    document, declared = reader.document, reader.raw.declaration.date_format
    given = document.options.date_format
    formats = [declared] if isinstance(declared, str) else list(declared)
    formats += [given] if given else []
    texts = sample(cells) if formats else []
    for date_format in formats:
        # The format of a date also serves if the time of day has a column of its own.
        for clock in ("", " %H:%M:%S", " %H:%M"):
            if any(fits_format(text, date_format + clock) for text in texts):
                if date_format == given:
                    document.uses("date_format")
                return date_format + clock
    if texts:
        document.passes_over("date_format", f"times such as {texts[0]!r} do not fit it")
    return None


def _parsed(reader: CellReader, column: Column) -> Times:
    if is_time(column.cells):
        return Times(later(column.cells, 0))
    cells, description = as_text(column.cells), reader.description
    if date_format := _stated_format(reader, cells):
        return by_format(cells, date_format)
    if counted := counted_times(cells):
        # Whole numbers in a column other than "date" may be seconds of the day.
        has_fractions = (seconds(counted.values) % DAY > 0)[~np.isnat(counted.values)].any()
        has_days = column.name == "date" or description.kind == "changes"
        if has_fractions or has_days or reader.document.is_sheet or mostly(cells, r"^\d{9}"):
            return counted
    order = "".join(re.findall("dd|mm|yy", column.unit.lower()))
    if order.startswith(("ddmm", "mmddyy")):
        description.is_day_first = order.startswith("dd")
    return parse_times(cells, reader.raw.lines, description)


def _with_time_of_day(times: Times, elapsed: Array) -> Times:
    """Add `elapsed` seconds to dates. Times that already have a time of day are not changed."""
    known = times.values[~np.isnat(times.values)]
    is_midnight = seconds(known) % DAY == 0
    if 2 * is_midnight.sum() <= len(known):
        return times
    elapsed = np.where((elapsed >= 0) & (elapsed <= DAY + 60), elapsed, np.nan)
    days = times.values.astype("datetime64[D]").astype("datetime64[s]")
    return times._replace(values=later(days, elapsed))


def _date_and_clock(reader: CellReader, date: Column, time: Column) -> tuple[Column, Times]:
    """Join a column of dates and one with the time of day, unless that has its own date."""
    if is_time(time.cells) or mostly(time.cells, r"^\d{4}-|/|\d\.\d+\.\d{4}"):
        return time, _parsed(reader, time)
    clock, has_no_clock = as_text(time.cells), is_blank(time.cells)
    if has_no_clock.all():
        return date, _parsed(reader, date)
    column = time._replace(unit=" ".join(dict.fromkeys(f"{date.unit} {time.unit}".split())))
    counted = None if is_time(date.cells) else counted_times(as_text(date.cells))
    unit = _SECONDS_IN.get(re.split("[ ,]", time.unit.lower())[0])
    if counted and not unit and mostly(clock, r"^0([.,]\d+)?$"):
        unit = DAY  # Next to a serial date, a spreadsheet gives a fraction of the day.
    is_hhmm = mostly(clock, r"^\d{3,6}$", 0.1) and unit in (None, HOUR)
    if unit and not is_hhmm and not mostly(clock, _CLOCK):
        days = counted or _parsed(reader, date)
        return column, _with_time_of_day(days, unit * plain_numbers(clock))
    if is_hhmm:  # A spreadsheet drops the leading zeros.
        clock = pc.utf8_lpad(clock, 6 if mostly(clock, r"\d{5}", 0.1) else 4, "0")
    days = as_text(counted.values if counted else date.cells)
    if mostly(days, "00:00"):  # A spreadsheet may add this to a date.
        days = pc.replace_substring_regex(days, r"[ T]00:00(:00)?$", "")
    # A row without a time of day must not be placed at midnight.
    column = column._replace(cells=blanked(with_spaces(days, clock), has_no_clock))
    return column, _parsed(reader, column)


def _calendar_fields(reader: CellReader, found: Mapping[str, Column]) -> dict[str, Array]:
    names = [name for name in CALENDAR if name in found]
    if "hour" not in found:
        is_minimum = "minute" in found and found["minute"].title.lower() == "min"
        unused = ("minute", "second") if "time" in found else ("minute",) * is_minimum
        names = [name for name in names if name not in unused]
    fields = {name: reader.numbers(found[name]) for name in names}
    for name, most in (("hour", 24), ("minute", 60 if "hour" in fields else 1440)):
        if name in fields:
            as_time = option("titles", {"time": found[name].title})
            expected = f"a number from 0 to {most}; if the column holds HHMM, give {as_time}"
            reader.reject(found[name], ~((fields[name] >= 0) & (fields[name] <= most)), expected)
    if "hour" in fields and "half_day" in found:
        half = np.array([text.upper() for text in as_text(found["half_day"].cells).to_pylist()])
        reader.reject(found["half_day"], (half != "AM") & (half != "PM"), "AM or PM")
        fields["hour"] = fields["hour"] % 12 + 12 * (half == "PM")
    return fields


def _from_calendar(fields: Mapping[str, Array]) -> tuple[str, Times] | None:
    """The name of the column that completes the date, and the dates."""
    if "mjd" in fields:
        return "mjd", Times(mjd_time(fields["mjd"]))
    if {"year", "month", "day"} <= set(fields):
        return "day", Times(civil_time(fields["year"], fields["month"], fields["day"]))
    if {"year", "doy"} <= set(fields):
        day, share = np.divmod(fields["doy"], 1)
        return "doy", Times(ordinal_time(fields["year"], day, np.rint(share * DAY)))
    if "decimal_year" in fields:
        return "decimal_year", decimal_year_times(fields["decimal_year"])
    if set(fields) == {"year"} and mostly(fields["year"], r"\."):
        return "year", decimal_year_times(fields["year"])
    return None


def _as_written(reader: CellReader, found: Mapping[str, Column]) -> tuple[Column, Times] | None:
    """The column to name in messages, and the times before their conversion to UTC."""
    fields, date, time = _calendar_fields(reader, found), found.get("date"), found.get("time")
    calendar = _from_calendar(fields)
    if time and "half_day" in found and not is_time(time.cells):
        half = found["half_day"].cells
        time = time._replace(cells=blanked(with_spaces(time.cells, half), is_blank(half)))
    if time and calendar and not date and mostly(time.cells, _CLOCK):
        date = found[calendar[0]]._replace(cells=calendar[1].values)
    if date and time:
        column, times = _date_and_clock(reader, date, time)
    elif single := time or date:
        column, times = single, _parsed(reader, single)
    elif calendar:
        column, times = found[calendar[0]], calendar[1]
    else:
        return None
    parts = [
        unit * fields[n]
        for n, unit in (("hour", HOUR), ("minute", 60), ("second", 1))
        if n in fields
    ]
    if parts and not (date and time):
        times = _with_time_of_day(times, np.sum(parts, axis=0))
    if "hour" in fields and not zone_label(column.unit):
        column = column._replace(unit=found["hour"].unit)
    return column, times


def read_times(
    reader: CellReader, found: Mapping[str, Column], may_be_blank: Array | bool
) -> Array | None:
    """Each row's time in UTC, or None if the columns do not make a complete date."""
    if (written := _as_written(reader, found)) is None:
        return None
    column, times = written
    wrong = np.isnat(times.values)
    if wrong.any():
        advice = f"for another format, give {option('date_format')}"
        wrong &= ~(may_be_blank & is_blank(column.cells))
        reader.reject(column, wrong, f"a valid date and time in a known format ({advice})")
    time, how = in_utc(reader, column, times, found)
    reader.description.time = f"{times.form}, {how}" if times.form else how
    return time


def read_launches(reader: CellReader, column: Column) -> Array:
    blank = is_blank(column.cells)
    if is_time(column.cells) or blank.all():
        return np.asarray(column.cells) if is_time(column.cells) else np.full(len(blank), NO_TIME)
    times = _parsed(reader, column)
    reader.reject(column, np.isnat(times.values) & ~blank, "a valid date and time")
    return in_utc(reader, column, times, {})[0]
