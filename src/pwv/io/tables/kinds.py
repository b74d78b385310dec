"""Decide which kind of data a table holds, and read it as that kind.

The kinds are soundings, delays, surface meteorology, stations, equipment changes and results.
"""

from collections import defaultdict
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from pwv.data.schema import COLUMNS, SITE_COLUMNS
from pwv.data.table import (
    Table,
    groups,
    median_of,
    numbers,
    take,
    text,
)
from pwv.io.sources.document import Document, Outline, Part
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.clocks import CLOCK_COLUMNS
from pwv.io.tables.column_names import chosen_titles
from pwv.io.tables.columns import PLACE_COLUMNS, ColumnReader
from pwv.io.tables.description import describe
from pwv.io.tables.ids import ID_COLUMNS, missing_ids, with_one_id, with_station_column
from pwv.io.tables.levels import LEVEL_COLUMNS, Levels, placed_levels
from pwv.io.tables.long_form import LONG_FORM
from pwv.io.tables.numbers import is_empty, to_numbers
from pwv.io.tables.raw_table import (
    Conventions,
    RawColumn,
    RawTable,
    UnknownColumns,
    fact_column,
)
from pwv.io.tables.series import (
    KEPT,
    REDUCED,
    as_changes,
    as_series,
    check_repeats,
    unused_column_names,
)
from pwv.io.tables.sites import check_sites, with_site
from pwv.io.tables.suggestions import unknown_columns
from pwv.io.tables.undated import DATES, as_sounding, id_of_sounding, with_elapsed, with_facts
from pwv.option_names import option
from pwv.physics.units import conversion

_INCOMPLETE = (
    "the date is incomplete: the table needs columns for year, month and day, or for year and "
    "day of year (doy)"
)
_WRITTEN_BY_PWV = {"flags", "usable", "tm_model", "met_source", "method", "levels"}
_MEASURED = {"ztd", "iwv", "pressure", "temperature"}
_REQUIRED = {"soundings": {"pressure", "temperature"}, "delays": {"ztd"}}
_HUMIDITIES = {"dewpoint", "vapour_pressure"}
_NEEDED = {
    "stations": ID_COLUMNS | PLACE_COLUMNS | {"other_ids"},
    "changes": ID_COLUMNS | CLOCK_COLUMNS | {"change"},
    "results": ID_COLUMNS | CLOCK_COLUMNS | PLACE_COLUMNS | set(COLUMNS),
    "soundings": ID_COLUMNS
    | CLOCK_COLUMNS
    | PLACE_COLUMNS - {"height_ellipsoid", "x", "y", "z"}
    | LEVEL_COLUMNS,
    **{
        k: ID_COLUMNS | CLOCK_COLUMNS | PLACE_COLUMNS | _WRITTEN_BY_PWV | _HUMIDITIES | set(KEPT[k])
        for k in KEPT
    },
}


def _by_name(raw: RawTable, names: Collection[str]) -> dict[str, RawColumn]:
    """The one column for each quantity in `names`. Raises if two columns conflict."""
    candidates: dict[str, list[RawColumn]] = defaultdict(list)
    for column in (column for column in raw.columns if column.name in names):
        # A column that only repeats another causes no conflict.
        if not any(np.array_equal(column.cells, other.cells) for other in candidates[column.name]):
            candidates[column.name].append(column)
    found = {}
    for name, columns in candidates.items():
        if len(columns) > 1:  # An empty column causes no conflict either.
            columns = [column for column in columns if not is_empty(column)] or columns[:1]
        exact = [column for column in columns if column.title.lower() == name]
        if name == "time" and len(in_utc := [c for c in columns if "utc" in c.title.lower()]) == 1:
            exact = in_utc
        if name == "altitude" and not exact:  # The altitude from GPS is the noisier one.
            exact = [column for column in columns if "gps" not in column.title.lower()]
        if len(columns) > 1 and len(exact) != 1:
            titles = " and ".join(repr(column.title) for column in columns)
            raise Unreadable(
                f"columns {titles} may both be {name}: choose one with "
                f"{option('titles', {name: 'NAME'})}"
            )
        found[name] = (exact or columns)[0]
    return found


