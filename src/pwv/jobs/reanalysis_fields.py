"""`reanalysis_fields`: integrate a weather model on its own grid or on a terrain."""

import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pwv.analysis.weather_models.columns import Integration, has_ground, lack_of_heights
from pwv.analysis.weather_models.model import WeatherModel
from pwv.analysis.weather_models.on_terrain import Terrain
from pwv.analysis.weather_models.overlaps import without_overlaps
from pwv.analysis.weather_models.saturation import with_saturation
from pwv.data.geodesy import find_geoid
from pwv.data.times import Time
from pwv.engine.model_fields import FieldPart, OnTerrain, OwnGrid
from pwv.engine.runner import Scheduler, start_runner
from pwv.errors import DataError
from pwv.io.context.log import Log, list_problems
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.io.formats.grids.open_files import files_kept_open
from pwv.io.formats.grids.terrain import open_incidence, open_terrain
from pwv.io.output.atomic import PathLike
from pwv.io.output.cf_netcdf import as_dataset, stored, stored_attributes
from pwv.io.output.grids import GridPart, in_memory
from pwv.io.output.provenance import unreadable
from pwv.io.sources.argument_types import OpenFile, Paths
from pwv.jobs.model_inputs import ModelRun, dates_of
from pwv.jobs.options import FieldOptions, ModelOptions
from pwv.option_names import option
from pwv.physics.arrays import worker_count
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName
from pwv.warning import once_for_each_cause, warn
from pwv.wording import first_few

if TYPE_CHECKING:
    import xarray as xr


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
        warn(f"{cause}. Its columns are flagged no_surface")


def _check_calendars(models: Sequence[WeatherModel]) -> None:
    first = models[0].grid
    for other in (model.grid for model in models):
        if other.calendar != first.calendar:
            raise DataError(
                f"{first.name} and {other.name} have different calendars: process each alone"
            )


def _terrain(options: FieldOptions, settings: dict[str, Any]) -> Terrain | None:
    """Open the terrain, if one was given, and describe it in `settings`."""
    if options.terrain is None:
        return None
    heights = open_terrain(options.terrain)
    incidence = options.incidence
    if isinstance(incidence, Real) or getattr(incidence, "ndim", None) == 0:
        incidence = float(incidence)
        settings["incidence"] = incidence
    elif incidence is not None:
        incidence = open_incidence(incidence, heights)
        settings["incidence"] = os.path.basename(incidence.name)
    terrain = Terrain(heights, options.terrain_datum, find_geoid(options.geoid), incidence)
    settings |= {"terrain": os.path.basename(heights.name), "terrain_datum": terrain.datum}
    return terrain


class Fields:
    """The fields of a weather model, before they are computed. Use it in `files_kept_open`."""

    def __init__(self, paths: Paths, options: FieldOptions) -> None:
        self.log = Log()
        self._run = ModelRun(options.model, self.log)
        self._options = options
        settings: dict[str, Any] = {"height": options.height, "constants": options.constants}
        terrain = _terrain(options, settings)
        self._models = self._read(paths, needs_ground=options.height is None and terrain is None)
        self._space = OnTerrain(self._models, terrain) if terrain else OwnGrid(self._models)
        self._provenance = self._run.provenance("grid", settings)
        self._integration = Integration(
            options.constants, worker_count(options.threads), options.height
        )
        self._epochs = sum(len(model.times) for model in self._models)
        self._is_mean = any(field.is_mean for model in self._models for field in model.fields)
        self.calendar = self._models[0].grid.calendar

    def _read(self, paths: Paths, needs_ground: bool) -> list[WeatherModel]:
        models = self._run.models(self._run.read(paths), {"temperature"}, needs_ground)
        _check_calendars(models)
        if not needs_ground:
            models = self._run.without_unfit(models, lack_of_heights)
            models = [model.without_ground() for model in models]
        models = sorted(without_overlaps(models), key=lambda model: model.times[0])
        if needs_ground:
            _check_ground(models)
        return with_saturation(models, self._options.model.saturation)

    @property
    def is_on_dask(self) -> bool:
        return any(field.lazy for model in self._models for field in model.fields)

    def _as_dataset(self, part: FieldPart) -> "xr.Dataset":
        axes = dict.fromkeys(part.fields, ("time", *self._space.dims))
        axes |= {name: dims for name, (dims, _) in part.coordinates.items()}
        positions = {name: values.copy() for name, (_, values) in part.coordinates.items()}
        dataset = as_dataset({"time": part.times} | positions | part.fields, self._provenance, axes)
        if self._is_mean:
            for name in set(part.fields) - {"usable", "flags"}:
                dataset.variables[name].attrs["cell_methods"] = "time: mean"
        if not self.calendar:
            return dataset
        attrs = dataset.time.attrs | stored_attributes(part.times) | {"calendar": self.calendar}
        return dataset.assign_coords(time=("time", stored(part.times), attrs))

    def lazy(self) -> "xr.Dataset":
        # Dask already computes a block on each core.
        integration = replace(self._integration, threads=self._options.threads or 1)
        dataset = self._as_dataset(self._space.lazy(integration))
        list_problems(self.log.problems)
        return dataset

    def parts(self) -> Iterator[GridPart]:
        """Compute the fields, a few times or rows at once."""
        dims = self._space.dims
        has_usable = False
        flags = 0
        sizes = {"time": self._epochs} | dict(zip(dims, self._space.shape, strict=True))
        # A part needs so much memory that this machine computes one at a time, on all its cores.
        with start_runner(1, self._options.model.scheduler) as runner:
            integration = self._integration
            if runner.client:
                integration = replace(integration, threads=1)
            tasks = ((task,) for task in self._space.tasks(integration))
            for part in runner.map(operator.call, tasks):
                self._run.add_problems(part.problems)
                self._provenance |= unreadable(self.log.problems)
                has_usable = has_usable or bool(part.fields["usable"].any())
                flags |= int(np.bitwise_or.reduce(part.fields["flags"], axis=None))
                start = {"time": part.first_epoch, dims[0]: part.first_row}
                yield GridPart(self._as_dataset(part), start, sizes)
        self._run.check_result(has_usable, flags)
        list_problems(self.log.problems)


