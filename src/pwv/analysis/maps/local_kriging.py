"""Kriging of a large network in tiles, each of which uses only the stations around it.

Time and memory then grow with the number of stations, and not with its square. A small network is
solved as one system.
"""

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


class Points(NamedTuple):
    """The positions of stations or grid cells, in degrees."""

    latitude: Floats
    longitude: Floats

    def at(self, rows: Array) -> "Points":
        return Points(self.latitude[rows], self.longitude[rows])

    def to(self, other: "Points") -> Floats:
        """The distances in km, with a row for each of these points and a column for each of
        `other`.
        """
        return distance(self.latitude[:, None], self.longitude[:, None], *other)

    def on_sphere(self) -> Floats:
        return on_sphere(self.latitude, self.longitude)


class LeftOut(NamedTuple):
    """The results of leave-one-out cross-validation. Each array is [time, station]."""

    error: Floats
    expected: Floats  # its SD
    nearest: Floats  # the error of taking the nearest station's value


class Kriging:
    """Fits one covariance model to a network, cross-validates it, and interpolates each epoch."""

    def __init__(self, sites: Points, values: Floats) -> None:
        """`values` is [time, station], with NaN for a missing value. An epoch of only NaN is
        skipped.
        """
        self._sites, self._values, self._xyz = sites, values, sites.on_sphere()
        self._known = ~np.isnan(values)
        self._epochs = np.flatnonzero(self._known.any(axis=1))
        self._all = np.flatnonzero(self._known.any(axis=0))
        self._tree = KDTree(self._xyz[self._all])
        self.covariance = best_covariance(list(self._samples()))
        self.left_out, self._variance = self._leave_each_out()

    def _samples(self) -> Iterator[tuple[Floats, Floats]]:
        epochs = self._epochs[:: -(-len(self._epochs) // _SAMPLES)]
        if len(self._all) > _TOGETHER:  # patches all over the network, also of a single epoch
            epochs = np.resize(epochs, _SAMPLES)
        centres = np.random.default_rng(0).random(len(epochs))
        for epoch, centre in zip(epochs, centres, strict=True):
            own = np.flatnonzero(self._known[epoch])
            if len(own) > _TOGETHER:
                apart = np.linalg.norm(
                    self._xyz[own] - self._xyz[own[int(centre * len(own))]], axis=1
                )
                own = own[np.argsort(apart)[:_SAMPLE_SIZE]]
            yield self._sites.at(own).to(self._sites.at(own)), self._values[epoch, own]

    def _around(self, xyz: Floats, among: Array) -> Array:
        """The stations from which these points are interpolated."""
        if len(among) <= _TOGETHER:
            return among
        tree = self._tree if among is self._all else KDTree(self._xyz[among])
        # Close points share their neighbours, so a few hundred stand for all.
        return np.asarray(among[np.unique(tree.query(xyz[:: len(xyz) // 397 + 1], _NEAREST)[1])])

    def _tiles(self, xyz: Floats, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the points and stations of each tile. A tile is halved until it has few of both."""
        own = xyz[rows]
        stations = self._around(own, self._all)
        if len(rows) == 1 or (
            len(stations) <= _TOGETHER and len(rows) * len(stations) <= _TILE_VALUES
        ):
            yield rows, stations
            return
        order = np.argsort(own[:, np.argmax(np.ptp(own, axis=0))], kind="stable")
        for half in np.array_split(rows[order], 2):
            yield from self._tiles(xyz, np.sort(half))

    def _systems(self, points: Points) -> Iterator[tuple[int, Array, Array, Floats, Floats, Fit]]:
        """For each tile and epoch: the epoch, the points, the stations that have a value, the
        points' distances from those and correlations with them, and the fit."""
        xyz = points.on_sphere()
        for rows, usual in self._tiles(xyz, np.arange(len(xyz))):
            stations: Array | None = None
            solved = b""
            for epoch in self._epochs.tolist():
                wanted = usual
                if len(usual) < len(self._all) and self._known[epoch, usual].mean() < 0.6:
                    others = self._around(xyz[rows], np.flatnonzero(self._known[epoch]))
                    wanted = np.union1d(usual, others)
                if stations is not wanted:
                    stations, sites = wanted, self._sites.at(wanted)
                    apart, reach = sites.to(sites), points.at(rows).to(sites)
                    correlation = self.covariance.between(reach)
                known = self._known[epoch, wanted]
                if (used := wanted[known]).tobytes() != solved:  # Most epochs have the same.
                    solved = used.tobytes()
                    system = System(self.covariance, apart[np.ix_(known, known)])
                    to_used = reach[:, known], correlation[:, known]
                yield epoch, rows, used, *to_used, Fit(system, self._values[epoch, used])

    def _leave_each_out(self) -> tuple[LeftOut, Floats]:
        """Cross-validate by leaving out each station, and estimate the variance at each epoch.

        The variance is pooled over the tiles, so that the map's uncertainty has no jumps between
        them.
        """
        found = LeftOut(*np.full((3, *self._values.shape), np.nan))
        total, count = np.zeros((2, len(self._values)))
        for epoch, rows, stations, reach, _, fit in self._systems(self._sites.at(self._all)):
            inside, places, tile = np.intersect1d(
                stations, self._all[rows], True, return_indices=True
            )
            error, expected = fit.left_out()
            found.error[epoch, inside], found.expected[epoch, inside] = (
                error[places],
                expected[places],
            )
            others = np.where(stations == inside[:, None], np.inf, reach[tile])
            values = self._values[epoch]
            found.nearest[epoch, inside] = (
                values[inside] - values[stations[np.argmin(others, axis=1)]]
            )
            total[epoch] += fit.variance * len(inside)
            count[epoch] += len(inside)
        return found, total / np.maximum(count, 1)

    def fields(self, cells: Points, limit: float) -> tuple[Array, Array]:
        """The values and their SD as [time, cell], NaN over `limit` km from any station."""
        field, sigma = np.full((2, len(self._values), len(cells.latitude)), np.nan, np.float32)
        chord = 1.01 * limit / _RADIUS
        near = np.flatnonzero(
            self._tree.query(cells.on_sphere(), distance_upper_bound=chord)[0] <= chord
        )
        system = None
        for epoch, rows, _, reach, correlation, fit in (
            self._systems(cells.at(near)) if near.size else ()
        ):
            if fit.system is not system:
                system, close = fit.system, reach.min(axis=1) <= limit
                of_close = correlation[close]
                spread = system.spread(of_close)
            field[epoch, near[rows[close]]] = fit.predict(of_close)
            sigma[epoch, near[rows[close]]] = spread * np.sqrt(self._variance[epoch])
        return field, sigma
