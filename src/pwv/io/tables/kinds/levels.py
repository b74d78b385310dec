"""Group the rows of a table, one for each level, into soundings."""

from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.data.table import Array, Table, factorize, numbers, run_starts, split, take
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.declarations.declaration import Declaration
from pwv.io.tables.kinds.profiles import beside_lost, make_soundings
from pwv.io.tables.values.numbers import CellReader
from pwv.option_names import option
from pwv.physics.constants import GRAVITY
from pwv.physics.heights import to_geopotential
from pwv.physics.humidity import to_vapour_pressure

_HUMIDITIES = ("vapour_pressure", "dewpoint", "relative_humidity", "specific_humidity")
LEVEL_COLUMNS = {
    *("sounding", "elapsed", "pressure", "geopotential_height", "temperature"),
    *(*_HUMIDITIES, "dewpoint_depression", "mixing_ratio", "height_above_ground"),
}
SOUNDING_STEP = 300  # s; rows that are closer in time than this belong to one sounding
_DROPOUT = 1800  # s
_HUMIDITIES_APART = 0.03  # of the water vapour; rounding explains less
_AT_GROUND = 50  # m
_PRESSURE_JUMP = 400  # hPa


def _check_humidities(document: Document, table: Table, used: str) -> None:
    """Warn if the dew point and the relative humidity give different amounts of water."""
    pressure, temperature = table["pressure"], table["temperature"]
    by_dewpoint, by_ratio = (
        to_vapour_pressure(name, table[name], pressure, temperature)
        for name in ("dewpoint", "relative_humidity")
    )
    both = np.isfinite(by_dewpoint + by_ratio)
    totals = [np.bincount(table["file"][both], values[both]) for values in (by_dewpoint, by_ratio)]
    ratios = totals[0][totals[1] > 0] / totals[1][totals[1] > 0]
    if abs(apart := max(ratios - 1, key=abs, default=0)) > _HUMIDITIES_APART:
        document.remark(
            None,
            "the dew point and the relative humidity disagree: the dew point gives "
            f"{abs(apart):.0%} {'more' if apart > 0 else 'less'} water vapour. pwv uses the column "
            f"of {used}. To use the other, skip that one with "
            f"{option('titles', {'ignore': 'NAME'})}",
        )


def _with_humidity(document: Document, table: Table, measured: str) -> Table:
    """`measured` is the humidity from which the data provider derives the others, if known."""
    if "dewpoint_depression" in table:
        table = {"dewpoint": table["temperature"] - table["dewpoint_depression"]} | table
    if "mixing_ratio" in table:
        table = {"specific_humidity": table["mixing_ratio"] / (1 + table["mixing_ratio"])} | table
    if not set(table) & set(_HUMIDITIES):
        raise Unreadable(
            "no column was recognised as the humidity: name one, as in "
            f"{option('titles', {'dewpoint': 'NAME'})}"
        )
    if {"dewpoint", "relative_humidity"} <= set(table):
        _check_humidities(document, table, used := measured or "dewpoint")
        if (line := f"humidity: from {used}, where a level has it") not in document.reading:
            document.reading.append(line)
        if used == "relative_humidity":
            table["dewpoint"] = np.where(np.isnan(table[used]), table["dewpoint"], np.nan)
    return table


def _first_known(values: Array, owner: Array, size: int) -> Array:
    first = np.full(size, np.nan)
    known = np.flatnonzero(~np.isnan(values))[::-1]
    first[owner[known]] = values[known]
    return first


def _in_metres(height: Array, pressure: Array, lines: Array) -> Array:
    """The heights in m.

    Their relation to pressure shows if they are geopotentials or in another unit.
    """
    aloft = (pressure > 50) & (pressure < 600) & (height > 0)
    if aloft.sum() < 3:
        return height
    low, middle, high = np.quantile(
        height[aloft] / (7400 * np.log(1013 / pressure[aloft])), [0.1, 0.5, 0.9]
    )
    if high > 1.4 * low or 0.6 < middle < 1.6 or np.ptp(height[aloft]) == 0:
        return height
    if 0.8 < middle / GRAVITY < 1.2:
        return height / GRAVITY
    raise Unreadable(
        "the heights of the levels are not in m, judging by their pressures: put the unit in "
        f"the column name, or give it, as in {option('units', {'height': 'ft'})}",
        int(lines[aloft].min()),
    )


