"""Build time series of delays, surface meteorology or equipment changes from a table's columns."""

import re
from collections.abc import Mapping

import numpy as np

from pwv.data.flag_columns import has_any, no_flags
from pwv.data.schema import COLUMNS, SITE_COLUMNS
from pwv.data.table import Array, Table, factorize, length, median_of, numbers, take, text
from pwv.data.times import DAY, seconds
from pwv.flags import Flag
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch
from pwv.io.tables.declarations.column_names import chosen_titles
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.kinds.stations import as_stations, check_sites, with_site
from pwv.io.tables.raw_table import RawTable
from pwv.io.tables.values.numbers import CellReader
from pwv.option_names import option
from pwv.physics.humidity import saturation_pressure, to_relative_humidity
from pwv.physics.units import conversion
from pwv.wording import counted

_METEOROLOGY = ("pressure", "temperature", "relative_humidity", "tm")
_PARTS = {"R": "receiver", "A": "antenna", "D": "radome"}
REDUCED = ("sea_level_pressure", "altimeter")
KEPT = {
    "delays": (
        "ztd",
        "ztd_sigma",
        "zhd",
        "zwd",
        "iwv",
        "gradient_north",
        "gradient_east",
        *_METEOROLOGY,
        *REDUCED,
        "ztd_rejected",
        "zhd_trusted",
    ),
    "met": (*_METEOROLOGY, *REDUCED, "zhd", "zwd", "source", "unnamed"),
}

# Nine in ten sea-level pressures are below these only in the eye of a storm, or near Antarctica.
_LOWEST_STORM, _LOWEST_MONTH = 950.0, 990.0  # hPa, in a short record and in one of a month
_MONTH = 28 * DAY


def with_stated_site(found: Mapping[str, Column], raw: RawTable) -> dict[str, Column]:
    """Add what the lines above the table say of its position and time zone, if it lacks that."""
    stated = [name for name in raw.facts if name not in ("time", "station", *found)]
    if {"latitude", "x"} & set(found):
        stated = [name for name in stated if name not in ("latitude", "longitude")]
    # Without a position, a bare "height" may be that of a sensor above the ground.
    height = raw.facts.get("surface_height")
    is_bare = height and height.title.lower().startswith("height") and "latitude" not in raw.facts
    if is_bare or {"height", "height_ellipsoid", "altitude", "x"} & set(found):
        stated = [name for name in stated if "height" not in name]
    return {name: raw.fact_column(name) for name in stated} | dict(found)


def _is_below_sea_level_pressures(pressure: Array, time: Array) -> bool:
    known = (pressure > 0) & ~np.isnat(time)
    if not known.any():
        return True
    high = np.quantile(pressure[known], 0.9)
    is_long = np.ptp(seconds(time[known])) >= _MONTH
    return bool(high < (_LOWEST_MONTH if is_long else _LOWEST_STORM))


def _check_doubts(reader: CellReader, found: Mapping[str, Column], table: Table) -> None:
    """Ask about a column that may hold another quantity, unless the record itself decides."""
    for name, column in found.items():
        if not column.doubt or column.doubt in found:
            continue
        if (name, column.doubt) == ("pressure", "sea_level_pressure") and all(
            _is_below_sea_level_pressures(table[name][rows], table["time"][rows])
            for rows in reader.raw.rows_of_files()
        ):
            reader.description.settled_doubts.add(name)
        if name not in reader.description.settled_doubts:
            raise Unreadable(
                f"column {column.title!r} may be {name} or {column.doubt}: say which with "
                f"{option('titles', {name: column.title})} or "
                f"{option('titles', {column.doubt: column.title})}"
            )


def _check_altitude(column: Column, values: Array) -> None:
    """Ask about a column that varies like a pressure in inHg or hPa, and has no unit of length."""
    low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    if (27 < low < high < 32 or 930 < low < high < 1070) and not conversion("height", column.unit):
        raise Unreadable(
            f"the values in column {column.title!r} vary, so it may be an altitude or an "
            f"altimeter setting: give {option('titles', {'altimeter': column.title})} or "
            f"{option('titles', {'ignore': column.title})}"
        )