def _has_levels(reader: ColumnReader, found: dict[str, RawColumn]) -> bool:
    """Whether a station's pressures span as wide a range as a sounding's, in any unit."""
    pressure = to_numbers(found["pressure"].cells, reader.decimal)[0]
    ids = found.get("station") or found.get("name")
    for _, rows in groups(reader.labels(ids) if ids else text("", len(pressure))):
        known = pressure[rows]
        known = known[(known > 0) & ~np.isin(known, (9999, 9999.9, 99999, 999999))]
        if known.size > 1 and np.percentile(known, 10) < 0.85 * np.percentile(known, 90):
            return True
    return False


def _kinds(reader: ColumnReader) -> list[str]:
    """The kinds of data that the table can be read as, the most likely first."""
    if declared := reader.raw.provider.kind:
        return [declared]
    has = {column.name for column in reader.raw.columns} - LONG_FORM - {"zone", "metar"}
    is_log = "change" in has and not has - CLOCK_COLUMNS - ID_COLUMNS - {"change"}
    is_asked = next(iter(reader.document.kinds)) == "changes"
    if has & DATES and (is_log or (is_asked and (reader.document.named or not has & _MEASURED))):
        return ["changes"]
    has.discard("change")
    may_be_levels = {"pressure", "temperature"} <= has and not has & {"ztd", "iwv_gnss"}
    may_be_levels &= not {"usable", "flags"} <= has
    if may_be_levels and _has_levels(reader, _by_name(reader.raw, {"pressure", "station", "name"})):
        return ["soundings"]
    if not has & DATES or not has - DATES - ID_COLUMNS - PLACE_COLUMNS:
        return ["stations"] if {"latitude", "longitude"} <= has or {"x", "y", "z"} <= has else []
    if has & {"iwv_gnss", "iwv_b", "iwv_difference"}:
        return ["results"]
    if {"usable", "flags"} <= has:
        return ["results", "delays" if "ztd_sigma" in has else "met"]
    results = ["results"] if "iwv" in has else []
    if "ztd" in has:
        return ["delays", *results]
    if may_be_levels and reader.document.named:
        return ["met", *results, "soundings"]
    if has & {"pressure", "temperature", "tm", *REDUCED}:
        return ["met", *results]
    return results


def _unknown(document: Document, raw: RawTable) -> UnknownColumns:
    has = {column.name for column in raw.columns}
    lacking = "the time" if not has & DATES else "a delay, water vapour, pressure or temperature"
    if not has & {*DATES, *_MEASURED}:
        lacking = "a time or a measured quantity"
    return unknown_columns(document, document.outline or _outline(raw), lacking)


def _outline(raw: RawTable) -> Outline:
    names = {column.title: f"{column.name} {column.unit}".strip() for column in raw.columns}
    known = {place: names[title] for place, title in enumerate(raw.titles) if title in names}
    return Outline(raw.titles, known, [], True)


def _is_list(reader: ColumnReader) -> bool:
    """Whether a table with positions is certainly a list of stations, and not their readings."""
    raw = reader.raw
    has = {column.name for column in raw.columns}
    ids = [reader.labels(column) for column in raw.columns if column.name in ID_COLUMNS]
    are_distinct = any(2 * len(set(own)) > len(own) for own in ids)
    may_be_readings = "time" in has and "x" not in has and unused_column_names(raw)
    has_only_positions = bool(ids) and not (has & DATES or unused_column_names(raw))
    return (are_distinct or has_only_positions) and not (may_be_readings or has & _MEASURED)


def _choose_kind(reader: ColumnReader) -> str:
    document, raw, conventions = reader.document, reader.raw, reader.conventions
    document.outline = document.outline or _outline(raw)
    if not (kinds := [conventions.kind] if conventions.kind else _kinds(reader)):
        raise _unknown(document, raw)
    kind = next((kind for kind in kinds if kind in document.kinds), kinds[0])
    is_settled = conventions.kind or raw.provider.kind or next(iter(document.kinds)) == kind
    if kind == "stations" and not (is_settled or _is_list(reader)):
        raise _unknown(document, raw)
    document.claim(raw.format, kind)
    conventions.kind, has = kind, {column.name for column in raw.columns}
    if kind == "stations" and not has & {"station", "name", "usaf", "other_id"}:
        raise unknown_columns(document, document.outline, "the station id")
    if lacking := sorted(_REQUIRED.get(kind, set()) - has):
        raise unknown_columns(document, document.outline, f"the quantity {lacking[0]}")
    return kind


