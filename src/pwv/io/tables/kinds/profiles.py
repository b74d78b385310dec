"""Build soundings from their levels and metadata, for the readers of sounding formats."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwv.data.flag_columns import FlagBits, flagged, no_flags
from pwv.data.geodesy import wrap_longitude
from pwv.data.soundings import Soundings, offsets_of
from pwv.data.table import NO_TIME, Array, Table, length, numbers, run_starts, take, text
from pwv.flags import Flag
from pwv.io.limits import MAX_LEVELS, Unreadable
from pwv.io.parsing.document import Batch, Document
from pwv.option_names import option
from pwv.physics.humidity import to_vapour_pressure

# If a level has several measures of humidity, the first one here is used.
_HUMIDITIES = ("vapour_pressure", "dewpoint", "relative_humidity", "specific_humidity")
_DENSE_LEVELS = 2.0  # hPa between levels, at which the loss of one does not matter
_NEAR_SEA_LEVEL = 950.0  # hPa


def vapour_pressure_of(levels: Table) -> Array:
    result = np.full(length(levels), np.nan)
    for kind in _HUMIDITIES:
        if kind in levels and (gaps := np.isnan(result)).any():
            pressure, temperature = numbers(levels, "pressure"), numbers(levels, "temperature")
            result = np.where(
                gaps, to_vapour_pressure(kind, levels[kind], pressure, temperature), result
            )
    return result


def checked_site(meta: Table) -> Table:
    """Replace the codes for an unknown position by NaN."""
    latitude, longitude, height = (numbers(meta, n) for n in ("latitude", "longitude", "height"))
    known = np.abs(latitude) <= 90
    return meta | {
        "latitude": np.where(known, latitude, np.nan),
        "longitude": np.where(
            known & (np.abs(longitude) <= 360), wrap_longitude(longitude), np.nan
        ),
        "height": np.where((height > -500) & (height < 9000), height, np.nan),
    }


def _with_times(document: Document, meta: Table) -> Table:
    """Give undated soundings the user's time, or else the informational flag `time_unknown`."""
    if not (unknown := np.isnat(meta["time"])).any():
        return meta
    if document.options.time is not None:
        document.uses("time")
        return meta | {"time": np.where(unknown, document.options.time, meta["time"])}
    if document.options.needs_time:
        raise Unreadable(
            "a sounding has no time, which a dataset needs: give the time with "
            f"{option('time')}, or write the results to a single file"
        )
    document.remark(
        None,
        "a sounding has no time, so it cannot be paired with other data: give the time with "
        f"{option('time')}",
    )
    return meta | {"flags": meta.get("flags", FlagBits(0)) | flagged(unknown, Flag.TIME_UNKNOWN)}


def beside_lost(lines: Array, lost: Array) -> Table:
    """Columns for `make_soundings`: whether the line before, and after, a level is unreadable."""
    if not len(lost):
        return {}
    return {"after_lost": np.isin(lines - 1, lost), "before_lost": np.isin(lines + 1, lost)}


def _ground_is_lost(levels: Table, ground: float) -> bool:
    """Whether one sounding's lowest level may be among its unreadable lines, and would be missed.

    The kernel notices a missing ground by itself if the heights are known.
    """
    pressure = levels["pressure"]
    lowest = int(np.argmax(pressure))
    lost_below = levels["after_lost"][lowest] and levels["is_first"][lowest]
    lost_below |= levels["before_lost"][lowest] and levels["is_last"][lowest]
    is_dense = len(pressure) > 1 and np.diff(np.sort(pressure)[-2:])[0] <= _DENSE_LEVELS
    return bool(lost_below and not is_dense and np.isnan(ground + levels["height"][lowest]))


def _flags_of_lost_lines(levels: Table, owner: Array, ground: Array) -> Array:
    """An unreadable line costs only its own level, unless that may be the one at the ground."""
    flags = no_flags(len(ground))
    for row in np.unique(owner[levels["after_lost"] | levels["before_lost"]]):
        own = take(levels, slice(*np.searchsorted(owner, [row, row + 1])))
        order = own.get("line", np.arange(length(own)))
        own |= {"is_first": order == order.min(), "is_last": order == order.max()}
        is_damaged = _ground_is_lost(own, float(ground[row]))
        flags[row] = Flag.DAMAGED if is_damaged else Flag.LEVELS_SKIPPED
    return flags


def _assumed_ground(meta: Table, pressure: Array, owner: Array) -> Array:
    """Mark the soundings that start well above sea level, and do not say where the ground is."""
    lowest, starts = np.full(length(meta), np.nan), run_starts(owner)
    if len(owner):
        lowest[owner[starts]] = np.maximum.reduceat(pressure, starts)
    is_open = np.isnan(meta["height"]) & np.isnan(numbers(meta, "surface_pressure"))
    return flagged(is_open & (lowest < _NEAR_SEA_LEVEL), Flag.SURFACE_UNMARKED)


def make_soundings(
    document: Document, meta: Table, levels: Table, owner: Array, damaged: Array | None = None
) -> Batch:
    """Build soundings from their levels.

    `owner` is each level's row in `meta`, in ascending order. A damaged sounding keeps its row in
    `meta`, but none of its levels. `levels` may have the columns from `beside_lost`.
    """
    size, meta = length(meta), _with_times(document, meta)
    damaged = np.zeros(size, bool) if damaged is None else damaged
    for row in np.flatnonzero(np.bincount(owner, minlength=size) > MAX_LEVELS):
        which = f"the sounding of {meta['station'][row]} at {meta['time'][row]}"
        document.problem(None, f"{which} has more than {MAX_LEVELS} levels, which is the limit")
        damaged[row] = True
    keep = ~(np.isnan(levels["pressure"] + levels["temperature"]) | damaged[owner])
    levels = take(levels, keep)
    levels |= {"vapour_pressure": vapour_pressure_of(levels), "height": numbers(levels, "height")}
    meta, owner = checked_site(meta), owner[keep]
    flags = meta.get("flags", FlagBits(0)) | flagged(damaged, Flag.DAMAGED)
    flags = flags | _assumed_ground(meta, levels["pressure"], owner)
    if "after_lost" in levels:
        flags |= _flags_of_lost_lines(levels, owner, meta["height"])
    offsets = offsets_of(np.bincount(owner, minlength=size))
    return Batch("soundings", Soundings(meta | {"flags": flags}, levels, offsets))


def one_sounding(
    document: Document, meta: Mapping[str, Any], levels: Table, damaged: bool = False
) -> Batch:
    row = {k: text(v, 1) if isinstance(v, str) else np.array([v]) for k, v in meta.items()}
    row.setdefault("time", np.full(1, NO_TIME))
    owner = np.zeros(length(levels), np.int64)
    return make_soundings(document, row, levels, owner, np.array([damaged]))


def first_known(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known[0]) if known.size else np.nan
