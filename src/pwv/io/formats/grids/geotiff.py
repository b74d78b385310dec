"""Reads a GeoTIFF file with GDAL, in pwv's unit and with the positions of its pixels."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pwv.extras import require
from pwv.io.formats.grids.rasters import ELLIPSOID, SEA_LEVEL, Coordinates, Raster, Window
from pwv.io.limits import Unreadable
from pwv.physics.units import conversion


def _factor(quantity: str, band_unit: str | None, system: Any) -> float:
    """A height's unit is that of the vertical coordinate system, or else that of the band."""
    if quantity == "height" and len(system.axis_info) == 3:
        return float(system.axis_info[2].unit_conversion_factor)
    if not band_unit:
        return 1.0
    unit = {"foot": "ft", "us survey foot": "ft"}.get(band_unit.lower(), band_unit)
    if (by := conversion(quantity, unit)) is None:
        raise Unreadable(f"the {quantity} has the unit {band_unit!r}, which pwv cannot convert")
    return by[0]


def _datum(system: Any) -> str | None:
    if system is None or len(system.axis_info) < 3:
        return None
    if "ellipsoid" in system.axis_info[2].name.lower():
        return ELLIPSOID
    vertical = system.sub_crs_list[-1] if system.is_compound else None
    return SEA_LEVEL if vertical and vertical.datum.name != "unknown" else None


def _is_upright(matrix: Any) -> bool:
    return bool(matrix.b == matrix.d == 0)


def _has_axes(matrix: Any, system: Any) -> bool:
    """Whether rows and columns are lines of latitude and longitude, in degrees from Greenwich."""
    if system is None or not (system.is_geographic and _is_upright(matrix)):
        return False
    return (
        system.axis_info[0].unit_name.startswith("degree") and not system.prime_meridian.longitude
    )


def _positions(file: Any, system: Any, window: slice) -> Coordinates:
    from pyproj import Transformer

    matrix = file.transform
    rows, columns = np.arange(file.height)[window] + 0.5, np.arange(file.width) + 0.5
    y, x = matrix.f + matrix.e * rows, matrix.c + matrix.a * columns
    if _has_axes(matrix, system):
        return {"latitude": (("latitude",), y), "longitude": (("longitude",), x)}
    to_degrees = Transformer.from_crs(system.to_2d(), 4326, always_xy=True)
    east, north = to_degrees.transform(
        x + matrix.b * rows[:, None], y[:, None] + matrix.d * columns
    )
    coordinates: Coordinates = {"latitude": (("y", "x"), north), "longitude": (("y", "x"), east)}
    if _is_upright(matrix):
        coordinates |= {"y": (("y",), y), "x": (("x",), x)}
    return coordinates


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    rasterio = require("rasterio", "a GeoTIFF file", Unreadable)
    # Without this setting, GDAL drops the vertical system of files in GeoTIFF's first version.
    with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as file:
            yield file


def _window(path: str, dims: tuple[str, ...], system: Any, factor: float, rows: slice) -> Window:
    # A code for missing values may be too large for single precision.
    with _opened(path) as file, np.errstate(over="ignore"):
        box = (rows.start, rows.stop), (0, file.width)
        written = file.read(1, window=box, masked=True, out_dtype="float32").filled(np.nan)
        values = (written * file.scales[0] + file.offsets[0]) * factor
        return Window(rows, dims, values, _positions(file, system, rows) if system else {})


def describe_geotiff(path: str, quantity: str) -> Raster:
    """`quantity` is "height" or "incidence". Only heights need a georeference."""
    from pyproj import CRS

    with _opened(path) as file:
        if file.count != 1:
            raise Unreadable(f"the TIFF file has several bands: save the {quantity} alone")
        system = None
        if file.crs is not None and not file.transform.is_identity:
            system = CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019"))
        elif quantity == "height":
            raise Unreadable(
                "the TIFF file has no georeference: give a netCDF file with latitude and longitude"
            )
        dims = ("latitude", "longitude") if _has_axes(file.transform, system) else ("y", "x")
        window = partial(_window, path, dims, system, _factor(quantity, file.units[0], system))
        return Raster(path, dims, file.shape, window, bool(file.units[0]), _datum(system))
