"""Delays, Tm and IWV from the vertical columns of a weather model, integrated as soundings are."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv import _core
from pwv.analysis.weather_models.checks import (
    has_sparse_levels,
    heights_contradict,
    is_impossible_ground,
    is_too_dry,
    is_upside_down,
)
from pwv.analysis.weather_models.levels import (
    continued_below_ground,
    has_heights,
    load_levels,
    lowest_unmasked,
    surface_pressure,
)
from pwv.analysis.weather_models.model import (
    SURFACE_PRESSURES,
    VALUES_AT_ONCE,
    Values,
    WeatherModel,
)
from pwv.analysis.weather_models.saturation import without_doubtful, without_doubtful_iwv
from pwv.data.mesh import Stencil
from pwv.data.table import Array, Table
from pwv.errors import Problem
from pwv.flags import Flag
from pwv.physics.arrays import make_profiles
from pwv.physics.column import DETAILS, REJECTING_BITS, RESULTS
from pwv.physics.constants import constants_named
from pwv.physics.heights import to_geometric, to_geopotential

NAMES = RESULTS + DETAILS[:4]
_POINTS_AT_ONCE = 1 << 15
_DEEPEST_VALLEY = 2000  # m below all four nodes; a deeper mask is rather a gap in the file


def lack_of_heights(model: WeatherModel) -> Problem | None:
    """The problem of a model whose levels have no heights, or None if they have."""
    if has_heights(model):
        return None
    cause = (
        "the grid has no geopotential (z), so the integration cannot start at a given height: "
        "download that variable too"
    )
    return Problem(model.grid.name, None, cause)


def has_ground(model: WeatherModel | Values) -> bool:
    """Whether the model knows where its ground is. Model levels start there by themselves."""
    quantities = set(model.quantities)
    has_pressure = bool(quantities & set(SURFACE_PRESSURES))
    return has_pressure or not model.on_pressure or {"orography", "height"} <= quantities


def blank_out(table: Table, where: Array | slice, flag: Flag) -> None:
    """Remove the results at some places of the first axis, and give the reason."""
    for name, values in table.items():
        values[where] = {"usable": False, "flags": int(flag)}.get(name, np.nan)


def _with_flags(results: Table, flags: Array, values: Values) -> Table:
    """Add the flags that are particular to a model's columns, and the column `usable`."""
    flags &= ~np.uint32(Flag.TEMPERATURE_OUTLIER)  # a model has no thermometer to fail
    flags[is_too_dry(results["iwv"], results["tm"])] |= np.uint32(Flag.OUT_OF_RANGE)
    if values.on_pressure:
        assert values.levels is not None
        flags[has_sparse_levels(values.levels, results["pressure"])] |= np.uint32(
            Flag.LEVELS_SKIPPED
        )
    is_usable = (flags & np.uint32(REJECTING_BITS)) == 0
    return results | {"usable": is_usable, "flags": flags}


class Points(NamedTuple):
    """Stations or pixels within a model's grid."""

    stencil: Stencil
    latitude: Array
    height: Array  # m above sea level


