"""Divides the fields of weather models into parts that fit in memory, and computes each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.weather_models.columns import NAMES, Integration, blank_out
from pwv.analysis.weather_models.model import Values, WeatherModel
from pwv.analysis.weather_models.on_terrain import Pixels, Terrain
from pwv.data.batches import in_batches
from pwv.data.mesh import Mesh
from pwv.data.table import Array, Table, run_starts
from pwv.errors import DataError, Problem
from pwv.flags import Flag
from pwv.io.formats.grids.open_files import files_kept_open
from pwv.io.formats.grids.rasters import Coordinates


class _Band(NamedTuple):
    """Some rows of a model's own grid."""

    mesh: Mesh
    rows: slice

    @property
    def nodes(self) -> slice:
        width = self.mesh.shape[1]
        return slice(self.rows.start * width, self.rows.stop * width)

    def fields(self, values: Values, integration: Integration) -> Table:
        latitude = self.mesh.latitudes[self.rows]
        table = integration.on_nodes(values, latitude.ravel())
        return {name: own.reshape(-1, *latitude.shape) for name, own in table.items()}


class _Segment(NamedTuple):
    """One model at some times and in some place."""

    model: WeatherModel
    times: Array
    place: _Band | Pixels


class FieldPart(NamedTuple):
    """The fields at some consecutive times, in some rows. They may be Dask arrays."""

    first_epoch: int
    first_row: int
    times: Array
    coordinates: Coordinates
    fields: Table
    problems: list[Problem]


def _segment_fields(segment: _Segment, integration: Integration, problems: list[Problem]) -> Table:
    model, times, place = segment
    if isinstance(place, Pixels) and not len(place.nodes):
        return place.blank(len(times))
    reading = model.read(times, place.nodes)
    fields = place.fields(reading.values, integration)
    blank_out(fields, reading.is_lost, Flag.DAMAGED)
    problems += reading.problems
    return fields


def _compute(part: FieldPart, segments: Sequence[_Segment], integration: Integration) -> FieldPart:
    problems: list[Problem] = []
    with files_kept_open():
        tables = [_segment_fields(segment, integration, problems) for segment in segments]
    fields = tables[0]
    if len(tables) > 1:
        fields = {name: np.concatenate([table[name] for table in tables]) for name in fields}
    return part._replace(fields=fields, problems=problems)


def _in_time_order(models: Sequence[WeatherModel]) -> Iterator[tuple[WeatherModel, Array]]:
    """Each model with its consecutive times. Two files may alternate, as for 0 and 12 UTC."""
    times = np.concatenate([model.times for model in models])
    owners = np.repeat(np.arange(len(models)), [len(model.times) for model in models])
    order = np.argsort(times)
    for start, end in pairwise([*run_starts(owners[order]), len(order)]):
        yield models[owners[order[start]]], times[order[start:end]]


def _time_groups(
    models: Sequence[WeatherModel], most: Callable[[WeatherModel], int]
) -> Iterator[tuple[int, list[tuple[WeatherModel, Array]]]]:
    """The times of each part, with the number of the first. Small files share a part."""
    sized = ((model, times, most(model)) for model, times in _in_time_order(models))
    shares = (
        (model, batch, len(batch) / size)
        for model, times, size in sized
        for batch in model.batches(times, size)
    )
    first = 0
    for group in in_batches(shares, lambda share: share[2], 1):
        yield first, [(model, times) for model, times, _ in group]
        first += sum(len(times) for _, times, _ in group)


