"""The horizontal positions of a grid's nodes, and the cells in which points lie."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from pwv.data.geodesy import on_sphere
from pwv.data.table import Array

_ON_NODE = 1e-4  # degrees
_HALF_CELL = 0.126  # degrees; an axis with a single ERA5 node serves points within this distance
_POINTS_AT_ONCE = 1 << 14  # so that the intermediate arrays stay in the cache


class Stencil(NamedTuple):
    """The four nodes around each of some points, for bilinear interpolation."""

    inside: Array  # for each point that was asked for; the other arrays have only those inside
    nodes: Array  # the nodes that are needed, by their flat index, rising
    corners: Array  # for each cell, four indices into `nodes`: two of one row, then of the next
    cell: Array
    across: Array  # from 0 to 1, along a row
    down: Array

    def around(self, values: Array) -> Array:
        """From values by time and node, those by time, point and corner."""
        return np.asarray(values[:, self.corners[self.cell]], float)

    def weighted(self, around: Array) -> Array:
        """Interpolate values by time, point and corner. A corner without weight may be NaN."""
        x, y = self.across.astype(float), self.down.astype(float)
        weights = np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], axis=-1)
        return np.asarray(np.where(weights > 0, around * weights, 0).sum(axis=-1))


class _Axis:
    """Finds the neighbours of values on an axis of any direction and spacing."""

    def __init__(self, values: Array, is_longitude: bool) -> None:
        self._tolerance = _ON_NODE if len(values) > 1 else _HALF_CELL
        self._is_longitude = is_longitude
        ordered, self.order = np.unique(values % 360 if is_longitude else values, return_index=True)
        steps = np.diff(ordered, append=ordered[0] + 360 if is_longitude else np.inf)
        usual = np.median(np.sort(steps)[:-1]) if len(steps) > 1 else 0
        # A longer step joins the opposite edges of a regional grid.
        self._values, self._steps = ordered, np.where(steps > 1.5 * usual, np.nan, steps)
        self.following = np.where(np.isnan(self._steps), self.order, np.roll(self.order, -1))

    def locate(self, wanted: Array) -> tuple[Array, Array]:
        """The position in `order` of the lower neighbour, and the fraction beyond it or NaN."""
        shifted = wanted + self._tolerance
        low, high = np.fmin.reduce(shifted), np.fmax.reduce(shifted)
        if self._is_longitude and not self._values[0] <= low <= high < self._values[0] + 360:
            shifted -= 360 * np.floor((shifted - self._values[0]) / 360)
            low, high = np.fmin.reduce(shifted), np.fmax.reduce(shifted)
        # The pixels of a terrain span few nodes, which shortens the search.
        first, end = np.searchsorted(self._values, [low, high], "right")
        lower = np.searchsorted(self._values[first:end], shifted, "right") + (first - 1)
        offset = shifted - self._tolerance - self._values[lower]
        fraction = offset / self._steps[lower]
        near = np.flatnonzero(offset <= self._tolerance)
        fraction[near] = np.where(offset[near] >= -self._tolerance, 0, np.nan)
        return lower, fraction


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a, b))


class Mesh:
    """The latitudes and longitudes of a grid in degrees: two axes, or two arrays of its shape."""

    def __init__(self, latitude: Any, longitude: Any) -> None:
        self.latitude, self.longitude = np.array(latitude, float), np.array(longitude, float)
        self.has_axes = self.latitude.ndim == 1
        self.shape = (self.latitude.shape[0], self.longitude.shape[-1])
        self.size = self.shape[0] * self.shape[1]

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """Equal for the same mesh, even if one file has it in single precision."""
        both = np.concatenate([self.latitude.ravel(), self.longitude.ravel() % 360])
        thousandths = np.floor(both * 1000 + 0.3).astype(np.int32)
        return self.shape, hashlib.sha1(thousandths.tobytes()).digest()

    @property
    def latitudes(self) -> Array:
        """The latitude of each node, by row and column."""
        return np.broadcast_to(
            self.latitude[:, None] if self.has_axes else self.latitude, self.shape
        )

    def positions(self) -> list[Array]:
        """The latitude and longitude of each node, by its flat index."""
        return [self.latitudes.ravel(), np.broadcast_to(self.longitude, self.shape).ravel()]

    def stencil(self, latitude: Array, longitude: Array) -> Stencil:
        """A point whose position is NaN is outside."""
        rows, columns = (np.arange(size) for size in self.shape)
        below, right = np.minimum(rows + 1, rows[-1]), np.minimum(columns + 1, columns[-1])
        locate: Callable[[Array, Array], tuple[Array, ...]] = self._search
        if self.has_axes:
            north, east = _Axis(self.latitude, False), _Axis(self.longitude, True)
            rows, below, columns, right = north.order, north.following, east.order, east.following

            def locate(y: Array, x: Array) -> tuple[Array, ...]:
                return *north.locate(y), *east.locate(x)

        cell, inside = np.empty(len(latitude), np.int32), np.empty(len(latitude), bool)
        across, down = np.empty((2, len(latitude)), np.float32)
        for first in range(0, len(latitude), _POINTS_AT_ONCE):
            own = slice(first, first + _POINTS_AT_ONCE)
            row, down[own], column, across[own] = locate(
                latitude[own].astype(float), longitude[own].astype(float)
            )
            cell[own] = row * len(columns) + column
            inside[own] = ~np.isnan(across[own] + down[own])
        if not inside.all():
            cell, across, down = cell[inside], across[inside], down[inside]
        is_used = np.zeros(len(rows) * len(columns), bool)
        is_used[cell] = True
        row, column = np.divmod(np.flatnonzero(is_used), len(columns))
        flat = [y[row] * self.shape[1] + x[column] for y in (rows, below) for x in (columns, right)]
        nodes, corners = np.unique(np.stack(flat, -1), return_inverse=True)
        numbers = np.cumsum(is_used, dtype=np.int32) - 1
        return Stencil(inside, nodes, corners.reshape(-1, 4), numbers[cell], across, down)

    def nodes_in(self, other: "Mesh") -> Array | None:
        """The flat index of each node in another mesh, or None if that lacks one of them."""
        found = other.stencil(*self.positions())
        if not found.inside.all() or found.across.any() or found.down.any():
            return None
        return np.asarray(found.nodes[found.corners[found.cell, 0]])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(on_sphere(self.latitude, self.longitude).reshape(-1, 3))

    def _search(self, latitude: Array, longitude: Array) -> tuple[Array, ...]:
        """Invert the bilinear map by Newton's method, which works in any projection."""
        points = on_sphere(np.nan_to_num(latitude), np.nan_to_num(longitude))
        nodes, last = self._tree.data.reshape(*self.shape, 3), np.array(self.shape)[:, None] - 1
        place = np.array(np.divmod(self._tree.query(points)[1], self.shape[1]), float)
        for _ in range(4):
            row, column = np.clip(place, 0, np.maximum(last - 1, 0)).astype(int)
            y, x = (place - [row, column])[..., None]
            below, right = np.minimum([row + 1, column + 1], last)
            a, b, c, d = (nodes[i, j] for i in (row, below) for j in (column, right))
            along_y, along_x = c - a + x * (a - b - c + d), b - a + y * (a - b - c + d)
            miss = points - (a + x * (b - a) + y * along_y)
            yy, xy, xx = _dot(along_y, along_y), _dot(along_x, along_y), _dot(along_x, along_x)
            to_y, to_x = _dot(miss, along_y), _dot(miss, along_x)
            determinant = np.maximum(yy * xx - xy**2, 1e-40)
            step = np.array([to_y * xx - to_x * xy, to_x * yy - to_y * xy]) / determinant
            place += np.clip(step, -2, 2)
        place = np.where(np.abs(place - place.round()) < 1e-3, place.round(), place)
        # The far side of the Earth projects onto the grid too.
        is_near = _dot(miss, miss) <= np.minimum(xx, yy)
        inside = is_near & ((place >= 0) & (place <= last)).all(0) & ~np.isnan(latitude + longitude)
        whole = np.clip(place, 0, last).astype(int)
        fraction = np.where(inside, place - whole, np.nan)
        return whole[0], fraction[0], whole[1], fraction[1]


_meshes: WeakValueDictionary[tuple[Any, ...], Mesh] = WeakValueDictionary()


def shared_mesh(latitude: Any, longitude: Any) -> Mesh:
    """A mesh that all files with the same positions share, as thousands of copies would not fit."""
    mesh = Mesh(latitude, longitude)
    digest = hashlib.sha1(mesh.latitude.tobytes() + mesh.longitude.tobytes()).digest()
    return _meshes.setdefault((mesh.shape, digest), mesh)
