"""A terrain's heights or a radar's incidence angles, which are read some rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array

DATUMS = SEA_LEVEL, ELLIPSOID = "sea-level", "ellipsoid"

Coordinates = dict[str, tuple[tuple[str, ...], Array]]  # the dimensions and values of each


class Window(NamedTuple):
    """Some rows of a raster. Each coordinate has some or all of its dimensions."""

    rows: slice
    dims: tuple[str, ...]
    values: Array  # m or degrees; NaN where there is none
    coordinates: Coordinates

    def of_pixels(self, name: str) -> Array:
        """A coordinate of each pixel, in the order of `values.ravel()`."""
        dims, coordinate = self.coordinates[name]
        spread = tuple(slice(None) if dim in dims else None for dim in self.dims)
        return np.broadcast_to(coordinate[spread], self.values.shape).ravel()


@dataclass(frozen=True)
class Raster:
    """The description of a raster. `window` reads a slice of its first dimension."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    window: Callable[[slice], Window]
    states_unit: bool
    datum: str | None = None  # one of `DATUMS`, if the file states it
