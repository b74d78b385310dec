"""Fields of a weather model at the height of each pixel of a terrain."""

from collections.abc import Iterator

import numpy as np

from pwv.analysis.weather_models.columns import at_points
from pwv.analysis.weather_models.joining import WeatherModel
from pwv.analysis.weather_models.saturation import without_doubtful
from pwv.data.geodesy import undulation
from pwv.data.mesh import Mesh
from pwv.data.table import Array, Table
from pwv.errors import DataError, OptionError, check_choice
from pwv.flags import Flag
from pwv.io.formats.grids.terrain import DATUMS, ELLIPSOID, SEA_LEVEL, Terrain
from pwv.io.sources.log import logger
from pwv.option_names import fetch_command, option, option_name
from pwv.physics.column import RESULTS
from pwv.wording import counted

_HEIGHT_RANGE = -500, 9000  # m; other values are codes for missing ones, or the sea floor
_PIXELS_AT_ONCE = 1 << 18


def _datum(terrain: Terrain, given: str | None) -> str:
    name = option_name("terrain_datum")
    if given is not None:
        check_choice(name, given, DATUMS)
        if terrain.datum not in (None, given):
            logger.warning(
                "%s states the datum %s, but %s is used", terrain.name, terrain.datum, name
            )
        return given
    ellipsoid = option("terrain_datum", ELLIPSOID)
    if terrain.datum is None:
        raise OptionError(
            f"{terrain.name} does not state what its heights refer to, which can change the delay "
            f"by 30 mm. Give {option('terrain_datum', SEA_LEVEL)}, as for SRTM and the Copernicus "
            f"elevation model, or {ellipsoid}, as for the geometry of InSAR programs"
        )
    return terrain.datum


class Pixels:
    """The positions of a terrain's pixels, and their heights above sea level."""

    def __init__(self, terrain: Terrain, datum: str | None, geoid: str | None) -> None:
        self.terrain = terrain
        self._latitude, self._longitude = map(terrain.of_pixels, ("latitude", "longitude"))
        height = terrain.height.ravel()
        self.datum = _datum(terrain, datum)
        if self.datum == ELLIPSOID:
            height = height - self._undulation(geoid)
        is_impossible = (height < _HEIGHT_RANGE[0]) | (height > _HEIGHT_RANGE[1])
        if is_impossible.any():
            logger.warning(
                "%s has %s with a height outside %d to %d m. These get no values",
                terrain.name,
                counted(int(is_impossible.sum()), "pixel"),
                *_HEIGHT_RANGE,
            )
            height = np.where(is_impossible, np.nan, height)
        self._height, self._mesh_key = height, ()

    def _undulation(self, geoid: str | None) -> Array:
        if geoid is None:
            raise DataError(
                f"{self.terrain.name} has ellipsoidal heights, but the model's are above sea "
                f"level: give a geoid grid with {option('geoid')}. "
                f"{fetch_command('--geoid')} downloads one"
            )
        found = np.empty(len(self._latitude), np.float32)
        for first in range(0, len(found), _PIXELS_AT_ONCE):
            own = slice(first, first + _PIXELS_AT_ONCE)
            found[own] = undulation(geoid, self._latitude[own], self._longitude[own])
        return found

    def _move_to(self, mesh: Mesh) -> None:
        has_height = ~np.isnan(self._height)
        latitude = np.where(has_height, self._latitude, np.nan)
        self._stencil, self._mesh_key = mesh.stencil(latitude, self._longitude), mesh.key  # type: ignore[assignment]
        if not self._stencil.inside.any():
            raise DataError(f"no pixel of {self.terrain.name} with a height lies inside the grid")
        if outside := int(has_height.sum()) - len(self._stencil.cell):
            logger.warning(
                "%s has %s outside the grid", self.terrain.name, counted(outside, "pixel")
            )

    def fields(self, model: WeatherModel, constants: str, threads: int) -> Iterator[Table]:
        """The fields by time and the terrain's dimensions, a few times at once."""
        if model.grid.mesh.key != self._mesh_key:
            self._move_to(model.grid.mesh)
        inside = self._stencil.inside
        rows = slice(None) if inside.all() else inside
        place = self._stencil, self._latitude[rows], self._height[rows]
        for times in model.batches(model.times, len(self._stencil.nodes), len(inside)):
            arguments = times, *place, constants, threads, (*RESULTS, "pressure")
            found = without_doubtful(model, at_points, *arguments)
            for name, values in found.items():
                if not isinstance(rows, slice):
                    blank = {"usable": False, "flags": int(Flag.NO_SURFACE)}.get(name, np.nan)
                    whole = np.full((len(times), len(inside)), blank, values.dtype)
                    whole[:, inside] = values
                    values = whole
                found[name] = values.reshape(len(times), *self.terrain.height.shape)
            yield {"time": times} | found
