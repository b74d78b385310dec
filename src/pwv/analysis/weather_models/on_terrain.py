"""Fields of a weather model at the height of each pixel of a terrain."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.weather_models.columns import Integration, Points, blank_out
from pwv.analysis.weather_models.model import Values
from pwv.data.geodesy import undulation
from pwv.data.mesh import Mesh
from pwv.data.table import Array, Table
from pwv.errors import DataError, OptionError, check_choice
from pwv.flags import Flag
from pwv.io.formats.grids.rasters import DATUMS, ELLIPSOID, SEA_LEVEL, Raster, Window
from pwv.option_names import fetch_command, option, option_name
from pwv.physics.column import RESULTS
from pwv.warning import warn
from pwv.wording import counted

_NAMES = (*RESULTS, "pressure")
_HEIGHT_RANGE = -500, 9000  # m; other values are codes for missing ones, or the sea floor
_PIXELS_IN_WINDOW = 1 << 21  # The model is read again for each window, so these are large.
_PIXELS_AT_ONCE = 1 << 18
# Degrees. No imaging radar looks flatter, and the projection would ignore the Earth's curvature.
_MOST_INCIDENCE = 70
_SAME_PIXEL = 1e-4  # degrees


@dataclass(frozen=True, eq=False)
class Pixels:
    """One window of a terrain, placed on a model's mesh."""

    shape: tuple[int, ...]
    points: Points  # the pixels that have a height and lie inside the mesh
    slant: Array | None  # of each point, the slant delay over the zenith delay

    @property
    def size(self) -> int:
        return len(self.points.stencil.inside)

    @property
    def nodes(self) -> Array:
        return self.points.stencil.nodes

    def blank(self, epochs: int) -> Table:
        """Fields without any value."""
        kinds: dict[str, Any] = dict.fromkeys(_NAMES, np.float32)
        kinds |= {"usable": bool, "flags": np.uint32}
        if self.slant is not None:
            kinds["slant_delay"] = np.float32
        table = {name: np.empty((epochs, *self.shape), kind) for name, kind in kinds.items()}
        blank_out(table, slice(None), Flag.NO_SURFACE)
        return table

    def fields(self, values: Values, integration: Integration) -> Table:
        """The fields by time and the window's dimensions, from the values at `nodes`."""
        results = integration.at_points(values, self.points, _NAMES)
        if self.slant is not None:
            results["slant_delay"] = results["ztd"] * self.slant
        epochs = len(results["ztd"])
        inside = self.points.stencil.inside
        if inside.all():
            return {name: field.reshape(epochs, *self.shape) for name, field in results.items()}
        whole = self.blank(epochs)
        for name, field in results.items():
            whole[name].reshape(epochs, -1)[:, inside] = field
        return whole


class TerrainWindow(NamedTuple):
    """Some rows of a terrain. Its further arrays have a value for each pixel."""

    window: Window
    latitude: Array
    longitude: Array
    height: Array  # m above sea level, or NaN
    incidence: Array | None  # degrees, or NaN


def _datum(terrain: Raster, given: str | None) -> str:
    """What the terrain's heights refer to: as the user gave it, or else as its file states."""
    name = option_name("terrain_datum")
    if given is not None:
        check_choice(name, given, DATUMS)
        if terrain.datum not in (None, given):
            warn(f"{terrain.name} states the datum {terrain.datum}, but {name} is used")
        return given
    ellipsoid = option("terrain_datum", ELLIPSOID)
    if terrain.datum is None:
        raise OptionError(
            f"{terrain.name} does not state what its heights refer to, which can change the delay "
            f"by 30 mm. Give {option('terrain_datum', SEA_LEVEL)}, as for SRTM and the Copernicus "
            f"elevation model, or {ellipsoid}, as for the geometry of InSAR programs"
        )
    return terrain.datum


def _check_incidence(incidence: Raster | float | None, terrain: Raster) -> None:
    if isinstance(incidence, float) and not 0 <= incidence <= _MOST_INCIDENCE:
        raise OptionError(
            f"{option_name('incidence')} must be 0 to {_MOST_INCIDENCE} degrees from the zenith; "
            f"got {incidence:g}"
        )
    if isinstance(incidence, Raster) and incidence.shape != terrain.shape:
        size, wanted = (" × ".join(map(str, raster.shape)) for raster in (incidence, terrain))
        raise DataError(
            f"{incidence.name} has {size} pixels, but {terrain.name} has {wanted}: resample the "
            "incidence angles to the terrain's pixels"
        )


