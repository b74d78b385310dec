"""`pwv reanalysis`: integrate a weather model on its own grid, on a terrain, or above stations."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.analysis.weather_models.columns import has_ground, on_nodes
from pwv.analysis.weather_models.joining import WeatherModel, join
from pwv.analysis.weather_models.on_terrain import Pixels
from pwv.analysis.weather_models.overlaps import one_model_at_a_time, warn_of_overlaps
from pwv.analysis.weather_models.saturation import with_saturation, without_doubtful
from pwv.analysis.weather_models.stations import Sampler, height_for, preferring_columns
from pwv.data.duplicates import one_per_epoch
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.stations import complete_heights
from pwv.data.table import Array, Table, concat, factorize, pick
from pwv.data.times import iso
from pwv.errors import DataError, Problem, ReadError
from pwv.flags import REJECTING_FLAGS, Flag
from pwv.io.formats.grids.files import GridFiles
from pwv.io.formats.grids.terrain import read_terrain
from pwv.io.output.atomic import PathLike
from pwv.io.output.cf_netcdf import as_dataset
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.reading.gather import gather, load_stations
from pwv.io.sources.log import Log, logger
from pwv.io.sources.options import ReadOptions
from pwv.io.sources.paths import Paths, as_list, find_inputs
from pwv.jobs.options import FieldOptions, ModelOptions
from pwv.option_names import option, option_name
from pwv.physics.arrays import thread_count
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.wording import counted, first_few

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@contextmanager
def _models(
    paths: Paths, at_stations: bool, options: ModelOptions, needs_ground: bool = False
) -> Iterator[list[WeatherModel]]:
    """The models that give delays or IWV, in the order of their files."""
    period = options.period
    sources = gather(paths, ("reanalysis",), ReadOptions(), Log(), 1)["reanalysis"]
    with GridFiles() as files:
        grids = [grid for source in sources for grid in files.grids(source)]
        models, problems = join(grids, needs_ground)
        wanted = {"temperature", "iwv", "zhd"} if at_stations else {"temperature"}
        usable = [model for model in models if wanted & set(model.parts)]
        supplying = {grid.name for model in usable for grid in model.grids}
        for model in models:
            if model.grid.name not in supplying:
                problems.append(Problem(model.grid.name, None, _not_integrable(model)))
        if problems:
            raise ReadError(problems)
        yield with_saturation(_within(usable, period), options.saturation)


def _within(models: Sequence[WeatherModel], period: ReadOptions) -> list[WeatherModel]:
    cut = [model._replace(times=model.times[period.in_span(model.times)]) for model in models]
    if models and not any(len(model.times) for model in cut):
        times = np.concatenate([model.times for model in models])
        raise DataError(
            f"the model has no time between {option_name('start')} and {option_name('end')}. "
            f"Its times are from {iso(times.min())} to {iso(times.max())}"
        )
    return [model for model in cut if len(model.times)]


def _not_integrable(model: WeatherModel) -> str:
    use = f"provide surface meteorology for a retrieval, with {option('met')}"
    if {"iwv", "zhd"} & set(model.parts):
        use = f"give time series at stations, with {option('stations')}"
    return (
        "the file has no pressure levels or model levels with a temperature, so it cannot be "
        f"integrated. It can still {use}"
    )


def _warn_if_rejected(usable: Array, flags: Array) -> None:
    """Say why, if quality control rejected all columns."""
    if not usable.any():
        found = Flag(int(np.bitwise_or.reduce(flags, None))) & REJECTING_FLAGS
        logger.warning(
            "no column is usable, because of the flags %s. The model's levels must reach from the "
            "bottom of each column up to 300 hPa, and each variable must be in its stated unit",
            ", ".join(str(flag.name).lower() for flag in found),
        )


def about(paths: Paths, **options: Any) -> dict[str, Any]:
    return provenance(
        "grid" if "height" in options else "table",
        TABLE_VERSION,
        "reanalysis",
        options,
        find_inputs(paths, Log()),
    )


def _on_own_grid(
    models: Sequence[WeatherModel], options: FieldOptions, described: dict[str, Any]
) -> Iterator["xr.Dataset"]:
    meshes = [model.grid.mesh for model in models]
    moves = len({mesh.key for mesh in meshes}) > 1  # as a nest that follows a storm does
    if moves and any(mesh.has_axes or mesh.shape != meshes[0].shape for mesh in meshes):
        raise DataError("the files are on different grids: process them one at a time")
    for model in models:
        mesh = model.grid.mesh if moves else meshes[0]
        for times in model.batches(model.times, mesh.size):
            threads = thread_count(options.threads)
            arguments = times, options.height, options.constants, threads
            fields = without_doubtful(model, on_nodes, *arguments)
            positions, axes = {"latitude": mesh.latitude, "longitude": mesh.longitude}, {}
            if not mesh.has_axes:
                axes = dict.fromkeys(fields, ("time", "y", "x"))
                axes |= dict.fromkeys(positions, ("time", "y", "x") if moves else ("y", "x"))  # type: ignore[arg-type]
            if moves:
                positions = {name: np.stack([own] * len(times)) for name, own in positions.items()}
            yield as_dataset({"time": times} | positions | fields, described, axes)


def _on_terrain(
    models: Sequence[WeatherModel], pixels: Pixels, options: FieldOptions, described: dict[str, Any]
) -> Iterator["xr.Dataset"]:
    terrain = pixels.terrain
    for model in models:
        for fields in pixels.fields(model, options.constants, thread_count(options.threads)):
            axes = {name: ("time", *terrain.dims) for name in fields if name != "time"}
            for name, (dims, values) in terrain.coordinates.items():
                axes[name], fields[name] = dims, values.copy()
            yield as_dataset(fields, described, axes)


def _check_ground(models: Sequence[WeatherModel]) -> None:
    names = [model.grid.name for model in models if not has_ground(model)]
    cause = (
        f"{first_few(names, 3)} has no surface pressure (sp), nor a geopotential both at the "
        "surface and on its levels. Its columns would start inside the mountains. Add that, or "
        f"give {option('stations')}, {option('terrain')} or {option('height')}"
    )
    if len(names) == len(models):
        raise DataError(cause)
    if names:
        logger.warning("%s. Its columns are flagged no_surface", cause)


def field_steps(paths: Paths, options: FieldOptions) -> Iterator["xr.Dataset"]:
    """Yield the integrated fields, a few epochs at a time."""
    paths, pixels = as_list(paths), None
    stated: dict[str, Any] = {"height": options.height, "constants": options.constants}
    stated |= options.model.described()
    if options.terrain is not None:
        terrain = read_terrain(options.terrain)
        pixels = Pixels(terrain, options.terrain_datum, find_geoid(options.geoid))
        stated |= {"terrain": os.path.basename(terrain.name), "terrain_datum": pixels.datum}
    described = about(paths, **stated)
    needs_ground = options.height is None and pixels is None
    with _models(paths, False, options.model, needs_ground) as models:
        models.sort(key=lambda model: model.times[0])
        if needs_ground:
            _check_ground(models)
        for earlier, later in pairwise(models):
            if later.times[0] <= earlier.times[-1]:
                raise DataError(
                    f"{earlier.grid.name} and {later.grid.name} overlap in time: process them one "
                    "at a time"
                )
        steps = (
            _on_terrain(models, pixels, options, described)
            if pixels
            else _on_own_grid(models, options, described)
        )
        for number, step in enumerate(steps):
            if number == 0:
                _warn_if_rejected(step["usable"].values, step["flags"].values)
            yield step


def reanalysis_fields(
    paths: Paths,
    *,
    height: float | None = None,
    terrain: "PathLike | xr.Dataset | xr.DataArray | None" = None,
    terrain_datum: str | None = None,
    geoid: PathLike | None = None,
    saturation: str | None = None,
    start: Any = None,
    end: Any = None,
    constants: str = DEFAULT_CONSTANTS,
    threads: int | None = None,
) -> "xr.Dataset":
    """Compute grids of zenith delays and water vapour from ERA5 or another weather model.

    Each column is integrated as by `integrate`, which describes zhd, zwd, ztd, tm and iwv.

    Args:
        paths: netCDF or GRIB files, or a Dataset, with temperature and humidity on levels. The
            variables may be in separate files.
        height: The height at which the columns start, in m above sea level. By default they start
            at the model's surface pressure (sp), or else at its surface geopotential.
        terrain: A GeoTIFF file, or a netCDF file or Dataset with height, latitude and longitude.
            The fields are then on the terrain's pixels, and each column starts at its pixel's
            height.
        terrain_datum: What the terrain's heights refer to, if its file does not say: "sea-level" or
            "ellipsoid".
        geoid: A GTX or GeoTIFF geoid grid, for a terrain with ellipsoidal heights.
        saturation: What a relative humidity refers to in cold air, if pwv does not know the model:
            "water", or ice by the rule of "ecmwf" or of "gfs".
        start: The first time to use, or the year, month or day that begins with it, in UTC.
        end: The last time to use, or the year, month or day that ends with it.

    Returns:
        Delays in m, tm in K and iwv in kg/m². `pressure` (hPa) says where each column starts, and
        without a terrain so does `height` (m). On a terrain the values are in single precision.

    Examples:
        >>> import numpy as np, xarray as xr
        >>> p = xr.DataArray(np.arange(1000.0, 99, -50), dims="level", attrs={"units": "hPa"})
        >>> t = (288 * (p / 1000) ** 0.19).assign_attrs(units="K")
        >>> q = (0.008 * (p / 1000) ** 3).assign_attrs(units="kg/kg")  # IWV = q p / 4g at 1000 hPa
        >>> grid = xr.Dataset({"t": t, "q": q, "sp": ((), 1000.0, p.attrs)}, {"level": p})
        >>> grid = grid.expand_dims(
        ...     time=[np.datetime64("2020-07-01", "ns")], latitude=[48, 49], longitude=[22, 23])
        >>> round(float(pwv.reanalysis_fields(grid).iwv.mean()))
        20
    """
    import xarray as xr

    model = ModelOptions(saturation, start, end)
    options = FieldOptions(height, terrain, terrain_datum, geoid, constants, threads, model)
    steps = list(field_steps(paths, options))
    if len(steps) == 1:
        return steps[0]
    return xr.concat(steps, "time", coords="minimal", compat="override", join="override")


def series_at(
    paths: Paths, sites: Table, constants: str, threads: int | None, options: ModelOptions
) -> Table:
    """A row for each time of the models, at each of `sites` that has a position and a height."""
    sampler, tables = Sampler(constants, thread_count(threads), needs_iwv=True), []
    with _models(paths, True, options) as models:
        warn_of_overlaps(models)
        for number, model in enumerate(models):
            if "iwv" in model.parts and "orography" not in model.parts:
                raise DataError(
                    f"the water vapour in {model.grid.name} belongs to the model's own surface, "
                    "and 100 m change it by 5 %: add a file with the surface geopotential (z), or "
                    "give the temperature, humidity and geopotential on levels"
                )
            kind = height_for(model)
            if np.isnan(sites[kind]).all():
                needed = "height above sea level" if kind == "height" else "ellipsoidal height"
                raise DataError(
                    f"no station has a known {needed}, which {model.grid.name} needs: give it with "
                    f"{option('stations')}, or give {option('geoid')} to convert the other kind"
                )
            for rows, found in sampler.series(model, sites, model.times):
                place = {name: sites[name][rows] for name in ("latitude", "longitude", kind)}
                station = pick(sites["station"].tolist(), rows)
                place["model"] = np.full(len(rows), number)
                tables.append({"station": station, "time": found["time"]} | place | found)
    if not tables:
        raise DataError("no station lies inside the model's grid: check the station positions")
    table = concat(tables)
    if any(model.levels is None for model in models):
        table = preferring_columns(table, factorize(table["station"])[0])
    model_numbers = table.pop("model")
    if len(models) > 1:
        table = one_model_at_a_time(table, factorize(table["station"])[0], model_numbers)
    table = one_per_epoch(table)
    if absent := sorted(set(sites["station"]) - set(factorize(table["station"])[1])):
        logger.warning(
            "the model has no values for %s outside its grid or without a height: %s",
            counted(len(absent), "station"),
            first_few(absent, 10),
        )
    _warn_if_rejected(table["usable"], table["flags"])
    return table


def station_columns(
    paths: Paths,
    stations: Paths,
    geoid: PathLike | None,
    constants: str,
    threads: int | None,
    options: ModelOptions,
) -> Table:
    sites = complete_heights(load_stations(stations, ReadOptions(), Log()), find_geoid(geoid))
    return series_at(paths, sites, constants, threads, options)


def reanalysis_columns(
    paths: Paths,
    stations: Paths,
    *,
    geoid: PathLike | None = None,
    saturation: str | None = None,
    start: Any = None,
    end: Any = None,
    constants: str = DEFAULT_CONSTANTS,
    threads: int | None = None,
) -> "pd.DataFrame":
    """Integrate a reanalysis upwards from each station. The result has a row per station and time.

    Levels below the station are left out. A station below the lowest level gets an extrapolated
    column, which is flagged. The files need geopotential. Formulas are those of `integrate`.
    A file with the model's own total column water vapour gives iwv, and VMF grids give the delays.

    Args:
        paths: netCDF or GRIB files, or a Dataset, with temperature and humidity on levels.
        stations: A table or paths, with positions in degrees and heights in m.
        geoid: A GTX or GeoTIFF geoid grid, for stations that have only an ellipsoidal height.
        saturation: As in `reanalysis_fields`.
        start: As in `reanalysis_fields`.
        end: As in `reanalysis_fields`.

    Returns:
        Delays in m, tm in K and iwv in kg/m².

    Examples:
        >>> import numpy as np, pandas as pd, xarray as xr
        >>> p = xr.DataArray(np.arange(1000.0, 99, -50), dims="level", attrs={"units": "hPa"})
        >>> t = (288 * (p / 1000) ** 0.19).assign_attrs(units="K")
        >>> q = (0.008 * (p / 1000) ** 3).assign_attrs(units="kg/kg")  # IWV = q p / 4g at 1000 hPa
        >>> gh = ((288 - t) / 0.0065).assign_attrs(units="m")
        >>> grid = xr.Dataset({"t": t, "q": q, "gh": gh}, {"level": p})
        >>> grid = grid.expand_dims(
        ...     time=[np.datetime64("2020-07-01", "ns")], latitude=[48, 49], longitude=[22, 23])
        >>> site = pd.DataFrame([dict(station="A", latitude=48.6, longitude=22.3, height=0)])
        >>> round(pwv.reanalysis_columns(grid, site).iwv.item())
        20
    """
    options = ModelOptions(saturation, start, end)
    return to_frame(station_columns(paths, stations, geoid, constants, threads, options))
