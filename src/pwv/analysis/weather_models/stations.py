"""Time series of a weather model at many stations, from one pass through its files."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.weather_models.columns import Integration, Points, lack_of_heights
from pwv.analysis.weather_models.model import WeatherModel
from pwv.analysis.weather_models.surface import from_surface, from_vmf
from pwv.data.mesh import Stencil
from pwv.data.periods import AveragingPeriod
from pwv.data.table import Array, Table, take
from pwv.data.times import DAY, seconds
from pwv.errors import Problem
from pwv.io.formats.grids.open_files import files_kept_open


def height_for(model: WeatherModel) -> str:
    """The kind of height that a station needs for this model."""
    return "height_ellipsoid" if "zhd" in model.parts else "height"


def period_of(model: WeatherModel) -> AveragingPeriod | None:
    """A day or a month, if the model holds such means."""
    is_mean = any(field.is_mean for field in model.fields)
    return AveragingPeriod.of_spacing(model.times) if is_mean else None


def unfit_for_stations(model: WeatherModel, needs_instants: bool) -> Problem | None:
    """Why a model gives no values at stations, or none for single times."""
    if model.grid.calendar:
        cause = (
            f"the grid has the calendar {model.grid.calendar}, whose days are not real ones. It "
            "gives fields. For stations, first convert it with xarray's convert_calendar"
        )
        return Problem(model.grid.name, None, cause)
    means = [grid for parts in model.parts.values() for grid, field in parts if field.is_mean]
    if means and needs_instants:
        cause = (
            "the grid holds means over more than 6 hours, which cannot stand for single times: use "
            "the model's instantaneous fields"
        )
        return Problem(means[0].name, None, cause)
    return None if model.levels is None else lack_of_heights(model)


def times_near(times: Array, days: Array, margin: float) -> Array:
    """The `times` within `margin` seconds of some rising `days`, which count from 1970."""
    time = seconds(times)
    first = np.searchsorted(days * DAY + DAY + margin, time)
    return np.asarray(times[np.searchsorted(days * DAY - margin, time, "right") > first])


class Series(NamedTuple):
    """A model's values at some stations, by station and time."""

    sites: Array  # the index of each row's station
    table: Table
    problems: list[Problem]  # The times that these files would serve have no rows.


def _series(model: WeatherModel, times: Array, points: Points, integration: Integration) -> Series:
    """Read a model at some times, and evaluate it at the stations inside its grid."""
    with files_kept_open():
        values, is_lost, problems = model.read(times, points.stencil.nodes)
    if model.levels is not None:
        results = integration.at_points(values, points)
    elif "zhd" in model.parts:
        results = from_vmf(values, points)
    else:
        results = from_surface(values, points)
    times = times[~is_lost]
    inside = np.flatnonzero(points.stencil.inside)
    table = {"time": np.tile(times, len(inside))}
    for name, result in results.items():
        dtype = float if result.dtype.kind == "f" else result.dtype
        table[name] = result[~is_lost].T.ravel().astype(dtype)
    return Series(np.repeat(inside, len(times)), table, problems)


class Sampler:
    """Evaluates models at some stations. Successive files mostly share a mesh, and so a stencil."""

    def __init__(self, integration: Integration) -> None:
        self._integration = integration
        self._stencils: dict[Any, Stencil] = {}

    def _stencil(self, model: WeatherModel, sites: Table) -> Stencil:
        latitude = np.where(np.isfinite(sites[height_for(model)]), sites["latitude"], np.nan)
        key = model.grid.mesh.key, latitude.tobytes(), sites["longitude"].tobytes()
        if key not in self._stencils:
            self._stencils = {key: model.grid.mesh.stencil(latitude, sites["longitude"])}
        return self._stencils[key]

    def tasks(
        self, model: WeatherModel, sites: Table, times: Array
    ) -> Iterator[Callable[[], Series]]:
        """A call for each group of `times`. Stations outside the grid get no rows."""
        stencil = self._stencil(model, sites)
        if not stencil.inside.any():
            return
        inside = take(sites, stencil.inside)
        points = Points(stencil, inside["latitude"], inside[height_for(model)])
        size = model.epochs_at_once(len(stencil.nodes), len(stencil.cell))
        for batch in model.batches(times, size):
            yield partial(_series, model.without_ground(), batch, points, self._integration)


def preferring_columns(table: Table, station: Array) -> Table:
    """Leave out the rows from surface fields at the times that have a usable whole column."""
    if "tm" not in table:
        return table
    key = (station.astype(np.int64) << 40) + table["time"].astype(np.int64)  # station and time
    has_column = ~np.isnan(table["tm"]) & table["usable"]
    return take(table, has_column | ~np.isin(key, key[has_column]))
