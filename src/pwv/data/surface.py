"""The ground height and the diagnostics of soundings, and surface meteorology from other data.

The diagnostics are the few numbers of each sounding that quality control compares with the record
of its station.
"""

import numpy as np

from pwv.data.flag_columns import has_any
from pwv.data.schema import SITE_COLUMNS
from pwv.data.soundings import (
    LEVEL_DIAGNOSTICS,
    Soundings,
    columns_of,
    first_heights,
    has_heights,
    level_diagnostics,
    meta_of,
    with_meta,
)
from pwv.data.stations import Sites
from pwv.data.table import Table, length, numbers, take, text
from pwv.data.times import estimate_launch
from pwv.flags import UNTIMED, Flag
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.physics.humidity import to_relative_humidity

SOUNDING_COLUMNS = ("time", "latitude", "longitude")
DIAGNOSTIC_COLUMNS = (*LEVEL_DIAGNOSTICS, "stated_height", "listed_height", "marked", "unmarked")
_BELOW_GROUND = 10  # m, as in the C++ core


def placed(soundings: Soundings, sites: Sites) -> Soundings:
    """Fill in the soundings' missing positions from the stations files.

    A sounding's own position is never replaced, because it is the position on that day. The C++
    core gets a listed height only if the sounding has no heights, or has levels below that height.
    Otherwise `quality.station_record` checks the listed height against the record, because stations
    move.
    """
    if not sites:
        return soundings
    own = meta_of(soundings)
    meta = sites.place(own, override=False)
    listed = np.where(np.isnan(own["height"]), meta["height"], np.nan)
    buried = has_any(own["flags"], Flag.SURFACE_UNMARKED) & (
        first_heights(soundings) < listed - _BELOW_GROUND
    )
    height = np.where(buried | ~has_heights(soundings), meta["height"], own["height"])
    listed = np.where(np.isnan(listed), numbers(own, "listed_height"), listed)
    return with_meta(soundings, meta | {"height": height, "listed_height": listed})


def reported_surface(soundings: Soundings) -> Table:
    """The diagnostics that come from file headers and stations files, and not from the levels."""
    meta = meta_of(soundings)
    earlier = {"applied_shift": meta["height_shift"]} if "height_shift" in meta else {}
    return earlier | {
        "stated_height": meta["height"],
        "listed_height": numbers(meta, "listed_height"),
        "marked": ~np.isnan(meta["surface_pressure"]),
        "unmarked": has_any(meta["flags"], Flag.SURFACE_UNMARKED),
    }


def diagnostic_columns(soundings: Soundings, threads: int | None) -> Table:
    """The columns that `quality.soundings` needs, besides the station, time and position."""
    return level_diagnostics(soundings, threads) | reported_surface(soundings)


def sounding_diagnostics(soundings: Soundings, threads: int | None) -> Table:
    meta = meta_of(soundings)
    place = {name: meta[name] for name in ("station", *SOUNDING_COLUMNS)}
    return place | diagnostic_columns(soundings, threads)


def without_diagnostics(table: Table) -> Table:
    dropped = {*DIAGNOSTIC_COLUMNS, "applied_shift"}
    return {name: column for name, column in table.items() if name not in dropped}


OF_ANTENNA = "gnss"  # the source of the surface meteorology in another antenna's delay file
_READINGS = ("pressure", "temperature", "relative_humidity", "sea_level_pressure", "altimeter")


def surface_met_in(delays: Table) -> Table:
    """The epochs of a delay file that have surface meteorology, with the antenna's position."""
    readings = [name for name in _READINGS if name in delays]
    names = ["station", "time", *readings, *({"input", *SITE_COLUMNS} & set(delays))]
    table = {name: delays[name] for name in delays if name in names}
    has_reading = np.zeros(length(delays), bool)
    for name in readings:
        has_reading |= ~np.isnan(delays[name])
    return take(table | {"source": text(OF_ANTENNA, length(delays))}, has_reading)


def surface_met_of(soundings: Soundings) -> Table:
    """The surface meteorology that each sounding measured at its launch."""
    columns = columns_of(soundings, "pressure", DEFAULT_CONSTANTS, 1)
    meta = meta_of(soundings)
    doubtful = Flag.NO_SURFACE | Flag.DISORDERED | Flag.OUT_OF_RANGE | UNTIMED
    table = {
        "time": estimate_launch(columns["time"], columns["launch_time"]),
        **{
            name: columns[name]
            for name in ("station", "pressure", "temperature", *SITE_COLUMNS[:3])
        },
        "relative_humidity": to_relative_humidity(
            columns["vapour_pressure"], columns["temperature"]
        ),
        "source": text("sounding", length(columns)),
        **{name: meta[name] for name in {"input"} & set(meta)},
    }
    return take(table, ~np.isnan(table["pressure"]) & ~has_any(columns["flags"], doubtful))
