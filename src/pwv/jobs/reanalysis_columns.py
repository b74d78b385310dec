"""`reanalysis_columns`: the series of a weather model above some stations."""

import operator
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pwv.analysis.weather_models.checks import SPARSE_SIGMA, has_sparse_levels
from pwv.analysis.weather_models.columns import Integration
from pwv.analysis.weather_models.model import WeatherModel
from pwv.analysis.weather_models.overlaps import one_model_at_a_time, warn_of_overlaps
from pwv.analysis.weather_models.saturation import with_saturation
from pwv.analysis.weather_models.stations import (
    Sampler,
    height_for,
    period_of,
    preferring_columns,
    times_near,
    unfit_for_stations,
)
from pwv.data.duplicates import one_per_epoch
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.stations import complete_heights
from pwv.data.table import Array, Table, concat, factorize, length, pick
from pwv.data.times import DAY, HOUR, Time
from pwv.engine.runner import Runner, Scheduler, start_runner
from pwv.errors import DataError, Problem
from pwv.io.context.log import Log, list_problems
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.io.formats.grids.grid import Grid
from pwv.io.formats.grids.open_files import files_kept_open
from pwv.io.output.atomic import PathLike
from pwv.io.reading.gather import load_stations
from pwv.io.sources.argument_types import Paths
from pwv.jobs.model_inputs import ModelRun
from pwv.jobs.options import ModelOptions
from pwv.option_names import option
from pwv.parallel.workers import HERE
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName
from pwv.warning import once_for_each_cause, warn
from pwv.wording import counted, first_few

if TYPE_CHECKING:
    import pandas as pd


def _why_unfit(sites: Table, needs_instants: bool, model: WeatherModel) -> Problem | None:
    """Say why a model cannot give values at these stations, or return None if it can."""
    kind = height_for(model)
    if "iwv" in model.parts and "orography" not in model.parts:
        cause = (
            "its water vapour belongs to the model's own surface, and 100 m change it by 5 %: add "
            "a file with the surface geopotential (z), or give the temperature, humidity and "
            "geopotential on levels"
        )
    elif np.isnan(sites[kind]).all():
        needed = "height above sea level" if kind == "height" else "ellipsoidal height"
        cause = (
            f"no station has a known {needed}, which this grid needs: give it with "
            f"{option('stations')}, or give {option('geoid')} to convert the other kind"
        )
    else:
        return unfit_for_stations(model, needs_instants and not period_of(model))
    return Problem(model.grid.name, None, cause)


def _with_sparse_sigma(model: WeatherModel, table: Table) -> Table:
    if model.levels is None or not model.on_pressure:
        return table
    is_sparse = has_sparse_levels(model.levels, table["pressure"])
    if not is_sparse.any():
        return table
    return table | {"iwv_sigma": np.where(is_sparse, SPARSE_SIGMA * table["iwv"], np.nan)}


def _sampled(
    run: ModelRun, models: Sequence[WeatherModel], sites: Table, constants: str, runner: Runner
) -> Table:
    """The rows of all models. The column `model` has the number of each row's."""
    sampler = Sampler(Integration(constants, 1 if runner.client else runner.threads))
    tasks = [
        (number, task)
        for number, model in enumerate(models)
        for task in sampler.tasks(model, sites, model.times)
    ]
    if not tasks:
        raise DataError("no station lies inside the model's grid: check the station positions")
    tables = []
    names = sites["station"].tolist()
    workers = runner if runner.client else HERE  # The libraries read one file at a time.
    results = workers.map(operator.call, ((task,) for _, task in tasks))
    for (number, _), (rows, columns, problems) in zip(tasks, results, strict=True):
        run.add_problems(problems)
        model = models[number]
        table = {"station": pick(names, rows), "time": columns["time"]}
        table |= {name: sites[name][rows] for name in ("latitude", "longitude", height_for(model))}
        period = period_of(model)
        if period:
            table["averaging_period"] = period.lengths(period.number(columns["time"])) / HOUR
        table["model"] = np.full(len(rows), number)
        tables.append(table | _with_sparse_sigma(model, columns))
    return concat(tables)


