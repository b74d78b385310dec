"""Reads a variable of a grid at some times and nodes, touching only the chunks that hold them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array, split
from pwv.io.formats.grids.grid import Chunk, Nodes
from pwv.io.formats.grids.variables import Box, Variable, unpacked
from pwv.physics.units import Conversion, convert

RELEASES = "expver"  # ERA5 and its early release each fill their own times
_VALUES_AT_ONCE = 1 << 22
_UNCHUNKED_ROWS = 32  # Reading so many rows of a plain file takes about as long as asking for them.


class Dimensions(NamedTuple):
    """The dimensions of a variable. One that it lacks is None."""

    time: Hashable | None
    level: Hashable | None
    row: Hashable | None
    column: Hashable | None


def _runs(epochs: Array, chunk: int, most: int) -> Iterator[Array]:
    """The places in `epochs`, grouped so that no group skips a chunk or spans over `most` times."""
    order = np.argsort(epochs, kind="stable")
    rising = epochs[order]
    is_break = (np.diff(rising // chunk) > 1) | (np.diff(rising // most) > 0)
    yield from np.split(order, np.flatnonzero(is_break) + 1)


def _span(indices: Array) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1)


def as_slice(indices: Array) -> Array | slice:
    """Consecutive indices as a slice, which selects without a copy."""
    steps = np.diff(indices)
    if (steps == 1).all():
        return _span(indices)
    if (steps == -1).all():
        return slice(int(indices[0]), int(indices[-1]) - 1 if indices[-1] else None, -1)
    return indices


def _in_pwv_unit(stored: Array, attrs: dict[Any, Any], by: Conversion) -> Array:
    """From values by release and further axes, single precision without the releases."""
    values = unpacked(stored, attrs)
    values = values[0] if len(values) == 1 else np.fmax.reduce(values)
    return convert(values.astype(np.float32, copy=False), by)


@dataclass(frozen=True)
class GridVariable:
    """A variable with the meaning of its dimensions, and its conversion to pwv's unit."""

    variable: Variable
    layout: Dimensions
    by: Conversion = (1, 0)

    @property
    def shape(self) -> list[int]:
        sizes = self.variable.sizes
        return [sizes.get(axis, 1) for axis in self.layout]

    @property
    def chunk(self) -> Chunk:
        epochs, _, rows, _ = self._chunk_shape()
        return Chunk(epochs, rows)

    def _chunk_shape(self) -> list[int]:
        if self.variable.chunks is None:
            wanted = [1, 1, _UNCHUNKED_ROWS, self.shape[3]]
        else:
            chunks = dict(zip(self.variable.dims, self.variable.chunks, strict=True))
            wanted = [chunks.get(axis, 1) for axis in self.layout]
        return list(map(min, wanted, self.shape))

    def _stored(self, slices: list[slice]) -> Any:
        """The stored values by release, time, level, row and column."""
        axes = (RELEASES, *self.layout)
        wanted = dict(zip(axes, (slice(None), *slices), strict=True))
        box: Box = tuple(wanted.get(dim, 0) for dim in self.variable.dims)
        kept = [dim for dim in self.variable.dims if dim in wanted]
        values = self.variable.stored[box]
        values = values.transpose([kept.index(axis) for axis in axes if axis in kept])
        return values[tuple(slice(None) if axis in kept else None for axis in axes)]

    def lazy(self) -> Any:
        """The whole variable as a Dask array, by time, level, row and column."""
        stored = self._stored([slice(None)] * 4).rechunk({0: -1})

        def convert_block(block: Array) -> Array:
            return _in_pwv_unit(block, attrs, by)[None]

        attrs, by = self.variable.attrs, self.by
        chunks, meta = ((1,), *stored.chunks[1:]), np.empty((0,) * 5, np.float32)
        return stored.map_blocks(convert_block, chunks=chunks, meta=meta)[0]

    def _at_once(self, plane: int) -> tuple[int, int]:
        """How many times and levels to read together: whole chunks, within the memory limit."""
        epochs, levels, _, _ = self._chunk_shape()
        levels *= max(_VALUES_AT_ONCE // (epochs * levels * plane), 1)
        levels = min(levels, self.shape[1])
        epochs *= max(_VALUES_AT_ONCE // (epochs * levels * plane), 1)
        return epochs, levels

    def _fill(self, found: Array, epochs: Array, rows: slice, columns: slice, picks: Any) -> None:
        """Read a rectangle of nodes. `picks` are the wanted rows and columns within it, or None."""
        plane = (rows.stop - rows.start) * (columns.stop - columns.start)
        most_epochs, most_levels = self._at_once(plane)
        runs = _runs(epochs, self.chunk.epochs, most_epochs)
        for places, first in product(runs, range(0, self.shape[1], most_levels)):
            times, levels = _span(epochs[places]), slice(first, first + most_levels)
            stored = self._stored([times, levels, rows, columns])
            if picks is None:
                stored = stored.reshape(*stored.shape[:3], -1)
            else:
                stored = stored[..., picks[0], picks[1]]
            stored = stored[:, as_slice(epochs[places] - times.start)]
            found[as_slice(places), levels] = _in_pwv_unit(stored, self.variable.attrs, self.by)

    def read(self, epochs: Array, nodes: Nodes) -> Array:
        """As `Field.read`."""
        if self.variable.is_on_dask:
            return np.asarray(lazy_at_nodes(self.lazy()[as_slice(epochs)], nodes))
        _, levels, height, width = self.shape
        if isinstance(nodes, slice):
            first, end, _ = nodes.indices(height * width)
            found: Array = np.empty((len(epochs), levels, end - first), np.float32)
            self._fill(found, epochs, slice(first // width, end // width), slice(0, width), None)
            return found
        found = np.empty((len(epochs), levels, len(nodes)), np.float32)
        rows, columns = np.divmod(nodes, width)
        _, _, chunk_rows, chunk_columns = self._chunk_shape()
        for _, places in split(rows // chunk_rows * width + columns // chunk_columns):
            own_rows, own_columns = rows[places], columns[places]
            part = np.empty((len(epochs), levels, len(own_rows)), np.float32)
            picks = own_rows - own_rows.min(), own_columns - own_columns.min()
            self._fill(part, epochs, _span(own_rows), _span(own_columns), picks)
            found[:, :, places] = part
        return found


def _picked(block: Array, rows: Array, columns: Array) -> Array:
    return block[:, :, rows, columns][..., None]


def lazy_at_nodes(values: Any, nodes: Nodes) -> Any:
    """From a Dask array by time, level, row and column, one by time, level and node."""
    import dask.array as da

    height, width = values.shape[2:]
    if isinstance(nodes, slice):
        first, end, _ = nodes.indices(height * width)
        band = values[:, :, first // width : end // width].rechunk({2: -1, 3: -1})
        return band.reshape(*band.shape[:2], -1)
    rows, columns = np.divmod(nodes, width)
    row_starts, column_starts = (np.cumsum([0, *sizes]) for sizes in values.chunks[2:])
    block_row = np.searchsorted(row_starts, rows, "right") - 1
    block_column = np.searchsorted(column_starts, columns, "right") - 1
    parts, order = [], []
    for key, places in split(block_row * width + block_column):
        row, column = divmod(int(key), width)
        block = values.blocks[:, :, row, column]
        pick = partial(
            _picked,
            rows=rows[places] - row_starts[row],
            columns=columns[places] - column_starts[column],
        )
        order.append(np.arange(len(nodes))[places])
        chunks = (*values.chunks[:2], (len(order[-1]),), (1,))
        parts.append(block.map_blocks(pick, chunks=chunks, meta=values._meta)[..., 0])
    joined = da.concatenate(parts, axis=2).rechunk({2: -1})
    return joined.map_blocks(np.take, np.argsort(np.concatenate(order)), 2, meta=joined._meta)
