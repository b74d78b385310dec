"""The fields of a weather model as Dask arrays, each block computed from the model's own chunks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from pwv.analysis.weather_models.columns import Integration
from pwv.analysis.weather_models.model import Values, WeatherModel, epochs_of
from pwv.analysis.weather_models.on_terrain import Pixels
from pwv.data.table import Array, Table
from pwv.io.formats.grids.chunks import as_slice, lazy_at_nodes
from pwv.io.formats.grids.grid import ALL_NODES, ON_LEVELS, Field, Read
from pwv.physics.blocks import Axes, map_columns

Kinds = dict[str, Any]  # the type of each result


@dataclass(frozen=True)
class _FieldArray:
    """Lets Dask read whole epochs of a field that is in a file or in a NumPy array."""

    read: Read
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)
    ndim = 4

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        epochs = np.arange(self.shape[0])[box[0]]
        values = self.read(epochs, ALL_NODES).reshape(len(epochs), *self.shape[1:])
        return values[:, *box[1:]]


def _lazy_field(field: Field, model: WeatherModel) -> Any:
    """A field as a Dask array, by its own times and levels, and by row and column."""
    if field.lazy:
        return field.lazy()
    sizes = [1 if axis is None else len(axis) for axis in (field.times, field.levels)]
    values = _FieldArray(field.read, (*sizes, *model.grid.mesh.shape))
    if field.times is None:  # Finding an orography among its times needs its values.
        return da.asarray(values[(slice(None),) * 4])
    chunks = model.lead.chunk.epochs, -1, -1, -1
    meta = np.empty((0,) * 4, np.float32)
    return da.from_array(values, chunks, name=False, asarray=False, fancy=False, meta=meta)


def _lazy_quantity(model: WeatherModel, quantity: str) -> Any:
    """As `WeatherModel.read`, by time, level, row and column. A constant has one time."""
    joined: Any = None
    for _, field in model.parts[quantity]:
        values = _lazy_field(field, model).rechunk({1: -1})
        epochs, levels = epochs_of(field, model.times), model.levels_of(field)
        if len(values) > 1 or len(model.times) == 1:
            # A time that the field lacks takes the block of its neighbour, and is masked below.
            nearby = np.maximum.accumulate(epochs) if (epochs < 0).any() else 0
            values = values[as_slice(np.where(epochs < 0, np.maximum(nearby, 0), epochs))]
        values = values[:, as_slice(np.maximum(levels, 0))]
        has = np.outer(epochs >= 0, levels >= 0)[:, :, None, None]
        if not has.all():
            values = da.where(has, values, np.float32(np.nan) if joined is None else joined)
        joined = values
    return joined


def _lazy_arrays(model: WeatherModel) -> dict[str, Any]:
    """All quantities, in the chunks of the first that is on Dask."""
    arrays = {quantity: _lazy_quantity(model, quantity) for quantity in model.parts}
    on_dask = (name for name, parts in model.parts.items() if any(field.lazy for _, field in parts))
    leading = next(on_dask, "temperature")
    times, _, rows, columns = arrays[leading].chunks
    if sum(times) < len(model.times):
        times = model.lead.chunk.epochs
    for quantity, values in arrays.items():
        if len(values) == len(model.times):
            arrays[quantity] = values.rechunk((times, -1, rows, columns))
        else:
            values = values.rechunk((-1, -1, rows, columns))
            shape = len(model.times), *values.shape[1:]
            chunks = da.core.normalize_chunks((times, *values.chunks[1:]), shape)
            arrays[quantity] = da.broadcast_to(values, shape, chunks)
    return arrays


def _block_values(
    described: Values, names: Sequence[str], has_lowest: Array, blocks: Any
) -> Values:
    """The `Values` of one block of each quantity."""
    flat = [block.reshape(*block.shape[:2], -1) for block in blocks]
    return described._replace(arrays=dict(zip(names, flat, strict=True)), has_lowest=has_lowest)


def _on_block(
    as_values: Callable[..., Values],
    integration: Integration,
    names: Sequence[str],
    latitude: Array,
    has_lowest: Array,
    *blocks: Array,
) -> list[Array]:
    """Integrate the columns of one block of the model's own grid."""
    table = integration.on_nodes(as_values(has_lowest, blocks), latitude.ravel())
    return [table[name].reshape(-1, *latitude.shape) for name in names]