class OwnGrid:
    """The fields on the models' own mesh. It may move, as a nest that follows a storm does."""

    def __init__(self, models: Sequence[WeatherModel]) -> None:
        self._models, self._mesh = models, models[0].grid.mesh
        meshes = [model.grid.mesh for model in models]
        self._moves = len({mesh.key for mesh in meshes}) > 1
        if self._moves and any(own.has_axes or own.shape != self._mesh.shape for own in meshes):
            other = next(own for own in models if own.grid.mesh.key != self._mesh.key)
            raise DataError(
                f"{models[0].grid.name} and {other.grid.name} are on different grids: process them "
                "one at a time"
            )
        self.dims = ("latitude", "longitude") if self._mesh.has_axes else ("y", "x")
        self.shape: tuple[int, ...] = self._mesh.shape

    def _coordinates(self, meshes: Sequence[Mesh], rows: slice) -> Coordinates:
        """`meshes` are those of each time."""
        mesh = self._mesh
        if mesh.has_axes:
            north, east = mesh.latitude[rows], mesh.longitude
            return {"latitude": (("latitude",), north), "longitude": (("longitude",), east)}
        if not self._moves:
            north, east = mesh.latitude[rows], mesh.longitude[rows]
            return {"latitude": (self.dims, north), "longitude": (self.dims, east)}
        north = np.stack([own.latitude[rows] for own in meshes])
        east = np.stack([own.longitude[rows] for own in meshes])
        return {
            "latitude": (("time", *self.dims), north),
            "longitude": (("time", *self.dims), east),
        }

    def tasks(self, integration: Integration) -> Iterator[Callable[[], FieldPart]]:
        height = self._mesh.shape[0]
        step = min(model.tile().rows for model in self._models)
        for first_epoch, group in _time_groups(self._models, lambda model: model.tile().epochs):
            times = np.concatenate([own for _, own in group])
            meshes = [model.grid.mesh for model, own in group for _ in own]
            for first in range(0, height, step):
                rows = slice(first, min(first + step, height))
                segments = [
                    _Segment(model, own, _Band(model.grid.mesh, rows)) for model, own in group
                ]
                part = FieldPart(first_epoch, first, times, self._coordinates(meshes, rows), {}, [])
                yield partial(_compute, part, segments, integration)

    def lazy(self, integration: Integration) -> FieldPart:
        from pwv.analysis.weather_models import lazy

        kinds: dict[str, Any] = dict.fromkeys(NAMES, float) | {"usable": bool, "flags": np.uint32}
        tables = [lazy.on_own_grid(model, integration, kinds) for model in self._models]
        times = np.concatenate([model.times for model in self._models])
        meshes = [model.grid.mesh for model, own in _in_time_order(self._models) for _ in own]
        coordinates = self._coordinates(meshes, slice(None))
        return FieldPart(0, 0, np.sort(times), coordinates, lazy.joined_in_time(tables, times), [])


class OnTerrain:
    """The fields on the pixels of a terrain."""

    def __init__(self, models: Sequence[WeatherModel], terrain: Terrain) -> None:
        self._models, self._terrain = models, terrain
        self.dims, self.shape = terrain.raster.dims, terrain.raster.shape

    def _windows(self) -> Iterator[tuple[slice, Coordinates, Callable[[WeatherModel], Pixels]]]:
        """The rows and coordinates of each window, and a function that places it on a model."""
        for own in self._terrain.windows():
            placed: dict[Any, Pixels] = {}

            def pixels_on(model: WeatherModel, own: Any = own, placed: Any = placed) -> Pixels:
                mesh = model.grid.mesh
                if mesh.key not in placed:
                    placed.clear()  # A moving nest has a new mesh at each time.
                    placed[mesh.key] = self._terrain.placed(own, mesh)
                return placed[mesh.key]  # type: ignore[no-any-return]

            yield own.window.rows, own.window.coordinates, pixels_on
        self._terrain.finish()

    def tasks(self, integration: Integration) -> Iterator[Callable[[], FieldPart]]:
        for rows, coordinates, pixels_on in self._windows():
            most = partial(_epochs_on_pixels, pixels_on)
            for first_epoch, group in _time_groups(self._models, most):
                times = np.concatenate([own for _, own in group])
                segments = [_Segment(model, own, pixels_on(model)) for model, own in group]
                part = FieldPart(first_epoch, rows.start, times, coordinates, {}, [])
                yield partial(_compute, part, segments, integration)

    def lazy(self, integration: Integration) -> FieldPart:
        """The terrain is read now, to find the nodes that each window needs."""
        from pwv.analysis.weather_models import lazy

        times = np.concatenate([model.times for model in self._models])
        windows, positions = [], []
        for _, coordinates, pixels_on in self._windows():
            tables = []
            for model in self._models:
                pixels = pixels_on(model)
                kinds = {name: own.dtype for name, own in pixels.blank(0).items()}
                tables.append(lazy.on_pixels(model, pixels, integration, kinds))
            windows.append(lazy.joined_in_time(tables, times))
            positions.append(coordinates)
        coordinates = {
            name: (dims, np.concatenate([own[name][1] for own in positions]))
            if dims[:1] == self.dims[:1]
            else (dims, values)
            for name, (dims, values) in positions[0].items()
        }
        return FieldPart(0, 0, np.sort(times), coordinates, lazy.joined_windows(windows), [])


def _epochs_on_pixels(pixels_on: Callable[[WeatherModel], Pixels], model: WeatherModel) -> int:
    pixels = pixels_on(model)
    return model.epochs_at_once(len(pixels.nodes), pixels.size)