def _above_sea(levels: Table, ground: Array, owner: Array) -> Array:
    """Heights above sea level.

    Heights that start at zero on higher ground are taken as above the ground.
    """
    measured = np.where(np.isnan(levels["temperature"]), np.nan, levels["height"])
    lowest = np.full(len(ground), np.nan)
    np.fmin.at(lowest, owner, measured)
    from_ground = (np.abs(lowest) <= 5) & (ground > 15)
    return np.asarray(levels["height"] + np.where(from_ground, ground, 0)[owner])


def _mixed_soundings(table: Table, owner: Array) -> Array:
    """Find the groups of rows that mix two soundings, and return a row of each.

    They have two temperatures at several standard pressures, or their pressure jumps back.
    """
    pressure = table["pressure"]
    # A sounding may return to a pressure, but it never jumps back to the ground.
    if "elapsed" in table:
        order = np.lexsort((table["elapsed"], owner))
        jumps = (np.diff(owner[order]) == 0) & (np.diff(pressure[order]) > _PRESSURE_JUMP)
        return np.asarray(order[1:][jumps])
    twice = (np.diff(owner) == 0) & (np.diff(pressure) == 0) & (pressure[1:] % 50 == 0)
    rows = np.flatnonzero(twice & (np.abs(np.diff(table["temperature"])) > 0.5)) + 1
    _, first, counts = np.unique(owner[rows], return_index=True, return_counts=True)
    return np.asarray(rows[first[counts >= 3]])


def _mostly_rise(steps: Array) -> bool:
    """Whether all but a few of the steps are positive."""
    return int(np.sum(steps > 0)) > max(4 * int(np.sum(steps < 0)), 2)


def _descent_rows(pressure: Array, starts: Array) -> Array:
    """Mark the rows after the balloon's burst, in records of an ascent followed by its descent."""
    down = np.zeros(len(pressure), bool)
    step = np.append(0, np.nan_to_num(np.diff(pressure)))
    step[starts] = 0
    rises, falls = (np.add.reduceat(moves, starts, dtype=int) for moves in (step > 0, step < 0))
    ends = starts + np.diff(starts, append=len(pressure))
    for start, end in zip(
        *(edge[(rises >= 3) & (falls >= 3)] for edge in (starts, ends)), strict=True
    ):
        burst = start + int(np.nanargmin(pressure[start:end])) + 1
        if _mostly_rise(-step[start:burst]) and _mostly_rise(step[burst:end]):
            down[burst:end] = True
    return down


def _ends_aloft(meta: Table, levels: Table, time: Array, starts: Array) -> Array:
    """Mark the descents that are not known to reach the ground, or the sea as dropsondes do."""
    ends = starts + np.diff(starts, append=len(time)) - 1
    # Rows with the same time are sorted by falling pressure, so only their times can show a
    # descent.
    known = np.where(np.isnan(levels["pressure"]), 0, np.arange(len(time)))
    ends = np.maximum(np.maximum.accumulate(known)[ends], starts)
    deeper = levels["pressure"][ends] - levels["pressure"][starts]
    falling = (np.abs(deeper) > 100) & (deeper * (time[ends] - time[starts]) > 0)
    lowest = np.fmin.reduceat(levels["height"], starts)
    return np.asarray(falling & ~(lowest <= np.nan_to_num(meta["height"]) + _AT_GROUND))


class Levels(NamedTuple):
    """The levels in a table, or in a piece of one, before they are grouped into soundings."""

    table: Table  # includes each row's "line" and "file"
    lost: Array  # the lines that could not be read, or only in part
    declaration: Declaration


def placed_levels(table: Table, reader: CellReader) -> Levels:
    """The table's levels, without the rows whose time could not be read."""
    raw, bad = reader.raw, reader.bad
    table = table | {"line": raw.lines, "file": raw.file}
    table = _with_humidity(reader.document, table, raw.declaration.humidity)
    table["pressure"] = np.where(bad, np.nan, table["pressure"])
    lost = np.concatenate([raw.unsplit, raw.lines[bad | reader.blemished]])
    return Levels(take(table, ~(np.isnat(table["time"]) & bad)), lost, raw.declaration)


