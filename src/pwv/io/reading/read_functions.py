"""The public functions that read whole inputs into a DataFrame."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.data.duplicates import Conflicts, one_per_epoch
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, complete_heights, merge_ids
from pwv.data.surface import surface_met_in, surface_met_of
from pwv.data.table import NO_TIME, Table, concat, length, numbers, text
from pwv.errors import DataError
from pwv.io.context.log import Log, list_problems, report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.reading.gather import DELAY_KINDS, gather, gather_numbered
from pwv.io.sources.argument_types import Paths

if TYPE_CHECKING:
    import pandas as pd


def _blank(*names: str) -> Table:
    return {"station": text("", 0), "time": np.full(0, NO_TIME)} | dict.fromkeys(names, np.empty(0))


def tidy_delays(tables: list[Table], conflicts: Conflicts) -> Table:
    table = concat([_blank("ztd", "ztd_sigma"), *tables] if len(tables) != 1 else tables)
    if "zhd" in table:  # so that an a priori ZHD does not become a table's own when it is read back
        table = table | {"zhd_trusted": numbers(table, "zhd_trusted") == 1}
    return one_per_epoch(
        table | {"station": merge_ids(table["station"]), "ztd_sigma": numbers(table, "ztd_sigma")},
        conflicts=conflicts,
    )


def tidy_met(tables: list[Table], conflicts: Conflicts) -> Table:
    table = concat(
        [_blank("pressure", "temperature", "relative_humidity") | {"source": text("", 0)}, *tables]
    )
    return one_per_epoch(
        table | {"station": merge_ids(table["station"])}, ("station", "source"), conflicts=conflicts
    )


def _frame(table: Table, log: Log) -> "pd.DataFrame":
    list_problems(log.problems)
    return to_frame(table, problems=[str(problem) for problem in log.problems])


@reports_unused_options
def read_delays(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read GNSS tropospheric delays, with one row for each station and epoch, sorted by both.

    The columns are `station`, `time` (UTC), the zenith total delay `ztd` and its formal error
    `ztd_sigma` (both in m). Surface meteorology, the weighted mean temperature (Tm), gradients and
    positions are included if the files hold them. The arguments and errors are the same as for
    `read_soundings`.

    Examples:
        >>> delays = pwv.read_delays("sim/gnss", only="S001", start="2020-07-01", end="2020-07-01")
        >>> len(delays), bool(delays.ztd.between(2.1, 2.7).all())
        (48, True)
    """
    log, conflicts = Log(), Conflicts()
    options = ReadOptions.of(reading).with_zone_for("delays")
    found, names = gather_numbered(paths, DELAY_KINDS, options, log, threads)
    table = tidy_delays(found["delays"], conflicts)
    report(conflicts.warnings(names), [])
    if found["stations"]:
        table = Sites(concat(found["stations"]), by_other_ids=False).place(table, override=False)
    return _frame(table, log)


@reports_unused_options
def read_met(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read surface meteorology, with one row for each station, time and source.

    The columns are `station`, `time`, `pressure` (hPa), `temperature` (K), `relative_humidity` (%)
    and `source`. A sounding gives its surface level, and a delay file the readings at its antenna.
    NOAA's ISD-Lite files have no station pressure, only `sea_level_pressure`. Gridded data are not
    read here: pass their paths to `retrieve`. The arguments and errors are the same as for
    `read_soundings`.

    Examples:
        >>> met = pwv.read_met("sim/sonde", only="ZZM00000001")
        >>> len(met), bool(met.pressure.between(850, 1080).all())
        (732, True)
    """
    log, conflicts, kinds = Log(), Conflicts(), ("met", "soundings", "delays")
    found, names = gather_numbered(paths, kinds, ReadOptions.of(reading), log, threads)
    others = [*map(surface_met_of, found["soundings"]), *map(surface_met_in, found["delays"])]
    table = tidy_met([*found["met"], *others], conflicts)
    if (
        set(filter(found.get, kinds)) == {"delays"}
        and any(map(length, found["delays"]))
        and not length(table)
    ):
        raise DataError("found no surface meteorology: the files hold only GNSS delays")
    report(conflicts.warnings(names), [])
    return _frame(table, log)


@reports_unused_options
def read_stations(
    paths: Paths, *, geoid: Any = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read station positions.

    The columns are `station`, `latitude` and `longitude` (degrees), the orthometric height above
    sea level `height`, and the ellipsoidal height `height_ellipsoid` (both in m). Either height
    gives the other through `geoid`, which is a GTX or GeoTIFF grid, or a grid in PROJ's data:

        height = height_ellipsoid - geoid undulation

    If a list has several columns of ids, `other_ids` holds the further ones, joined by "|".

    Examples:
        >>> sorted(pwv.read_stations("sim/stations.csv").station)
        ['S00100SIM', 'S00200SIM', 'ZZM00000001', 'ZZM00000002']
    """
    log = Log()
    table = concat(gather(paths, ("stations",), ReadOptions.of(reading), log, 1)["stations"])
    others = {name: table[name] for name in {"other_ids"} & set(table)}
    table = {"station": table["station"]} | {name: numbers(table, name) for name in SITE_COLUMNS}
    table |= others
    return _frame(complete_heights(table, find_geoid(geoid)), log)


@reports_unused_options
def read_table(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read results: tables or datasets that pwv wrote, or any other table of water vapour.

    Another table needs the columns `station`, `time` and `iwv` (integrated water vapour).
    docs/outputs.md lists the columns and their units. The arguments and errors are the same as for
    `read_soundings`.

    Examples:
        >>> run = pwv.integrate_archive("sim/sonde", "columns.parquet")
        >>> len(pwv.read_table("columns.parquet", only="ZZM00000001", end="2020-01"))
        62
    """
    log, options = Log(), ReadOptions.of(reading).with_zone_for("results")
    return _frame(concat(gather(paths, ("results",), options, log, threads)["results"]), log)
