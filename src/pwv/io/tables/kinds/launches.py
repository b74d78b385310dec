"""Gives each level of a table the time, the position and the id of its launch.

The rows of a ground station's export, or of a bare profile, have no date of their own.
"""

import re

import numpy as np
import pyarrow.compute as pc

from pwv.data.table import NO_TIME, Array, Table, numbers, pick, text
from pwv.data.times import DAY, SECOND, seconds
from pwv.io.parsing.document import Document
from pwv.io.tables.cells import as_text, is_time, mostly
from pwv.io.tables.declarations.column_names import DATES, TIME_COLUMNS
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.raw_table import RawTable, SourceFile
from pwv.io.tables.values.dates import counted_times, fits_format, is_date
from pwv.io.tables.values.numbers import plain_numbers
from pwv.option_names import option

_DURATIONS = ("s", "sec", "secs", "second", "seconds", "min", "minutes", "mm:ss")
_NO_DATE = r"^[-+]?(\d{1,6}([.,]\d*)?|\d+(:\d\d){1,2}([.,]\d*)?)$"


def _is_elapsed(column: Column, beside_date: bool) -> bool:
    """Whether a column `time` only counts the time since the launch."""
    is_duration = column.unit.lower() in _DURATIONS
    if is_time(column.cells) or not (is_duration or mostly(column.cells, _NO_DATE)):
        return False
    cells = as_text(column.cells)
    if counted_times(cells) is None:
        return is_duration or not beside_date
    # Seconds of the day have the same range as serial dates, but they differ in each row.
    return not beside_date and mostly(cells, _NO_DATE) and 2 * len(cells.unique()) > len(cells)


def _is_launch_known(document: Document, raw: RawTable) -> bool:
    """Whether the launch time in the header can be used. If it cannot, a warning says why."""
    time, options = raw.facts["time"], document.options
    if not (is_date(str(time.value)) or fits_format(str(time.value), options.date_format or "")):
        cause = f"is in no known format, so it is ignored: give it with {option('date_format')}"
    elif time.unit == "local" and not (options.timezone or "zone" in raw.facts):
        cause = f"is a local time, so it is ignored: give its time zone with {option('timezone')}"
    else:
        return True
    document.remark(None, f"the launch time, {time.value!r}, {cause}")
    return False


def launch_columns(
    document: Document, found: dict[str, Column], raw: RawTable
) -> tuple[dict[str, Column], bool]:
    """The columns with what the header adds to them, and whether the rows have their own dates.

    Without dates, the launch's time and position replace those of the balloon.
    """
    found = dict(found)
    if "time" in found and _is_elapsed(found["time"], bool(set(found) & DATES - {"time"})):
        found.setdefault("elapsed", found.pop("time")._replace(name="elapsed"))
    if "launch_time" in found and not set(found) & DATES:
        found["time"] = found["launch_time"]._replace(name="time")
    stated = set(raw.facts) & {"latitude", "longitude", "surface_height", "zone"}
    if set(found) & DATES:
        return {name: raw.fact_column(name) for name in sorted(stated)} | found, True
    if "time" in raw.facts and _is_launch_known(document, raw):
        stated.add("time")
    if "station" in raw.facts and not {"station", "name"} & set(found):
        stated.add("station")
    found = {name: column for name, column in found.items() if name not in TIME_COLUMNS}
    return found | {name: raw.fact_column(name) for name in raw.facts if name in stated}, False


def _id_of(file: SourceFile, place: list[Array], by_place: bool) -> str:
    if number := re.search(r"(?<![\dA-Za-z])\d{5}(?!\d)", file.name):
        return number[0]
    if by_place and len(place[0]) and abs(place[0][0]) <= 90:
        latitude, longitude = place[0][0], place[1][0]
        north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
        return f"{abs(latitude):.2f}{north}{abs(longitude):.2f}{east}"
    return file.name.partition(".")[0] if by_place else file.stem


def ids_of_files(raw: RawTable, table: Table) -> Array:
    """Ids for files without a station: a WMO number in the name, the position, or the name."""
    place = [numbers(table, axis) for axis in ("latitude", "longitude")]
    ids = [
        _id_of(file, [axis[rows] for axis in place], raw.declaration.id_from_place)
        for file, rows in zip(raw.files, raw.rows_of_files(), strict=True)
    ]
    return pick(ids, raw.file)


def with_launches(table: Table, elapsed: Column | None, raw: RawTable, is_dated: bool) -> Table:
    """Add `time`, even if blank, and `elapsed` as the order in which the rows were measured."""
    table = {"time": np.full(len(raw.lines), NO_TIME)} | table
    if not is_dated and "sounding" not in table:  # Concatenated files may all lack a time.
        table["sounding"] = text(str(raw.header_line), len(raw.lines))
    if elapsed is None:
        return table
    counts = plain_numbers(pc.replace_substring(as_text(elapsed.cells), ":", ""))
    order, launch = raw.lines.astype(float), table["time"].copy()
    for rows in raw.rows_of_files():
        steps = np.diff(counts[rows])
        order[rows] *= 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
        if elapsed.unit == "sod" and np.isfinite(counts[rows][:9]).any():  # seconds of the day
            shift = int(np.nanmin(counts[rows][:9])) - seconds(launch[rows])
            launch[rows] += ((shift + DAY // 2) % DAY - DAY // 2) * SECOND
    has_launch = elapsed.unit == "sod" or not is_dated
    return table | {"elapsed": order} | ({"launch_time": launch} if has_launch else {})
