"""Loads the formats that users declare, and names any mistake in them before it can misread."""

import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from pwv.data.zones import find_zone
from pwv.errors import OptionError
from pwv.io.context.format_files import FormatFile
from pwv.io.output.arrow import strings
from pwv.io.tables.cells import matches
from pwv.io.tables.declarations.column_names import QUANTITIES, dimension_of
from pwv.io.tables.declarations.declaration import (
    Declaration,
    UnitSource,
    declared_columns,
    provider_entries,
    with_inherited,
)
from pwv.physics.units import conversion

FORMAT_VERSION = 1
_TEXT, _TEXTS, _NUMBERS = "text in quotes", "a list of texts in quotes", "a list of numbers"
_TABLE, _TABLE_OF_TEXTS = "a table", "a table of texts in quotes"
_HAS_TYPE = {
    _TEXT: lambda value: isinstance(value, str),
    _TEXTS: lambda value: _is_list_of(value, str),
    _NUMBERS: lambda value: _is_list_of(value, int | float),
    _TABLE: lambda value: isinstance(value, dict),
    _TABLE_OF_TEXTS: lambda value: isinstance(value, dict) and _is_list_of([*value.values()], str),
    "a list": lambda value: isinstance(value, list),
    "true or false": lambda value: isinstance(value, bool),
    "a whole number": lambda value: isinstance(value, int) and value >= 0,
    "text, or a list of texts": lambda value: isinstance(value, str) or _is_list_of(value, str),
}
_TYPES = {
    **{field.name: _TEXT for field in fields(Declaration) if field.name not in ("name", "file")},
    **dict.fromkeys(("known_by", "untitled", "ignore"), _TEXTS),
    **dict.fromkeys(("titles", "values", "utc_since"), _TABLE),
    **dict.fromkeys(("facts", "above", "pause"), _TABLE_OF_TEXTS),
    **dict.fromkeys(("open_ended", "time_is_launch", "id_from_place"), "true or false"),
    "missing": _NUMBERS,
    "rows_under_titles": "a whole number",
    "date_format": "text, or a list of texts",
    "like": _TEXT,
}
_COLUMN_TYPES = {
    "is": _TEXT,
    "take": _TEXT,
    "doubt": _TEXT,
    "unless": "a list",
    "missing": _NUMBERS,
}
_CHOICES = {
    "kind": ("soundings", "delays", "met", "results", "stations"),
    "humidity": ("relative_humidity", "dewpoint"),
    "decimal": (".", ","),
}
_FACTS = {"station", "latitude", "longitude", "time", "zone", "utc_offset", "location"}
_FACTS |= {"height", "height_ellipsoid", "surface_height"}


class _Mistake(Exception):
    """What is wrong in one declaration."""


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def _check_known(word: str, what: str, known: Collection[str]) -> None:
    if word not in known:
        close = get_close_matches(word, sorted(known), 1)
        advice = f"; did you mean {close[0]!r}?" if close else ""
        raise _Mistake(f"{word!r} is not {what}{advice}")


def _check_types(entry: Mapping[str, Any], types: Mapping[str, str]) -> None:
    for key, value in entry.items():
        _check_known(key, "a key of a declaration", types)
        if not _HAS_TYPE[types[key]](value):
            raise _Mistake(f"{key} must be {types[key]}")


def _check_pattern(pattern: str, needs_group: bool = False) -> None:
    try:
        groups = re.compile(pattern).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise _Mistake(f"{pattern!r} is not a valid regular expression ({error})") from None
    if needs_group and not groups:
        raise _Mistake(f"the pattern {pattern!r} must have a group in brackets")


def _check_quantity(words: str, known: Collection[str]) -> None:
    name, _, unit = words.partition(" ")
    _check_known(name, "a quantity that can stand here", known)
    dimension = dimension_of(name)
    if dimension and unit not in ("", "ddmm") and not conversion(dimension, unit):
        raise _Mistake(f"{unit!r} is not a unit of {name} that pwv knows")


