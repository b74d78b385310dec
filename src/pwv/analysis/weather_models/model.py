"""A weather model whose fields may lie in several files, and its values at some nodes."""

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array, Table
from pwv.errors import Problem, ReadError
from pwv.io.formats.grids.grid import ON_LEVELS, Chunk, Field, Grid, Nodes

SURFACE_PRESSURES = ("log_surface_pressure", "surface_pressure")
VALUES_AT_ONCE = 1 << 23  # of one variable
# Of all variables. More are held only to read a chunk in fewer passes, up to 400 MB.
_USUAL_VALUES = 3 * VALUES_AT_ONCE
_MOST_VALUES = 100_000_000
_RESULT_VALUES = 20  # the memory of a column's results, in values of single precision
_MOST_FAILURES = 4  # in a row; then the whole file is taken to be damaged
_VALUES_IN_TASK = 1 << 28  # on the whole mesh, because a file may have to unpack them all

Part = tuple[Grid, Field]  # a field, with the grid that holds it


class Values(NamedTuple):
    """A model's values in memory, with what is needed to interpret them."""

    arrays: Table  # for each quantity, by time, level and node
    levels: Array | None  # from the ground up
    on_pressure: bool
    half_levels: Array | None
    saturation: str  # as in `Grid`
    # By time, whether a file has the lowest level. If so, its missing values are below the ground.
    has_lowest: Array

    @property
    def quantities(self) -> Collection[str]:
        return self.arrays.keys()

    def at(self, nodes: slice) -> "Values":
        return self._replace(
            arrays={name: array[..., nodes] for name, array in self.arrays.items()}
        )


class Reading(NamedTuple):
    """The values that could be read."""

    values: Values
    is_lost: Array  # by time: whether a file that has some of its values failed
    problems: list[Problem]


