"""`pwv reanalysis`: fields of a reanalysis, or its columns at stations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.analysis.grids import columns_at, integrate_levels, load_levels
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.overlap import one_per_epoch
from pwv.data.stations import complete_heights
from pwv.data.table import Table, concat, length, text
from pwv.errors import DataError, OptionError
from pwv.io.formats.weather.reanalysis import AXES, open_grid, times_of, unit_of
from pwv.io.output.atomic import PathLike
from pwv.io.output.cf_netcdf import as_dataset
from pwv.io.output.provenance import provenance
from pwv.io.reading.read_functions import gather, load_stations
from pwv.io.sources.log import Log, logger
from pwv.io.sources.options import ReadOptions
from pwv.io.sources.paths import Paths, find_inputs
from pwv.io.tables.raw_table import TABLE_VERSION
from pwv.physics.arrays import thread_count
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.physics.units import convert

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_VALUES_AT_ONCE = 1 << 22


def _sources(paths: Paths) -> list[Any]:
    """In order of their first time."""

    def start(source: Any) -> Any:
        with open_grid(source) as grid:
            return times_of(grid).min()

    return sorted(gather(paths, ("reanalysis",), ReadOptions(), Log(), 1)["reanalysis"], key=start)


def about(paths: Paths, **options: Any) -> dict[str, Any]:
    return provenance(
        "grid" if "height" in options else "table",
        TABLE_VERSION,
        "reanalysis",
        options,
        find_inputs(paths, Log()),
    )


def field_steps(
    paths: Paths, height: float | None, constants: str, threads: int | None
) -> Iterator["xr.Dataset"]:
    """A few times at once, so that no more of the files is ever in memory."""
    if np.ndim(height) > 0:  # type: ignore[arg-type]
        raise OptionError("height is one number; a surface pressure (sp) starts each column apart")
    described, axes, latest = about(paths, height=height, constants=constants), None, None
    for source in _sources(paths):
        with open_grid(source) as grid:
            own = {name: grid[name].values.astype(float) for name in AXES[2:]}
            times, axes = times_of(grid), axes or own
            if any(not np.array_equal(own[name], axes[name]) for name in own) or (
                latest is not None and times.min() <= latest
            ):
                raise DataError(
                    "the files are on different grids, or overlap in time: take them one at a time"
                )
            latest = times.max()
            at_once = max(_VALUES_AT_ONCE * len(times) // grid["temperature"].size, 1)
            for first in range(0, len(times), at_once):
                steps = slice(first, first + at_once)
                part = grid.isel(time=steps) if "time" in grid.dims else grid
                bottom = None
                if height is None and "surface_pressure" in part:
                    surface = (
                        part["surface_pressure"].transpose(..., *AXES[2:]).values.astype(float)
                    )
                    bottom = convert(surface, unit_of(grid, "surface_pressure"))
                levels = load_levels(part, ("time", "latitude", "longitude", "level"))
                found = integrate_levels(
                    levels,
                    own["latitude"][:, None],
                    constants,
                    thread_count(threads),
                    height=height,
                    bottom=bottom,
                )
                yield as_dataset({"time": times[steps]} | own | found, described)


def reanalysis_fields(
    paths: Paths,
    *,
    height: float | None = None,
    constants: str = DEFAULT_CONSTANTS,
    threads: int | None = None,
) -> "xr.Dataset":
    """Fields of zhd, zwd, ztd, tm and iwv from ERA5 or other data on pressure levels.

    Columns start at `height` m above sea level; else at the file's surface pressure (sp); else at
    its lowest level, which over land lies below the ground. `pressure` and `height` say where.

    Args:
        paths: netCDF or GRIB files, or a Dataset, with temperature and specific humidity.
    """
    import xarray as xr

    return xr.concat(list(field_steps(paths, height, constants, threads)), "time")


def station_columns(paths: Paths, stations: Paths, geoid: PathLike | None, constants: str) -> Table:
    sites = complete_heights(load_stations(stations, ReadOptions(), Log()), find_geoid(geoid))
    if np.isnan(sites["height"]).all():
        raise DataError(
            "a column starts at its station's height above sea level: supply heights in "
            "--stations, or --geoid"
        )
    tables = []
    for source in _sources(paths):
        with open_grid(source) as grid:
            for name, *site in zip(
                *(sites[k] for k in ("station", "latitude", "longitude", "height")), strict=True
            ):
                if np.isfinite(site).all() and (
                    found := columns_at(grid, site[0], site[1], site[2], constants)
                ):
                    size = length(found)
                    place = {
                        key: np.full(size, value)
                        for key, value in zip(
                            ("latitude", "longitude", "height"), site, strict=True
                        )
                    }
                    tables.append(
                        {"station": text(name, size), "time": found["time"]} | place | found | place
                    )
    if not tables:
        raise DataError("no station lies inside the reanalysis")
    table = one_per_epoch(concat(tables))
    if absent := sorted(set(sites["station"]) - set(table["station"])):
        logger.warning(
            "%d stations lie outside the reanalysis or have no height: %s",
            len(absent),
            " ".join(absent[:10]),
        )
    return table


def reanalysis_columns(
    paths: Paths,
    stations: Paths,
    *,
    geoid: PathLike | None = None,
    constants: str = DEFAULT_CONSTANTS,
) -> "pd.DataFrame":
    """A row per station and time of a reanalysis, the column started at the station's height.

    Levels below the station are left out. A station below the lowest level gets an extrapolated
    column, which is flagged. The files need geopotential.
    """
    return to_frame(station_columns(paths, stations, geoid, constants))