class Terrain:
    """Reads a terrain window by window, and counts the pixels that get no values."""

    def __init__(
        self,
        heights: Raster,
        datum: str | None,
        geoid: str | None,
        incidence: Raster | float | None,
    ) -> None:
        self.raster = heights
        self.datum = _datum(heights, datum)
        self._geoid = geoid
        self._incidence = incidence
        _check_incidence(incidence, heights)
        if self.datum == ELLIPSOID and geoid is None:
            raise DataError(
                f"{heights.name} has ellipsoidal heights, but the model's are above sea level: "
                f"give a geoid grid with {option('geoid')}. {fetch_command('--geoid')} "
                "downloads one"
            )
        self._impossible = self._without_angle = 0
        self._largest_angle = np.nan
        # The numbers of pixels with a height, by mesh.
        self._inside: Counter[Any] = Counter()
        self._outside: Counter[Any] = Counter()

    def windows(self) -> Iterator[TerrainWindow]:
        """Read the terrain in windows of whole rows."""
        rows, *others = self.raster.shape
        step = max(_PIXELS_IN_WINDOW // int(np.prod(others)), 1)
        for first in range(0, rows, step):
            window = self.raster.window(slice(first, min(first + step, rows)))
            latitude, longitude = window.of_pixels("latitude"), window.of_pixels("longitude")
            height = self._above_sea_level(window.values.ravel(), latitude, longitude)
            yield TerrainWindow(window, latitude, longitude, height, self._angles(window, height))

    def _above_sea_level(self, height: Array, latitude: Array, longitude: Array) -> Array:
        """The orthometric heights, with NaN for the impossible ones."""
        height = height.copy()
        if self.datum == ELLIPSOID:
            assert self._geoid
            for first in range(0, len(height), _PIXELS_AT_ONCE):
                part = slice(first, first + _PIXELS_AT_ONCE)
                height[part] -= undulation(self._geoid, latitude[part], longitude[part])
        is_impossible = (height < _HEIGHT_RANGE[0]) | (height > _HEIGHT_RANGE[1])
        self._impossible += int(is_impossible.sum())
        height[is_impossible] = np.nan
        return height

    def _angles(self, window: Window, height: Array) -> Array | None:
        """The incidence angle of each pixel of a window, or None if no angle was given."""
        if self._incidence is None:
            return None
        if not isinstance(self._incidence, Raster):
            return np.broadcast_to(np.float32(self._incidence), height.shape)
        angles = self._incidence.window(window.rows)
        if "latitude" in angles.coordinates:
            for name in ("latitude", "longitude"):
                apart = (angles.of_pixels(name) - window.of_pixels(name) + 180) % 360 - 180
                if (np.abs(apart) > _SAME_PIXEL).any():
                    raise DataError(
                        f"the pixels of {self._incidence.name} lie elsewhere than those of "
                        f"{self.raster.name}, or in another order: resample them to the terrain"
                    )
        values = angles.values.ravel()
        self._largest_angle = np.fmax(self._largest_angle, np.fmax.reduce(values))
        is_known = (values > 0) & (values <= _MOST_INCIDENCE)  # InSAR programs fill gaps with 0
        self._without_angle += int(np.sum(~is_known & ~np.isnan(height)))
        return np.where(is_known, values, np.nan)

    def placed(self, terrain: TerrainWindow, mesh: Mesh) -> Pixels:
        """Place a window on a mesh. It counts the pixels, so call it once per window and mesh."""
        has_height = ~np.isnan(terrain.height)
        stencil = mesh.stencil(np.where(has_height, terrain.latitude, np.nan), terrain.longitude)
        self._inside[mesh.key] += len(stencil.cell)
        self._outside[mesh.key] += int(has_height.sum()) - len(stencil.cell)
        inside = slice(None) if stencil.inside.all() else stencil.inside
        slant = (
            None if terrain.incidence is None else 1 / np.cos(np.radians(terrain.incidence[inside]))
        )
        points = Points(stencil, terrain.latitude[inside], terrain.height[inside])
        return Pixels(terrain.window.values.shape, points, slant)

    def finish(self) -> None:
        """Report the pixels that got no values. Call this after the last window."""
        name = self.raster.name
        if self._impossible:
            warn(
                f"{name} has {counted(self._impossible, 'pixel')} with a height outside "
                f"{_HEIGHT_RANGE[0]:.0f} to {_HEIGHT_RANGE[1]:.0f} m. These get no values"
            )
        if not any(self._inside.values()):
            raise DataError(f"no pixel of {name} with a height lies inside the grid")
        outside = max(self._outside.values())
        if outside:
            warn(f"{name} has {counted(outside, 'pixel')} outside the grid")
        if isinstance(self._incidence, Raster):
            self._finish_angles(self._incidence)

    def _finish_angles(self, angles: Raster) -> None:
        if not angles.states_unit and self._largest_angle < np.pi / 2:
            raise DataError(
                f"{angles.name} states no unit, and its largest value is "
                f"{self._largest_angle:.2f}. Give the incidence angle in degrees, and not in "
                "radians or as a cosine"
            )
        if self._without_angle:
            warn(
                f"{angles.name} has {counted(self._without_angle, 'pixel')} without an angle "
                f"between 0 and {_MOST_INCIDENCE} degrees. These get no slant delay"
            )