def _with_stated_site(found: dict[str, RawColumn], raw: RawTable) -> dict[str, RawColumn]:
    """Add what the lines above the table say of its position and time zone, if it lacks that."""
    facts = {name: fact for name, fact in raw.facts.items() if name not in ("time", "station")}
    if {"latitude", "x"} & set(found):
        facts = {name: fact for name, fact in facts.items() if name not in SITE_COLUMNS[:2]}
    # Without a position, a bare "height" may be that of a sensor above the ground.
    height = facts.get("surface_height")
    is_bare = height and height.title.lower().startswith("height") and "latitude" not in raw.facts
    if is_bare or {"height", "height_ellipsoid", "altitude", "x"} & set(found):
        facts = {name: fact for name, fact in facts.items() if "height" not in name}
    return {name: fact_column(name, own, len(raw.lines)) for name, own in facts.items()} | found


def _may_be_altimeter(altitude: RawColumn) -> bool:
    """Whether the column varies like a pressure in inHg or hPa, and has no unit of length."""
    values = to_numbers(altitude.cells, ".")[0]
    values = np.unique(values[~np.isnan(values)])
    is_pressure = ((values > 27) & (values < 32)).all() or ((values > 930) & (values < 1070)).all()
    return bool(len(values) > 1 and is_pressure and not conversion("height", altitude.unit))


def _columns_for(kind: str, raw: RawTable) -> dict[str, RawColumn]:
    """The columns that this kind needs, so that errors in the other columns do no harm."""
    needed = _NEEDED[kind]
    if not {"x", "y", "z"} <= {column.name for column in raw.columns}:
        needed = needed - {"x", "y", "z"}
    others = [column for column in raw.columns if column.name == "other_id"]
    found = _by_name(raw, needed - {"other_id"}) | {column.name: column for column in others[:1]}
    found = with_station_column(found, kind)
    if kind == "met" and (column := found.get("altitude")) and _may_be_altimeter(column):
        raise Unreadable(
            f"the values in column {column.title!r} vary, so it may be an altitude or an "
            f"altimeter setting: give {option('titles', {'altimeter': column.title})} or "
            f"{option('titles', {'ignore': column.title})}"
        )
    return found


def _warn_of_uncertain_columns(reader: ColumnReader, found: dict[str, RawColumn]) -> None:
    document, raw = reader.document, reader.raw
    for name, column in found.items():
        if column.alternative:
            document.remark(
                raw.header_line,
                f"column {column.title!r} is read as {name}, but may be {column.alternative}: "
                f"say which with {option('titles', {name: column.title})} or "
                f"{option('titles', {column.alternative: column.title})}",
            )
    present = {title.strip().lower(): title for title in raw.titles}
    if raw.is_numbered:
        present |= {str(number): title for number, title in enumerate(raw.titles, 1)}
    if raw.provider.file:
        document.uses("formats", raw.provider.file)
    for wanted, name in chosen_titles(document.options.titles).items():
        if wanted in present:
            document.uses("titles", wanted)
        elif wanted.isdigit() and reader.conventions.kind != "stations":
            reason = "the columns are recognised by their names, or there are fewer of them"
            document.passes_over("titles", reason, wanted)
        elif close := get_close_matches(wanted, present, 1, 0.8):
            document.remark(
                raw.header_line,
                f"the table has no column {wanted!r}, which was given for {name}; did you "
                f"mean {present[close[0]]!r}?",
            )


def _read(reader: ColumnReader, found: dict[str, RawColumn], kind: str) -> Table:
    document, raw = reader.document, reader.raw
    table = reader.table({name: c for name, c in found.items() if name != "elapsed"}, kind)
    if reader.first_error and reader.bad.all() and len(raw.lines) > 1 and not document.parts:
        line, cause = reader.first_error
        raise Unreadable(f"{cause}; no other row can be read either", line)
    if not document.reading:
        document.reading = describe(reader, found, kind)
        _warn_of_uncertain_columns(reader, found)
    return table