@dataclass(frozen=True)
class Integration:
    """How the columns of a model are integrated."""

    constants: str
    threads: int
    height: float | None = None  # above sea level, at which the columns on the nodes start
    needs_iwv: bool = True  # Without it, a doubt about the humidity does not cost pressure and Tm.

    def on_nodes(self, values: Values, latitude: Array) -> Table:
        """The columns above the nodes, by time and node.

        They start at `height`, else at the surface pressure, else at the orography.
        """
        epochs, levels, nodes = values.arrays["temperature"].shape
        size = max(VALUES_AT_ONCE // (epochs * levels), 1)
        parts = []
        for first in range(0, nodes, size):  # This limits the memory of the derived fields.
            some_nodes = slice(first, first + size)
            columns = partial(self._on_nodes, latitude=latitude[some_nodes])
            parts.append(without_doubtful(values.at(some_nodes), columns))
        if len(parts) == 1:
            return parts[0]
        return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}

    def _on_nodes(self, values: Values, latitude: Array) -> Table:
        levels = load_levels(values)
        bottom = surface_pressure(values) if self.height is None else None
        site: dict[str, Array] = {"latitude": latitude}
        if self.height is not None:
            site["bottom_height"] = to_geopotential(np.asarray(self.height, float), latitude)
        elif bottom is not None:
            site["bottom"] = bottom[:, 0]
        elif values.on_pressure and has_ground(values):
            site["bottom_height"] = values.arrays["orography"][:, 0]
        is_impossible = is_upside_down(levels)
        if "bottom" in site:
            is_impossible |= is_impossible_ground(site["bottom"])
            site["bottom"] = site["bottom"].clip(0, 1200)  # as `make_profiles` demands
        profiles, shape = make_profiles(levels, site, axis=1)
        rows, flags, _ = profiles.integrate(
            0, constants_named(self.constants), True, self.threads, False
        )
        flags = flags.reshape(shape)
        start = site.get("bottom", site.get("bottom_height"))
        if start is not None:
            flags[np.isnan(np.broadcast_to(start, shape))] |= np.uint32(Flag.NO_SURFACE)
        elif not has_ground(values):
            flags |= np.uint32(Flag.NO_SURFACE)
        flags[is_impossible] |= np.uint32(Flag.OUT_OF_RANGE)
        if "height" in values.arrays:
            flags[heights_contradict(levels)] |= np.uint32(Flag.HEIGHT_JUMP)
        results = {name: row.reshape(shape) for name, row in zip(NAMES, rows, strict=False)}
        results["height"] = to_geometric(results["height"], latitude)
        return _with_flags(results, flags, values)

    def at_points(
        self, values: Values, points: Points, names: tuple[str, ...] = NAMES[:-1]
    ) -> Table:
        """The columns above some points, in single precision, by time and point.

        `values` are those at the nodes of the stencil. Each level is interpolated bilinearly.
        """
        checked = without_doubtful if self.needs_iwv else without_doubtful_iwv
        return checked(values, partial(self._at_points, points=points, names=names))

    def _at_points(self, values: Values, points: Points, names: tuple[str, ...]) -> Table:
        stencil, latitude, height = points
        levels = load_levels(values)
        is_contradicted = heights_contradict(levels)
        unmasked = None
        if values.on_pressure:
            unmasked = lowest_unmasked(levels)
            levels = continued_below_ground(levels, values.has_lowest)
        else:
            levels["pressure"] = levels["pressure"] ** 0.2  # csrc/grids.hpp gives the reason
        fields = [
            np.ascontiguousarray(np.swapaxes(field, 1, 2) if field.ndim == 3 else field, np.float32)
            for field in levels.values()
        ]
        shape = len(levels["temperature"]), len(height)
        results = {name: np.empty(shape, np.float32) for name in names}
        flags = np.empty(shape, np.uint32)
        constants = constants_named(self.constants)
        for first in range(0, len(height), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            start = to_geopotential(height[part], latitude[part])
            places = stencil.across[part], stencil.down[part], latitude[part], start
            rows, flags[:, part] = _core.integrate_points(
                fields, stencil.corners, stencil.cell[part], places, constants, self.threads
            )
            for name in names:
                results[name][:, part] = rows[NAMES.index(name)]
        if is_contradicted.any():
            in_cell = np.asarray(is_contradicted[:, stencil.corners].any(axis=2))
            flags[in_cell[:, stencil.cell]] |= np.uint32(Flag.HEIGHT_JUMP)
        if unmasked is not None:
            depth = np.fmin.reduce(unmasked[:, stencil.corners], axis=2)[:, stencil.cell] - height
            flags[depth > 0] |= np.uint32(Flag.EXTRAPOLATED)
            flags[depth > _DEEPEST_VALLEY] |= np.uint32(Flag.NO_SURFACE)
        return _with_flags(results, flags, values)
