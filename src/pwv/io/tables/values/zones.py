"""Finds the time zone of a table, and converts its times to UTC."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from pwv.data.table import Array
from pwv.data.times import HOUR, SECOND, gps_to_utc
from pwv.data.zones import ZoneSource, find_zone, is_offset, is_utc, local_to_utc
from pwv.errors import OptionError
from pwv.io.limits import Unreadable
from pwv.io.tables.cells import Cells, as_text, is_text, is_time, matches, mostly, sample
from pwv.io.tables.declarations.column_names import zone_label
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.values.dates import UNIX_SECONDS, Times, later
from pwv.io.tables.values.numbers import CellReader, plain_numbers
from pwv.io.tables.values.positions import decimal_number
from pwv.option_names import option

Converted = tuple[Array, str]  # the times in UTC, and how they were found

_OFFSET = re.compile(r"(?i)(?:UTC|GMT|^) ?([-+−]) ?(\d\d?)(?::?(\d\d)|([.,]\d+))?(?![\d:])")
# Only abbreviations that mean one offset. CET, for example, is often meant to include summer time.
_FIXED_ZONES = {"UTC": "UTC", "GMT": "UTC", "UT": "UTC", "Z": "UTC", "GPS": "GPS", "GPST": "GPS"}
_FIXED_ZONES |= {"EST": "-05:00", "MST": "-07:00", "PST": "-08:00", "JST": "+09:00"}
_UTC = r"(?i)^(etc/)?(utc?|gmt|z)?[-+]?[0:]*$"
_NOT_ZERO_OFFSET = r":\d\d(\.\d+)? ?[-+](\d[1-9]|[1-9]\d|00:?[1-9])[\d:]*$"
_STANDARD_TIME = re.compile(r"(?i)\b(lst|hnl)\b|standard")
_LARGEST_OFFSET = 14 * HOUR


def _zone_named(text: str) -> str | None:
    """UTC, GPS, an offset or a zone's name. None if only the user can resolve the text."""
    text = re.sub(r"(?i)^(UTC|GMT)\W+local\b.*", r"\1", text.strip())  # a remark on local time
    if re.fullmatch(r"\d\d?([.,]\d+)?", text):
        text = f"+{text}"
    if "/" in text:
        with suppress(OptionError):
            find_zone(text)
            return text
    elif offset := _OFFSET.search(text):
        sign, hours, minutes, fraction = offset.groups("")
        minutes = minutes or f"{60 * decimal_number('0' + fraction):.0f}"
        zone = f"{'+' if sign == '+' else '-'}{int(hours):02}:{int(minutes):02}"
        return zone if is_offset(zone) else None
    return _FIXED_ZONES.get(re.split(r"[ (]", text.upper())[0])