def _check_repeats(reader: CellReader, table: Table, has_ids: bool) -> None:
    """Report rows of one file, station and time that conflict.

    A column that was not recognised may distinguish them.
    """
    if (table["time"][1:] > table["time"][:-1]).all():
        return
    rows = np.flatnonzero(~reader.bad)
    key = seconds(table["time"][rows])
    timeless = not (key % DAY).any()
    key = key * len(reader.raw.files) + reader.raw.file[rows]
    for name in {"station", "source"} & set(table):
        codes, names = factorize(table[name])
        key = key * len(names) + codes[rows]
    order = np.argsort(key, kind="stable")
    at = np.flatnonzero(np.diff(key[order]) == 0)
    earlier, later = rows[order[at]], rows[order[at + 1]]
    differs = np.zeros(len(at), bool)
    for name in {"ztd", "iwv", *_METEOROLOGY} & set(table):
        differs |= np.abs(table[name][earlier] - table[name][later]) > 0
    if not differs.any():
        return
    line, unused = int(reader.raw.lines[later[differs]].min()), reader.raw.unused_titles()
    count = int(differs.sum())
    message = (
        "the table has {} with the same station and time as another row, but conflicting values"
    )
    if unused and (timeless or not has_ids) and count > 0.2 * len(rows):
        raise Unreadable(
            f"{message.format(counted(count, 'row'))}. If one of {unused} is the station or the "
            "time of day, name it with "
            f"{option('titles', {'station': 'NAME'})} or {option('titles', {'time': 'NAME'})}",
            line,
        )
    reader.document.remark_on_rows(line, message, count)


def _as_series(kind: str, table: Table) -> Table:
    if "relative_humidity" not in table and "temperature" in table:
        vapour: Array | None = table.get("vapour_pressure")
        if vapour is None and "dewpoint" in table:
            vapour = saturation_pressure(table["dewpoint"])
        if vapour is not None:
            table = table | {
                "relative_humidity": to_relative_humidity(vapour, table["temperature"])
            }
    if (numbers(table, "averaging_period") > 0).any():
        raise Unreadable("the table holds means over time, which cannot stand for single times")
    kept = set(KEPT[kind])
    if "tm_model" in table:  # The table is an earlier retrieval, and only its ZTD was observed.
        kept = {"ztd", "ztd_sigma", "ztd_rejected"}
        if (rejected := has_any(table.get("flags", no_flags(1)), Flag.ZTD_REJECTED)).any():
            table = table | {"ztd_rejected": rejected}
        own = table["met_source"] == "file"
        for name in ("pressure", "temperature"):
            table = table | {name: np.where(own, table[name], np.nan)}
            kept.add(name)
    elif "flags" in table:  # integrated soundings, or columns of a reanalysis
        table = take(table, table["usable"] & ~np.isnat(table["time"]))
        is_sounding = bool({"launch_time", "method", "levels"} & set(table))
        table |= {"source": text("sounding" if is_sounding else "reanalysis", length(table))}
        kept -= {"tm", "zhd", "zwd"} if is_sounding else {"zhd", "zwd"}
    elif kind == "delays" and "zhd" in table:
        table = {"zhd_trusted": np.ones(length(table), bool)} | table
    elif kind == "met" and "source" not in table:
        table = table | {"source": text("table", length(table))}
    names = ("station", "time", *(name for name in KEPT[kind] if name in kept), *SITE_COLUMNS)
    return {name: table[name] for name in names if name in table}


def _in_words(change: str) -> str:
    """Spell out the letters that some equipment logs give for the parts that were changed."""
    if not re.fullmatch("[RADS]{1,4}", change):
        return change
    parts = [_PARTS[letter] for letter in change if letter in _PARTS]
    return f"a change of {' and '.join(parts)} ({change})" if parts else f"a change ({change})"


def _as_changes(table: Table) -> Table:
    changes = table.get("change", text("", length(table)))
    words = np.array([_in_words(change) for change in changes], object)
    return {"station": table["station"], "time": table["time"], "change": words}


def _as_results(reader: CellReader, table: Table) -> Table:
    if not {"flags", "iwv_difference"} & set(table):
        table = with_site(reader, table, None)
        if "zwd" in table and median_of(table["zwd"]) > 1:
            del table["zwd"]
            reader.remark(
                "the median zenith wet delay is over 1 m, so that column is ignored; if it holds "
                f"the zenith total delay, name it with {option('titles', {'ztd': 'NAME'})}"
            )
    return {name: column for name, column in table.items() if name in COLUMNS}


def as_part(reader: CellReader, found: Mapping[str, Column], table: Table) -> Batch:
    """Check the converted columns of any kind but soundings, and leave out the bad rows."""
    kind = reader.description.kind

    def good_rows(table: Table) -> Table:
        return take(table, ~reader.bad) if reader.bad.any() else table

    if kind == "changes":
        return Batch(kind, good_rows(_as_changes(table)))
    if kind != "stations" and not {"flags", "gnss_station", "station_b"} & set(table):
        _check_repeats(reader, table, has_ids=bool({"station", "name", "location"} & set(found)))
    if kind == "results":
        return Batch(kind, good_rows(_as_results(reader, table)))
    _check_doubts(reader, found, table)
    if kind == "met" and "altitude" in found:
        _check_altitude(found["altitude"], table["altitude"])
    height = found["height"].title if "height" in found and kind != "met" else ""
    is_chosen = height.lower() in chosen_titles(reader.document.options.titles)
    table = with_site(reader, table, None if is_chosen else height)
    check_sites(reader, table)
    if kind == "stations":
        return Batch(kind, as_stations(reader, table))
    return Batch(kind, _as_series(kind, good_rows(table)))
