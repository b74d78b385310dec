"""Converts local times to UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from enum import StrEnum

import numpy as np

from pwv.data.table import Array
from pwv.errors import OptionError
from pwv.option_names import option_name

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?(\d\d))?")


class ZoneSource(StrEnum):
    """Where the time zone of an input came from. Datasets store these values."""

    TABLE = "table"  # its header or the type of its column
    OFFSETS = "offsets"  # each time ends in Z or in an offset
    USER = "user"  # an option or a declaration gave a zone, and the times were converted
    USER_UTC = "user_utc"  # the same, where the zone is UTC
    ASSUMED = "assumed"  # nothing states it, so the times are taken as UTC


def is_offset(name: str) -> bool:
    return bool((match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14)


def find_zone(name: str) -> tzinfo:
    """The time zone for an offset such as -07:00, or for a name such as America/Edmonton."""
    from zoneinfo import ZoneInfo

    try:
        if match := _OFFSET.fullmatch(name):
            size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(-size if match[1] == "-" else size)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise OptionError(
            f"{option_name('timezone')} must be a name such as America/Edmonton, or an offset "
            f"from UTC such as -07:00; got {name!r}"
        ) from None


def is_utc(name: str) -> bool:
    zone = find_zone(name)
    return not any(zone.utcoffset(datetime(2020, month, 1)) for month in (1, 7))


def _standard_offset(day: datetime, zone: tzinfo) -> float:
    noon = day.replace(hour=12, tzinfo=zone)
    # For Ireland, the time zone database treats winter as a negative daylight saving.
    saving = max(noon.dst() or timedelta(), timedelta())
    return ((noon.utcoffset() or timedelta()) - saving).total_seconds()


def local_to_utc(time: Array, name: str, standard: bool) -> Array:
    """Convert times from the zone `name`. With `standard`, daylight saving time is ignored.

    The result is NaT in an hour that a change of the clocks skips or repeats.
    """
    zone = find_zone(name)
    if (fixed := zone.utcoffset(None)) is not None:
        return np.asarray(time - np.timedelta64(int(fixed.total_seconds()), "s"))
    if standard:
        days, day = np.unique(time.astype("datetime64[D]"), return_inverse=True)
        moments = days.astype("datetime64[s]").tolist()
        offsets = [_standard_offset(moment, zone) if moment else 0 for moment in moments]
        return np.asarray(time - np.array(offsets, np.int64).astype("timedelta64[s]")[day])
    import pandas as pd

    local = pd.DatetimeIndex(time).tz_localize(name, ambiguous="NaT", nonexistent="NaT")
    return np.array(local.tz_convert(None), "datetime64[s]")
