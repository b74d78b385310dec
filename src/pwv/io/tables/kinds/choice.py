"""Decides which kind of data a table holds, and which of its columns that kind needs."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from pwv.data.schema import COLUMNS
from pwv.data.table import Array, split
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.tables.cells import as_text, distinct, is_blank, is_text
from pwv.io.tables.declarations.column_names import DATES, TIME_COLUMNS
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.drafts import unknown_columns
from pwv.io.tables.errors import Unlike
from pwv.io.tables.kinds.ids import ID_COLUMNS, with_station_column
from pwv.io.tables.kinds.levels import LEVEL_COLUMNS
from pwv.io.tables.kinds.series import KEPT, REDUCED
from pwv.io.tables.raw_table import RawTable
from pwv.io.tables.values.columns import PLACE_COLUMNS
from pwv.io.tables.values.numbers import to_numbers
from pwv.option_names import option

_MEASURED = {"ztd", "iwv", "pressure", "temperature"}
_REQUIRED = {"soundings": {"pressure", "temperature"}, "delays": {"ztd"}}
_COMMON = ID_COLUMNS | TIME_COLUMNS | PLACE_COLUMNS
_OF_SERIES = {"dewpoint", "vapour_pressure", "flags", "usable", "tm_model", "met_source"}
_OF_SERIES |= {"method", "levels", "averaging_period"}
_NEEDED = {
    "stations": ID_COLUMNS | PLACE_COLUMNS | {"other_ids"},
    "changes": ID_COLUMNS | TIME_COLUMNS | {"change"},
    "results": _COMMON | set(COLUMNS),
    "soundings": (_COMMON | LEVEL_COLUMNS) - {"height_ellipsoid", "x", "y", "z"},
    **{kind: _COMMON | _OF_SERIES | set(KEPT[kind]) for kind in KEPT},
}
_LEAST_SPAN = 0.85  # The pressures of a sounding fall below this share of its highest ones.


def _is_copy(column: Column, other: Column) -> bool:
    if is_text(column.cells) or is_text(other.cells):
        return bool(as_text(column.cells).equals(as_text(other.cells)))
    return np.array_equal(column.cells, other.cells, equal_nan=column.cells.dtype.kind == "f")


def _best(name: str, columns: list[Column]) -> Column:
    """The one column of a quantity. Empty columns and copies cause no conflict."""
    if len(columns) > 1:
        columns = [column for column in columns if not is_blank(column.cells).all()] or columns[:1]
    columns = [c for i, c in enumerate(columns) if not any(_is_copy(c, o) for o in columns[:i])]
    exact = [column for column in columns if column.title.lower() == name]
    if name == "time" and len(in_utc := [c for c in columns if "utc" in c.title.lower()]) == 1:
        exact = in_utc
    if name == "altitude" and not exact:  # The altitude from GPS is the noisier one.
        exact = [column for column in columns if "gps" not in column.title.lower()]
    if len(columns) > 1 and len(exact) != 1:
        titles = " and ".join(repr(column.title) for column in columns)
        advice = option("titles", {name: "NAME"})
        raise Unreadable(f"columns {titles} may both be {name}: choose one with {advice}")
    return (exact or columns)[0]


def _by_name(raw: RawTable, names: Collection[str]) -> dict[str, Column]:
    candidates: dict[str, list[Column]] = defaultdict(list)
    for column in raw.columns:
        if column.name in names:
            candidates[column.name].append(column)
    return {name: _best(name, columns) for name, columns in candidates.items()}


def columns_for(kind: str, raw: RawTable) -> dict[str, Column]:
    """The columns that this kind needs, so that errors in the other columns do no harm."""
    needed = _NEEDED[kind] - {"other_id"}
    if not {"x", "y", "z"} <= raw.names:
        needed -= {"x", "y", "z"}
    found = _by_name(raw, needed)
    if other_id := raw.column("other_id"):
        found["other_id"] = other_id
    return with_station_column(found, kind)


def _spans_levels(pressure: Array) -> bool:
    known = pressure[(pressure > 0) & (pressure // 1 != 9999) & (pressure % 100_000 < 99_999)]
    if len(known) < 2:
        return False
    low, high = np.quantile(known, [0.1, 0.9])
    return bool(low < _LEAST_SPAN * high)


def _has_levels(raw: RawTable) -> bool:
    """Whether a station's pressures span as wide a range as a sounding's, in any unit."""
    found = _by_name(raw, {"pressure", "station", "name"})
    cells, ids = found["pressure"].cells, found.get("station") or found.get("name")
    pressure = np.fmax(to_numbers(cells, ".")[0], to_numbers(cells, ",")[0])
    station = distinct(ids.cells)[1] if ids else np.zeros(len(pressure), int)
    answers = {
        any(_spans_levels(pressure[file][rows]) for _, rows in split(station[file]))
        for file in raw.rows_of_files()
    }
    if len(answers) > 1:
        raise Unlike
    return answers.pop()


def may_be_levels(raw: RawTable) -> bool:
    """Whether only the values can tell soundings from surface meteorology."""
    has = raw.names
    is_open = not (raw.declaration.kind or has & {"ztd", "iwv_gnss"} or {"usable", "flags"} <= has)
    return is_open and {"pressure", "temperature"} <= has


def _possible_kinds(document: Document, raw: RawTable) -> list[str]:
    """The kinds of data that the table can be read as, the most likely first."""
    if raw.declaration.kind:
        return [raw.declaration.kind]
    has = raw.names - {"variable", "value", "unit", "zone", "metar"}
    is_log = "change" in has and not has - TIME_COLUMNS - ID_COLUMNS - {"change"}
    is_asked = next(iter(document.kinds)) == "changes" and (document.named or not has & _MEASURED)
    if has & DATES and (is_log or is_asked):
        return ["changes"]
    has.discard("change")
    if may_be_levels(raw) and _has_levels(raw):
        return ["soundings"]
    if not has & DATES or not has - DATES - ID_COLUMNS - PLACE_COLUMNS:
        return ["stations"] if {"latitude", "longitude"} <= has or {"x", "y", "z"} <= has else []
    if has & {"iwv_gnss", "iwv_b", "iwv_difference"}:
        return ["results"]
    if {"usable", "flags"} <= has:
        if "ztd_sigma" not in has:
            return ["results", "met"]
        # In a folder, the delays of an earlier retrieval would compete with their own source.
        return ["results", "delays"] if document.named else ["results"]
    results = ["results"] if "iwv" in has else []
    if "ztd" in has:
        return ["delays", *results]
    if may_be_levels(raw) and document.named:
        return ["met", *results, "soundings"]
    return ["met", *results] if has & {"pressure", "temperature", "tm", *REDUCED} else results


def _is_list(raw: RawTable) -> bool:
    """Whether a table with positions is certainly a list of stations, and not their readings."""
    ids = [distinct(column.cells)[0] for column in raw.columns if column.name in ID_COLUMNS]
    are_distinct = any(2 * len(names) > len(raw.lines) for names in ids)
    may_be_readings = "time" in raw.names and "x" not in raw.names and raw.unused_titles()
    has_only_positions = bool(ids) and not (raw.names & DATES or raw.unused_titles())
    return (are_distinct or has_only_positions) and not (may_be_readings or raw.names & _MEASURED)


def choose_kind(document: Document, raw: RawTable) -> str:
    """The first possible kind that the caller wants, or else the most likely one."""
    has, kinds = raw.names, _possible_kinds(document, raw)
    kind = next((kind for kind in kinds if kind in document.kinds), "".join(kinds[:1]))
    is_asked = raw.declaration.kind or next(iter(document.kinds)) == kind
    if not kind or (kind == "stations" and not (is_asked or _is_list(raw))):
        lacking = "a delay, water vapour, pressure or temperature" if has & DATES else "the time"
        has_either = has & {*DATES, *_MEASURED}
        raise unknown_columns(document, lacking if has_either else "a time or a measured quantity")
    return kind


def require_columns(document: Document, raw: RawTable, kind: str) -> None:
    if kind == "stations" and not raw.names & {"station", "name", "usaf", "other_id"}:
        raise unknown_columns(document, "the station id")
    if lacking := sorted(_REQUIRED.get(kind, set()) - raw.names):
        raise unknown_columns(document, f"the quantity {lacking[0]}")
