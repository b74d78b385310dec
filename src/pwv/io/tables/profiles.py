"""What the readers of soundings share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwv.data.flag_columns import FlagBits, flagged
from pwv.data.geodesy import wrap_longitude
from pwv.data.soundings import Soundings, offsets_of
from pwv.data.table import NO_TIME, Array, Table, length, numbers, take, text
from pwv.flags import Flag
from pwv.io.sources.document import Document, Part
from pwv.io.sources.limits import MAX_LEVELS, Unreadable
from pwv.physics.humidity import to_vapour_pressure

# By preference, where a level has several.
_HUMIDITIES = ("vapour_pressure", "dewpoint", "relative_humidity", "specific_humidity")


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
    """Codes for an unknown position become NaN."""
    latitude, longitude, height = (numbers(meta, n) for n in ("latitude", "longitude", "height"))
    known = np.abs(latitude) <= 90
    return meta | {
        "latitude": np.where(known, latitude, np.nan),
        "longitude": np.where(
            known & (np.abs(longitude) <= 360), wrap_longitude(longitude), np.nan
        ),
        "height": np.where((height > -500) & (height < 9000), height, np.nan),
    }


def _dated(document: Document, meta: Table) -> Table:
    """Soundings without a time get the user's, or else a note."""
    if not (unknown := np.isnat(meta["time"])).any():
        return meta
    if document.options.time is not None:
        return meta | {"time": np.where(unknown, document.options.time, meta["time"])}
    if document.options.needs_time:
        raise Unreadable(
            "a profile has no time, which a dataset needs: give --time, or write a file"
        )
    document.remark(None, "a profile has no time, so it cannot be paired: --time gives it one")
    return meta | {"flags": meta.get("flags", FlagBits(0)) | flagged(unknown, Flag.TIME_UNKNOWN)}


def make_soundings(
    document: Document, meta: Table, levels: Table, owner: Array, damaged: Array | None = None
) -> Part:
    """`owner` is each level's row in `meta`, rising. A damaged sounding keeps its row only."""
    size, meta = length(meta), _dated(document, meta)
    damaged = np.zeros(size, bool) if damaged is None else damaged
    for row in np.flatnonzero(np.bincount(owner, minlength=size) > MAX_LEVELS):
        which = f"{meta['station'][row]} at {meta['time'][row]}"
        document.problem(None, f"{which} has more than {MAX_LEVELS} levels, which is the limit")
        damaged[row] = True
    keep = ~(np.isnan(levels["pressure"] + levels["temperature"]) | damaged[owner])
    levels = take(levels, keep)
    levels |= {"vapour_pressure": vapour_pressure_of(levels), "height": numbers(levels, "height")}
    flags = meta.get("flags", FlagBits(0)) | flagged(damaged, Flag.DAMAGED)
    offsets = offsets_of(np.bincount(owner[keep], minlength=size))
    return Part("soundings", Soundings(checked_site(meta) | {"flags": flags}, levels, offsets))


def one_sounding(
    document: Document, meta: Mapping[str, Any], levels: Table, damaged: bool = False
) -> Part:
    row = {k: text(v, 1) if isinstance(v, str) else np.array([v]) for k, v in meta.items()}
    row.setdefault("time", np.full(1, NO_TIME))
    owner = np.zeros(length(levels), np.int64)
    return make_soundings(document, row, levels, owner, np.array([damaged]))


def first_known(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known[0]) if known.size else np.nan
