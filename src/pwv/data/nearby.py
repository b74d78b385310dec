"""Finds the stations near a place, without measuring the distance to every one."""

from collections import defaultdict
from itertools import product

import numpy as np

from pwv.data.geodesy import distance, on_sphere
from pwv.data.table import Array

_RADIUS = 6371.0  # km, rounded down


def _cubes(latitude: Array, longitude: Array, edge: float) -> dict[tuple[int, ...], list[int]]:
    """The numbers of the known positions in each cube of space. Cubes have no pole or date line."""
    known = np.flatnonzero(~np.isnan(latitude + longitude))
    xyz = on_sphere(latitude[known], longitude[known])
    corners = np.floor(xyz * _RADIUS / edge).astype(int).tolist()
    cubes = defaultdict(list)
    for number, corner in zip(known.tolist(), corners, strict=True):
        cubes[tuple(corner)].append(number)
    return cubes


def nearby(positions: Array, around: Array, reach: float) -> list[tuple[Array, Array]]:
    """For each place `around`, the numbers and distances of the positions up to `reach` km from it.

    Both arrays have the latitudes and then the longitudes. The nearest position comes first, and
    one that is unknown is near nothing.
    """
    latitude, longitude = around[:2]
    found = [(np.empty(0, np.intp), np.empty(0))] * len(latitude)
    edge = max(2 * reach, 1)  # With smaller cubes, most would hold only one place.
    cubes = _cubes(positions[0], positions[1], edge)
    for corner, places in _cubes(latitude, longitude, edge).items() if cubes else ():
        adjacent = product(*((at - 1, at, at + 1) for at in corner))
        numbers = np.array(sorted(n for cube in adjacent for n in cubes.get(cube, ())), np.intp)
        others = positions[0][numbers], positions[1][numbers]
        distances = distance(latitude[places, None], longitude[places, None], *others)
        for place, apart in zip(places, distances, strict=True):
            near = np.flatnonzero(apart <= reach)
            near = near[np.argsort(apart[near], kind="stable")]
            found[place] = numbers[near], apart[near]
    return found
