"""Reads the positions and heights of a terrain from GeoTIFF, netCDF or xarray."""

import os
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.errors import Problem, ReadError
from pwv.io.formats.grids.files import NETCDF_MARKS
from pwv.io.formats.grids.geotiff import read_geotiff
from pwv.io.formats.grids.labelled import find_position, variables_of
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.limits import Unreadable
from pwv.physics.units import conversion, convert

DATUMS = SEA_LEVEL, ELLIPSOID = "sea-level", "ellipsoid"
_HEIGHTS = ("height", "height_ellipsoid", "elevation", "dem", "hgt", "orog", "z", "Band1")
_STANDARD_NAMES = {
    **dict.fromkeys(
        (
            "surface_altitude",
            "altitude",
            "height_above_mean_sea_level",
            "height_above_geopotential_datum",
        ),
        SEA_LEVEL,
    ),
    "height_above_reference_ellipsoid": ELLIPSOID,
}
_TIFF_MARKS = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")


class Terrain(NamedTuple):
    """The pixels of a terrain. Latitude and longitude have some or all of its dimensions."""

    name: str
    dims: tuple[str, ...]
    height: Array  # m; NaN where there is none
    coordinates: dict[str, tuple[tuple[str, ...], Array]]  # with latitude and longitude
    datum: str | None  # one of `DATUMS`, if the file states it

    def of_pixels(self, name: str) -> Array:
        """A coordinate of each pixel, in the order of `height.ravel()`."""
        dims, values = self.coordinates[name]
        shape = [
            size if d in dims else 1 for d, size in zip(self.dims, self.height.shape, strict=True)
        ]
        return np.broadcast_to(values.reshape(shape), self.height.shape).ravel()


def _from_dataset(name: str, data: Any) -> Terrain:
    dataset = (
        data
        if hasattr(data, "data_vars")
        else data.to_dataset(name=data.name if data.name in _HEIGHTS else "dem")
    )
    variables = variables_of(dataset)
    north, east = (find_position(variables, which) for which in ("latitude", "longitude"))
    marked = [v.name for v in variables if v.attrs.get("standard_name") in _STANDARD_NAMES]
    found = next(
        (own for own in (*_HEIGHTS[:2], *marked, *_HEIGHTS) if own in dataset.variables), None
    )
    if not (found and north and east):
        raise Unreadable(
            "a terrain needs the variables height, latitude and longitude, but this one has "
            + ", ".join(str(own.name) for own in variables[:10])
        )
    height = dataset.variables[found]
    if not {*north.dims, *east.dims} <= set(height.dims) or "time" in height.dims:
        raise Unreadable(f"{found} must have the dimensions of latitude and longitude, and no time")
    if (by := conversion("height", unit := str(height.attrs.get("units", "m")))) is None:
        raise Unreadable(f"{found} has the unit {unit!r}, which pwv cannot convert")
    # A dimension gets the name of the position that it holds, as in all of pwv's grids.
    positions = {north.name: "latitude", east.name: "longitude"}
    coordinates = {}
    for own in dict.fromkeys([*positions, *(d for d in height.dims if d in dataset.variables)]):
        dims = [axis for axis in height.dims if axis in dataset.variables[own].dims]
        values = dataset.variables[own].transpose(*dims).values
        coordinates[positions.get(own, own)] = tuple(positions.get(d, d) for d in dims), values
    datum = _STANDARD_NAMES.get(height.attrs.get("standard_name"))
    return Terrain(
        name,
        tuple(positions.get(axis, axis) for axis in height.dims),
        convert(np.asarray(height.values, np.float32), by),
        coordinates,
        ELLIPSOID if found == "height_ellipsoid" else datum,
    )


def _from_geotiff(path: str) -> Terrain:
    dims, height, coordinates, is_ellipsoidal = read_geotiff(path)
    datum = {True: ELLIPSOID, False: SEA_LEVEL, None: None}[is_ellipsoidal]
    return Terrain(path, dims, height, coordinates, datum)


def _from_file(path: str) -> Terrain:
    with open(path, "rb") as file:
        head = file.read(8)
    if head.startswith(_TIFF_MARKS):
        return _from_geotiff(path)
    if not head.startswith(NETCDF_MARKS):
        raise Unreadable("a terrain must be a GeoTIFF or netCDF file")
    import xarray as xr

    with LOCK, xr.open_dataset(path, cache=False, decode_times=False) as dataset:
        return _from_dataset(path, dataset)


def read_terrain(given: Any) -> Terrain:
    """`given` is a path, a Dataset or a DataArray."""
    in_memory = hasattr(given, "dims")
    name = "<terrain>" if in_memory else os.path.expanduser(given)
    try:
        return _from_dataset(name, given) if in_memory else _from_file(name)
    except Unreadable as error:
        raise ReadError([Problem(name, None, error.cause)]) from None
    except (OSError, RuntimeError, ValueError) as error:
        cause = f"the terrain cannot be read ({getattr(error, 'strerror', None) or error})"
        raise ReadError([Problem(name, None, cause)]) from None
