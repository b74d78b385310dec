"""Kriging of a large network in tiles, each of which uses only the stations around it.

Time and memory then grow with the number of stations, and not with its square. A small network is
solved as one system.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pwv.analysis.maps.kriging import Fit, System, best_covariance
from pwv.data.geodesy import distance, on_sphere
from pwv.data.table import Array
from pwv.physics.constants import Floats

_TOGETHER = 150  # stations that are solved as one system
_NEAREST = 30  # stations that each point has at least in its tile's system
_TILE_VALUES = 1 << 21  # points times stations
_RADIUS = 6371.0  # km
_SAMPLES, _SAMPLE_SIZE = 24, 100  # for the covariance
_LEAST_KNOWN = 0.6  # share of a tile's stations with a value, below which others are added


class Points(NamedTuple):
    """The positions of stations or grid cells, in degrees."""

    latitude: Floats
    longitude: Floats

    def at(self, rows: Array) -> "Points":
        return Points(self.latitude[rows], self.longitude[rows])

    def to(self, other: "Points") -> Floats:
        """The distances in km, with a row for each of these points and a column for each other."""
        return distance(self.latitude[:, None], self.longitude[:, None], *other)

    def on_sphere(self) -> Floats:
        return on_sphere(self.latitude, self.longitude)


class LeftOut(NamedTuple):
    """The results of leave-one-out cross-validation. Each array is [time, station]."""

    error: Floats
    expected: Floats  # its SD
    nearest: Floats  # the error of taking the nearest station's value


class _TileFit(NamedTuple):
    """The kriging of one tile at one epoch."""

    epoch: int
    rows: Array  # of the tile's points among all points
    stations: Array  # those of the tile that have a value
    distance: Floats  # km, [point, station]
    correlation: Floats  # [point, station]
    fit: Fit


class Kriging:
    """Fits one covariance model to a network, cross-validates it, and interpolates each epoch."""

    def __init__(self, sites: Points, values: Floats) -> None:
        """`values` is [time, station], and NaN if missing. An epoch of only NaN is skipped."""
        self._sites = sites
        self._values = values
        self._xyz = sites.on_sphere()
        self._known = ~np.isnan(values)
        self._epochs = np.flatnonzero(self._known.any(axis=1))
        self._all = np.flatnonzero(self._known.any(axis=0))
        self._tree = KDTree(self._xyz[self._all])
        self.covariance = best_covariance(list(self._samples()))
        self.left_out, self._variance = self._leave_each_out()

    def _samples(self) -> Iterator[tuple[Floats, Floats]]:
        """The distances and values of some stations at some epochs, to fit the covariance to."""
        step = math.ceil(len(self._epochs) / _SAMPLES)
        epochs = self._epochs[::step]
        if len(self._all) > _TOGETHER:  # patches all over the network, also of a single epoch
            epochs = np.resize(epochs, _SAMPLES)
        centres = np.random.default_rng(0).random(len(epochs))
        for epoch, centre in zip(epochs, centres, strict=True):
            stations = np.flatnonzero(self._known[epoch])
            if len(stations) > _TOGETHER:
                middle = stations[int(centre * len(stations))]
                apart = np.linalg.norm(self._xyz[stations] - self._xyz[middle], axis=1)
                stations = stations[np.argsort(apart)[:_SAMPLE_SIZE]]
            sites = self._sites.at(stations)
            yield sites.to(sites), self._values[epoch, stations]

    def _around(self, xyz: Floats, among: Array) -> Array:
        """The stations from which these points are interpolated."""
        if len(among) <= _TOGETHER:
            return among
        tree = self._tree if among is self._all else KDTree(self._xyz[among])
        # Close points share their neighbours, so a few hundred stand for all.
        _, nearest = tree.query(xyz[:: len(xyz) // 397 + 1], _NEAREST)
        return np.asarray(among[np.unique(nearest)])

    def _tiles(self, xyz: Floats, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the points and stations of each tile. A tile is halved until it has few of both."""
        tile = xyz[rows]
        stations = self._around(tile, self._all)
        is_small = len(stations) <= _TOGETHER and len(rows) * len(stations) <= _TILE_VALUES
        if is_small or len(rows) == 1:
            yield rows, stations
            return
        longest_axis = np.argmax(np.ptp(tile, axis=0))
        order = np.argsort(tile[:, longest_axis], kind="stable")
        for half in np.array_split(rows[order], 2):
            yield from self._tiles(xyz, np.sort(half))

    def _fits(self, points: Points) -> Iterator[_TileFit]:
        """Solve each tile of the points at each epoch."""
        xyz = points.on_sphere()
        for rows, usual in self._tiles(xyz, np.arange(len(xyz))):
            stations: Array | None = None
            solved = b""
            for epoch in self._epochs.tolist():
                wanted = usual
                is_subset = len(usual) < len(self._all)
                if is_subset and self._known[epoch, usual].mean() < _LEAST_KNOWN:
                    others = self._around(xyz[rows], np.flatnonzero(self._known[epoch]))
                    wanted = np.union1d(usual, others)
                if stations is not wanted:
                    stations = wanted
                    sites = self._sites.at(stations)
                    apart = sites.to(sites)
                    reach = points.at(rows).to(sites)
                    correlation = self.covariance.between(reach)
                known = self._known[epoch, wanted]
                used = wanted[known]
                if used.tobytes() != solved:  # Most epochs have the same stations.
                    solved = used.tobytes()
                    system = System(self.covariance, apart[np.ix_(known, known)])
                    used_reach, used_correlation = reach[:, known], correlation[:, known]
                fit = Fit(system, self._values[epoch, used])
                yield _TileFit(epoch, rows, used, used_reach, used_correlation, fit)

    def _leave_each_out(self) -> tuple[LeftOut, Floats]:
        """Cross-validate by leaving out each station, and estimate the variance at each epoch.

        The variance is pooled over the tiles, so that the map's uncertainty has no jumps between
        them.
        """
        left_out = LeftOut(*np.full((3, *self._values.shape), np.nan))
        total, count = np.zeros((2, len(self._values)))
        for tile in self._fits(self._sites.at(self._all)):
            epoch = tile.epoch
            inside, in_system, in_tile = np.intersect1d(
                tile.stations, self._all[tile.rows], assume_unique=True, return_indices=True
            )
            error, expected = tile.fit.left_out()
            left_out.error[epoch, inside] = error[in_system]
            left_out.expected[epoch, inside] = expected[in_system]
            to_others = np.where(tile.stations == inside[:, None], np.inf, tile.distance[in_tile])
            nearest = tile.stations[np.argmin(to_others, axis=1)]
            values = self._values[epoch]
            left_out.nearest[epoch, inside] = values[inside] - values[nearest]
            total[epoch] += tile.fit.variance * len(inside)
            count[epoch] += len(inside)
        return left_out, total / np.maximum(count, 1)

    def fields(self, cells: Points, limit: float) -> tuple[Array, Array]:
        """The values and their SD as [time, cell], NaN over `limit` km from any station."""
        field, sigma = np.full((2, len(self._values), len(cells.latitude)), np.nan, np.float32)
        chord = 1.01 * limit / _RADIUS
        to_station, _ = self._tree.query(cells.on_sphere(), distance_upper_bound=chord)
        near = np.flatnonzero(to_station <= chord)
        if not near.size:
            return field, sigma
        system = None
        for tile in self._fits(cells.at(near)):
            if tile.fit.system is not system:
                system = tile.fit.system
                is_close = tile.distance.min(axis=1) <= limit
                correlation = tile.correlation[is_close]
                spread = system.spread(correlation)
            filled = near[tile.rows[is_close]]
            field[tile.epoch, filled] = tile.fit.predict(correlation)
            sigma[tile.epoch, filled] = spread * np.sqrt(self._variance[tile.epoch])
        return field, sigma
