"""The periods over which values are averaged: a fixed number of seconds, or a calendar month."""

import re
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, Table, median_of
from pwv.data.times import DAY, HOUR, month_number, seconds
from pwv.errors import OptionError
from pwv.option_names import option_name

_MEAN_MONTH = 2_629_800  # s
_UNITS = {"min": 60, "minute": 60, "h": HOUR, "hour": HOUR, "d": DAY, "day": DAY}
_ADJECTIVES = {"hourly": "1h", "daily": "1d", "monthly": "month"}


class AveragingPeriod(NamedTuple):
    """It divides time into numbered intervals, of which one starts on 1970-01-01 at 00:00 UTC."""

    length: int  # s; for a calendar month its mean length

    @classmethod
    def parse(cls, keyword: str, value: object) -> "AveragingPeriod":
        """From the value of an option, such as "10min", "1h", "1d" or "month"."""
        name = str(value).strip().lower()
        found = re.fullmatch(r"(\d{0,4}) ?([a-z]+?)s?", _ADJECTIVES.get(name, name))
        count, unit = (int(found[1] or 1), found[2]) if found else (0, "")
        if (count, unit) == (1, "month"):
            return MONTH
        length = count * _UNITS.get(unit, 0)
        if not length or (DAY % length and length % DAY) or length >= 28 * DAY:
            raise OptionError(
                f"{option_name(keyword)} must be a part of a day such as 10min or 1h, up to 27 "
                f"days such as 1d, or month; got {value!r}"
            )
        return cls(length)

    @classmethod
    def of_spacing(cls, time: Array) -> "AveragingPeriod | None":
        """A day or a month, if the sorted times follow each other so."""
        step = median_of(np.diff(seconds(time)).astype(float))
        if 28 * DAY <= step <= 31 * DAY:
            return MONTH
        return cls(DAY) if step == DAY else None

    @classmethod
    def of_hours(cls, hours: float) -> "AveragingPeriod":
        """From the column `averaging_period`."""
        return MONTH if hours * HOUR >= 28 * DAY else cls(max(round(hours * 60), 1) * 60)

    def __str__(self) -> str:
        if self == MONTH:
            return "a month"
        for unit, length in (("d", DAY), ("h", HOUR)):
            if self.length % length == 0:
                return f"{self.length // length} {unit}"
        return f"{self.length // 60} min"

    def number(self, time: Array) -> Array:
        """The number of the interval that holds each time."""
        return month_number(time) if self == MONTH else np.asarray(seconds(time) // self.length)

    def start(self, number: Array) -> Array:
        if self == MONTH:
            return number.astype("datetime64[M]").astype("datetime64[s]")
        return np.asarray(number * self.length).astype("datetime64[s]")

    def lengths(self, number: Array) -> Array:
        """In seconds."""
        return np.asarray(seconds(self.start(number + 1)) - seconds(self.start(number)))

    def middle(self, time: Array) -> Array:
        """The middle of the interval that holds each time."""
        number = self.number(time)
        return np.asarray(self.start(number) + (self.lengths(number) // 2).astype("timedelta64[s]"))


MONTH = AveragingPeriod(_MEAN_MONTH)


def stated_period(rows: Table) -> AveragingPeriod | None:
    """The period of one station's rows, if they are means. It raises ValueError for a mixture."""
    hours = np.unique(np.nan_to_num(rows.get("averaging_period", np.zeros(0))))
    periods = {AveragingPeriod.of_hours(own) if own > 0 else None for own in hours.tolist()}
    if len(periods) > 1:
        names = sorted(f"means over {own}" if own else "single epochs" for own in periods)
        raise ValueError(f"its rows mix {' and '.join(names)}. Give only one kind")
    return periods.pop() if periods else None


def centred(table: Table) -> Table:
    """The table with each mean dated at the middle of its interval."""
    if "averaging_period" not in table:
        return table
    time, hours = table["time"].copy(), table["averaging_period"]
    for own in np.unique(hours[hours > 0]).tolist():
        rows = (hours == own) & ~np.isnat(time)
        time[rows] = AveragingPeriod.of_hours(own).middle(time[rows])
    return table | {"time": time}