def _check_rule(rule: Any) -> None:
    if not (rule and _is_list_of(rule, str)) or len(rule) % 2:
        raise _Mistake("unless must have pairs of a column name and a pattern")
    for pattern in rule[1::2]:
        try:  # Arrow searches the cells, and its regular expressions are simpler than Python's.
            matches(strings([""]), pattern)
        except ValueError as error:
            raise _Mistake(f"the pattern {pattern!r} cannot be used for cells ({error})") from None


def _check_column(title: str, entry: Any) -> None:
    if isinstance(entry, str):
        entry = {"is": entry}
    if not isinstance(entry, dict) or "is" not in entry:
        raise _Mistake(f'column {title!r} needs a quantity, as in "pressure hPa"')
    _check_types(entry, _COLUMN_TYPES)
    _check_quantity(entry["is"], QUANTITIES | _FACTS)
    (column,) = declared_columns(entry, UnitSource.USER)
    _check_pattern(column.take, needs_group=bool(column.take))
    _check_quantity(column.doubt or "pressure", QUANTITIES)
    for rule in column.unless:
        _check_rule(rule)


def _check_utc_since(since: Mapping[str, Any]) -> None:
    with suppress(ValueError, KeyError):
        is_time = not np.isnat(np.datetime64(str(since["time"]), "s"))
        if is_time and since["offset_before"] in range(-86400, 86400) and len(since) == 2:
            return
    raise _Mistake('utc_since must be like { time = "2000-01-01", offset_before = 3600 }')


def _check_entry(entry: Mapping[str, Any], others: Mapping[str, Any]) -> None:
    _check_types(entry, _TYPES)
    for key, choices in _CHOICES.items():
        if entry.get(key, choices[0]) not in choices:
            raise _Mistake(f"{key} must be one of {', '.join(map(repr, choices))}")
    if "like" in entry:
        _check_known(entry["like"], "a declared format", others)
    for key in {"starts", "named", "until", "rows", "in_file_name", "listed_titles"} & set(entry):
        _check_pattern(entry[key], needs_group=key == "listed_titles")
    for title, columns in entry.get("titles", {}).items():
        _check_pattern(title[1:-1] if title.startswith("/") else "")
        for column in columns if isinstance(columns, list) else [columns]:
            _check_column(title, column)
    facts = entry.get("facts", {})
    for words in (*facts, *entry.get("values", {}), *entry.get("above", {}).values()):
        _check_quantity(words, _FACTS)
    for pattern in facts.values():
        _check_pattern(pattern, needs_group=True)
    if "pause" in entry and set(entry["pause"]) != {"from", "until", "cause"}:
        raise _Mistake("pause must have the keys from, until and cause")
    for key in ("from", "until"):
        _check_pattern(entry.get("pause", {}).get(key, ""))
    if "utc_since" in entry:
        _check_utc_since(entry["utc_since"])
    try:
        if entry.get("timezone", "GPS") not in ("GPS", "LST"):
            find_zone(entry["timezone"])
    except OptionError:
        raise _Mistake(
            "timezone must be GPS, a name such as America/Edmonton, or an offset as in -07:00"
        ) from None


def _entries(file: FormatFile) -> dict[str, Any]:
    try:
        entries = tomllib.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise OptionError(f"{file.name} is not valid TOML: {error}") from None
    if entries.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise OptionError(f"{file.name} has a format version that needs a newer release of pwv")
    if not entries or not all(isinstance(entry, dict) for entry in entries.values()):
        raise OptionError(f'{file.name}: each format must start with its name, as in ["My table"]')
    return entries


@lru_cache(maxsize=64)
def users_declarations(file: FormatFile) -> list[Declaration]:
    """The declarations in a user's file. Raises `OptionError` for the first mistake."""
    entries, declarations = _entries(file), []
    others = provider_entries() | entries
    try:
        for name in entries:
            _check_entry(entries[name], others)
        for name in entries:
            one = Declaration(name, file.name, **with_inherited(entries[name], others))
            if not (one.signature or one.named or one.starts):
                raise _Mistake(
                    "nothing says which tables it is for. Give known_by, named or starts"
                )
            declarations.append(one)
    except _Mistake as mistake:
        raise OptionError(f"{file.name}, format {name!r}: {mistake}") from None
    return declarations
