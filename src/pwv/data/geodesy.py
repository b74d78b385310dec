"""Coordinate conversions, distances and the geoid undulation, computed with PROJ."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pwv.data.table import Array, Table, run_starts
from pwv.errors import Problem, ReadError

_GRID_NAMES = ("us_nga_egm08_25.tif", "egm08_25.gtx", "us_nga_egm96_15.tif", "egm96_15.gtx")


@cache
def _pipeline(definition: str, process: int, grid_version: tuple[int, ...]) -> Any:
    """Each process needs its own, because a forked one would share the position in a grid file.

    A grid that was replaced under the same name needs a new one too.
    """
    from pyproj import Transformer

    return Transformer.from_pipeline(definition)


def close_grids() -> None:
    """Make PROJ close the grid files, because Windows cannot replace an open file."""
    _pipeline.cache_clear()


def _version(grid: str) -> tuple[int, ...]:
    status = os.stat(grid)
    return status.st_mtime_ns, status.st_ctime_ns


def _transform(definition: str, *columns: Array, grid: str | None = None) -> list[Array]:
    pipeline = _pipeline(definition, os.getpid(), _version(grid) if grid else ())
    # The columns are passed as lists, because pyproj treats an array of one element as a scalar.
    moved = pipeline.transform(*(column.tolist() for column in columns))
    return [np.array(values, dtype=float) for values in moved]


def from_cartesian(x: Array, y: Array, z: Array) -> Table:
    """Latitude, longitude and ellipsoidal height; NaN for a point that is not near the ground."""
    longitude, latitude, height = _transform(
        "+proj=pipeline +step +inv +proj=cart +ellps=GRS80", x, y, z
    )
    found = {"latitude": latitude, "longitude": longitude, "height_ellipsoid": height}
    return {name: np.where(np.abs(height) < 1e4, values, np.nan) for name, values in found.items()}


def to_cartesian(latitude: Array, longitude: Array, height_ellipsoid: Array) -> list[Array]:
    return _transform("+proj=cart +ellps=GRS80", longitude, latitude, height_ellipsoid)


def on_sphere(latitude: Array, longitude: Array) -> Array:
    """The positions on the unit sphere, with x, y and z along a new last axis."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def wrap_longitude(longitude: Any) -> Any:
    """Bring longitudes within ±360° to ±180°. Larger ones stay, so that they can be rejected."""
    turned = (np.abs(longitude) > 180) & (np.abs(longitude) <= 360)
    return np.where(turned, longitude - 360 * np.sign(longitude), longitude)


def distance(latitude: Any, longitude: Any, to_latitude: Any, to_longitude: Any) -> Array:
    """The great-circle distance in km. The arguments broadcast against each other.

    It is computed on the mean sphere, which is within 0.5 % of the distance on the ellipsoid.
    """
    a, b = np.radians(latitude), np.radians(to_latitude)
    across = np.sin(np.radians(np.subtract(longitude, to_longitude)) / 2) ** 2
    haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * across
    return np.asarray(2 * 6371.0088 * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


@lru_cache(maxsize=1)
def _installed_geoid(folders: tuple[str, ...]) -> str | None:
    import pyproj.datadir

    datadir: Any = pyproj.datadir
    own = (*datadir.get_data_dir().split(os.pathsep), datadir.get_user_data_dir())
    system = (f"{sys.prefix}/share/proj", "/usr/share/proj", "/usr/local/share/proj")
    grids = (Path(f, name) for f in (*folders, *own, *system) if f for name in _GRID_NAMES)
    return next((str(grid) for grid in grids if grid.is_file()), None)


def find_geoid(path: "str | os.PathLike[str] | None") -> str | None:
    """The grid that the user named, else a global one among PROJ's data, else None."""
    if path is None:
        named = os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB", "")
        return _installed_geoid(tuple(named.split(os.pathsep)))
    if not os.path.isfile(path := os.path.expanduser(path)):
        raise ReadError([Problem(os.fspath(path), None, "the geoid grid does not exist")])
    undulation(os.path.abspath(path), np.zeros(1), np.zeros(1))
    return os.path.abspath(path)


@cache
def _copy(grid: str, version: tuple[int, ...], suffix: str) -> str:
    """A temporary copy of the grid. A link would need special rights on Windows."""
    folder = tempfile.mkdtemp(prefix="pwv-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return shutil.copyfile(grid, os.path.join(folder, "geoid" + suffix))


def _name_for_proj(grid: str) -> str:
    """A path under which PROJ can open the grid, which may be a temporary copy.

    PROJ splits a path at commas, and recognises the GTX format only by the file's extension.
    """
    with suppress(OSError), open(grid, "rb") as file:
        if file.read(2) not in (b"II", b"MM") and not grid.endswith(".gtx"):
            return _copy(grid, _version(grid), ".gtx")
    return _copy(grid, _version(grid), Path(grid).suffix) if "," in grid else os.path.abspath(grid)


def undulation(grid: str, latitude: Array, longitude: Array) -> Array:
    """The height of the geoid above the ellipsoid in m, bilinear; NaN outside the grid."""
    from pyproj.exceptions import ProjError

    known = (np.nan_to_num(angle, nan=999) for angle in (latitude, longitude))  # NaN has no runs
    starts = np.union1d(*map(run_starts, known))
    definition = f'+proj=vgridshift +grids="{_name_for_proj(grid)}" +multiplier=1'
    points = longitude[starts], latitude[starts], np.zeros(len(starts))
    try:
        shift = _transform(definition, *points, grid=grid)[2]
    except (ProjError, OSError):
        reason = "PROJ cannot read the file as a geoid grid in the GTX or GeoTIFF format"
        raise ReadError([Problem(grid, None, reason)]) from None
    shift[~np.isfinite(shift + latitude[starts] + longitude[starts])] = np.nan
    return np.repeat(shift, np.diff(starts, append=len(latitude)))


def distinct_positions(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """The distinct latitudes and longitudes, and each row's index into them.

    Launch sites are far fewer than soundings.
    """
    # NumPy sorts complex numbers many times faster than pairs.
    pairs, index = np.unique(latitude + 1j * longitude, return_inverse=True)
    return pairs.real, pairs.imag, index
