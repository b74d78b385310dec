"""Values at points from a model's fields at its own surface, which lies at another height.

The values of each of the four surrounding nodes are reduced to the point's height, then weighted.
"""

import numpy as np

from pwv import defaults
from pwv.analysis.retrieval.weather_records import MAX_RISE, VMF_GRID_SIGMA
from pwv.analysis.weather_models.columns import Points
from pwv.analysis.weather_models.model import Values
from pwv.data.flag_columns import flagged, is_usable
from pwv.data.mesh import Stencil
from pwv.data.table import Array, Table
from pwv.flags import Flag
from pwv.physics.constants import LAPSE_RATE
from pwv.physics.heights import (
    pressure_ratio,
    standard_temperature,
    to_geometric,
    water_vapour_ratio,
)
from pwv.physics.humidity import saturation_pressure

_VMF_RISE = 2500.0  # m; its cells are so large that their mean height can be far from a station's
_VMF_PER_METRE = 0.003  # hPa; its reduction takes a standard atmosphere for the real temperature


def _around(values: Values, quantity: str, stencil: Stencil) -> Array:
    """A quantity at the four nodes around each point, or NaN if the model lacks it."""
    if quantity not in values.arrays:
        return np.full((len(values.has_lowest), len(stencil.cell), 4), np.nan)
    return stencil.around(values.arrays[quantity][:, 0])


def _finished(stencil: Stencil, reduced: Table, rise: Array, most: float) -> Table:
    """Weight the nodes' values, and flag the points over `most` metres from the model's surface."""
    table = {name: stencil.weighted(values) for name, values in reduced.items()}
    is_empty = np.isnan(list(table.values())).all(axis=0)
    is_far = stencil.weighted(np.abs(rise)) > most
    flags = flagged(is_far, Flag.NO_SURFACE) | flagged(is_empty, Flag.TOO_FEW_LEVELS)
    flags |= flagged(np.isnan(stencil.weighted(rise)), Flag.HEIGHT_ASSUMED)
    return table | {"usable": is_usable(flags), "flags": flags}


def from_surface(values: Values, points: Points) -> Table:
    """The surface meteorology, and the model's own IWV if it has that, by time and point."""
    stencil, latitude, height = points
    quantities = "surface_pressure", "surface_temperature", "surface_dewpoint", "orography"
    pressure, temperature, dewpoint, ground = (_around(values, q, stencil) for q in quantities)
    known_rise = height[:, None] - to_geometric(ground, latitude[:, None])
    # Without any orography the model's surface is taken to be at the point. A gap in it stays one.
    rise = known_rise if "orography" in values.arrays else np.zeros_like(known_rise)
    vapour = saturation_pressure(dewpoint)
    standard = standard_temperature(height[:, None] - rise)
    ratio = pressure_ratio(
        np.where(np.isnan(temperature), standard, temperature), vapour / pressure, rise
    )
    reduced = {
        "pressure": pressure * ratio,
        "temperature": temperature - LAPSE_RATE * rise,
        "vapour_pressure": vapour * ratio,
    }
    if "iwv" in values.arrays:
        at_ground = _around(values, "iwv", stencil)
        reduced["iwv"] = at_ground * np.exp(-known_rise / defaults.SCALE_HEIGHT)
        reduced["height_correction"] = reduced["iwv"] - at_ground
    return _finished(stencil, reduced, known_rise, MAX_RISE)


def from_vmf(values: Values, points: Points) -> Table:
    """The delays and the pressure at an ellipsoidal `height`, by the reduction of Kouba (2008)."""
    stencil, latitude, height = points

    def delay_per_hectopascal(at: Array) -> Array:
        gravity = 1 - 0.00266 * np.cos(np.radians(2 * latitude[:, None])) - 0.28e-6 * at
        return np.asarray(0.0022768 / gravity)

    zhd, zwd, ground = (
        _around(values, q, stencil) for q in ("zhd", "zwd", "ellipsoidal_orography")
    )
    rise = height[:, None] - ground
    pressure = zhd / delay_per_hectopascal(ground) * (1 - 2.26e-5 * rise) ** 5.225
    zhd = pressure * delay_per_hectopascal(height[:, None])
    zwd = zwd * water_vapour_ratio(rise, defaults.SCALE_HEIGHT)
    reduced = {"zhd": zhd, "zwd": zwd, "ztd": zhd + zwd, "pressure": pressure}
    table = _finished(stencil, reduced, rise, _VMF_RISE)
    reduction_sigma = _VMF_PER_METRE * stencil.weighted(np.abs(rise))
    return table | {"pressure_sigma": np.hypot(VMF_GRID_SIGMA, reduction_sigma)}
