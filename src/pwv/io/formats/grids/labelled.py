"""Describes a grid of labelled variables, by their names or their CF attributes."""

import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from pwv.data.mesh import Mesh
from pwv.data.table import Array
from pwv.io.formats.grids import axes
from pwv.io.formats.grids.chunks import RELEASES, Dimensions, GridVariable
from pwv.io.formats.grids.grid import (
    AT_SURFACE,
    CONSTANT,
    ON_LEVELS,
    Field,
    Grid,
    Naming,
    Nodes,
    Read,
    quantity_in_role,
    quantity_of,
)
from pwv.io.formats.grids.variables import Contents, Variable
from pwv.io.limits import Unreadable
from pwv.physics.units import convert
from pwv.warning import warn

_ALWAYS_NEEDED = ("temperature", "specific_humidity", "height")


def _is_at_surface(variable: Variable, level: Hashable) -> bool:
    """ECMWF stores its surface fields on model level 1, and leaves the other levels empty."""
    if variable.sizes[level] == 1 or variable.name == "lnsp":
        return True
    if variable.name != "z":
        return False
    wanted = {level: slice(1, None), RELEASES: slice(None)}
    column = variable.values(tuple(wanted.get(dim, 0) for dim in variable.dims))
    return bool(np.isnan(column).all())


def _saturation(contents: Contents, variable: Variable, mesh: Mesh) -> str:
    attrs = contents.attrs | variable.attrs
    if attrs.get("GRIB_centre") == "kwbc":
        return "gfs" if mesh.has_axes else "water"
    origin = " ".join(str(attrs.get(key)) for key in ("GRIB_centre", "institution", "history"))
    is_ecmwf = re.search("(?i)ecmf|ecmwf|grib_to_netcdf", origin)
    return "ecmwf" if is_ecmwf or axes.POINT_LEVELS in variable.dims else ""


def _is_on_one_pressure(contents: Contents, variable: Variable) -> bool:
    """Whether a geopotential without levels belongs to a pressure level, and not to the surface."""
    if kind := variable.text("GRIB_typeOfLevel"):
        return kind.startswith("isobaric")
    if variable.role or (variable.name != "z" and not quantity_of(str(variable.name), ON_LEVELS)):
        return False
    # xarray attaches a scalar coordinate to every variable, also to those at the surface.
    names = contents.variables
    if any(quantity_of(str(name), AT_SURFACE) == "surface_pressure" for name in names):
        return False
    scalars = (name for name, own in names.items() if not own.dims)
    return any(axes.pressures_of(contents, name) is not None for name in scalars)


def _read_constant(read: Read, last: int, _: Array, nodes: Nodes) -> Array:
    """A field that does not change. A merged file may have it at only some of its times."""
    values = read(np.zeros(1, int), nodes)
    for epoch in range(1, last + 1):
        if not np.isnan(values).all():
            break
        values = read(np.array([epoch]), nodes)
    return values


def _read_at_all_times(read: Read, epochs: Array, nodes: Nodes) -> Array:
    return np.repeat(read(np.zeros(1, int), nodes), len(epochs), axis=0)


def _refuse(cause: str, *_: Any) -> Array:
    raise Unreadable(cause)


def _check_dimensions(contents: Contents, variable: Variable, layout: Dimensions) -> None:
    for axis, size in variable.sizes.items():
        if axis in (*layout, RELEASES) or size == 1:
            continue
        # A surface field can have a dimension of levels: see `_is_at_surface`.
        if layout.level or not axes.is_level(contents, axis):
            raise Unreadable(
                f"the grid has an extra dimension, {axis}: select one value of it first"
            )


def _field(
    contents: Contents, variable: Variable, quantity: str, layout: Dimensions, naming: Naming
) -> Field:
    """The field without times or levels.

    A faulty variable that may never be needed raises its error only when it is read.
    """
    try:
        _check_dimensions(contents, variable, layout)
        source = GridVariable(variable, layout, naming.unit_of(quantity, variable.text("units")))
    except Unreadable as error:
        if quantity in _ALWAYS_NEEDED:
            raise
        return Field(None, partial(_refuse, error.cause))
    lazy = source.lazy if variable.is_on_dask else None
    if quantity in CONSTANT:
        read = partial(_read_constant, source.read, source.shape[0] - 1)
        return Field(None, read, lazy=None if source.shape[0] > 1 else lazy)
    read = source.read if layout.time else partial(_read_at_all_times, source.read)  # type: ignore[assignment]
    return Field(None, read, chunk=source.chunk, lazy=lazy)


def _read_hybrid(a: Array, b: Array, surface: Read, epochs: Array, nodes: Nodes) -> Array:
    return np.asarray(a[:, None] + b[:, None] * surface(epochs, nodes), np.float32)


def _lazy_hybrid(a: Array, b: Array, surface: Any) -> Any:
    return (a[:, None, None] + b[:, None, None] * surface()).astype(np.float32)


