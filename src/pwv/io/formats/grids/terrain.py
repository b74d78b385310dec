"""Opens a terrain, or a radar's incidence angles on it, from GeoTIFF, netCDF, HDF5 or xarray."""

import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pwv.errors import Problem, ReadError
from pwv.io.formats.grids.axes import find_position
from pwv.io.formats.grids.files import NETCDF_MARKS
from pwv.io.formats.grids.geotiff import describe_geotiff
from pwv.io.formats.grids.open_files import GridFile
from pwv.io.formats.grids.rasters import ELLIPSOID, SEA_LEVEL, Coordinates, Raster, Window
from pwv.io.formats.grids.variables import (
    Contents,
    Variable,
    dataset_contents,
    in_file,
    netcdf_contents,
    open_netcdf,
)
from pwv.io.limits import Unreadable
from pwv.io.sources.in_memory import held_input
from pwv.physics.units import Conversion, conversion, convert

_HEIGHTS = ("height", "height_ellipsoid", "elevation", "dem", "hgt", "orog", "z", "Band1")
_INCIDENCES = ("incidence", "incidence_angle", "incidenceAngle", "Band1")
_STANDARD_NAMES = {
    "surface_altitude": SEA_LEVEL,
    "altitude": SEA_LEVEL,
    "height_above_mean_sea_level": SEA_LEVEL,
    "height_above_geopotential_datum": SEA_LEVEL,
    "height_above_reference_ellipsoid": ELLIPSOID,
}
_TIFF_MARKS = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")


def _rows_of(variable: Variable, dims: tuple[Hashable, ...], rows: slice) -> Any:
    """The values in some rows of `dims`, with their axes in that order."""
    box = tuple(
        rows if dim == dims[0] else slice(None) if dim in dims else 0 for dim in variable.dims
    )
    kept = [dim for dim in variable.dims if dim in dims]
    return variable.values(box).transpose([kept.index(dim) for dim in dims if dim in kept])


def _window(
    variable: Variable,
    by: Conversion,
    names: dict[Hashable, str],
    coordinates: dict[str, Variable],
    rows: slice,
) -> Window:
    """`names` gives each of the variable's dimensions its name in the result."""
    dims = tuple(names)
    found: Coordinates = {}
    for name, own in coordinates.items():
        found[name] = (
            tuple(names[dim] for dim in dims if dim in own.dims),
            _rows_of(own, dims, rows),
        )
    values = convert(np.asarray(_rows_of(variable, dims, rows), np.float32), by)
    return Window(rows, tuple(names.values()), values, found)


def _raster(
    name: str, contents: Contents, variable: Variable, quantity: str, order: tuple[str, ...] = ()
) -> Raster:
    """With the same dimensions as in `order`, the result has them in that order."""
    unit = variable.text("units")
    if (by := conversion(quantity, unit) if unit else (1, 0)) is None:
        raise Unreadable(f"{variable.name} has the unit {unit!r}, which pwv cannot convert")
    coordinates = {}
    for which in ("latitude", "longitude"):
        if (position := find_position(contents, which)) and {*position.dims} <= {*variable.dims}:
            coordinates[which] = position
    # A dimension gets the name of the position that it holds, as in all of pwv's grids.
    renamed = {own.name: which for which, own in coordinates.items()}
    # rioxarray gives a single band a dimension.
    names = {dim: renamed.get(dim, str(dim)) for dim in variable.dims}
    if variable.sizes.get("band") == 1:
        del names["band"]
    if len(names) == 2 and all(name.startswith("phony_dim") for name in names.values()):
        names = dict(zip(names, "yx", strict=True))  # HDF5 does not name its dimensions
    if set(names.values()) == set(order):
        names = dict(sorted(names.items(), key=lambda entry: order.index(entry[1])))
    for dim, own in names.items():
        if dim in contents.variables:
            coordinates[own] = contents.variables[dim]
    shape = tuple(variable.sizes[dim] for dim in names)
    if not shape or not all(shape):
        raise Unreadable(f"{variable.name} has no pixels")
    window = partial(_window, variable, by, names, coordinates)
    return Raster(name, tuple(names.values()), shape, window, bool(unit))


def _listed(contents: Contents) -> str:
    return ", ".join(map(str, list(contents.variables)[:10]))


def _heights(name: str, contents: Contents) -> Raster:
    variables = contents.variables
    north, east = (find_position(contents, which) for which in ("latitude", "longitude"))
    marked = [
        own.name for own in variables.values() if own.text("standard_name") in _STANDARD_NAMES
    ]
    found = next((own for own in (*_HEIGHTS[:2], *marked, *_HEIGHTS) if own in variables), None)
    if not (found and north and east):
        raise Unreadable(
            "a terrain needs the variables height, latitude and longitude, but this one has "
            + _listed(contents)
        )
    height = variables[found]
    if not {*north.dims, *east.dims} <= set(height.dims) or "time" in height.dims:
        raise Unreadable(f"{found} must have the dimensions of latitude and longitude, and no time")
    datum = _STANDARD_NAMES.get(height.text("standard_name"))
    if found == "height_ellipsoid":
        datum = ELLIPSOID
    return replace(_raster(name, contents, height, "height"), datum=datum)


def _angles(name: str, contents: Contents, order: tuple[str, ...]) -> Raster:
    found = next((own for own in _INCIDENCES if own in contents.variables), None)
    if found is None:
        raise Unreadable(
            f"the file has no variable incidence or incidenceAngle. It has {_listed(contents)}"
        )
    return _raster(name, contents, contents.variables[found], "incidence", order)


@contextmanager
def _naming_file(name: str, quantity: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise ReadError([Problem(name, None, error.cause)]) from None
    except (OSError, RuntimeError, ValueError) as error:
        cause = f"the {quantity} cannot be read ({getattr(error, 'strerror', None) or error})"
        raise ReadError([Problem(name, None, cause)]) from None


def _described(
    given: Any, name: str, quantity: str, find: Callable[[str, Contents], Raster]
) -> Raster:
    if hasattr(given, "data_vars"):
        return find(name, dataset_contents(given))
    if hasattr(given, "dims"):
        known = _HEIGHTS if quantity == "height" else _INCIDENCES
        own = given.name if given.name in known else known[-1]
        return find(name, dataset_contents(given.to_dataset(name=own)))
    with open(name, "rb") as opened:
        head = opened.read(8)
    if head.startswith(_TIFF_MARKS):
        return describe_geotiff(name, quantity)
    if not head.startswith(NETCDF_MARKS):
        raise Unreadable("the file must be GeoTIFF, netCDF or HDF5")
    file = GridFile.at(name, open_netcdf)
    with file.opened() as dataset:
        return find(name, in_file(netcdf_contents(dataset), file))


def _opened(given: Any, quantity: str, find: Callable[[str, Contents], Raster]) -> Raster:
    subject = "terrain" if quantity == "height" else quantity
    if hasattr(given, "dims"):
        name = f"<{subject}>"
    elif hasattr(given, "read"):
        name = held_input(given, None).location  # The copy lasts as long as this text is used.
    else:
        name = os.path.expanduser(given)
    with _naming_file(name, subject):
        raster = _described(given, name, quantity, find)
    return replace(raster, window=_naming_file(name, subject)(raster.window))


def open_terrain(given: Any) -> Raster:
    """`given` is a path, an open file, a Dataset or a DataArray."""
    return _opened(given, "height", _heights)


def open_incidence(given: Any, terrain: Raster) -> Raster:
    if isinstance(given, np.ndarray):
        import xarray as xr

        given = xr.DataArray(given)
    return _opened(given, "incidence", partial(_angles, order=terrain.dims))
