"""Ordinary kriging of a network's values, with a Matérn 3/2 covariance and a nugget."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.physics.constants import Floats

MIN_STATIONS = 4
_LENGTHS = np.geomspace(20, 2000, 11)  # km
_NUGGETS = np.geomspace(0.001, 1, 7)  # of the field's variance
_LEAST_VARIANCE = 1e-12


class Covariance(NamedTuple):
    """The spatial covariance model: its correlation length in km, and its relative nugget."""

    length: float
    nugget: float

    def between(self, distance: Floats) -> Floats:
        scaled = np.sqrt(3) * distance / self.length
        return np.asarray((1 + scaled) * np.exp(-scaled))


class System:
    """The inverted kriging system of some stations. `apart` holds their distances in km."""

    def __init__(self, covariance: Covariance, apart: Floats) -> None:
        size = len(apart)
        system = np.ones((size + 1, size + 1))
        system[:size, :size] = covariance.between(apart) + covariance.nugget * np.eye(size)
        system[size, size] = 0
        self.inverse = np.linalg.inv(system)

    def spread(self, correlation: Floats) -> Floats:
        """The field's SD for a variance of 1. `correlation` is [point, station]."""
        right = np.column_stack([correlation, np.ones(len(correlation))])
        explained = np.einsum("ij,ij->i", right @ self.inverse, right)
        return np.asarray(np.sqrt(np.maximum(1 - explained, 0)))


class Fit:
    """The solution of a system for the values of one epoch."""

    def __init__(self, system: System, values: Floats) -> None:
        size = len(values)
        self.system = system
        self._weights = system.inverse[:, :size] @ values
        self.variance = max(float(values @ self._weights[:size]) / (size - 1), _LEAST_VARIANCE)

    def left_out(self) -> tuple[Floats, Floats]:
        """Each station's value minus that predicted from the others, and the SD expected of it."""
        diagonal = np.diag(self.system.inverse)[:-1]
        return self._weights[:-1] / diagonal, np.sqrt(self.variance / diagonal)

    def predict(self, correlation: Floats) -> Floats:
        return np.asarray(correlation @ self._weights[:-1] + self._weights[-1])


def _deviances(correlation: Floats, values: Floats) -> Floats:
    """Twice the negative restricted log likelihood for each of `_NUGGETS`, less a constant.

    It is summed over the epochs of `values`, which is [station, epoch]. A nugget only shifts the
    eigenvalues, so one decomposition serves all.
    """
    eigenvalues, vectors = np.linalg.eigh(correlation)
    ones = vectors.sum(axis=0)
    field = vectors.T @ (values - values.mean(axis=0))
    weights = 1 / (eigenvalues + _NUGGETS[:, None])
    weight_of_mean = (weights @ ones**2)[:, None]
    squares = weights @ field**2 - ((weights * ones) @ field) ** 2 / weight_of_mean
    freedom = len(values) - 1
    variance = np.maximum(squares / freedom, _LEAST_VARIANCE)
    log_determinant = np.log(weight_of_mean) - np.log(weights).sum(axis=1, keepdims=True)
    return np.asarray((freedom * np.log(variance) + log_determinant).sum(axis=1))


def best_covariance(samples: Sequence[tuple[Floats, Floats]]) -> Covariance:
    """Choose the covariance model by maximum likelihood.

    A sample is some stations' distances, and their values at one epoch.
    """
    of_same_stations = defaultdict(list)
    for apart, values in samples:
        of_same_stations[apart.tobytes()].append((apart, values))
    deviance = np.zeros((len(_LENGTHS), len(_NUGGETS)))
    for alike in of_same_stations.values():
        apart, _ = alike[0]
        epochs = np.column_stack([values for _, values in alike])
        for row, length in enumerate(_LENGTHS):
            deviance[row] += _deviances(Covariance(length, 0).between(apart), epochs)
    row, column = divmod(int(deviance.argmin()), len(_NUGGETS))
    return Covariance(float(_LENGTHS[row]), float(_NUGGETS[column]))