def _with_dates(dataset: "xr.Dataset", calendar: str) -> "xr.Dataset":
    dates = dates_of(dataset.time.values.astype(np.int64), calendar)
    attrs = {
        key: value for key, value in dataset.time.attrs.items() if key not in ("units", "calendar")
    }
    return dataset.assign_coords(time=("time", dates, attrs))


@once_for_each_cause()
def reanalysis_fields(
    paths: Paths,
    *,
    height: float | None = None,
    terrain: "PathLike | OpenFile | xr.Dataset | xr.DataArray | None" = None,
    terrain_datum: str | None = None,
    incidence: "float | PathLike | OpenFile | xr.Dataset | xr.DataArray | None" = None,
    geoid: PathLike | None = None,
    saturation: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    titles: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    constants: ConstantsName = DEFAULT_CONSTANTS,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    storage_options: StorageOptions | None = None,
) -> "xr.Dataset":
    """Compute grids of zenith delays and water vapour from ERA5 or another weather model.

    Each column is integrated as by `integrate`, which describes zhd, zwd, ztd, tm and iwv. If the
    input is a Dataset on Dask, so is the result, and nothing is integrated until you compute it.

    Args:
        paths: netCDF or GRIB files, Zarr stores or Datasets, with temperature and humidity on
            levels. Variables, levels and times may be in separate files.
        height: The height at which the columns start, in m above sea level. By default they start
            at the model's surface pressure (sp), or else at its surface geopotential.
        terrain: A GeoTIFF file, or a netCDF file or Dataset with height, latitude and longitude.
            The fields are then on the terrain's pixels, and each column starts at its pixel's
            height.
        terrain_datum: What the terrain's heights refer to, if its file does not say: "sea-level" or
            "ellipsoid".
        incidence: A radar's angle from the zenith at the ground, in degrees: one number, or a file
            or array with the terrain's pixels. It adds `slant_delay` = ztd / cos(incidence).
        geoid: A GTX or GeoTIFF geoid grid, for a terrain with ellipsoidal heights.
        saturation: What a relative humidity refers to in cold air, if pwv does not know the model:
            "water", or ice by the rule of "ecmwf" or of "gfs".
        start: The first time to use, or the year, month or day that begins with it, in UTC.
        end: The last time to use, or the year, month or day that ends with it.
        titles: The names of variables that pwv does not know, as in `{"temperature": "TMP"}`.
        units: The units of variables that state none, as in `{"temperature": "K"}`.
        on_error: With "skip", a file that cannot be used loses only its own times. The result
            lists it in `encoding["problems"]`.
        scheduler: A Dask `Client` or cluster, or a scheduler's address. Its workers read the files.
        storage_options: The settings of fsspec for input at a URL.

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
    model = ModelOptions.of(
        saturation=saturation,
        start=start,
        end=end,
        titles=titles,
        units=units,
        on_error=on_error,
        scheduler=scheduler,
    )
    options = FieldOptions(
        height=height,
        terrain=terrain,
        terrain_datum=terrain_datum,
        incidence=incidence,
        geoid=geoid,
        constants=constants,
        threads=threads,
        model=model,
    )
    with files_kept_open(), using_storage(storage_options):
        fields = Fields(paths, options)
        dataset = fields.lazy() if fields.is_on_dask else in_memory(fields.parts())
    if fields.calendar:
        dataset = _with_dates(dataset, fields.calendar)
    dataset.encoding["problems"] = fields.log.problems
    return dataset