class WeatherModel(NamedTuple):
    """The fields that together give columns, or values at the surface, for some times."""

    grid: Grid  # of the leading variable
    times: Array  # rising
    parts: dict[str, list[Part]]  # for each quantity; later ones have priority
    levels: Array | None = None  # from the ground up

    @property
    def grids(self) -> list[Grid]:
        """The grids that supply a field, the leading one first."""
        used = (grid for parts in self.parts.values() for grid, _ in parts)
        return list({id(grid): grid for grid in (self.grid, *used)}.values())

    @property
    def fields(self) -> list[Field]:
        return [field for parts in self.parts.values() for _, field in parts]

    @property
    def lead(self) -> Field:
        """The field of the leading variable."""
        return next(iter(self.parts.values()))[-1][1]

    @property
    def quantities(self) -> Collection[str]:
        return self.parts.keys()

    @property
    def on_pressure(self) -> bool:
        return self.lead.on_pressure

    @property
    def level_count(self) -> int:
        return 1 if self.levels is None else len(self.levels)

    def without_ground(self) -> "WeatherModel":
        """The model without the fields that a column from a given height does not need."""
        is_hybrid = not self.on_pressure and "pressure" not in self.parts
        if self.levels is None or is_hybrid:
            return self
        return self._replace(
            parts={name: parts for name, parts in self.parts.items() if name in ON_LEVELS}
        )

    def epochs_at_once(self, nodes: int, points: int) -> int:
        """How many times to read together for some points, which need so many nodes."""
        fitting = VALUES_AT_ONCE // max(nodes * self.level_count, 8 * points)
        chunk = self.lead.chunk.epochs
        in_task = max(_VALUES_IN_TASK // (self.grid.mesh.size * self.level_count), chunk)
        size = max(min(fitting, in_task), 1)
        return max(size // chunk, 1) * chunk if chunk <= 4 * size else size

    def tile(self) -> Chunk:
        """How many times and whole rows to read together: whole chunks, if they fit in memory."""
        height, width = self.grid.mesh.shape
        aloft = sum(name in ON_LEVELS for name in self.parts)
        in_row = width * (aloft * self.level_count + _RESULT_VALUES)
        chunk = self.lead.chunk
        room = int(np.clip(chunk.epochs * chunk.rows * in_row, _USUAL_VALUES, _MOST_VALUES))
        epochs = int(np.clip(room // (chunk.rows * in_row), 1, chunk.epochs))
        rows = max(room // (epochs * in_row), 1)
        if rows >= height:
            return Chunk(epochs * (rows // height), height)
        if rows >= chunk.rows:
            return Chunk(epochs, rows // chunk.rows * chunk.rows)
        passes = math.ceil(chunk.rows / rows)
        return Chunk(epochs, math.ceil(chunk.rows / passes))

    def batches(self, times: Array, size: int) -> Iterator[Array]:
        """Groups of up to `size` of the `times`. They end where the file's chunks do."""
        if len(times):
            batch = places_of(self.lead.times, times) // size
            yield from np.split(times, np.flatnonzero(np.diff(batch)) + 1)

    def described(self, times: Array) -> Values:
        """`Values` without their arrays."""
        humidities = self.parts.get("relative_humidity")
        saturation = humidities[0][0].saturation if humidities else "water"
        has_lowest = np.zeros(len(times), bool)
        for _, field in self.parts.get("temperature", ()):
            assert self.levels is not None
            epochs = places_of(field.times, times)
            (level,) = places_of(field.levels, self.levels[:1])
            is_stored = True if field.is_stored is None else field.is_stored[epochs, level]
            has_lowest |= (epochs >= 0) & (level >= 0) & is_stored
        return Values(
            arrays={},
            levels=self.levels,
            on_pressure=self.on_pressure,
            half_levels=self.grid.half_levels,
            saturation=saturation,
            has_lowest=has_lowest,
        )

    def read(self, times: Array, nodes: Nodes) -> Reading:
        """The values of all quantities. What no file has is NaN."""
        reading = Reading(self.described(times), np.zeros(len(times), bool), [])
        for quantity in self.parts:
            reading.values.arrays[quantity] = self._joined(quantity, times, nodes, reading)
        return reading

    def _joined(self, quantity: str, times: Array, nodes: Nodes, reading: Reading) -> Array:
        """The values of one quantity from all its files. Failures are recorded in `reading`."""
        count = len(range(self.grid.mesh.size)[nodes] if isinstance(nodes, slice) else nodes)
        level_count = self.level_count if quantity in ON_LEVELS else 1
        shape = len(times), level_count, count
        joined = np.broadcast_to(np.float32(np.nan), shape)
        is_empty = True
        for _, field in self.parts[quantity]:
            epochs = epochs_of(field, times)
            has = epochs >= 0
            if not has.any():
                continue
            try:
                values = field.read(epochs[:1] if field.times is None else epochs[has], nodes)
            except ReadError as error:
                reading.problems.extend(error.problems)
                is_read, parts = _intact_chunks(field, epochs, nodes)
                reading.is_lost[has & ~is_read] = True
                if not parts:
                    continue
                has, values = is_read, np.concatenate(parts)
            levels = self.levels_of(field)
            values = _on_levels(values, levels)
            if has.all() and (is_empty or (levels >= 0).all()):
                joined = values if len(values) == len(times) else np.broadcast_to(values, shape)
            else:
                joined = np.require(joined, requirements=["OWNDATA", "WRITEABLE"])
                joined[np.ix_(has, levels >= 0)] = values[:, levels >= 0]
            is_empty = False
        return joined

    def levels_of(self, field: Field) -> Array:
        """The index of each of the model's levels in a field, or -1."""
        return np.zeros(1, int) if field.levels is None else places_of(field.levels, self.levels)


def _intact_chunks(field: Field, epochs: Array, nodes: Nodes) -> tuple[Array, list[Array]]:
    """After an error, read each chunk alone. Return which epochs were read, and their values."""
    is_read = np.zeros(len(epochs), bool)
    places = np.flatnonzero(epochs >= 0)
    chunks = np.split(places, np.flatnonzero(np.diff(epochs[places] // field.chunk.epochs)) + 1)
    if len(chunks) == 1:  # That chunk has just failed.
        return is_read, []
    parts = []
    failures = 0
    for chunk in chunks:
        try:
            parts.append(field.read(epochs[chunk], nodes))
        except ReadError:
            failures += 1
            if failures == _MOST_FAILURES:
                break
        else:
            is_read[chunk] = True
            failures = 0
    return is_read, parts


def epochs_of(field: Field, times: Array) -> Array:
    """The index of each time in a field, or -1."""
    return np.zeros(len(times), int) if field.times is None else places_of(field.times, times)


def places_of(known: Any, wanted: Any) -> Array:
    """The index of each wanted value among those known, or -1."""
    if known.dtype.kind == "f":  # a file may have its levels in single precision
        known, wanted = known.astype(np.float32), wanted.astype(np.float32)
    order = np.argsort(known, kind="stable")
    places = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
    return np.where(known[places] == wanted, places, -1)


def _on_levels(values: Array, places: Array) -> Array:
    """The values at the levels with the indices `places`, and NaN where an index is -1."""
    for step in (1, -1):  # these need no copy
        if np.array_equal(places, np.arange(values.shape[1])[::step]):
            return values[:, ::step]
    chosen = values[:, places]
    chosen[:, places < 0] = np.nan
    return chosen
