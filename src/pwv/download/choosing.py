"""Decides which stations to download, and for which part of the period."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Table, length, take
from pwv.download import naming, search
from pwv.download.cache import Cache
from pwv.download.catalogues import StationEntry, catalogue, row_of
from pwv.download.coverage import Partner, best_covering, common_days
from pwv.download.file_requests import Span
from pwv.errors import DataError, OptionError, Problem, ReadError, describe
from pwv.io.context.log import logger
from pwv.option_names import option
from pwv.warning import warn
from pwv.wording import counted, first_few

NEAREST = "nearest"
_WORDS = {"sonde": "radiosonde", "gnss": "GNSS"}
_OTHER = {"sonde": "gnss", "gnss": "sonde"}


class Wanted(NamedTuple):
    """A station to download, with its period."""

    entry: StationEntry
    span: Span


class Chooser:
    """Collects the stations of both kinds, "sonde" and "gnss", for one download."""

    def __init__(self, cache: Cache, gnss_source: str, span: Span, max_distance: float) -> None:
        self._cache, self._span, self._max_distance = cache, span, max_distance
        self._keys, self._tables = {"sonde": "igra", "gnss": gnss_source}, dict[str, Table]()
        self._chosen: dict[str, dict[str, Wanted]] = {"sonde": {}, "gnss": {}}
        self.has_sought_partners = False

    def stations(self, kind: str) -> list[Wanted]:
        return list(self._chosen[kind].values())

    def _table(self, kind: str) -> Table:
        if kind not in self._tables:
            self._tables[kind] = catalogue(self._cache, self._keys[kind])
        return self._tables[kind]

    def _add(self, kind: str, entry: StationEntry, span: Span) -> None:
        earlier = self._chosen[kind].get(entry.station)
        if earlier:
            span = Span(min(span.start, earlier.span.start), max(span.end, earlier.span.end))
        self._chosen[kind][entry.station] = Wanted(entry, span)

    def _add_with_own_years(self, kind: str, entry: StationEntry) -> bool:
        """Add a station for the part of the period in which it has data, if there is one."""
        first, end = common_days(entry, self._span.in_days)
        if first < end:
            self._add(kind, entry, self._span.limited_to(first, end))
        return first < end

    def _partners(self, kind: str, entry: StationEntry) -> list[Partner]:
        self.has_sought_partners = True
        days = common_days(entry, self._span.in_days)
        days = days if days[0] < days[1] else self._span.in_days
        return best_covering(self._table(kind), entry, days, self._max_distance)

    def _described(self, kind: str, entry: StationEntry, choices: list[Partner]) -> str:
        each = []
        for choice in choices:
            text = f"{search.described(choice.entry)}, {choice.distance:.1f} km away"
            if kind == "gnss" and not np.isnan(choice.entry.first_day):  # The IGS gives no start.
                text += f", with data on about {choice.coverage:.0%} of the days"
            each.append(text)
        more = "".join(f"; for other years, {text}" for text in each[1:])
        return f"the best {_WORDS[kind]} station for {entry.station} is {each[0]}{more}"

    def _add_partners(self, kind: str, entry: StationEntry, choices: list[Partner]) -> None:
        logger.info("%s", self._described(kind, entry, choices))
        for choice in choices:
            self._add(kind, choice.entry, self._span.limited_to(*choice.days))

    def _add_nearest(self, kind: str, entry: StationEntry) -> None:
        choices = self._partners(kind, entry)
        if choices:
            self._add_partners(kind, entry, choices)
            return
        table = self._table(kind)
        active = take(table, search.has_days(table, self._span.in_days))
        near = search.by_distance(active, entry.latitude, entry.longitude)
        if not length(near):
            raise DataError(
                f"no {_WORDS[kind]} station near {entry.station} has data in those years"
            )
        nearest = row_of(near, 0)
        warn(
            f"no {_WORDS[kind]} station with data in that period lies within "
            f"{self._max_distance:g} km of {entry.station} and at a similar height. The nearest "
            f"one is taken: {search.described(nearest)}, {near['distance'][0]:.1f} km away"
        )
        self._add_with_own_years(kind, nearest)

    def _suggest(self, kind: str, others: Sequence[Wanted]) -> None:
        try:
            partners = [(other.entry, self._partners(kind, other.entry)) for other in others]
        except ReadError as error:
            logger.info("no nearby %s station can be suggested: %s", _WORDS[kind], error)
            return
        for entry, choices in partners:
            ids = [choice.entry.station for choice in choices]
            if ids:
                flag = option(kind, ids if len(ids) > 1 else ids[0])
                logger.info("%s: add %s", self._described(kind, entry, choices), flag)

    def add_named(self, sonde: Sequence[str], gnss: Sequence[str], suggests: bool) -> None:
        """With `suggests`, a message names a partner if only one kind of station is given."""
        names = {"sonde": sonde, "gnss": gnss}
        for kind, given in names.items():
            for name in (name for name in given if name.lower() != NEAREST):
                table, days = self._table(kind), self._span.in_days
                entry = naming.resolve(self._cache, table, name, _WORDS[kind], days)
                self._add(kind, entry, self._span)
        before = {kind: self.stations(kind) for kind in names}
        for kind, given in names.items():
            others = before[_OTHER[kind]]
            if NEAREST in map(str.lower, given):
                if not others:
                    raise OptionError(
                        f"{NEAREST!r} needs a station of the other kind: name one by its id"
                    )
                for other in others:
                    self._add_nearest(kind, other.entry)
            elif suggests and others and not before[kind]:
                self._suggest(kind, others)

    def add_region(self, is_inside: search.Selection, pairs_only: bool) -> None:
        """With `pairs_only`, each radiosonde station in the region gets its best antennas."""
        for kind in ("sonde",) if pairs_only else _WORDS:
            table = self._table(kind)
            for row in np.flatnonzero(
                is_inside(table) & search.has_days(table, self._span.in_days)
            ):
                entry = row_of(table, int(row))
                if not pairs_only:
                    self._add_with_own_years(kind, entry)
                    continue
                choices = self._partners("gnss", entry)
                if choices:
                    self._add_with_own_years(kind, entry)
                    self._add_partners("gnss", entry, choices)
        if not any(self._chosen.values()):
            what = "pair of stations" if pairs_only else "station"
            raise DataError(f"no {what} in the region has data in that period")

    def add_listed(self, path: str) -> None:
        idle = []
        for stated, station in _listed_ids(path):
            is_sonde = not stated and search.has_id(self._table("sonde"), station).any()
            kind = stated or ("sonde" if is_sonde else "gnss")
            table = self._table(kind)
            if not search.has_id(table, station).any() and len(station) != 9:
                raise OptionError(f"{path}: no {_WORDS[kind]} station has the id {station!r}")
            entry = naming.resolve(self._cache, table, station, _WORDS[kind], self._span.in_days)
            has_data = self._add_with_own_years(kind, entry)
            if not has_data:
                idle.append(station)
        if idle:
            warn(
                f"{path}: {counted(len(idle), 'station')} of the table have no data in that "
                f"period: {first_few(idle, 6)}"
            )
        if not any(self._chosen.values()):
            raise DataError(f"no station in {path} has data in that period")


def _listed_ids(path: str) -> list[tuple[str, str]]:
    """The kind, if the table has it, and the id of each station in a table from `pwv stations`."""
    import pandas as pd

    path = os.path.expanduser(path)
    try:
        if path.lower().endswith(".parquet"):
            table = pd.read_parquet(path)
        else:
            table = pd.read_csv(path, dtype=str, na_filter=False)
    except (OSError, ValueError) as error:
        raise ReadError([Problem(path, None, describe(error))]) from None
    listed = [(kind, name) for kind in _WORDS for name in table.get(f"{kind}_station", ())]
    if "station" in table:
        kinds = table["kind"] if "kind" in table else [""] * len(table)
        for kind, name in zip(kinds, table["station"], strict=True):
            listed.append((kind if kind in _WORDS else "", name))
    if not listed:
        cause = "the table needs rows, and a column station, sonde_station or gnss_station"
        raise ReadError([Problem(path, 1, cause)])
    return list(dict.fromkeys((kind, str(name).strip()) for kind, name in listed if name))
