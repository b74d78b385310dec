"""What the readers of this package yield. All times are seconds of GPS time since 1970."""

from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.data.times import DAY
from pwv.io.limits import Unreadable

Role = Literal["observations", "navigation", "orbits", "clocks", "antennas", "loading"]
SATELLITES = 32  # of GPS, which is the only system that is used
_AS_GPS_TIME = ("", "GPS", "GAL", "QZS", "ccc")  # the last is SP3's blank


class Mounting(NamedTuple):
    """An antenna at its place. Observations are processed together only while it stays the same."""

    station: str
    antenna: str  # the type and the radome, with one space between them
    serial: str
    eccentricity: tuple[float, ...]  # m above, east and north of the marker
    marker: tuple[float, ...]  # the approximate XYZ in m; empty if it is unknown


class Excerpt(NamedTuple):
    """The part of a file that belongs to one day. Calibrations and ocean loading have no day."""

    role: Role
    source: str  # the name of the file
    content: Any
    day: int | None = None  # since 1970
    mounting: Mounting | None = None  # of observations


def gps_seconds(*fields: bytes) -> float:
    """The time from the year, month, day, hour, minute and second. It may raise ValueError."""
    year, month, day, hour, minute = map(int, fields[:5])
    if year < 100:
        year += 1900 if year >= 80 else 2000
    second = float(fields[5])
    if not (0 <= second <= 60 and 1980 <= year < 2200):
        raise ValueError(fields)
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second


def day_of(time: Any) -> Array:
    """The day since 1970. A receiver may stamp the first epoch of a day a little early."""
    return np.asarray((np.asarray(time) + 0.5) // DAY, np.int64)


def check_time_system(name: str) -> None:
    if name.strip() not in _AS_GPS_TIME:
        raise Unreadable(f"its time system is {name.strip()}, but pwv needs GPS time")


def antenna_name(text: str) -> str:
    """The type and the radome. By the rule of the IGS, an antenna without a radome has NONE."""
    words = text.upper().split()
    if len(words) == 1 and len(words[0]) == 20:  # a long type touches its radome
        words = [words[0][:16], words[0][16:]]
    return " ".join([*words, "NONE"] if len(words) == 1 else words)