def _hybrid_pressure(contents: Contents, grid: Grid, level: Hashable) -> Field | None:
    """The pressure on CF's hybrid levels, a p0 + b ps or ap + b ps."""
    variables, surface = contents.variables, grid.fields.get("surface_pressure")
    if level not in variables or surface is None:
        return None
    names = dict(re.findall(r"(\w+): *(\w+)", variables[level].text("formula_terms")))
    terms = {term: variables[name] for term, name in names.items() if name in variables}
    scale = terms.get("ap", terms.get("p0"))
    if scale is None or not ("b" in terms and {"a", "ap"} & set(terms)):
        return None
    a = convert(scale.values(), Naming().unit_of("pressure", scale.text("units") or "Pa"))
    if "ap" not in terms:
        a = a * terms["a"].values()
    b = terms["b"].values()
    read = partial(_read_hybrid, a, b, surface.read)
    lazy = surface.lazy and partial(_lazy_hybrid, a, b, surface.lazy)
    return grid.fields["temperature"]._replace(read=read, lazy=lazy)


def _check_repeats(field: Field) -> None:
    """A time may occur twice where downloads were joined, but not with other values."""
    times, node = np.asarray(field.times), np.zeros(1, int)
    order = np.argsort(times, kind="stable")
    for place in np.flatnonzero(times[order][1:] == times[order][:-1]):
        first, second = field.read(order[place : place + 2], node)
        if not np.allclose(first, second, rtol=1e-3, atol=0, equal_nan=True):
            raise Unreadable(
                f"the grid has {times[order[place]]}Z twice, with different values: keep one of "
                "them, for example with xarray's drop_duplicates"
            )


def _candidates(contents: Contents, plane: set[Hashable]) -> list[Variable]:
    """The variables on the mesh. The user's choice comes first, and then a name that pwv knows."""

    def rank(variable: Variable) -> tuple[bool, bool]:
        return not variable.role, not quantity_of(str(variable.name), ON_LEVELS | AT_SURFACE)

    on_mesh = [
        own
        for own in contents.variables.values()
        if plane <= set(own.dims) and own.name not in own.dims
    ]
    return sorted(on_mesh, key=rank)


def _quantity(variable: Variable, is_on_levels: bool) -> str | None:
    if variable.role:
        return quantity_in_role(variable.role, is_on_levels)
    among = ON_LEVELS if is_on_levels else AT_SURFACE
    return quantity_of(str(variable.name), among, variable.text("standard_name"))


def _level_numbers(contents: Contents, variable: Variable, level: Hashable) -> Array:
    if level in contents.variables:
        return contents.variables[level].values()
    return np.arange(variable.sizes[level])


def describe(file_name: str, contents: Contents, naming: Naming) -> list[Grid]:
    contents = axes.with_level_unit(contents, naming)
    mesh, row, column = axes.find_mesh(contents)
    time = axes.find_times(contents)
    grid = Grid(file_name, mesh, {}, calendar=time.calendar)
    vertical: Hashable = None  # the dimension of the temperature's levels
    pressures_on: dict[Hashable, Array | None] = {}
    candidates = _candidates(contents, {row, column} - {None})
    for variable in candidates:
        others = [
            dim for dim in variable.dims if dim not in (time.dimension, row, column, RELEASES)
        ]
        level = next((axis for axis in others if axes.is_level(contents, axis)), None)
        if level is not None and not variable.sizes[level]:
            raise Unreadable(f"the grid has no levels. {axes.EMPTY_SLICE}")
        if level not in pressures_on:
            pressures_on[level] = axes.pressures_of(contents, level)
        pressures = pressures_on[level]
        if level is not None and pressures is None and _is_at_surface(variable, level):
            level = None
        quantity = _quantity(variable, level is not None)
        if not quantity or quantity in grid.fields:
            continue
        if quantity == "orography" and _is_on_one_pressure(contents, variable):
            continue
        has_unit = variable.text("units") or quantity in naming.units
        if quantity == "iwv" and not has_unit and len(candidates) > 1:
            warn(f"{file_name}: {variable.name} is not used, because it states no unit")
            continue
        if time.times is None and quantity not in CONSTANT:
            raise Unreadable("the grid has no time (time or valid_time), which pwv needs")
        own_time = time.dimension if time.dimension in variable.dims else None
        field = _field(
            contents, variable, quantity, Dimensions(own_time, level, row, column), naming
        )
        if quantity not in CONSTANT:
            is_mean = axes.is_long_mean(contents, variable, time)
            field = field._replace(times=time.times, is_mean=is_mean)
        if level is not None:
            levels = _level_numbers(contents, variable, level) if pressures is None else pressures
            field = field._replace(levels=levels, on_pressure=pressures is not None)
        grid.fields[quantity] = field
        if quantity == "relative_humidity":
            grid = grid._replace(saturation=_saturation(contents, variable, mesh))
        if quantity == "temperature":
            vertical = level
    if "pressure" not in grid.fields and (pressure := _hybrid_pressure(contents, grid, vertical)):
        grid.fields["pressure"] = pressure
    if time.times is not None and len(np.unique(time.times)) < len(time.times):
        for field in grid.fields.values():
            if field.times is not None:
                _check_repeats(field)
    return [grid]
