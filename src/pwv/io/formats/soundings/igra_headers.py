"""Parsing and checking of the sounding headers that IGRA's data and derived files share."""

from collections.abc import Callable

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.data.table import NO_TIME, Array, Table
from pwv.data.times import DAY, HOUR, civil_time
from pwv.flags import Flag
from pwv.io.parsing.document import Document, quote

HEADER_PATTERN = rb"#\w{11} \d{4} [ \d]\d [ \d]\d [ \d]\d [ \d]{4}[ \d]{5}"


def header_times(year: Array, month: Array, day: Array, hour: Array, release: Array) -> Table:
    """The nominal time and the launch time of each sounding.

    A launch is within twelve hours of the nominal time, and is often on the day before.
    """
    has_hour = hour != 99
    release = np.where((release % 100 == 99) & (release < 2400), release - 99, release)  # HH99
    has_release = (release >= 0) & (release < 2400) & (release % 100 < 60)
    clock = np.where(has_release, release // 100 * HOUR + release % 100 * 60, 0).astype(np.int64)
    nominal = np.where(has_hour, hour * HOUR, clock)
    time = civil_time(year, month, day, nominal / HOUR)
    shift = (clock - np.nan_to_num(nominal).astype(np.int64) + DAY // 2) % DAY - DAY // 2
    return {
        "time": time,
        "launch_time": np.where(has_release, time + shift.astype("timedelta64[s]"), NO_TIME),
        "flags": flagged(~(has_hour | has_release), Flag.HOUR_UNKNOWN),
    }


def report_damage(
    document: Document,
    record: Table,
    no_header: Array,
    last: bool,
    text_of: Callable[[int, bool], bytes],
) -> Array:
    """Report the records that are damaged, and return which they are.

    `text_of(row, header)` gives a record's header, or else its first bad line.
    """
    damaged: Array = no_header | (record["bad_line"] > 0) | (record["found"] != record["declared"])
    if not damaged.any():
        return damaged
    rows = np.flatnonzero(damaged)
    if last and damaged[-1] and not no_header[-1] and not record["bad_line"][-1]:
        if record["found"][-1] == 0:  # NOAA's own files can end so
            document.remark(int(record["line"][-1]), "the last sounding has a header but no levels")
        if record["found"][-1] == 0 or document.truncated:
            rows = rows[:-1]
    in_header = (no_header[rows] & (record["line"][rows] > 0)) | (record["bad_line"][rows] == 0)
    lines = np.where(in_header, np.maximum(record["line"][rows], 1), record["bad_line"][rows])

    def cause(i: int) -> str:
        shown = quote(text_of(rows[i], in_header[i]))
        if no_header[rows[i]]:
            return f"the sounding has no valid header, so its levels are skipped: {shown}"
        if not in_header[i]:
            return f"the level is truncated or malformed: {shown}"
        declared, found = (int(record[name][rows[i]]) for name in ("declared", "found"))
        is_end = last and found < declared and rows[i] == len(damaged) - 1
        mismatch = f"the header announces {declared} levels, but {found} follow"
        return f"{mismatch}: the file is truncated" if is_end else mismatch

    document.problems_at(lines, cause)
    return damaged


def ids_at(text: bytes, starts: Array) -> list[str]:
    return [text[at + 1 : at + 12].decode(errors="replace") for at in starts.tolist()]


def is_unwanted(document: Document) -> bool:
    """Whether the file is of an unwanted station. NOAA names each file after its one station."""
    station = document.head[1:12].decode(errors="replace")
    return document.file_name.startswith(station) and not document.options.includes(station)
