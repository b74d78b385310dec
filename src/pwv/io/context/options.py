"""The options for reading: which stations and times to keep, and how to interpret a table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property
from typing import Any, Literal, TypedDict

import numpy as np

from pwv.data.schema import STATION_COLUMNS
from pwv.data.stations import id_key, same_station
from pwv.data.table import Array, Table, factorize, take
from pwv.data.times import SECOND, Time, iso, parse_time
from pwv.data.zones import find_zone
from pwv.errors import OptionError, check_choice
from pwv.io.context.format_files import FormatFile, format_files
from pwv.io.context.inputs import Input
from pwv.io.context.option_use import names_stations
from pwv.io.context.storage import StorageOptions
from pwv.option_names import OTHER_FILES, option_name
from pwv.physics.units import DIMENSIONS, conversion

# Stands for an empty list of stations, which must not select all of them.
_NO_STATION = "(no station)"
_NOT_RECORDED = (
    "on_error",
    "keeps_all",
    "is_for_dataset",
    "notes_stations",
    "zones",
    "zone_kinds",
    "is_zone_of_file",
    "columns",
)


class TableKeywords(TypedDict, total=False):
    """Keywords of every function that reads files; docs/python.md explains them."""

    only: str | int | Iterable[str | int] | None
    start: Time | None
    end: Time | None
    titles: Mapping[str, str | int | Sequence[str | int]] | None
    units: Mapping[str, str] | None
    date_format: str | None
    timezone: str | Mapping[str, str] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    stdin_name: str | None
    formats: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    on_error: Literal["raise", "skip"]
    storage_options: StorageOptions | None


class ReadKeywords(TableKeywords, total=False):
    """The keywords above and `time`, the time of soundings that state none.

    `map_iwv` takes only `TableKeywords`, as it has a `time` of its own and reads no soundings.
    """

    time: Time | None


def _as_names(titles: Any) -> str | list[str]:
    return str(titles) if isinstance(titles, str | int) else list(map(str, titles))


@dataclass(frozen=True)
class ReadOptions:
    """The validated reading keywords, as they are passed to every reader."""

    only: tuple[str, ...] = ()
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    time: np.datetime64 | None = None  # of the soundings that state none
    titles: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    timezone: str | None = None
    zones: Mapping[str, str] = field(default_factory=dict)  # by file name, pattern or kind of data
    decimal: str | None = None
    encoding: str | None = None
    stdin_name: str | None = None
    formats: tuple[FormatFile, ...] = ()
    on_error: str = "raise"
    notes_stations: bool = False  # an option names stations, so the ids in the data are collected
    needs_time: bool = False  # a dataset identifies soundings by their time
    is_for_dataset: bool = False  # which reads a weather model again in later runs
    keeps_all: bool = False  # the caller holds every row, so batches would only add a copy
    # The kinds of table whose times are in `timezone` if they state no zone.
    zone_kinds: tuple[str, ...] = ("met",)
    is_zone_of_file: bool = False  # `timezone` was given for the very file that is being read
    columns: frozenset[str] | None = None  # of results; a reader may leave out the others

    @classmethod
    def of(cls, keywords: TableKeywords) -> "ReadOptions":
        given: dict[str, Any] = {k: value for k, value in keywords.items() if value is not None}
        if "only" in given:
            only = given["only"]
            several = isinstance(only, Iterable) and not isinstance(only, str)
            given["only"] = (tuple(map(str, only)) or (_NO_STATION,)) if several else (str(only),)
        given["start"] = parse_time("start", given.get("start"))
        given["end"] = parse_time("end", given.get("end"), end=True)
        given["time"] = parse_time("time", given.get("time"))
        if unknown := set(given) - set(ReadKeywords.__annotations__):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given["formats"] = format_files(given.get("formats", ()))
        if isinstance(zones := given.get("timezone"), Mapping):
            given["zones"] = {name: zone for name, zone in zones.items() if name != OTHER_FILES}
            given["timezone"] = zones.get(OTHER_FILES)
        if "titles" in given:  # a column may be given by its number
            given["titles"] = {name: _as_names(own) for name, own in given["titles"].items()}
        return cls(**given, notes_stations=names_stations())

    def __post_init__(self) -> None:
        check_choice(option_name("on_error"), self.on_error, ("raise", "skip"))
        check_choice(option_name("decimal"), self.decimal or ".", (".", ","))
        if self.start is not None and self.end is not None and self.start > self.end:
            raise OptionError(
                f"{option_name('start')} ({iso(self.start)}) is after {option_name('end')} "
                f"({iso(self.end)})"
            )
        for zone in (self.timezone, *self.zones.values()):
            if zone is not None:
                find_zone(zone)
        for name, unit in self.units.items():
            check_choice(f"a column named in {option_name('units')}", name, list(DIMENSIONS))
            if conversion(name, unit) is None:
                raise OptionError(
                    f"{option_name('units')} gives {unit!r}, which is not a unit of {name} that "
                    "pwv knows"
                )
        try:
            b"text".decode(self.encoding or "utf-8", "ignore")  # fails for codecs such as base64
        except (LookupError, ValueError):
            raise OptionError(
                f"unknown encoding {self.encoding!r}: {option_name('encoding')} must name a "
                "text encoding, such as utf-8 or latin-1"
            ) from None

    @property
    def filters(self) -> bool:
        return bool(self.only) or self.start is not None or self.end is not None

    def described(self) -> dict[str, Any]:
        """The options that affect a result, for its provenance."""
        moments = {"start": self.start, "end": self.end, "time": self.time}
        times = {name: iso(time) for name, time in moments.items() if time is not None}
        given = asdict(self) | times | dict.fromkeys(_NOT_RECORDED)
        if self.zones:
            others = {OTHER_FILES: self.timezone} if self.timezone else {}
            given["timezone"] = {**self.zones, **others}
        given |= {"only": sorted(self.only), "formats": [file.text for file in self.formats]}
        return {name: value for name, value in given.items() if value}

    def zone_key(self, item: Input, kind: str) -> str | None:
        """The entry of `zones` for an input that is read as `kind`. A file's name has priority."""
        names = [item.name, os.path.basename(item.name)]
        if not item.in_memory:
            names.append(item.location)
        for key in self.zones:
            if any(name == key or fnmatch(name, key) for name in names):
                return key
        return kind if kind in self.zones else None

    def with_zone_for(self, *kinds: str) -> "ReadOptions":
        """The same options, in which `timezone` also applies to tables of these kinds."""
        return replace(self, zone_kinds=(*self.zone_kinds, *kinds))

    def needing(self, columns: Iterable[str]) -> "ReadOptions":
        """The same options, for a job that uses only these columns of results."""
        return replace(self, columns=frozenset(columns))

    def widened(self, margin: int) -> "ReadOptions":
        """The same options, with the time span extended by `margin` seconds at both ends."""
        start = None if self.start is None else self.start - margin * SECOND
        end = None if self.end is None else self.end + margin * SECOND
        return replace(self, start=start, end=end)

    def in_whole_years(self) -> "ReadOptions":
        first, last = (
            None if t is None else t.astype("datetime64[Y]") for t in (self.start, self.end)
        )
        return replace(
            self,
            start=None if first is None else first.astype("datetime64[s]"),
            end=None if last is None else last + np.timedelta64(1, "Y") - SECOND,
        )

    def at_any_time(self) -> "ReadOptions":
        """The same options without a time span.

        This is for input whose quality control needs the whole record. The span is applied later.
        """
        return replace(self, start=None, end=None)

    def in_span(self, time: Array) -> Array:
        keep = np.ones(len(time), bool)
        if self.start is not None:
            keep &= time >= self.start
        if self.end is not None:
            keep &= time <= self.end
        return keep

    def within_span(self, table: Table) -> Table:
        if self.start is None and self.end is None:
            return table
        return take(table, self.in_span(table["time"]))

    @cached_property
    def _only_by_key(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.only:
            names.setdefault(id_key(name), []).append(name)
        return names

    def includes(self, station: str) -> bool:
        alike = self._only_by_key.get(id_key(station), ())
        return not self.only or any(same_station(station, name) for name in alike)

    def overlaps(self, first: np.datetime64, last: np.datetime64) -> bool:
        early = self.start is not None and last < self.start
        return not (early or (self.end is not None and first > self.end))

    def wanted_rows(self, table: Table) -> Array:
        keep = np.full(len(table["time"]), not self.only)
        if self.only:
            for column in STATION_COLUMNS & set(table):
                codes, names = factorize(table[column])
                keep |= np.array([self.includes(name) for name in names], bool)[codes]
        return np.asarray(keep & self.in_span(table["time"]))
