"""Finding stations in a catalogue: by id, name and place, and in pairs."""

from collections.abc import Callable, Iterable

import numpy as np

from pwv.data.geodesy import distance, to_cartesian
from pwv.data.stations import id_key, same_station, short_id
from pwv.data.table import Array, Table, take
from pwv.download.catalogues import StationEntry, row_of
from pwv.download.places import plain_name

Selection = Callable[[Table], Array]  # marks some rows of a catalogue
_SAME_ANTENNA = 2.0  # km


def has_id(table: Table, text: str) -> Array:
    wanted = text.strip()
    is_match = np.asarray(table["id_key"] == id_key(wanted))
    is_match[is_match] = [same_station(known, wanted) for known in table["station"][is_match]]
    return is_match


def with_short_id(table: Table, long_id: str) -> list[StationEntry]:
    """The stations of NGL's list that have or once had the first letters of a long id."""
    short = short_id(long_id)
    rows = [row for column in ("station", "name") for row in np.flatnonzero(table[column] == short)]
    return [row_of(table, int(row)) for row in rows]


def at_same_place(entries: Iterable[StationEntry], antenna: StationEntry) -> list[StationEntry]:
    place = antenna.latitude, antenna.longitude
    return [e for e in entries if distance(*place, e.latitude, e.longitude) <= _SAME_ANTENNA]


def has_days(table: Table, days: tuple[float, float]) -> Array:
    """Mark the stations whose record overlaps these days, and those whose record is unknown."""
    return np.asarray(~((table["end_day"] <= days[0]) | (table["first_day"] >= days[1])))


def matching(table: Table, text: str) -> Array:
    """The rows whose id or name holds `text`."""
    wanted = plain_name(text)
    both = zip(table["station"], table["name"], strict=True)
    has_text = np.array([wanted in plain_name(f"{station} {name}") for station, name in both], bool)
    return np.asarray((has_text & bool(wanted)) | has_id(table, text))


def described(entry: StationEntry) -> str:
    years = "" if np.isnan(entry.first_year) else f"{entry.first_year:.0f}-{entry.last_year:.0f}"
    details = ", ".join(filter(None, (entry.name, years)))
    return f"{entry.station} ({details})" if details else entry.station


def years_within(table: Table, first: float, last: float) -> Array:
    """Mark the stations with data in these years, and those whose years are unknown."""
    return np.asarray(~((table["last_year"] < first) | (table["first_year"] > last)))


def distances(table: Table, latitude: float, longitude: float) -> Array:
    return distance(latitude, longitude, table["latitude"], table["longitude"])


def by_distance(table: Table, latitude: float, longitude: float) -> Table:
    """The rows that have a position, the nearest first, with their `distance` in km."""
    apart = distances(table, latitude, longitude)
    order = np.argsort(apart, kind="stable")[: np.sum(~np.isnan(apart))]
    return take(table | {"distance": apart}, order)


def neighbours(first: Table, second: Table, within: float) -> tuple[Array, Array, Array]:
    """The rows of both tables that lie within so many km of each other, and their distances."""
    from scipy.spatial import KDTree

    placed = [np.flatnonzero(~np.isnan(table["latitude"])) for table in (first, second)]
    if not (placed[0].size and placed[1].size):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    trees = [
        KDTree(np.column_stack(to_cartesian(t["latitude"][r], t["longitude"][r], np.zeros(len(r)))))
        for t, r in zip((first, second), placed, strict=True)
    ]
    close = trees[0].sparse_distance_matrix(trees[1], 1010 * within + 1, output_type="ndarray")
    a, b = placed[0][close["i"]], placed[1][close["j"]]
    apart = distance(
        first["latitude"][a], first["longitude"][a], second["latitude"][b], second["longitude"][b]
    )
    order = np.lexsort((apart, a))
    order = order[apart[order] <= within]
    return a[order], b[order], apart[order]
