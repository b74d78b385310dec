"""Delays, Tm and IWV from the vertical columns of a weather model, integrated as soundings are."""

import numpy as np

from pwv import _core
from pwv.analysis.weather_models.checks import heights_contradict, is_impossible_ground, is_too_dry
from pwv.analysis.weather_models.joining import WeatherModel
from pwv.analysis.weather_models.levels import (
    continued_below_ground,
    has_heights,
    load_levels,
    surface_pressure,
)
from pwv.data.mesh import Stencil
from pwv.data.table import Array, Table
from pwv.errors import DataError
from pwv.flags import Flag
from pwv.physics.arrays import make_profiles
from pwv.physics.column import DETAILS, REJECTING_BITS, RESULTS
from pwv.physics.constants import constants_named
from pwv.physics.heights import to_geometric, to_geopotential

NAMES = RESULTS + DETAILS[:4]
_POINTS_AT_ONCE = 1 << 15


def check_heights(model: WeatherModel) -> None:
    if not has_heights(model):
        raise DataError(
            f"{model.grid.name} has no geopotential (z), so the integration cannot start at a "
            "given height: download that variable too"
        )


def has_ground(model: WeatherModel) -> bool:
    """Whether the model knows where its ground is. Model levels start there by themselves."""
    has_pressure = {"surface_pressure", "log_surface_pressure"} & set(model.parts)
    return bool(
        has_pressure or not model.on_pressure or {"orography", "height"} <= set(model.parts)
    )


def _with_flags(found: Table, flags: Array) -> Table:
    flags &= ~np.uint32(Flag.TEMPERATURE_OUTLIER)  # a model has no thermometer to fail
    flags[is_too_dry(found["iwv"], found["tm"])] |= np.uint32(Flag.OUT_OF_RANGE)
    return found | {"usable": flags & np.uint32(REJECTING_BITS) == 0, "flags": flags}


def on_nodes(
    model: WeatherModel, times: Array, height: float | None, constants: str, threads: int
) -> Table:
    """The columns above all nodes, by time, row and column.

    They start at `height` above sea level, else at the surface pressure, else at the orography.
    """
    mesh = model.grid.mesh
    latitude, levels = mesh.positions()[0], load_levels(model, times, None)
    site: dict[str, Array] = {"latitude": latitude}
    if height is not None:
        check_heights(model)
        site["bottom_height"] = to_geopotential(np.asarray(height, float), latitude)
    elif (bottom := surface_pressure(model, times, None)) is not None:
        site["bottom"] = bottom[:, 0]
    elif model.on_pressure and has_ground(model):
        site["bottom_height"] = model.read("orography", times, None)[:, 0]
    profiles, shape = make_profiles(levels, site, axis=1)
    values, flags, _ = profiles.integrate(0, constants_named(constants), True, threads, False)
    flags = flags.reshape(shape)
    start = site.get("bottom", site.get("bottom_height", 0 if has_ground(model) else np.nan))
    flags[np.isnan(np.broadcast_to(start, shape))] |= np.uint32(Flag.NO_SURFACE)
    if "bottom" in site:
        flags[is_impossible_ground(site["bottom"])] |= np.uint32(Flag.OUT_OF_RANGE)
    if "bottom_height" in site:
        flags[heights_contradict(levels)] |= np.uint32(Flag.HEIGHT_JUMP)
    found = {name: row.reshape(shape) for name, row in zip(NAMES, values, strict=False)}
    found["height"] = to_geometric(found["height"], latitude)
    found = _with_flags(found, flags)
    return {name: own.reshape(len(times), *mesh.shape) for name, own in found.items()}


def at_points(
    model: WeatherModel,
    times: Array,
    stencil: Stencil,
    latitude: Array,
    height: Array,
    constants: str,
    threads: int,
    names: tuple[str, ...] = NAMES[:-1],
) -> Table:
    """The columns above the points of a stencil, in single precision, by time and point.

    Each level is interpolated bilinearly. A column starts at its point's `height` above sea level.
    """
    check_heights(model)
    levels = load_levels(model, times, stencil.nodes)
    is_contradicted = heights_contradict(levels)
    if model.on_pressure:
        levels = continued_below_ground(levels)
    else:
        levels["pressure"] = levels["pressure"] ** 0.2  # csrc/grids.hpp gives the reason
    fields = [
        np.ascontiguousarray(np.swapaxes(own, 1, 2) if own.ndim == 3 else own, np.float32)
        for own in levels.values()
    ]
    shape = len(times), len(height)
    found, flags = {name: np.empty(shape, np.float32) for name in names}, np.empty(shape, np.uint32)
    for first in range(0, len(height), _POINTS_AT_ONCE):
        own = slice(first, first + _POINTS_AT_ONCE)
        start = to_geopotential(height[own], latitude[own])
        places = stencil.across[own], stencil.down[own], latitude[own], start
        values, flags[:, own] = _core.integrate_points(
            fields, stencil.corners, stencil.cell[own], places, constants_named(constants), threads
        )
        for name in names:
            found[name][:, own] = values[NAMES.index(name)]
    if is_contradicted.any():
        in_cell = np.asarray(is_contradicted[:, stencil.corners].any(axis=2))
        flags[in_cell[:, stencil.cell]] |= np.uint32(Flag.HEIGHT_JUMP)
    return _with_flags(found, flags)
