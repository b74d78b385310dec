"""Builds, converts and parses times, which pwv holds in UTC as datetime64[s]."""

from datetime import UTC, date, datetime
from typing import Any, Protocol

import numpy as np

from pwv.data.table import NO_TIME, Array
from pwv.errors import OptionError
from pwv.option_names import option_name

SECOND = np.timedelta64(1, "s")
HOUR = 3600
DAY = 86400
YEAR = 365.25 * DAY
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_FIRST_YEAR, _END_YEAR = 1800, 2200
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_END_YEAR}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)

# GPS time gained a second on UTC at the start of each of these months.
_JANUARIES = (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_JULYS = (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_MONTHS = sorted([*(f"{year}-01" for year in _JANUARIES), *(f"{year}-07" for year in _JULYS)])
_LEAPS = np.array(_LEAP_MONTHS, "datetime64[s]") + np.arange(1, len(_LEAP_MONTHS) + 1) * SECOND


class Period(Protocol):
    """A year, month or day of pandas."""

    @property
    def end_time(self) -> datetime: ...


Time = str | int | date | np.datetime64 | Period  # A number is a year.


def seconds(time: Array) -> Array:
    return time.view(np.int64)


def for_pandas(time: Array) -> Array:
    """In nanoseconds, which pandas and xarray prefer, unless these cannot count so many years."""
    first, end = np.array(["1678", "2262"], "datetime64[s]")
    return time if ((time < first) | (time >= end)).any() else time.astype("datetime64[ns]")


def _whole(values: Any, low: int, high: int) -> tuple[Array, Array]:
    """The values as integers clipped to a range, and which were whole numbers in that range."""
    whole = np.asarray(np.fmin(np.fmax(values, low), high)).astype(np.int64)
    return whole, whole == values


def time_of_day(midnight: Array, second: Any) -> Array:
    """The time `second` seconds after `midnight`; NaT where that is outside the day."""
    good = np.asarray((second >= 0) & (second <= DAY))
    good = good & ~np.isnat(midnight)
    if not good.all():
        midnight, second = np.where(good, midnight, NO_TIME), np.where(good, second, 0)
    # Integers are added several times as fast as times.
    ticks = seconds(np.asarray(midnight, "datetime64[s]")) + np.rint(second).astype(np.int64)
    return np.asarray(ticks).view("datetime64[s]")


def _assemble(first_month: Array, months: int, day: Any, second: Any, good: Array) -> Array:
    day, day_good = _whole(day, 1, 366)
    days = _MONTH_STARTS[first_month] + day - 1
    good = good & day_good & (days < _MONTH_STARTS[first_month + months])
    return time_of_day(np.where(good, (days * DAY).astype("datetime64[s]"), NO_TIME), second)


def civil_time(
    year: Any, month: Any, day: Any, hour: Any = 0, minute: Any = 0, second: Any = 0
) -> Array:
    """Times from calendar fields; NaT where they are invalid. 24:00 is the next midnight."""
    year, year_good = _whole(year, _FIRST_YEAR, _END_YEAR - 1)
    month, month_good = _whole(month, 1, 12)
    good = year_good & month_good & (hour >= 0) & (minute >= 0) & (minute < 60)
    good &= (second >= 0) & (second <= 60)
    first_month = (year - _FIRST_YEAR) * 12 + month - 1
    return _assemble(first_month, 1, day, hour * HOUR + minute * 60 + second, good)


def ordinal_time(year: Any, day_of_year: Any, second: Any) -> Array:
    year, good = _whole(year, _FIRST_YEAR, _END_YEAR - 1)
    return _assemble((year - _FIRST_YEAR) * 12, 12, day_of_year, second, good)


def time_since(epoch: str, elapsed: Array) -> Array:
    """`elapsed` seconds after `epoch`; NaT where that is outside the calendar."""
    total = np.datetime64(epoch, "s").astype(np.int64) + np.rint(elapsed)
    good = (total >= _MONTH_STARTS[0] * DAY) & (total < _MONTH_STARTS[-1] * DAY)
    return np.where(good, np.where(good, total, 0).astype(np.int64).view("datetime64[s]"), NO_TIME)


def mjd_time(mjd: Array) -> Array:
    return time_since("1858-11-17", mjd * DAY)


def full_year(year: Array) -> Array:
    """Two-digit years are 1980 to 2079, as in RINEX."""
    return np.where(year >= 100, year, np.where(year >= 80, year + 1900, year + 2000))


def gps_to_utc(time: Array) -> Array:
    return np.asarray(time - np.searchsorted(_LEAPS, time, side="right").astype("timedelta64[s]"))


def estimate_launch(time: Array, reported: Array) -> Array:
    """The reported launch, else an hour before a nominal synoptic hour, else the time itself."""
    nominal = seconds(time) % (3 * HOUR) == 0
    return np.where(np.isnat(reported), np.where(nominal, time - HOUR * SECOND, time), reported)


def month_number(time: Array) -> Array:
    """Months since January 1970."""
    return np.searchsorted(_MONTH_STARTS, seconds(time) // DAY, side="right") - 1 - 170 * 12


def iso(time: Any) -> str:
    """A time, or a number of seconds since 1970, as ISO 8601 text."""
    return f"{np.datetime64(int(time) if isinstance(time, np.integer) else time, 's')}Z"


def _named_period(value: Any) -> np.datetime64 | None:
    """The year, month or day that `value` names, if it is no single moment."""
    if isinstance(value, int | np.integer | str) and len(str(value)) <= 10:
        period = np.datetime64(str(value))
        if not _FIRST_YEAR <= period.astype("datetime64[Y]").astype(int) + 1970 < _END_YEAR:
            raise ValueError(value)
        return period
    if isinstance(value, date) and not isinstance(value, datetime):
        return np.datetime64(value)
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] in (
        "Y",
        "M",
        "W",
        "D",
    ):
        return value
    return None


def parse_time(name: str, value: Any, *, end: bool = False) -> np.datetime64 | None:
    """Parse the value of the time option `name`.

    With `end`, a year, a month or a day means the last second of that period.
    """
    if value is None:
        return None
    try:
        moment = (
            datetime.fromisoformat(value) if isinstance(value, str) and len(value) > 10 else value
        )
        if hasattr(value, "end_time"):  # a Period of pandas
            moment = (value.end_time if end else value.start_time).to_datetime64()
        elif (period := _named_period(value)) is not None:
            length = np.timedelta64(1, np.datetime_data(period.dtype)[0])  # type: ignore[call-overload]
            moment = period + length - SECOND if end else period
        elif isinstance(moment, datetime) and moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        if np.isnat(time := np.datetime64(moment, "s")):
            raise ValueError(value)
        return time
    except (TypeError, ValueError):
        raise OptionError(
            f"{option_name(name)} must be a year, a date or a time, such as 2018, 2018-07-01 or "
            f"2018-07-01T12:00; got {value!r}"
        ) from None
