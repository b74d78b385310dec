"""Any table as soundings, delays, surface weather, stations or pwv's own results."""

import re
from collections import defaultdict

import numpy as np

from pwv.data.flag_columns import has_any, no_flags
from pwv.data.schema import COLUMNS, SITE_COLUMNS
from pwv.data.table import Array, Table, factorize, groups, length, numbers, take, text
from pwv.data.times import DAY, seconds
from pwv.flags import Flag
from pwv.io.sources.document import Document, Part
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.columns import ColumnReader
from pwv.io.tables.levels import Levels, dated_levels
from pwv.io.tables.numbers import is_empty
from pwv.io.tables.raw_table import Habits, NotRecognised, RawColumn, RawTable
from pwv.io.tables.sites import check_sites, with_site
from pwv.physics.humidity import saturation_pressure, to_relative_humidity

_WEATHER = ("pressure", "temperature", "relative_humidity", "tm")
_KEPT = {
    "delays": (
        "ztd",
        "ztd_sigma",
        "zhd",
        "zwd",
        "iwv",
        "gradient_north",
        "gradient_east",
        *_WEATHER,
        "sea_level_pressure",
        "ztd_rejected",
    ),
    "met": (*_WEATHER, "sea_level_pressure", "zhd", "zwd", "source"),
}
_CLOCKS = {"time", "date", "year", "mjd"}


def _by_name(reading: ColumnReader) -> dict[str, RawColumn]:
    rivals: dict[str, list[RawColumn]] = defaultdict(list)
    for column in reading.columns:
        # A column that only repeats another leaves no doubt.
        if not any(np.array_equal(column.cells, other.cells) for other in rivals[column.name]):
            rivals[column.name].append(column)
    found = {}
    for name, columns in rivals.items():
        if len(columns) > 1:  # nor does an empty one
            columns = [column for column in columns if not is_empty(column)] or columns[:1]
        exact = [column for column in columns if column.title.lower() == name]
        if len(columns) > 1 and len(exact) != 1:
            titles = " and ".join(repr(column.title) for column in columns)
            raise Unreadable(
                f"columns {titles} may both be {name}: choose with --column {name}=TITLE"
            )
        found[name] = (exact or columns)[0]
    return found


def _has_levels(reading: ColumnReader, found: dict[str, RawColumn]) -> bool:
    """Whether a station's pressures spread as those of a flight do, whatever their unit."""
    pressure = reading.numbers(found["pressure"])
    stations = reading.table({k: found[k] for k in ("station",) if k in found}, False)
    for _, rows in groups(stations.get("station", text("", len(pressure)))):
        known = pressure[rows]
        known = known[(known > 0) & ~np.isin(known, (9999, 9999.9, 99999, 999999))]
        if known.size > 1 and np.percentile(known, 10) < 0.85 * np.percentile(known, 90):
            return True
    return False


def _kinds(reading: ColumnReader, found: dict[str, RawColumn]) -> list[str]:
    """What the table can serve as, most likely first."""
    has = set(found)
    if not has & _CLOCKS or not has - _CLOCKS - {"station", "name", *SITE_COLUMNS, "x", "y", "z"}:
        return ["stations"] if {"latitude", "longitude"} <= has or {"x", "y", "z"} <= has else []
    if "iwv_gnss" in has:
        return ["results"]
    if {"usable", "flags"} <= has:
        return ["results", "delays" if "ztd_sigma" in has else "met"]
    results = ["results"] if "iwv" in has else []
    if "ztd" in has:
        return ["delays", *results]
    if {"pressure", "temperature"} <= has:
        if _has_levels(reading, found):
            return ["soundings"]
        if reading.document.named:
            return ["met", *results, "soundings"]
    if has & {"pressure", "temperature", "tm", "sea_level_pressure"}:
        return ["met", *results]
    return results


def _with_station(document: Document, table: Table, wyoming: bool) -> Table:
    if "station" in table or "gnss_station" in table:
        return table
    if {"usaf", "wban"} <= set(table):  # NOAA's isd-history.csv
        ids = [f"{a:0>6}-{b:0>5}" for a, b in zip(table["usaf"], table["wban"], strict=True)]
        return table | {"station": np.array(ids, object)}
    if "name" in table:
        return table | {"station": table["name"]}
    name = re.split(r"[._]", document.file_name.strip("<>"))[0]
    if wyoming:
        name = document.file_name.partition(".")[0]
        position = [numbers(table, axis)[:1].sum() for axis in ("latitude", "longitude")]
        if number := re.search(r"(?<!\d)\d{5}(?!\d)", document.file_name):
            name = number[0]
        elif abs(position[0]) <= 90:
            name = "".join(
                f"{abs(v):.2f}{s[int(v < 0)]}" for v, s in zip(position, ("NS", "EW"), strict=True)
            )
    return table | {"station": text(name, length(table))}


def _unused(raw: RawTable) -> str:
    used = {column.title for column in raw.columns}
    return ", ".join([repr(title) for title in raw.titles if title and title not in used][:8])