def _is_dropout(time: Array, pressure: Array) -> Array:
    """Mark the gaps between rows in which the signal was lost while the balloon kept rising."""
    steps = np.diff(time)
    is_logged = np.pad((steps > 0) & (steps <= SOUNDING_STEP), 1)
    return np.asarray(
        is_logged[:-2] & is_logged[2:] & (steps <= _DROPOUT) & (np.diff(pressure) < 0)
    )


def find_soundings(table: Table) -> tuple[Array, Array]:
    """The order that puts each sounding's rows together, and which rows in it start a sounding."""
    key = factorize(table["station"])[0].astype(np.int64)
    if "sounding" in table:
        key = key << 24 | factorize(table["sounding"])[0]
    key = key << 12 | table.get("file", 0)
    # Levels that share a time may come in any order. Other levels are kept in order of time.
    time = seconds(table["time"])
    order = np.lexsort((time, key))
    key, time = key[order], time[order]
    new = np.ones(len(time), bool)
    apart = (np.diff(time) > SOUNDING_STEP) & ("sounding" not in table)
    if apart.any() and "pressure" in table:
        apart &= ~_is_dropout(time, table["pressure"][order])
    new[1:] = (np.diff(key) != 0) | apart
    return order, new


def _level_heights(table: Table, meta: Table, owner: Array) -> Array:
    """The geopotential heights in m."""
    if "height_above_ground" in table:
        return np.asarray(table["height_above_ground"] + meta["height"][owner])
    height = np.array(table.get("geopotential_height", numbers(table, "height")))
    if "altitude" in table and not {"height", "geopotential_height"} & set(table):
        height = np.array(to_geopotential(table["altitude"], meta["latitude"][owner]))
    for _, rows in split(table["file"]):
        height[rows] = _in_metres(height[rows], table["pressure"][rows], table["line"][rows])
    return height


def as_soundings(document: Document, whole: Levels) -> Batch:
    """Build soundings from all their levels."""
    table, lost, declaration = whole
    order, new = find_soundings(table)
    time, owner = seconds(table["time"])[order], np.cumsum(new) - 1
    down = _descent_rows(table["pressure"][order], np.flatnonzero(new))
    shortened = np.bincount(owner[down], minlength=new.sum()) > 0
    kept = np.lexsort((-table["pressure"][order], time, owner))
    kept = kept[~down[kept]]
    order, time, owner = order[kept], time[kept], owner[kept]
    table, starts = take(table, order), run_starts(owner)

    meta = take({k: table[k] for k in ("station", "time", "launch_time") if k in table}, starts)
    if declaration.time_is_launch or len(run_starts(time)) > 2 * len(starts):
        meta.setdefault("launch_time", meta["time"])
    for name, column in (
        ("latitude", "latitude"),
        ("longitude", "longitude"),
        ("height", "surface_height"),
    ):
        meta[name] = _first_known(numbers(table, column), owner, len(starts))
    levels = {
        name: table[name] for name in ("pressure", "temperature", *_HUMIDITIES) if name in table
    }
    levels["height"] = _level_heights(table, meta, owner)
    meta["flags"] = flagged(shortened, Flag.LEVELS_SKIPPED)
    meta["flags"] |= flagged(
        _ends_aloft(meta, levels, table.get("elapsed", time), starts), Flag.DESCENT
    )
    levels["height"] = _above_sea(levels, meta["height"], owner)
    # A data provider's archive of soundings keeps them apart, so the kernel judges such levels.
    is_archive = declaration.kind and not declaration.file
    mixed = np.zeros(0, int) if is_archive else _mixed_soundings(table, owner)
    document.problems_at(
        table["line"][mixed],
        lambda _: (
            "the levels contradict each other. If two soundings have the same station and time, "
            "name the column that "
            f"distinguishes them, with {option('titles', {'station': 'NAME'})}, "
            f"{option('titles', {'hour': 'NAME'})} or {option('titles', {'sounding': 'NAME'})}"
        ),
    )
    damaged = np.bincount(owner[mixed], minlength=len(starts)) > 0
    levels |= {"line": table["line"]} | beside_lost(table["line"], lost)
    part = make_soundings(document, meta, levels, owner, damaged)
    # Return the soundings in the order of the table, not in the sorted order.
    first_row = np.minimum.reduceat(order, starts) if len(starts) else starts
    return part._replace(data=part.data[np.argsort(first_row)])