def _by_report_times(time: Array, reports: Cells) -> Array | None:
    """Shift the times to the UTC day, hour and minute (DDHHMM) of their METAR reports."""
    stamps = pc.extract_regex(as_text(reports), r"\b(?P<stamp>\d{6})Z\b").field("stamp")
    stamp, shift = plain_numbers(stamps), np.full(len(time), np.nan)
    midnight = time.astype("datetime64[D]")
    for day in (midnight - np.timedelta64(1, "D"), midnight, midnight + np.timedelta64(1, "D")):
        number = (day - day.astype("datetime64[M]")).astype(int) + 1
        apart = (day - time) / SECOND + stamp // 100 % 100 * HOUR + stamp % 100 * 60
        fits = (stamp // 10000 == number) & (apart % 900 == 0) & (np.abs(apart) <= _LARGEST_OFFSET)
        shift[fits] = apart[fits]
    if not (known := np.flatnonzero(~np.isnan(shift))).size:
        return None
    if (agrees := np.diff(shift[known]) == 0).any():  # One report may have a wrong time.
        known = known[np.append(agrees, False) | np.append(False, agrees)]
    before = np.maximum(np.searchsorted(known, np.arange(len(time)), side="right") - 1, 0)
    return later(time, shift[known[before]])


class _Clock:
    """One column of times, with the other columns of its table."""

    def __init__(
        self, reader: CellReader, column: Column, times: Times, found: Mapping[str, Column]
    ) -> None:
        self.reader, self.column, self.times, self.found = reader, column, times, found
        self.document, self.declaration = reader.document, reader.raw.declaration
        self.label = zone_label(column.unit)  # what the column's own name says
        self.stated = "".join(sample(found["zone"].cells[:1])) if "zone" in found else ""

    def from_zone(self, zone: str, every_row: bool = False) -> Converted:
        """Times that are written with their own zone keep it, unless `every_row` is meant."""
        written = self.times.values
        if zone == "GPS":
            return gps_to_utc(written), "converted from GPS time to UTC"
        is_standard = bool(_STANDARD_TIME.search(f"{self.label} {self.stated}"))
        time = local_to_utc(written, zone, is_standard)
        if not every_row:
            time = np.where(self.times.has_zone, written, time)
        skipped = np.isnat(time) & ~np.isnat(written)
        self.reader.reject(self.column, skipped, f"a time that occurs exactly once in {zone}")
        clock = "standard" if is_standard else "local"
        return time, "in UTC" if zone == "UTC" else f"converted from {clock} time in {zone} to UTC"

    def _by_other_columns(self) -> Converted | None:
        time = self.times.values
        if offset := self.found.get("utc_offset"):
            ahead = self.reader.numbers(offset)
            self.reader.reject(offset, ~(np.abs(ahead) <= _LARGEST_OFFSET), "an offset in seconds")
            return later(time, -ahead), "converted from local time to UTC"
        reports = self.found.get("metar") if self.label != "utc" else None
        if reports and (stamped := _by_report_times(time, reports.cells)) is not None:
            return stamped, "in UTC, from the time in each METAR report"
        if since := self.declaration.utc_since:
            is_earlier = time < np.datetime64(str(since["time"]), "s")
            how = f"in UTC; times before {since['time']} are converted to UTC"
            return later(time, -since["offset_before"] * is_earlier), how
        return None

    def _is_called_utc(self) -> bool:
        if self.label and re.match(_UTC, self.label):
            return True
        is_named = "utc" in f"{self.column.title} {self.label}".lower()
        return is_named and not re.search(r"[-+] ?\d|local", self.label)

    def _check_column_of_zones(self, zones: Column) -> None:
        if not mostly(zones.cells, _UTC) and sample(zones.cells):
            raise Unreadable(
                f"column {zones.title!r} names a time zone other than UTC: convert the times "
                f"to UTC, or give {option('titles', {'ignore': zones.title})} and, if the "
                f"times are local, also {option('timezone')}"
            )
        self.reader.reject(zones, ~matches(zones.cells, _UTC), "UTC, as in the other rows")

    def as_stated(self) -> Converted | None:
        """The times in UTC, if the table or its declaration shows how to find them."""
        as_written = self.times.values, "in UTC"
        declared = _zone_named(self.declaration.timezone) or self.declaration.timezone
        if self.times.form == UNIX_SECONDS:
            return as_written
        if self.declaration.file and declared not in ("", "LST"):
            return self.from_zone(declared)
        if self.label in ("gps", "gpst"):
            return self.from_zone("GPS")
        if converted := self._by_other_columns():
            return converted
        if self._is_called_utc() or np.all(self.times.has_zone | np.isnat(self.times.values)):
            return as_written
        if zones := self.found.get("timezone"):
            self._check_column_of_zones(zones)
            return as_written
        if is_offset(self.label.upper()):
            return self.from_zone(self.label.upper())
        if self.stated and not self.found["zone"].unit and (zone := _zone_named(self.stated)):
            time, how = self.from_zone(zone)
            return time, f"{how}, as stated for the whole table"
        return None

    def by_option(self, zone: str, every_row: bool = False) -> Converted:
        self.document.uses("timezone")
        self.document.zone = ZoneSource.USER_UTC if is_utc(zone) else ZoneSource.USER
        return self.from_zone(zone, every_row)

    def unless_corrected(self, converted: Converted) -> Converted:
        """A table that calls its local times UTC can be corrected by naming that very file."""
        document, zone, cells = self.document, self.document.options.timezone, self.column.cells
        is_declared = bool(self.declaration.file and self.declaration.timezone)
        is_written_in_utc = (
            bool(zone or is_declared)
            and np.array_equal(self.times.values, converted[0], equal_nan=True)
            and not (is_text(cells) and matches(cells, _NOT_ZERO_OFFSET).any())
        )
        if zone and is_written_in_utc and (document.options.is_zone_of_file or is_utc(zone)):
            return self.by_option(zone, every_row=True)
        document.zone = ZoneSource.OFFSETS if np.any(self.times.has_zone) else ZoneSource.TABLE
        if is_declared and is_written_in_utc:
            document.zone = ZoneSource.USER_UTC
        if zone:
            by_option = local_to_utc(self.times.values[:99], zone, True)
            if np.array_equal(by_option, converted[0][:99], equal_nan=True):
                document.uses("timezone")
            document.passes_over("timezone", "the table itself shows the time zone")
        return converted

    def refusal(self) -> Unreadable:
        label = self.stated or self.label
        cause = f"column {self.column.title!r} has the label {label!r}"
        if "zone" in self.found and self.found["zone"].unit:
            cause = f"the times may not be in UTC, because the header says {label!r}"
        elif re.search(r"(?i)lo[ck]al|standard|^(ls?t|ldt|hnl)$", label):
            cause = f"column {self.column.title!r} is not in UTC, but in local time"
        return Unreadable(
            f"{cause}: give {option('timezone')} with the time zone, such as America/Edmonton, "
            "-07:00 or UTC"
        )


def in_utc(
    reader: CellReader, column: Column, times: Times, found: Mapping[str, Column]
) -> Converted:
    """Convert by what the table states, or else by the user's option. Otherwise UTC is assumed."""
    document, options, kind = reader.document, reader.document.options, reader.description.kind
    clock, zone = _Clock(reader, column, times, found), options.timezone
    if converted := clock.as_stated():
        return clock.unless_corrected(converted)
    if clock.label or clock.stated:
        if not zone:
            raise clock.refusal()
        return clock.by_option(zone)
    # pwv writes UTC. Typed meteorology comes from a program, and is seldom in local time.
    is_always_utc = {"flags", "usable"} <= set(found) or (kind == "met" and is_time(column.cells))
    if zone:
        is_meant = kind in options.zone_kinds and not is_always_utc
        if is_meant or options.is_zone_of_file or is_utc(zone):
            return clock.by_option(zone)
        for_this_file = option("timezone", {document.file_name: zone})
        document.passes_over(
            "timezone", f"the times are taken as UTC. If they are local, give {for_this_file}"
        )
    document.zone = ZoneSource.TABLE if is_always_utc else ZoneSource.ASSUMED
    return times.values, "taken as UTC where no offset is written"
