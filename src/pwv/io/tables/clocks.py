"""Build each row's time in UTC from the date, time and time zone columns of a table."""

import re
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pwv.data.table import NO_TIME, Array
from pwv.data.times import (
    DAY,
    HOUR,
    SECOND,
    civil_time,
    gps_to_utc,
    mjd_time,
    ordinal_time,
    seconds,
    time_since,
)
from pwv.data.zones import ZoneSource, find_zone, is_offset, is_utc, local_to_utc
from pwv.errors import OptionError
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.cells import CellReader, as_text, blanked, is_time
from pwv.io.tables.dates import (
    UNIX_SECONDS,
    counted_times,
    decimal_year_time,
    is_understood,
    to_times,
    zone_label,
)
from pwv.io.tables.numbers import is_blank, matches, to_numbers
from pwv.io.tables.raw_table import RawColumn
from pwv.io.tables.stated_facts import zone_name
from pwv.option_names import option

CALENDAR = ("year", "month", "day", "hour", "minute", "second", "doy", "mjd", "decimal_year")
CLOCK_COLUMNS = {
    "time",
    "date",
    "launch_time",
    "timezone",
    "zone",
    "utc_offset",
    "metar",
    *CALENDAR,
}
_STANDARD_TIME = ("lst", "hnl")
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
}
_GPS = ("gps", "gpst")
_HAS_OFFSET = r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$"
_UTC = r"(?i)^(etc/)?(utc?|gmt|z)?[-+]?[0:]*$"


def _later(time: Array, elapsed: Any) -> Array:
    """Add `elapsed` seconds. The result is NaT where either is missing or it is out of range."""
    return time_since("1970", np.where(np.isnat(time), np.nan, time.astype(float)) + elapsed)


def _with_time_of_day(time: Array, elapsed: Any) -> Array:
    """Add `elapsed` seconds to dates. Times that already have a time of day are not changed."""
    if np.isscalar(elapsed) or (seconds(time[~np.isnat(time)]) % DAY).any():
        return time
    return _later(time, np.where((elapsed >= 0) & (elapsed <= DAY + 60), elapsed, np.nan))


def _is_clock(column: RawColumn) -> bool:
    return not is_time(column.cells) and bool(matches(as_text(column.cells), r"^\d\d?:\d\d").any())


def _states_zone(column: RawColumn) -> bool:
    """Whether the first time ends in Z or in an offset."""
    return not is_time(column.cells) and bool(matches(as_text(column.cells)[:1], _HAS_OFFSET).any())


def _has_offsets(column: RawColumn) -> bool:
    """Whether some times are written with an offset from UTC that is not zero."""
    ahead = r":\d\d(\.\d+)? ?[-+](\d[1-9]|[1-9]\d|00:?[1-9])[\d:]*$"
    return not is_time(column.cells) and bool(matches(as_text(column.cells), ahead).any())


def _as_clock(elapsed: Array) -> Any:
    """Seconds since midnight as HH:MM:SS. The text is empty where they are not within the day."""
    time = time_since("1970", np.where((elapsed >= 0) & (elapsed < DAY), elapsed, np.nan))
    return pc.utf8_slice_codeunits(pa.array(np.datetime_as_string(time), pa.string()), 11)


def _date_and_clock(date: RawColumn, time: RawColumn) -> RawColumn:
    """Join a date column and a time column, unless the time column has its own date."""
    clock = as_text(time.cells)
    counted = None if is_time(date.cells) else counted_times(as_text(date.cells), ".")
    if counted:
        date = date._replace(cells=counted[0])
    if is_time(time.cells) or matches(clock, r"^\d{4}-|/").any():
        return time
    has_clock = not is_blank(clock).all()
    unit = _SECONDS_IN.get(re.split("[ ,]", time.unit.lower())[0])
    # Next to a serial date, a spreadsheet gives the time as a fraction of the day.
    if not unit and counted and matches(clock, r"^(0([.,]\d+)?)?$").all():
        unit = DAY
    if unit and not _is_clock(time):
        elapsed = unit * to_numbers(pc.replace_substring(clock, ",", "."), ".")[0]
        if not (unit == HOUR and matches(clock, r"^\d{3,6}$").any()):  # "1430 hrs" is HHMM
            clock = _as_clock(elapsed)
    lacks_clock = has_clock & matches(clock, "^$")  # such a row must not be placed at midnight
    if matches(clock, r"^\d{3,4}$").any():  # A spreadsheet drops the leading zeros of HHMM.
        clock = pc.utf8_lpad(clock, 4, "0")
    # A spreadsheet may add 00:00 to a date.
    day = pc.replace_substring_regex(as_text(date.cells), r"[ T]00:00(:00)?$", "")
    joined = blanked(pc.binary_join_element_wise(day, clock, " "), lacks_clock)
    return time._replace(
        cells=joined, unit=" ".join(dict.fromkeys(f"{date.unit} {time.unit}".split()))
    )


