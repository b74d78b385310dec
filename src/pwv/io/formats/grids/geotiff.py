"""Reads the heights of a GeoTIFF file with GDAL, in m and with the positions of their pixels."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.io.sources.limits import Unreadable
from pwv.physics.units import conversion

Coordinates = dict[str, tuple[tuple[str, ...], Array]]


class Raster(NamedTuple):
    """The pixels of a GeoTIFF file."""

    dims: tuple[str, ...]
    height: Array  # m; NaN where there is none
    coordinates: Coordinates
    is_ellipsoidal: bool | None  # None if the file does not say


def _metres_per_unit(band_unit: str | None, system: Any) -> float:
    """The unit is that of the vertical coordinate system, or else that of the band."""
    if len(system.axis_info) == 3:
        return float(system.axis_info[2].unit_conversion_factor)
    if not band_unit:
        return 1.0
    unit = {"foot": "ft", "us survey foot": "ft"}.get(band_unit.lower(), band_unit)
    if (by := conversion("height", unit)) is None:
        raise Unreadable(f"the heights have the unit {band_unit!r}, which pwv cannot convert")
    return by[0]


def _is_ellipsoidal(system: Any) -> bool | None:
    if len(system.axis_info) < 3:
        return None
    if "ellipsoid" in system.axis_info[2].name.lower():
        return True
    vertical = system.sub_crs_list[-1] if system.is_compound else None
    return False if vertical and vertical.datum.name != "unknown" else None


def _positions(file: Any, system: Any) -> tuple[tuple[str, ...], Coordinates]:
    from pyproj import Transformer

    matrix, rows, columns = file.transform, *(np.arange(size) + 0.5 for size in file.shape)
    is_upright = matrix.b == matrix.d == 0
    y, x = matrix.f + matrix.e * rows, matrix.c + matrix.a * columns
    if is_upright and system.is_geographic:
        axes: Coordinates = {"latitude": (("latitude",), y), "longitude": (("longitude",), x)}
        return tuple(axes), axes
    to_degrees = Transformer.from_crs(system.to_2d(), 4326, always_xy=True)
    east, north = to_degrees.transform(
        x + matrix.b * rows[:, None], y[:, None] + matrix.d * columns
    )
    dims = "y", "x"
    coordinates: Coordinates = {"latitude": (dims, north), "longitude": (dims, east)}
    if is_upright:
        coordinates |= {"y": (("y",), y), "x": (("x",), x)}
    return dims, coordinates


def read_geotiff(path: str) -> Raster:
    from pyproj import CRS

    try:
        import rasterio
    except ImportError:
        raise Unreadable(
            "a GeoTIFF terrain needs the package rasterio: install pwv with the extra `terrain`"
        ) from None
    # Without this setting, GDAL drops the vertical system of files in GeoTIFF's first version.
    with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as file:
            if file.count != 1:
                raise Unreadable("the TIFF file has several bands, but a terrain has one")
            if file.crs is None or file.transform.is_identity:
                raise Unreadable(
                    "the TIFF file has no georeference: give a netCDF file with latitude and "
                    "longitude"
                )
            system = CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019"))
            written = file.read(1, masked=True, out_dtype="float32").filled(np.nan)
            height = written * file.scales[0] + file.offsets[0]
            height *= _metres_per_unit(file.units[0], system)
            dims, coordinates = _positions(file, system)
    return Raster(dims, height, coordinates, _is_ellipsoidal(system))
