"""Matches the different ids of one station, and looks up the positions of stations."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import permutations

import numpy as np

from pwv.data.geodesy import undulation
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, along, factorize, length, numbers, or_else, pick, uniform
from pwv.physics.constants import Floats

_GNSS_LONG = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
ID_SEPARATOR = "|"  # in the column `other_ids` of a list of stations
_UNKNOWN_SITE = np.broadcast_to(np.nan, len(SITE_COLUMNS))
_SAME_PLACE = 0.02  # degrees
_IGRA_WMO = re.compile(r"[A-Z]{2}M000\d{5}")


@lru_cache(maxsize=1 << 15)
def short_id(station: str) -> str:
    """The part that all ids of a station share: WTZR of WTZR00DEU, 72274 of USM00072274."""
    name = station.upper()
    if _GNSS_LONG.fullmatch(name):
        return name[:4]
    return name[-5:] if _IGRA_WMO.fullmatch(name) else name


@lru_cache(maxsize=1 << 15)
def id_key(station: str) -> str:
    """What two ids must share to be one station. Spreadsheets drop the zeros before a number."""
    short = short_id(station)
    return short.lstrip("0") or "0" if short.isdigit() else short


def same_station(a: str, b: str) -> bool:
    return id_key(a) == id_key(b) and (len(a) != len(b) or a.upper() == b.upper())


def unmatched_ids(names: Iterable[str], stations: Iterable[str]) -> list[str]:
    """The `names` that stand for none of the `stations`."""
    alike: dict[str, list[str]] = {}
    for station in stations:
        alike.setdefault(id_key(station), []).append(station)
    return [n for n in names if not any(same_station(n, s) for s in alike.get(id_key(n), ()))]


def merged_ids(stations: Iterable[str]) -> dict[str, str]:
    """One name for each station: its long id, unless two long ids share the short one."""
    variants = defaultdict(list)
    for name in sorted(set(stations)):
        variants[id_key(name)].append(name)
    merged: dict[str, str] = {}
    for names in variants.values():
        first = {name.upper(): name for name in reversed(names)}
        long = [name for upper, name in first.items() if upper != short_id(name)]
        long = long or [max(first.values(), key=len)]
        merged |= {name: long[0] if len(long) == 1 else first[name.upper()] for name in names}
    return merged


def merge_ids(stations: Array) -> Array:
    codes, names = factorize(stations)
    if len(set(map(id_key, names))) == len(names):
        return stations
    merged = merged_ids(names)
    return pick([merged[name] for name in names], codes)


def all_ids(listed: Table) -> list[str]:
    others = (name for names in listed.get("other_ids", ()) for name in names.split(ID_SEPARATOR))
    return [*listed.get("station", ()), *filter(None, others)]


class Sites:
    """The positions of stations, for look-up by id.

    If a station has several rows, each coordinate comes from the first row that has it. A
    list's `other_ids` are used for the stations that its main ids do not name.
    """

    def __init__(self, table: Table, by_other_ids: bool = True) -> None:
        self._rows: dict[str, dict[str, Array]] = defaultdict(dict)
        self._duplicates: dict[str, list[tuple[str, Array]]] = defaultdict(list)
        values = np.column_stack([numbers(table, name) for name in SITE_COLUMNS])
        for name, row in zip(table.get("station", ()), values, strict=True):
            known = self._rows[id_key(name)].setdefault(name.upper(), row)
            if known is not row:
                self._duplicates[id_key(name)].append((name, row))
            np.copyto(known, row, where=np.isnan(known))
        if by_other_ids and "other_ids" in table:
            self._add_other_ids(table["other_ids"], values)

    def _add_other_ids(self, other_ids: Array, values: Array) -> None:
        """An id that the list gives to stations at different places identifies none of them."""
        rows = defaultdict(list)
        for names, row in zip(other_ids, values, strict=True):
            for name in filter(None, names.upper().split(ID_SEPARATOR)):
                rows[name].append(row)
        main = set(self._rows)
        for name, (row, *more) in rows.items():
            is_one_place = all(np.abs(own - row)[:2].sum() <= _SAME_PLACE for own in more)
            if is_one_place and id_key(name) not in main:
                self._rows[id_key(name)][name] = row

    def __bool__(self) -> bool:
        return bool(self._rows)

    def find(self, station: str) -> Array:
        """The station's values of `SITE_COLUMNS`, with NaN where they are unknown."""
        variants = self._rows.get(id_key(station), {})
        if station.upper() in variants:
            return variants[station.upper()]
        fitting = [row for name, row in variants.items() if same_station(name, station)]
        return fitting[0] if len(fitting) == 1 else _UNKNOWN_SITE

    def later_rows(self, station: str) -> list[Array]:
        """The station's other rows, which `find` did not use, or used only in part."""
        duplicates = self._duplicates.get(id_key(station), [])
        variants = self._rows.get(id_key(station), {})
        used = self.find(station)
        others = [(name, row) for name, row in variants.items() if row is not used]
        return [row for name, row in (*duplicates, *others) if same_station(name, station)]

    def place(self, table: Table, *, override: bool) -> Table:
        """`table` with all `SITE_COLUMNS`, whose missing values come from these positions.

        With `override`, these positions also replace the table's own.
        """
        unknown = uniform(np.nan, length(table))
        placed = own = {name: table.get(name, unknown) for name in SITE_COLUMNS}
        if self._rows and length(table):
            codes, names = factorize(table["station"])
            found = np.array([self.find(name) for name in names])
            if np.isnan(found).all():
                return table | own
            listed = {
                name: along(values.take, codes)
                for name, values in zip(SITE_COLUMNS, found.T, strict=True)
            }
            placed = merge_positions(own, listed, override=override)
        return table | placed


def merge_positions(own: Table, listed: Table, *, override: bool) -> Table:
    """`SITE_COLUMNS` row by row, from `listed` where `own` has none or with `override`."""
    first, second = (listed, own) if override else (own, listed)
    placed = {name: or_else(first[name], second[name]) for name in SITE_COLUMNS}
    if override:
        for given, other in permutations(SITE_COLUMNS[2:]):
            columns = placed[other], listed[given], own[given], listed[other]
            placed[other] = along(_moved_along, *columns)
    return placed


def _moved_along(other: Floats, listed: Floats, own: Floats, listed_other: Floats) -> Floats:
    """Shift a file's `other` kind of height by as much as `listed` changes its `own` height."""
    return np.asarray(other + np.nan_to_num(listed - own) * np.isnan(listed_other))


def complete_heights(table: Table, geoid: str | None) -> Table:
    """Compute a missing orthometric or ellipsoidal height from the other, with the geoid."""
    height, ellipsoid = table["height"], table["height_ellipsoid"]
    if geoid is None or (np.isnan(height) == np.isnan(ellipsoid)).all():
        return table
    shift = along(partial(undulation, geoid), table["latitude"], table["longitude"])
    return table | {
        "height": or_else(height, along(np.subtract, ellipsoid, shift)),
        "height_ellipsoid": or_else(ellipsoid, along(np.add, height, shift)),
    }


def any_height(table: Table) -> Floats:
    """The orthometric height, or else the ellipsoidal one, where 100 m of error does no harm."""
    return or_else(table["height"], table["height_ellipsoid"])
