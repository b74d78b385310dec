"""Parses dates and times in the usual formats. An ambiguous date is refused, not guessed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pwv.data.table import NO_TIME, Array
from pwv.data.times import DAY, HOUR, civil_time, seconds, time_since
from pwv.io.output.arrow import strings
from pwv.io.tables.cells import Cells, as_scalar, distinct, matches, mostly, sample, taken, to_numpy
from pwv.io.tables.description import Description
from pwv.io.tables.errors import Ambiguous
from pwv.io.tables.values.numbers import plain_numbers
from pwv.option_names import option

_ISO_OFFSET = re.compile(r":\d\d(\.\d+)?(Z|[-+][\d:]+)$")
_DIGITS_ONLY = r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ ]?(\d\d(?::?\d\d){0,2}))?(?:\.0)?(Z?)$"
_FIELD = r"(?:\d+|[A-Z]+)[-/.:, ]*"
_DATE_AND_CLOCK = (
    rf"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +)?(?P<date>{_FIELD}{_FIELD}\d+)"
    r"(?:(?:[T_]|,? +)(?P<clock>\d{1,6}|\d\d?:\d\d?(?::\d\d?)?)(?P<fraction>[.,]\d+)?"
    r" *(?P<half>[AP]M)? *(?P<utc>Z|UTC|GMT|UT)? *(?P<offset>[-+]\d\d(?::?\d\d)?)?)?$"
)
_EITHER_ORDER = re.compile(r"\d\d?[-/:]\d\d?[-/:]\d{4}")
_DATES = ("%Y %m %d", "%d %m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d")
_CLOCKS = (" %H:%M:%S", " %H:%M", "")
_BAR = as_scalar("|")
_EARLIEST = np.datetime64("1800", "s").astype(np.int64)
_MANY = 1000  # cells, from which it pays to find one format for them
_AFTER_SHORT_MONTHS = (3, 5, 7, 10, 12)
_LONGEST_STEP = 3 * HOUR  # in a series that counts as continuous
_FEW = 0.1  # the share of dates in the other order that may be typing errors

UNIX_SECONDS = "Unix seconds"
# Times written as a count: the epoch, the unit in s, and the range of counts that can mean nothing
# else. Excel's range ends below the first modified Julian date of GNSS data, and the Unix range
# ends below times written as YYYYMMDDHH.
_COUNTS = {
    "Excel serial dates": ("1899-12-30", DAY, 18_000, 49_000),
    "modified Julian dates": ("1858-11-17", DAY, 49_000, 66_000),
    UNIX_SECONDS: ("1970", 1, 1e8, 1.9e9),
}


class Times(NamedTuple):
    """The times of a column. Those that are written with Z or an offset are in UTC."""

    values: Array
    has_zone: Array | bool = False
    form: str = ""  # such as "Unix seconds", if they are written as numbers


def later(time: Array, elapsed: Array | float) -> Array:
    """Add `elapsed` seconds. The result is NaT where either is missing or it is out of range."""
    return time_since("1970", np.where(np.isnat(time), np.nan, seconds(time)) + elapsed)


def decimal_year_times(years: Array) -> Times:
    """The fraction is one of that calendar year, which has 365 or 366 days."""
    whole, fraction = np.divmod(years, 1)
    start, end = (civil_time(year, 1, 1) for year in (whole, whole + 1))
    length = np.where(np.isnat(end), np.nan, seconds(end) - seconds(start))
    return Times(later(start, fraction * length), form="decimal years")


def counted_times(cells: Cells) -> Times | None:
    """The times in a column of plain numbers, if it is one."""
    # With fewer decimals, the digits after the year may be a month or a day.
    if mostly(cells, r"^(19|20)\d\d([.,]\d+)?$") and matches(cells, r"[.,](\d{4}|[4-9])").any():
        return decimal_year_times(plain_numbers(cells))
    if not mostly(cells, r"^(\d{5}|\d{9,10})([.,]\d+)?$"):
        return None
    counts = plain_numbers(cells)
    for form, (epoch, unit, least, most) in _COUNTS.items():
        fits = (counts >= least) & (counts < most)
        if fits.sum() > 0.9 * np.isfinite(counts).sum():
            return Times(time_since(epoch, np.where(fits, counts, np.nan) * unit), form=form)
    return None


def fits_format(text: str, date_format: str) -> bool:
    with suppress(ValueError, re.error):
        return bool(datetime.strptime(text, date_format))
    return False


def by_format(cells: Cells, date_format: str) -> Times:
    """Parse times in a format of `strptime`. The result is NaT where a cell does not fit it."""
    if re.search("%[^dmyYbHMS]", date_format):  # which Arrow does not know on every platform
        import pandas as pd

        parsed = pd.to_datetime(cells.to_pandas(), format=date_format, errors="coerce", utc=True)
        time = parsed.dt.tz_localize(None).dt.round("s").to_numpy("datetime64[s]")
        return Times(time, "%z" in date_format)
    parsed = pc.strptime(cells, date_format, "s", error_is_null=True)
    time = later(to_numpy(parsed), 0)
    # Arrow takes 30 February for a day in March.
    early = np.flatnonzero(to_numpy(pc.day(parsed)) <= 3)
    early = early[np.isin(to_numpy(pc.month(taken(parsed, early))), _AFTER_SHORT_MONTHS)]
    doubtful = early[matches(taken(cells, early), "29|30|31")]
    texts = taken(cells, doubtful).to_pylist()
    time[doubtful[[not fits_format(text, date_format) for text in texts]]] = NO_TIME
    return Times(time)


def _as_iso(cells: Cells) -> Times | None:
    has_zone = any(_ISO_OFFSET.search(text) for text in cells[:1].to_pylist())
    kind = pa.timestamp("ns", "UTC" if has_zone else None)
    with suppress(pa.ArrowInvalid):
        cells[:1].cast(kind)  # A cast that fails in every row is slow.
        nanoseconds = to_numpy(cells.cast(kind)).view(np.int64)
        whole = (nanoseconds + 500_000_000) // 1_000_000_000
        return Times(np.where(whole < _EARLIEST, NO_TIME, whole.view("datetime64[s]")), has_zone)
    return None


def _days(texts: Sequence[str], formats: Sequence[str]) -> Array:
    """Parse dates whose three fields are separated by any signs."""
    plain = []
    for text in texts:
        fields = [word[:3] if word.isalpha() else word for word in re.findall(r"\d+|[A-Z]+", text)]
        if len(fields) == 3 and fields[1].isalpha() and len(fields[0] + fields[2]) <= 4:
            fields[2] = ("19" if fields[2] >= "50" else "20") + fields[2]
        plain.append(" ".join(fields))
    days = np.full(len(texts), NO_TIME)
    for date_format in formats:
        if np.isnat(days).any():
            days = np.where(np.isnat(days), by_format(strings(plain), date_format).values, days)
    return days


def _seconds_of_day(clock: str, half: str) -> float:
    """NaN for an impossible time of day. 24:00 is the next midnight."""
    if ":" not in clock:
        clock = ":".join(re.findall("..", clock.zfill(len(clock) + len(clock) % 2)))
    hour, minute, second, *_ = (*map(int, clock.split(":") if clock else ()), 0, 0, 0)
    if half:
        hour = hour % 12 + 12 * (half == "PM")
    total = hour * HOUR + minute * 60 + second
    return total if minute < 60 and second <= 60 and total <= DAY else np.nan


def _offset_seconds(offset: str) -> int:
    digits = offset[1:].replace(":", "").ljust(4, "0")
    return (int(digits[:2]) * HOUR + int(digits[2:]) * 60) * (-1 if offset[:1] == "-" else 1)


def _is_continuous(time: Array, longest_step: int) -> bool:
    """Whether the times form one series through at least two midnights."""
    known = np.unique(seconds(time[~np.isnat(time)]))
    return len(np.unique(known // DAY)) > 2 and bool(np.diff(known).max() <= longest_step)


def _is_day_first(day_first: Array, month_first: Array) -> bool | None:
    """Which of the two readings of the same dates is right, or None if that is open."""
    readings = {True: day_first, False: month_first}
    valid = {order: ~np.isnat(time) for order, time in readings.items()}
    is_unclear = valid[True] & valid[False] & (day_first != month_first)
    for order, time in readings.items():
        proofs, against = (np.sum(valid[o] & ~valid[not o]) for o in (order, not order))
        if against > _FEW * proofs:
            continue
        # A single proof may be a typing error, unless the other dates lead up to it.
        if proofs > 1 or (proofs and not is_unclear.any()):
            return order
        if _is_continuous(time, DAY if proofs else _LONGEST_STEP):
            return order
    return None


def _by_fields(cells: Cells, lines: Array, description: Description) -> Times:
    """Parse each distinct date and time of day, in whatever usual form it has."""
    text = pc.replace_substring_regex(pc.utf8_upper(cells), _DIGITS_ONLY, r"\1-\2-\3 \4\5")
    fields = pc.extract_regex(pc.utf8_trim_whitespace(text), _DATE_AND_CLOCK)
    clocks, clock = distinct(
        pc.binary_join_element_wise(*map(fields.field, ("clock", "half")), _BAR)
    )
    offsets, offset = distinct(fields.field("offset"))
    elapsed = np.array([_seconds_of_day(*text.split("|")) for text in clocks], float)[clock]
    elapsed -= np.array([_offset_seconds(text) for text in offsets], float)[offset]
    # Only seconds may have a fraction.
    fraction = plain_numbers(fields.field("fraction"))
    has_seconds = np.array(
        [len(re.sub(r"\D", "", text)) > 4 or text.count(":") == 2 for text in clocks]
    )
    elapsed += np.where(np.isnan(fraction), 0, np.where(has_seconds[clock], fraction, np.nan))
    has_zone = matches(fields.field("utc"), ".") | np.array(list(map(bool, offsets)), bool)[offset]

    dates, date = distinct(fields.field("date"))
    time = later(_days(dates, _DATES)[date], elapsed)
    may_swap = np.array([bool(_EITHER_ORDER.fullmatch(text)) for text in dates], bool)[date]
    if not may_swap.any():
        return Times(time, has_zone)
    swapped = later(_days(dates, ["%m %d %Y"])[date], elapsed)
    if description.is_day_first is None:
        description.is_day_first = _is_day_first(time[may_swap], swapped[may_swap])
    differs = may_swap & (seconds(time) != seconds(swapped))
    if description.is_day_first is None and differs.any():
        row = int(np.argmax(differs))
        raise Ambiguous(
            f"the date {cells[row].as_py()!r} is ambiguous, because either the day or the month "
            f"may come first: give the format, such as {option('date_format', '%d/%m/%Y %H:%M')}",
            int(lines[row]),
        )
    return Times(time if description.is_day_first else np.where(may_swap, swapped, time), has_zone)


def _usual_format(cells: Cells, is_day_first: bool | None) -> str | None:
    """A format that a sample fits, and in which Arrow parses many times faster than by fields."""
    dates = ["%d.%m.%Y", "%Y-%m-%d", "%Y/%m/%d"]
    if is_day_first is not None:
        dates.append("%d/%m/%Y" if is_day_first else "%m/%d/%Y")
    formats = [date + clock for date in dates for clock in _CLOCKS] + ["%Y-%m-%dT%H:%M:%S"]
    return next((f for text in sample(cells)[:3] for f in formats if fits_format(text, f)), None)


def parse_times(cells: Cells, lines: Array, description: Description) -> Times:
    """Parse text in any usual format. The result is NaT where a cell is not a time."""
    if iso := _as_iso(cells):
        return iso
    date_format = _usual_format(cells, description.is_day_first) if len(cells) > _MANY else None
    if date_format is None:
        return _by_fields(cells, lines, description)
    time, has_zone = by_format(cells, date_format).values, np.zeros(len(cells), bool)
    if (rest := np.flatnonzero(np.isnat(time))).size:
        time[rest], has_zone[rest], _ = _by_fields(taken(cells, rest), lines[rest], description)
    return Times(time, has_zone)


def is_date(text: str) -> bool:
    """Whether the text is a date in a usual format, even an ambiguous one."""
    orders = (Description(is_day_first=order) for order in (True, False))
    return any(not np.isnat(parse_times(strings([text]), np.ones(1), o).values[0]) for o in orders)