def series_at(
    run: ModelRun,
    grids: Sequence[Grid],
    sites: Table,
    constants: str,
    runner: Runner,
    days: Array | None = None,
) -> Table:
    """A row for each time of the models, at each of `sites` that has a position and a height.

    With `days`, the series is for a comparison with the observations of these days since 1970.
    """
    models = run.models(grids, {"temperature", "iwv", "zhd"})
    models = run.without_unfit(models, partial(_why_unfit, sites, days is not None))
    if any(field.is_mean for model in models if not period_of(model) for field in model.fields):
        warn("the model holds means over time, so each row is a mean and not an instant")
    if days is not None and not any(map(period_of, models)):
        near = [model._replace(times=times_near(model.times, days, DAY)) for model in models]
        # Without a common day, the comparison explains that from the first times.
        first = [model._replace(times=model.times[:1]) for model in models[:1]]
        models = [model for model in near if len(model.times)] or first
    warn_of_overlaps(models)
    models = with_saturation(models, run.options.saturation)
    table = _sampled(run, models, sites, constants, runner)
    run.check_result(bool(table["usable"].any()), int(np.bitwise_or.reduce(table["flags"])))
    if length(table) and any(model.levels is None for model in models):
        table = preferring_columns(table, factorize(table["station"])[0])
    model_numbers = table.pop("model")
    if len(models) > 1:
        table = one_model_at_a_time(table, factorize(table["station"])[0], model_numbers)
    table = one_per_epoch(table)
    _, with_values = factorize(table["station"])
    absent = sorted(set(sites["station"]) - set(with_values))
    if absent:
        warn(
            f"the model has no values for {counted(len(absent), 'station')} outside its grid or "
            f"without a height: {first_few(absent, 10)}"
        )
    return table


class StationColumns(NamedTuple):
    """A weather model's series at stations, with their provenance and the unreadable input."""

    table: Table
    provenance: dict[str, Any]
    problems: list[Problem]


def station_columns(
    paths: Paths,
    stations: Paths,
    geoid: PathLike | None,
    constants: str,
    threads: int | None,
    options: ModelOptions,
) -> StationColumns:
    run = ModelRun(options, Log())
    sites = complete_heights(load_stations(stations, options.reading, run.log), find_geoid(geoid))
    with files_kept_open(), start_runner(threads, options.scheduler) as runner:
        table = series_at(run, run.read(paths), sites, constants, runner)
    list_problems(run.log.problems)
    return StationColumns(
        table, run.provenance("table", {"constants": constants}), run.log.problems
    )


@once_for_each_cause()
def reanalysis_columns(
    paths: Paths,
    stations: Paths,
    *,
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
) -> "pd.DataFrame":
    """Integrate a reanalysis upwards from each station. The result has a row per station and time.

    Levels below the station are left out. A station below the lowest level gets an extrapolated
    column, which is flagged. The files need geopotential. Formulas are those of `integrate`.
    A file with the model's own total column water vapour gives iwv, and VMF grids give the delays.

    Args:
        paths: As in `reanalysis_fields`. Only the chunks around the stations are read.
        stations: A table or paths, with positions in degrees and heights in m.
        geoid: A GTX or GeoTIFF geoid grid, for stations that have only an ellipsoidal height.
        saturation: As in `reanalysis_fields`.
        start: As in `reanalysis_fields`.
        end: As in `reanalysis_fields`.
        titles: As in `reanalysis_fields`.
        units: As in `reanalysis_fields`.
        on_error: As in `reanalysis_fields`. The problems are in `attrs["problems"]`.
        scheduler: As in `reanalysis_fields`.
        storage_options: As in `reanalysis_fields`.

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
    options = ModelOptions.of(
        saturation=saturation,
        start=start,
        end=end,
        titles=titles,
        units=units,
        on_error=on_error,
        scheduler=scheduler,
    )
    with using_storage(storage_options):
        table, _, problems = station_columns(paths, stations, geoid, constants, threads, options)
    return to_frame(table, problems=[str(problem) for problem in problems])