def _by_report_times(time: Array, reports: Any) -> Array | None:
    """Shift the times to the UTC day, hour and minute (DDHHMM) of their METAR reports."""
    stamps = pc.replace_substring_regex(as_text(reports), r"^.*?\b(\d{6})Z\b.*$", r"\1")
    stamp = to_numbers(stamps, ".")[0]
    shift = np.full(len(time), np.nan)
    midnight = time.astype("datetime64[D]")
    for day in (midnight - np.timedelta64(1, "D"), midnight, midnight + np.timedelta64(1, "D")):
        number = (day - day.astype("datetime64[M]")).astype(int) + 1
        apart = (day - time) / SECOND + stamp // 100 % 100 * 3600 + stamp % 100 * 60
        fits = (stamp // 10000 == number) & (apart % 900 == 0) & (np.abs(apart) <= 14 * 3600)
        shift[fits] = apart[fits]
    if not (known := np.flatnonzero(~np.isnan(shift))).size:
        return None
    if (agrees := np.diff(shift[known]) == 0).any():  # One report may have a wrong time.
        known = known[np.append(agrees, False) | np.append(False, agrees)]
    before = np.maximum(np.searchsorted(known, np.arange(len(time)), side="right") - 1, 0)
    return np.asarray(time + shift[known[before]].astype("timedelta64[s]"))


class Clock:
    """Reads the times of one table and converts them to UTC.

    `description` says how the times were understood, for `inspect`.
    """

    def __init__(self, reader: CellReader, found: Mapping[str, RawColumn], kind: str) -> None:
        self._reader, self._found, self._kind = reader, dict(found), kind
        self._options = reader.document.options
        self._time_format = ""
        self.description = ""

    def _date_format(self, cells: Any) -> str | None:
        """The first of the declared formats, and then the user's, that fits some of the cells."""
        declared, given = self._reader.raw.provider.date_format, self._options.date_format
        formats = [declared] if isinstance(declared, str) else list(declared)
        # The format of a date also serves if the time of day has a column of its own.
        tried = [*formats, *filter(None, [given])]
        texts = [*cells[:20].to_pylist(), *cells[-20:].to_pylist()]
        for own, clock in product(tried, ("", " %H:%M:%S", " %H:%M")):
            if any(is_understood(text, own + clock) for text in texts):
                if own == given:
                    self._reader.document.uses("date_format")
                return own + clock
        example = "".join(texts[:1])
        self._reader.document.passes_over("date_format", f"times such as {example!r} do not fit it")
        return None

    def _written(self, column: RawColumn) -> Array:
        if is_time(column.cells):
            return np.asarray(column.cells)
        reader, cells = self._reader, as_text(column.cells)
        if (date_format := self._date_format(cells)) is None:
            # Whole numbers in a column other than "date" may be seconds of the day.
            may_count = column.name == "date" or reader.document.is_sheet
            if (counted := counted_times(cells, reader.decimal)) and (
                may_count or matches(cells, r"^\d{9}|[.,]\d*[1-9]").any()
            ):
                time, self._time_format = counted
                return time
            order = "".join(re.findall("dd|mm|yy", column.unit.lower()))
            reader.conventions.day_first |= order.startswith("ddmm")
            reader.conventions.month_first |= order.startswith("mmddyy")
        return to_times(cells, reader.raw.lines, date_format, reader.conventions)

    def _from_local(self, column: RawColumn, time: Array, zone: str, standard: bool) -> Array:
        found = local_to_utc(time, zone, standard)
        skipped = np.isnat(found) & ~np.isnat(time)
        self._reader.reject(column, skipped, f"a time that occurs exactly once in {zone}")
        clock = "standard" if standard else "local"
        self.description = f"converted from {clock} time in {zone} to UTC"
        return found

    def _by_other_columns(self, time: Array, label: str) -> Array | None:
        """Convert to UTC by an offset column, METAR reports or the provider's rule, if any."""
        if offset := self._found.get("utc_offset"):
            self.description = "converted from local time to UTC"
            ahead = self._reader.numbers(offset)
            self._reader.reject(offset, ~(np.abs(ahead) <= 14 * 3600), "a UTC offset in seconds")
            return _later(time, -ahead)
        stamps = self._found.get("metar") if label != "utc" else None
        if stamps and (stamped := _by_report_times(time, stamps.cells)) is not None:
            self.description = "in UTC, from the time in each METAR report"
            return stamped
        if since := self._reader.raw.provider.utc_since:
            self.description = f"in UTC; times before {since['time']} are converted to UTC"
            earlier = time < np.datetime64(since["time"], "s")
            return np.where(earlier, time - since["offset_before"] * SECOND, time)
        return None

    def _is_utc(self, column: RawColumn, label: str) -> bool:
        """Whether the table states that the times are in UTC. Raises if it names another zone."""
        zones = self._found.get("timezone")
        is_named = "utc" in f"{column.title} {label}".lower() and not re.search(r"[-+] ?\d", label)
        if (label and re.match(_UTC, label)) or (is_named and "local" not in label):
            return True
        is_open = (
            label or zones or self._options.timezone or "zone" in self._found
        ) and not is_time(column.cells)
        if is_open and matches(as_text(column.cells), _HAS_OFFSET).any():
            return True
        if zones and not matches(as_text(zones.cells), _UTC).all():
            raise Unreadable(
                f"column {zones.title!r} names a time zone other than UTC: convert the times "
                f"to UTC, or give {option('titles', {'ignore': zones.title})} and, if the "
                f"times are local, also {option('timezone')}"
            )
        return bool(zones)

    def _by_stated_zone(self, column: RawColumn, time: Array, stated: RawColumn) -> Array | None:
        """None if the zone is one that only the user can resolve, such as "local time"."""
        zone = zone_name("".join(as_text(stated.cells)[:1].to_pylist())) or "UTC"
        if zone == "GPS":
            self.description = "converted from GPS time to UTC"
            return gps_to_utc(time)
        if zone != "UTC" and "/" not in zone and not is_offset(zone):
            return None
        try:
            find_zone(zone)
        except OptionError:
            return None
        found = self._from_local(column, time, zone, zone_label(column.unit) in _STANDARD_TIME)
        self.description += ", as stated for the whole table"
        return found

    def _as_stated(self, column: RawColumn, time: Array) -> Array | None:
        """The times in UTC, if the table itself shows how to find them."""
        label, stated = zone_label(column.unit), self._found.get("zone")
        if stated and self._reader.raw.provider.file and self._reader.raw.provider.timezone:
            label = ""  # The user's declaration has priority.
        if label in _GPS:
            self.description = "converted from GPS time to UTC"
            return gps_to_utc(time)
        is_unix = self._time_format == UNIX_SECONDS
        if not is_unix and (known := self._by_other_columns(time, label)) is not None:
            return known
        if is_unix or self._is_utc(column, label):
            self.description = "in UTC"
            return time
        if is_offset(label.upper()):
            return self._from_local(column, time, label.upper(), False)
        return self._by_stated_zone(column, time, stated) if stated else None

    def _as_user_says(self, column: RawColumn, time: Array, zone: str, label: str) -> Array:
        document = self._reader.document
        document.uses("timezone")
        document.zone = ZoneSource.USER_UTC if is_utc(zone) else ZoneSource.USER
        is_standard = label in _STANDARD_TIME or "standard" in label.lower()
        return self._from_local(column, time, zone, is_standard)

    def _with_stated_zone(self, column: RawColumn, time: Array, in_utc: Array) -> Array:
        """`in_utc` are the times by the table's own zone, or by that of its declaration."""
        document, zone, provider = (
            self._reader.document,
            self._options.timezone,
            self._reader.raw.provider,
        )
        is_declared = provider.file and provider.timezone
        is_written_in_utc = (
            bool(zone or is_declared)
            and np.array_equal(time, in_utc, equal_nan=True)
            and not _has_offsets(column)
        )
        # A table that calls its local times UTC can be corrected only by naming that very file.
        if zone and is_written_in_utc and (self._options.is_zone_of_file or is_utc(zone)):
            return self._as_user_says(column, time, zone, "")
        document.zone = ZoneSource.OFFSETS if _states_zone(column) else ZoneSource.TABLE
        if is_declared and is_written_in_utc:
            document.zone = ZoneSource.USER_UTC
        if zone and np.array_equal(local_to_utc(time[:99], zone, True), in_utc[:99], True):
            document.uses("timezone")
        document.passes_over("timezone", "the table itself shows the time zone")
        return in_utc

    def _is_always_utc(self, column: RawColumn) -> bool:
        """pwv writes UTC. Typed meteorology comes from a program, and is seldom in local time."""
        is_typed_weather = self._kind == "met" and is_time(column.cells)
        return is_typed_weather or {"flags", "usable"} <= set(self._found)

    def _takes_zone(self, column: RawColumn, zone: str) -> bool:
        """Whether the user's zone is meant for this table, which states none."""
        if self._options.is_zone_of_file or is_utc(zone):
            return True
        return self._kind in self._options.zone_kinds and not self._is_always_utc(column)

    def _in_utc(self, column: RawColumn, time: Array) -> Array:
        document, zone = self._reader.document, self._options.timezone
        if (in_utc := self._as_stated(column, time)) is not None:
            return self._with_stated_zone(column, time, in_utc)
        stated = self._found.get("zone")
        label = (
            "".join(as_text(stated.cells)[:1].to_pylist()) if stated else zone_label(column.unit)
        )
        if zone and (label or self._takes_zone(column, zone)):
            return self._as_user_says(column, time, zone, label)
        if label:
            is_local = re.search(r"(?i)lo[ck]al|standard|^(ls?t|ldt|hnl)$", label)
            cause = "is not in UTC, but in local time" if is_local else f"has the label {label!r}"
            raise Unreadable(
                f"column {column.title!r} {cause}: give {option('timezone')} with the time zone, "
                "such as America/Edmonton, -07:00 or UTC"
            )
        if zone:
            for_this_file = option("timezone", {document.file_name: zone})
            document.passes_over(
                "timezone", f"the times are taken as UTC. If they are local, give {for_this_file}"
            )
        document.zone = ZoneSource.OFFSETS if _states_zone(column) else ZoneSource.ASSUMED
        if self._is_always_utc(column):
            document.zone = ZoneSource.TABLE
        self.description = "taken as UTC where no offset is written"
        return time

    def _fields(self) -> dict[str, Array]:
        found = self._found
        unused = {"minute", "second"} if "time" in found and "hour" not in found else set()
        if "hour" not in found and "minute" in found and found["minute"].title.lower() == "min":
            unused.add("minute")  # Without an hour, "min" means a minimum.
        fields = {n: self._reader.numbers(found[n]) for n in CALENDAR if n in set(found) - unused}
        for name, most in (("hour", 24), ("minute", 60 if "hour" in fields else 1440)):
            if name in fields:
                wrong = ~((fields[name] >= 0) & (fields[name] <= most))
                as_time = option("titles", {"time": found[name].title})
                expected = f"a number from 0 to {most}; if the column holds HHMM, give {as_time}"
                self._reader.reject(found[name], wrong, expected)
        return fields

    def _local(self) -> tuple[RawColumn, Array] | None:
        """The column to name in messages, and the times as written, before conversion to UTC."""
        found, field = self._found, self._fields()
        elapsed = field.get("hour", 0) * 3600 + field.get("minute", 0) * 60 + field.get("second", 0)
        column = found.get("time") or found.get("date")
        if "date" in found and "time" in found:
            column = _date_and_clock(found["date"], found["time"])
        clock = None
        if column and "date" not in found and {"year", "mjd"} & set(field) and _is_clock(column):
            column, clock = None, column
        if column is not None:
            time = self._written(column)
        elif "decimal_year" in field and not {"mjd", "day", "doy"} & set(field):
            column, time = found["decimal_year"], decimal_year_time(field["decimal_year"])
            self._time_format = "decimal years"
        elif set(field) == {"year"} and (field["year"] % 1 > 0).any():
            column, time = found["year"], decimal_year_time(field["year"])
            self._time_format = "decimal years"
        elif "mjd" in field:
            column, time = found["mjd"], mjd_time(field["mjd"])
        elif {"year", "month", "day"} <= set(field):
            column, time = found["day"], civil_time(field["year"], field["month"], field["day"])
        elif {"year", "doy"} <= set(field):
            day, share = np.divmod(field["doy"], 1)
            column, time = found["doy"], ordinal_time(field["year"], day, np.rint(share * DAY))
        else:
            return None
        time = _with_time_of_day(time, elapsed)
        if clock is not None:
            cells = pc.binary_join_element_wise(as_text(time), as_text(clock.cells), " ")
            column, time = clock, self._written(clock._replace(cells=cells))
        if not zone_label(column.unit) and "hour" in field and zone_label(found["hour"].unit):
            column = column._replace(unit=found["hour"].unit)
        return column, _later(time, 0)

    def times(self, may_be_blank: Array | bool = False) -> Array | None:
        """Each row's time in UTC, or None if the columns do not make a complete date."""
        if (local := self._local()) is None:
            return None
        column, time = local
        wrong = np.isnat(time)
        if wrong.any():
            wrong &= ~(may_be_blank & is_blank(as_text(column.cells)))
        self._reader.reject(
            column,
            wrong,
            "a valid date and time in a known format (for another format, give "
            f"{option('date_format')})",
        )
        time = self._in_utc(column, time)
        self.description = ", ".join(filter(None, [self._time_format, self.description]))
        return time

    def launches(self, column: RawColumn) -> Array:
        if is_time(column.cells):
            return np.asarray(column.cells)
        blank = is_blank(as_text(column.cells))
        time = np.full(len(blank), NO_TIME) if blank.all() else self._written(column)
        self._reader.reject(column, np.isnat(time) & ~blank, "a valid date and time")
        return self._in_utc(column, time)