def _levels(reader: ColumnReader, found: dict[str, RawColumn]) -> Levels:
    document, raw = reader.document, reader.raw
    found = with_elapsed(found)
    if not (dated := bool(set(found) & DATES)):
        found = with_facts(document, found, raw)
    else:
        stated = {"latitude", "longitude", "surface_height", "zone"} & set(raw.facts)
        found = {
            name: fact_column(name, raw.facts[name], len(raw.lines)) for name in sorted(stated)
        } | found
    table = _read(reader, found, "soundings")
    if len(raw.lines) and not document.parts and not (table["pressure"] > 0).any():
        raise Unreadable(
            f"column {found['pressure'].title!r} has no pressure in any row, and a sounding "
            "cannot be integrated without it"
        )
    if dated and "time" not in table:
        raise Unreadable(_INCOMPLETE)
    if not {"station", "name"} & set(table) and (raw.provider.id_from_place or not dated):
        name = id_of_sounding(document, table, raw.provider.id_from_place)
        table["station"] = text(name, len(raw.lines))
    table |= missing_ids(document, table, "soundings", raw.facts.get("station"))
    if "station" in found and found["station"].title.lower().startswith("wmo"):
        table["station"] = np.array([name.zfill(5) for name in table["station"]], object)
    return placed_levels(as_sounding(table, found.get("elapsed"), raw, dated), reader)


def _stations(reader: ColumnReader, table: Table) -> Part:
    if not set(SITE_COLUMNS[2:]) & set(table) and (unused := unused_column_names(reader.raw)):
        reader.document.remark(
            reader.raw.header_line,
            f"no column was recognised as a height. If one of {unused} is the height, name it "
            f"with {option('titles', {'height': 'NAME'})} (above sea level) or "
            f"{option('titles', {'height_ellipsoid': 'NAME'})} (above the ellipsoid)",
        )
    site = {name: numbers(table, name) for name in SITE_COLUMNS}
    return Part("stations", {n: table[n] for n in ("station", "other_ids") if n in table} | site)


def _results(reader: ColumnReader, table: Table) -> Part:
    if not {"flags", "iwv_difference"} & set(table):
        table = with_site(reader, table, None)
        if "zwd" in table and median_of(table["zwd"]) > 1:
            del table["zwd"]
            reader.document.remark(
                reader.raw.header_line,
                "the median zenith wet delay is over 1 m, so that column is ignored; if it "
                "holds the zenith total delay, name it with "
                f"{option('titles', {'ztd': 'NAME'})}",
            )
    return Part("results", take({k: v for k, v in table.items() if k in COLUMNS}, ~reader.bad))


def _interpret(document: Document, raw: RawTable, conventions: Conventions) -> Part | Levels:
    reader = ColumnReader(document, raw, conventions)
    kind = _choose_kind(reader)
    if kind == "stations":
        raw = reader.raw = with_one_id(raw, chosen_titles(document.options.titles))
    found = _columns_for(kind, raw)
    if kind == "soundings":
        return _levels(reader, found)
    if kind != "stations":
        found = _with_stated_site(found, raw)
    table = _read(reader, found, kind)
    table |= missing_ids(document, table, kind, raw.facts.get("station"))
    if kind != "stations" and "time" not in table:
        raise Unreadable(_INCOMPLETE)
    if kind == "changes":
        return Part(kind, take(as_changes(table), ~reader.bad))
    if kind != "stations" and not {"flags", "gnss_station", "station_b"} & set(table):
        check_repeats(reader, table, has_ids=bool({"station", "name", "location"} & set(found)))
    if kind == "results":
        return _results(reader, table)
    height = found["height"].title if "height" in found and kind != "met" else ""
    is_guess = height and height.lower() not in chosen_titles(document.options.titles)
    table = with_site(reader, table, height if is_guess else None)
    check_sites(reader, table, listed=kind == "stations")
    table = take(table, ~reader.bad) if reader.bad.any() else table
    return _stations(reader, table) if kind == "stations" else Part(kind, as_series(kind, table))


def interpret(document: Document, raw: RawTable, conventions: Conventions) -> Part | Levels:
    """Read one piece of a table. An error that has no line of its own gets the header's line."""
    try:
        return _interpret(document, raw, conventions)
    except Unreadable as error:
        error.line = error.line or raw.header_line
        raise