def on_own_grid(model: WeatherModel, integration: Integration, kinds: Kinds) -> Table:
    """The results by time, row and column."""
    arrays = _lazy_arrays(model)
    described = model.described(model.times)
    times, _, rows, columns = next(iter(arrays.values())).chunks
    inputs = [
        (da.from_array(model.grid.mesh.latitudes, (rows, columns)), ("row", "column")),
        (da.from_array(described.has_lowest, (times,)), ("time",)),
    ]
    for quantity, values in arrays.items():
        axes = "time", "level" if quantity in ON_LEVELS else "ground", "row", "column"
        inputs.append((values, axes))
    as_values = partial(_block_values, described._replace(has_lowest=np.empty(0)), list(arrays))
    function = partial(_on_block, as_values, integration, list(kinds))
    results = map_columns(function, inputs, ("time", "row", "column"), list(kinds.values()))
    return dict(zip(kinds, results, strict=True))


def _on_window(
    as_values: Callable[..., Values],
    integration: Integration,
    names: Sequence[str],
    window: Array,
    has_lowest: Array,
    *blocks: Array,
) -> list[Array]:
    """Integrate the columns above the pixels of one window, for one block of times."""
    pixels: Pixels = window[0]
    table = pixels.fields(as_values(has_lowest, blocks), integration)
    return [table[name].reshape(len(has_lowest), -1) for name in names]


def on_pixels(model: WeatherModel, pixels: Pixels, integration: Integration, kinds: Kinds) -> Table:
    """The results by time and the dimensions of a window of a terrain."""
    shape = len(model.times), *pixels.shape
    if not len(pixels.nodes):
        blank = pixels.blank(1)
        return {name: da.full(shape, blank[name].flat[0], dtype=kinds[name]) for name in kinds}
    most = model.epochs_at_once(len(pixels.nodes), pixels.size)
    arrays = {
        name: lazy_at_nodes(array, pixels.nodes) for name, array in _lazy_arrays(model).items()
    }
    times = next(iter(arrays.values())).chunks[0]
    if max(times) > most:  # The results of a whole chunk would not fit in memory.
        times = da.core.normalize_chunks(most, shape[:1])[0]
    described = model.described(model.times)
    # The pixels are one task of the graph, so that they are sent to each worker only once.
    held = dask.delayed(np.array([pixels], object), traverse=False)  # type: ignore[attr-defined]
    inputs: list[tuple[Any, Axes]] = [
        (da.from_delayed(held, (pixels.size,), object), ("pixel",)),
        (da.from_array(described.has_lowest, (times,)), ("time",)),
    ]
    for quantity, values in arrays.items():
        axes = "time", "level" if quantity in ON_LEVELS else "ground", "node"
        inputs.append((values.rechunk({0: times}), axes))
    as_values = partial(_block_values, described._replace(has_lowest=np.empty(0)), list(arrays))
    function = partial(_on_window, as_values, integration, list(kinds))
    results = map_columns(function, inputs, ("time", "pixel"), list(kinds.values()))
    return {name: array.reshape(shape) for name, array in zip(kinds, results, strict=True)}


def _regular(values: Any) -> Any:
    """Rechunk to one size, as Zarr needs. A subset of a store may begin within a chunk."""
    return values.rechunk(values.chunksize)


def joined_in_time(tables: Sequence[Table], times: Array) -> Table:
    """Join the tables of several models, whose `times` may alternate."""
    order = as_slice(np.argsort(times))
    return {
        name: _regular(da.concatenate([table[name] for table in tables])[order])
        for name in tables[0]
    }


def joined_windows(tables: Sequence[Table]) -> Table:
    return {name: da.concatenate([table[name] for table in tables], 1) for name in tables[0]}
