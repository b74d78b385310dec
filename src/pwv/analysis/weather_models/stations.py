"""Time series of a weather model at many stations, from one pass through its files."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pwv.analysis.weather_models.columns import at_points
from pwv.analysis.weather_models.joining import WeatherModel
from pwv.analysis.weather_models.saturation import without_doubtful, without_doubtful_iwv
from pwv.analysis.weather_models.surface import from_surface, from_vmf
from pwv.data.mesh import Stencil
from pwv.data.table import Array, Table, take


def height_for(model: WeatherModel) -> str:
    """The kind of height that a station needs for this model."""
    return "height_ellipsoid" if "zhd" in model.parts else "height"


class Sampler:
    """Evaluates models at some stations. Successive files mostly share a mesh, and so a stencil."""

    def __init__(self, constants: str, threads: int, needs_iwv: bool = False) -> None:
        """Without `needs_iwv`, a doubt about the humidity does not cost the pressure and Tm."""
        self._constants, self._threads = constants, threads
        self._checked = without_doubtful if needs_iwv else without_doubtful_iwv
        self._stencils: dict[Any, Stencil] = {}

    def _stencil(self, model: WeatherModel, sites: Table) -> Stencil:
        latitude = np.where(np.isfinite(sites[height_for(model)]), sites["latitude"], np.nan)
        key = model.grid.mesh.key, latitude.tobytes(), sites["longitude"].tobytes()
        if key not in self._stencils:
            self._stencils = {key: model.grid.mesh.stencil(latitude, sites["longitude"])}
        return self._stencils[key]

    def series(
        self, model: WeatherModel, sites: Table, times: Array
    ) -> Iterator[tuple[Array, Table]]:
        """Tables by station and time, each with the index into `sites` of its rows.

        A station outside the grid, or without a height, has no rows.
        """
        stencil = self._stencil(model, sites)
        inside, sites = np.flatnonzero(stencil.inside), take(sites, stencil.inside)
        place = stencil, sites["latitude"], sites[height_for(model)]
        for batch in model.batches(times, len(stencil.nodes), len(inside)) if inside.size else ():
            if model.levels is not None:
                arguments = batch, *place, self._constants, self._threads
                found = self._checked(model, at_points, *arguments)
            else:
                found = (from_vmf if "zhd" in model.parts else from_surface)(model, batch, *place)
            table = {
                name: own.T.ravel().astype(float if own.dtype.kind == "f" else own.dtype)
                for name, own in found.items()
            }
            yield np.repeat(inside, len(batch)), {"time": np.tile(batch, len(inside))} | table


def preferring_columns(table: Table, station: Array) -> Table:
    """Leave out the rows from surface fields at the times that have a usable whole column."""
    if "tm" not in table:
        return table
    key = (station.astype(np.int64) << 40) + table["time"].astype(np.int64)
    has_column = ~np.isnan(table["tm"]) & table["usable"]
    return take(table, has_column | ~np.isin(key, key[has_column]))
