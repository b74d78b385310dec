"""Applies the user's time zone to a provider's format, and records where each zone came from."""

from typing import Any

import numpy as np

from pwv.data.table import Table, take
from pwv.data.zones import ZoneSource, is_utc, local_to_utc
from pwv.io.parsing.document import Document


def _converted(document: Document, rows: Table, zone: str) -> Table:
    times = {n: local_to_utc(rows[n], zone, False) for n in ("time", "launch_time") if n in rows}
    lost = np.isnat(times["time"]) & ~np.isnat(rows["time"])
    if not lost.any():
        return rows | times
    document.problem(None, f"{rows['time'][lost][0]} is not a time that occurs once in {zone}")
    # A sounding keeps its levels, and only has no time.
    return rows | times if "launch_time" in rows else take(rows | times, ~lost)


def with_users_zone(document: Document, rows: Table, tags: Any) -> Table:
    """The rows with their times in UTC. `tags` are the numbers of their inputs, if they have any.

    The reader of tables has dealt with the zone already. Other formats prescribe UTC or GPS time,
    which only a zone for that very file replaces.
    """
    zone, source = document.options.timezone, document.zone
    if source is None and zone and is_utc(zone):
        source = ZoneSource.USER_UTC
        document.uses("timezone")
    elif source is None and zone and document.options.is_zone_of_file:
        rows = _converted(document, rows, zone)
        document.uses("timezone")
    if tags is not None and source:
        document.usage.zones |= dict.fromkeys(np.unique(tags).tolist(), source)
    return rows
