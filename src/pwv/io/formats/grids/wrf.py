"""Describes the output of the Weather Research and Forecasting model (WRF)."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from pwv.data.mesh import Mesh, shared_mesh
from pwv.data.table import Array
from pwv.io.formats.grids.chunks import Dimensions, GridVariable
from pwv.io.formats.grids.grid import CONSTANT, ON_LEVELS, Field, Grid, Nodes
from pwv.io.formats.grids.variables import Contents, Variable
from pwv.io.limits import Unreadable

_GRAVITY = 9.81  # m/s², with which WRF turns the height of its ground into geopotential


def _mid_level(staggered: Any) -> Any:
    return (staggered[:, 1:] + staggered[:, :-1]) / 2


# Each quantity, from WRF's variables. P and PH are perturbations, and T is θ minus 300 K.
_FORMULAS: dict[str, tuple[str, Callable[..., Array]]] = {
    "pressure": ("P PB", lambda p, base: (p + base) / 100),
    "temperature": ("T P PB", lambda t, p, base: (t + 300) * ((p + base) / 1e5) ** (2 / 7)),
    "specific_humidity": ("QVAPOR", lambda ratio: ratio / (1 + ratio)),
    "height": ("PH PHB", lambda ph, base: _mid_level(ph + base) / _GRAVITY),
    "surface_pressure": ("PSFC", lambda p: p / 100),
    "orography": ("HGT", lambda height: height),
}


def is_wrf(contents: Contents) -> bool:
    return {"XLAT", "XLONG", "Times"} <= set(contents.variables)


def _arranged(variable: Variable) -> GridVariable:
    *others, row, column = variable.dims
    time, level = (*others, None, None)[:2]
    return GridVariable(variable, Dimensions(time, level, row, column))


def _read(
    quantity: str, terms: list[GridVariable], own: Array, epochs: Array, nodes: Nodes
) -> Array:
    _, formula = _FORMULAS[quantity]
    return formula(*(term.read(own[epochs], nodes) for term in terms))


def _lazy(quantity: str, terms: list[GridVariable], own: Array) -> Any:
    _, formula = _FORMULAS[quantity]
    return formula(*(term.lazy()[own[0] : own[-1] + 1] for term in terms))


def _times(variable: Variable) -> Array:
    texts = np.ascontiguousarray(variable.values())
    if texts.ndim == 2:  # netCDF stores single characters
        texts = texts.view(f"S{texts.shape[1]}").ravel()
    return np.char.replace(texts.astype(str), "_", "T").astype("datetime64[s]")


def _mesh_at(contents: Contents, epoch: int) -> Mesh:
    """A file may give the positions of a fixed domain only once."""
    north, east = contents.variables["XLAT"], contents.variables["XLONG"]
    box = (epoch, slice(None), slice(None))[-len(north.dims) :]
    return shared_mesh(north.values(box), east.values(box))


def _fields(contents: Contents, times: Array, epochs: Array) -> dict[str, Field]:
    levels, fields = np.arange(contents.variables["T"].shape[1]), {}
    for quantity, (names, _) in _FORMULAS.items():
        if not set(names.split()) <= set(contents.variables):
            continue
        terms = [_arranged(contents.variables[name]) for name in names.split()]
        own = epochs[:1] if quantity in CONSTANT else epochs
        is_on_dask = all(term.variable.is_on_dask for term in terms)
        fields[quantity] = Field(
            None if quantity in CONSTANT else times[epochs],
            partial(_read, quantity, terms, own),
            levels if quantity in ON_LEVELS else None,
            chunk=terms[0].chunk,
            lazy=partial(_lazy, quantity, terms, own) if is_on_dask else None,
        )
    return fields


def describe(file_name: str, contents: Contents) -> list[Grid]:
    """One grid for each position of the domain, because a nest can follow a storm."""
    needed = {name for quantity in ON_LEVELS for name in _FORMULAS.get(quantity, [""])[0].split()}
    if lacking := sorted(needed - set(contents.variables)):
        raise Unreadable(f"the WRF output lacks {', '.join(lacking)}, which pwv needs")
    if len(contents.variables["T"].dims) != 4:
        raise Unreadable("the WRF output has lost its dimension Time: select a list of times")
    times, grids = _times(contents.variables["Times"]), []
    meshes = [_mesh_at(contents, epoch) for epoch in range(len(times))]
    for _, run in groupby(range(len(times)), lambda epoch: meshes[epoch].key):
        epochs = np.array(list(run))
        grids.append(Grid(file_name, meshes[epochs[0]], _fields(contents, times, epochs)))
    return grids
