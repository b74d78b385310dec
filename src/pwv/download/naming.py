"""Finds the one station that a user means by an id, a name or a city."""

from difflib import get_close_matches

import numpy as np

from pwv.data.stations import short_id
from pwv.data.table import Array, Table, take
from pwv.download import search
from pwv.download.cache import Cache
from pwv.download.catalogues import StationEntry, catalogue, row_of
from pwv.download.coverage import Days, best_covering
from pwv.download.places import find_city, may_be_in, plain_name
from pwv.errors import OptionError, ReadError
from pwv.io.context.log import logger
from pwv.wording import first_few

CITY_REACH = 50.0  # km


def _by_long_id(cache: Cache, table: Table, long_id: str) -> StationEntry | None:
    """Find a long id in a list of short ones, where another station may have its first letters."""
    short = short_id(long_id)
    entries = search.with_short_id(table, long_id)
    if not entries:
        return None
    try:
        listed = catalogue(cache, "igs")
        rows = np.flatnonzero(listed["station"] == long_id)
    except ReadError:
        rows = np.zeros(0, int)
    if rows.size:
        fitting = search.at_same_place(entries, row_of(listed, int(rows[0])))
    else:
        fitting = [e for e in entries if may_be_in(long_id[-3:], e.latitude, e.longitude)]
    if not fitting:
        raise OptionError(
            f"the provider's station {entries[0].station} is at {entries[0].latitude:.2f}, "
            f"{entries[0].longitude:.2f}, which is not where {long_id} is. Search for the station "
            "by its position with `pwv stations`"
        )
    if fitting[0].station != short:
        logger.info("the provider calls %s %s", long_id, fitting[0].station)
    return fitting[0]


def _only(table: Table, is_match: Array, text: str, kind: str) -> StationEntry:
    entries = [row_of(table, int(row)) for row in np.flatnonzero(is_match)]
    if len(entries) > 1:
        options = first_few([search.described(entry) for entry in entries], 8)
        raise OptionError(
            f"{text!r} matches several {kind} stations; give the id of one: {options}"
        )
    return entries[0]


def _unknown(table: Table, text: str, kind: str) -> OptionError:
    known = {plain_name(name): name for name in table["name"]}
    known |= {short_id(station).lower(): station for station in table["station"]}
    close = [known[name] for name in get_close_matches(plain_name(text), list(known), cutoff=0.7)]
    hint = f"Similar names are {', '.join(close)}" if close else "Search with `pwv stations`"
    return OptionError(f"no {kind} station is called {text!r}. {hint}")


def _in_city(table: Table, text: str, kind: str, days: Days) -> StationEntry | None:
    city = find_city(text)
    if not city:
        return None
    partners = best_covering(table, StationEntry("", *city), days, CITY_REACH)
    if not partners:
        return None
    entry, apart = partners[0].entry, partners[0].distance
    logger.info(
        "%r is taken as the city %s. Its %s station in that period is %s, %.0f km from the centre",
        *(text, city.name, kind, search.described(entry), apart),
    )
    return entry


def resolve(cache: Cache, table: Table, text: str, kind: str, days: Days) -> StationEntry:
    """The station that `text` means. A station with data in `days` is preferred.

    An id comes first, then whole words of a name, then a city, and then a part of a name.
    """
    upper = text.strip().upper()
    is_long_id = len(upper) > 4 and short_id(upper) == upper[:4]
    if is_long_id and upper not in table["station"]:
        entry = _by_long_id(cache, table, upper)
        if entry:
            return entry
    active = search.has_days(table, days)
    by_id = search.has_id(table, text)
    if by_id.any():
        return _only(table, by_id & active if (by_id & active).any() else by_id, text, kind)
    wanted, names = plain_name(text), [plain_name(name) for name in table["name"]]
    if not wanted:
        raise _unknown(table, text, kind)
    whole = np.array([name == wanted for name in names], bool)
    words = np.array([f" {wanted} " in f" {name} " for name in names], bool)
    part = np.array([wanted in name for name in names], bool)
    is_match = whole & active if (whole & active).any() else words & active
    city = find_city(text) if is_match.sum() > 1 else None
    if city:  # Wien is also a name in Alaska.
        is_near = search.distances(table, city.latitude, city.longitude) <= CITY_REACH
        if (is_match & is_near).any():
            is_match &= is_near
    if is_match.any():
        return _only(table, is_match, text, kind)
    in_city = _in_city(take(table, active), text, kind, days)
    if in_city:
        return in_city
    for is_match in (part & active, whole, words, part):
        if is_match.any():
            return _only(table, is_match, text, kind)
    raise _unknown(table, text, kind)


def position_of(table: Table, text: str, days: Days) -> tuple[float, float]:
    """The place that `text` means: a station by its id or its name, or else a city."""
    is_match = search.has_id(table, text)
    if not is_match.any():
        is_match = search.matching(table, text) & search.has_days(table, days)
    city = find_city(text) if is_match.sum() != 1 else None
    if city:
        return city.latitude, city.longitude
    if not is_match.any():
        is_match = search.matching(table, text)
    if not is_match.any():
        raise _unknown(table, text, "radiosonde or GNSS")
    entry = _only(table, is_match, text, "radiosonde or GNSS")
    return entry.latitude, entry.longitude