def _check_repeats(reading: ColumnReader, table: Table, has_ids: bool) -> None:
    """Rows that share a station and a time may be told apart by a column that was not known."""
    rows = np.flatnonzero(~reading.bad)
    key = seconds(table["time"][rows])
    timeless = not (key % DAY).any()
    for name in {"station", "source"} & set(table):
        codes, names = factorize(table[name][rows])
        key = key * len(names) + codes
    order = np.argsort(key, kind="stable")
    at = np.flatnonzero(np.diff(key[order]) == 0)
    earlier, later = rows[order[at]], rows[order[at + 1]]
    differs = np.zeros(len(at), bool)
    for name in {"ztd", "iwv", *_WEATHER} & set(table):
        differs |= np.abs(table[name][earlier] - table[name][later]) > 0
    if not differs.any():
        return
    line, unused = int(reading.raw.lines[later[differs]].min()), _unused(reading.raw)
    said = f"{differs.sum()} rows repeat the station and time of another, with other values"
    if unused and (timeless or not has_ids) and differs.sum() > 0.2 * len(rows):
        raise Unreadable(
            f"{said}. If one of {unused} is the station or the time of day, name it with --column",
            line,
        )
    reading.document.remark(line, said)


def _series(kind: str, table: Table) -> Table:
    if "relative_humidity" not in table and "temperature" in table:
        vapour: Array | None = table.get("vapour_pressure")
        if vapour is None and "dewpoint" in table:
            vapour = saturation_pressure(table["dewpoint"])
        if vapour is not None:
            table = table | {
                "relative_humidity": to_relative_humidity(vapour, table["temperature"])
            }
    kept = set(_KEPT[kind])
    if "tm_model" in table:  # an earlier retrieval: only its ZTD was observed
        kept = {"ztd", "ztd_sigma", "ztd_rejected"}
        if (rejected := has_any(table.get("flags", no_flags(1)), Flag.ZTD_REJECTED)).any():
            table = table | {"ztd_rejected": rejected}
        own = table["met_source"] == "file"
        for name in ("pressure", "temperature"):
            table = table | {name: np.where(own, table[name], np.nan)}
            kept.add(name)
    elif "flags" in table:  # integrated soundings, or columns of a reanalysis
        table = take(table, table["usable"])
        is_sounding = bool({"launch_time", "method", "levels"} & set(table))
        table |= {"source": text("sounding" if is_sounding else "reanalysis", length(table))}
        kept -= {"tm", "zhd", "zwd"} if is_sounding else {"zhd", "zwd"}
    elif kind == "met" and "source" not in table:
        table = table | {"source": text("table", length(table))}
    names = ("station", "time", *(name for name in _KEPT[kind] if name in kept), *SITE_COLUMNS)
    return {name: table[name] for name in names if name in table}


def _interpret(document: Document, raw: RawTable, habits: Habits) -> Part | Levels:
    reading = ColumnReader(document, raw, habits)
    found = _by_name(reading)
    if not (kinds := [habits.kind] if habits.kind else _kinds(reading, found)):
        raise NotRecognised(
            f"the columns {', '.join(raw.titles[:20])} make no table that pwv reads. Stations need "
            "latitude and longitude; others need a time, and ztd, or pressure and temperature. "
            "Name them with --column"
        )
    kind = habits.kind = next((kind for kind in kinds if kind in document.kinds), kinds[0])
    wyoming = "ice point temperature_c" in map(str.lower, raw.titles)
    if kind != "results" and "gnss_station" in found and "station" not in found:
        found["station"] = found.pop("gnss_station")
    measured = {"ztd", "iwv", "pressure"} & set(found)
    if kind == "stations" and measured and next(iter(document.kinds)) != kind:
        raise Unreadable("no column gives the time: name one with --column time=TITLE")
    document.claim("Wyoming CSV" if wyoming else raw.format, kind)
    if kind == "stations" and not set(found) & {"station", "name", "usaf"}:
        raise Unreadable("no column gives the station's id: name it with --column station=TITLE")
    table = _with_station(document, reading.table(found, kind == "soundings"), wyoming)
    if kind != "stations" and "time" not in table:
        raise Unreadable("its date is incomplete: it needs year, month and day, or year and doy")
    if kind == "soundings":
        if "station" in found and found["station"].title.lower().startswith("wmo"):
            table["station"] = np.array([name.zfill(5) for name in table["station"]], object)
        return dated_levels(table, reading.bad, raw, released=wyoming)
    if kind != "stations" and not {"flags", "gnss_station"} & set(table):
        _check_repeats(reading, table, has_ids=bool({"station", "name"} & set(found)))
    if kind == "results":
        return Part(kind, take({k: v for k, v in table.items() if k in COLUMNS}, ~reading.bad))
    guessed = kind != "met" and "height" in found and "height" not in document.options.titles
    table = with_site(reading, table, found["height"].title if guessed else None)
    check_sites(reading, table, listed=kind == "stations")
    table = take(table, ~reading.bad) if reading.bad.any() else table
    if kind == "stations":
        if not set(SITE_COLUMNS[2:]) & set(table) and (unused := _unused(raw)):
            document.remark(
                raw.header_line,
                f"no column gives a height. If one of {unused} does, name it with "
                "--column height=TITLE (above sea level) or height_ellipsoid=TITLE",
            )
        return Part(
            kind,
            {"station": table["station"]} | {name: numbers(table, name) for name in SITE_COLUMNS},
        )
    return Part(kind, _series(kind, table))


def interpret(document: Document, raw: RawTable, habits: Habits) -> Part | Levels:
    try:
        return _interpret(document, raw, habits)
    except Unreadable as error:
        error.line = error.line or raw.header_line
        raise
