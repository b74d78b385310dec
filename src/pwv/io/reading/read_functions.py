"""The public readers: whole inputs into memory."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.overlap import one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, complete_heights, merge_ids
from pwv.data.surface import surface_weather
from pwv.data.table import NO_TIME, Table, concat, numbers, text
from pwv.io.reading.gather import DELAY_KINDS, gather
from pwv.io.sources.log import Log, list_problems
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths

if TYPE_CHECKING:
    import pandas as pd


def _blank(*names: str) -> Table:
    return {"station": text("", 0), "time": np.full(0, NO_TIME)} | dict.fromkeys(names, np.empty(0))


def tidy_delays(tables: list[Table]) -> Table:
    table = concat([_blank("ztd", "ztd_sigma"), *tables] if len(tables) != 1 else tables)
    return one_per_epoch(
        table | {"station": merge_ids(table["station"]), "ztd_sigma": numbers(table, "ztd_sigma")}
    )


def tidy_met(tables: list[Table]) -> Table:
    table = concat(
        [_blank("pressure", "temperature", "relative_humidity") | {"source": text("", 0)}, *tables]
    )
    return one_per_epoch(
        table | {"station": merge_ids(table["station"])}, ("station", "source"), fill=True
    )


def _frame(table: Table, log: Log) -> "pd.DataFrame":
    list_problems(log.problems)
    return to_frame(table, problems=[str(problem) for problem in log.problems])


def read_delays(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read GNSS zenith delays: one row per station and epoch, sorted by both.

    The columns are station, time, ztd and ztd_sigma, and whatever else the files hold of weather,
    Tm, gradients and position. Arguments and errors are those of `read_soundings`.
    """
    log = Log()
    found = gather(paths, DELAY_KINDS, ReadOptions.of(reading), log, threads)
    table = tidy_delays(found["delays"])
    if found["stations"]:
        table = Sites(concat(found["stations"])).place(table, override=False)
    return _frame(table, log)


def read_met(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read surface weather: station, time, pressure, temperature, relative_humidity and source.

    Soundings give their surface level. ISD-Lite has only `sea_level_pressure`. Grids are no
    series: pass their paths to `retrieve`. Arguments and errors are those of `read_soundings`.
    """
    log = Log()
    found = gather(paths, ("met", "soundings"), ReadOptions.of(reading), log, threads)
    return _frame(tidy_met([*found["met"], *map(surface_weather, found["soundings"])]), log)


def read_stations(
    paths: Paths, *, geoid: Any = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read station, latitude, longitude, height and height_ellipsoid.

    Either height gives the other through `geoid`, a GTX or GeoTIFF grid, or one of PROJ's data.
    """
    log = Log()
    table = concat(gather(paths, ("stations",), ReadOptions.of(reading), log, 1)["stations"])
    table = {"station": table["station"]} | {name: numbers(table, name) for name in SITE_COLUMNS}
    return _frame(complete_heights(table, find_geoid(geoid)), log)


def read_table(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read tables or datasets that pwv wrote, or any table of station, time and iwv."""
    log = Log()
    return _frame(
        concat(gather(paths, ("results",), ReadOptions.of(reading), log, threads)["results"]), log
    )
