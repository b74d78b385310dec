"""A declared format: a data provider's from providers.toml, or a user's own."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

_INHERITED = ("kind", "rows", "missing", "timezone", "date_format", "decimal", "humidity")
_MERGED = ("titles", "facts", "values")


class UnitSource(Enum):
    """What gives a column its unit."""

    USER = "the user's declaration"
    TABLE = "the table"
    OPTION = "an option"
    PROVIDER = "the provider's custom"
    VALUES = "unit not stated"
    DELAYS = "inferred from the delays"
    PROFILE = "inferred from the profile"
    CONTRADICTED = "not used, because its values contradict that"
    REPORTS = "inferred from the METAR reports"


class Column(NamedTuple):
    """One quantity in a table: what is declared or recognised of it, and later its cells."""

    name: str
    unit: str = ""
    title: str = ""
    place: int = -1  # the index of its column; a fact from the header has none
    source: UnitSource = UnitSource.TABLE
    take: str = ""  # a pattern whose group is the part of a cell that holds the value
    # Each rule rejects a value if all of its columns match: a title, a pattern, a title, and so on.
    unless: tuple[Sequence[str], ...] = ()
    missing: tuple[float, ...] = ()
    doubt: str = ""  # another quantity that the column may hold
    cells: Any = None


def declared_columns(entry: Any, source: UnitSource) -> list[Column]:
    """The quantities in one entry of `titles`."""
    if isinstance(entry, list):
        return [column for item in entry for column in declared_columns(item, source)]
    if isinstance(entry, str):
        entry = {"is": entry}
    name, _, unit = entry["is"].partition(" ")
    rules = entry.get("unless", [])
    if rules and isinstance(rules[0], str):
        rules = [rules]
    column = Column(
        name,
        unit,
        source=source,
        take=entry.get("take", ""),
        unless=tuple(rules),
        missing=tuple(entry.get("missing", ())),
        doubt=entry.get("doubt", ""),
    )
    return [column]


@lru_cache(maxsize=4096)
def spellings(title: str) -> tuple[str, str]:
    """A column name in lower case with _ for spaces: whole, and without a unit in brackets."""
    whole = re.sub(r"[\s_]+", "_", title.strip().lower())
    return whole, re.sub(r"_?[(\[][^()\[\]]*[)\]]$", "", whole)


@dataclass(frozen=True, eq=False)
class Declaration:
    """How to recognise and read one kind of table. docs/own-formats.md explains the fields."""

    name: str = ""
    file: str = ""  # the user's file that declares it; empty for pwv's own
    known_by: Sequence[str] = ()
    starts: str = ""
    named: str = ""
    untitled: Sequence[str] = ()
    titles: Mapping[str, Any] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    above: Mapping[str, str] = field(default_factory=dict)
    in_file_name: str = ""
    rows_under_titles: int = 0
    until: str = ""
    open_ended: bool = False
    utc_since: Mapping[str, Any] = field(default_factory=dict)
    time_is_launch: bool = False
    id_from_place: bool = False
    kind: str = ""
    rows: str = ""
    pause: Mapping[str, str] = field(default_factory=dict)
    listed_titles: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    missing: Sequence[float] = ()
    timezone: str = ""
    date_format: str | Sequence[str] = ()
    decimal: str = ""
    humidity: str = ""

    @cached_property
    def is_untitled(self) -> bool:
        """Whether it gives its columns by their order, and so needs no line of column names."""
        by_number = self.titles and all(title.isdigit() for title in self.titles)
        return bool(self.untitled or (by_number and not self.known_by))

    @cached_property
    def named_titles(self) -> set[str]:
        """The column names that it declares in full, and not by a number or a pattern."""
        names = [title for title in self.titles if not (title.startswith("/") or title.isdigit())]
        return {spellings(title)[0] for title in names}

    @cached_property
    def signature(self) -> set[str]:
        """The column names by which it is recognised."""
        if self.known_by:
            return {spellings(title)[0] for title in self.known_by}
        return set() if self.is_untitled else self.named_titles

    @cached_property
    def _columns(self) -> dict[str, list[Column]]:
        source = UnitSource.USER if self.file else UnitSource.PROVIDER
        entries = {**self.titles, **{title: [] for title in self.ignore}}
        return {
            title if title.startswith("/") else spellings(title)[0]: declared_columns(entry, source)
            for title, entry in entries.items()
        }

    def columns_of(self, title: str) -> list[Column] | None:
        """The quantities in a column: empty if it is ignored, None if it is not declared."""
        for spelling in spellings(title):
            if spelling in self._columns:
                return self._columns[spelling]
            for pattern, columns in self._columns.items():
                if pattern.startswith("/") and re.fullmatch(pattern[1:-1], spelling, re.IGNORECASE):
                    return columns
        return None

    @property
    def phrases(self) -> list[str]:
        """Its column names that have several words."""
        return [title for title in (*self.titles, *self.ignore) if " " in title]


UNDECLARED = Declaration()


def with_inherited(entry: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    """The entry with what it takes from the one that it is `like`."""
    like = others.get(entry.get("like", ""), {})
    inherited = {key: like[key] for key in _INHERITED if key in like}
    merged = {key: like[key] | entry.get(key, {}) for key in _MERGED if key in like}
    return inherited | {key: value for key, value in entry.items() if key != "like"} | merged


@cache
def provider_entries() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("providers.toml").read_text("utf-8"))


@cache
def all_providers() -> list[Declaration]:
    entries = provider_entries()
    return [Declaration(name, **with_inherited(entry, entries)) for name, entry in entries.items()]
