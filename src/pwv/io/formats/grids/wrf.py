"""Describes the output of the Weather Research and Forecasting model (WRF)."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from pwv.data.mesh import Mesh
from pwv.data.table import Array
from pwv.io.formats.grids.grid import CONSTANT, ON_LEVELS, Field, Grid, Reopen
from pwv.io.formats.grids.labelled import Dimensions, read_variable
from pwv.io.sources.limits import Unreadable

if TYPE_CHECKING:
    import xarray as xr

_GRAVITY = 9.81  # m/s², with which WRF turns the height of its ground into geopotential


def _mid_level(staggered: Array) -> Array:
    return np.asarray((staggered[:, 1:] + staggered[:, :-1]) / 2)


# Each quantity, from WRF's variables. P and PH are perturbations, and T is θ minus 300 K.
_FORMULAS: dict[str, tuple[str, Callable[..., Array]]] = {
    "pressure": ("P PB", lambda p, base: (p + base) / 100),
    "temperature": ("T P PB", lambda t, p, base: (t + 300) * ((p + base) / 1e5) ** (2 / 7)),
    "specific_humidity": ("QVAPOR", lambda ratio: ratio / (1 + ratio)),
    "height": ("PH PHB", lambda ph, base: _mid_level(ph + base) / _GRAVITY),
    "surface_pressure": ("PSFC", lambda p: p / 100),
    "orography": ("HGT", lambda height: height),
}


def is_wrf(dataset: "xr.Dataset") -> bool:
    return {"XLAT", "XLONG", "Times"} <= set(dataset.variables)


def _read(reopen: Reopen, quantity: str, own: Array, epochs: Array, nodes: Array | None) -> Array:
    names, formula = _FORMULAS[quantity]
    parts = []
    for name in names.split():
        *others, row, column = reopen().variables[name].dims
        time, level = (*others, None, None)[:2]
        dims = Dimensions(time, level, row, column)
        parts.append(read_variable(reopen, name, dims, (1, 0), own[epochs], nodes))
    return formula(*parts)


def describe(file_name: str, reopen: Reopen) -> list[Grid]:
    """One grid for each position of the domain, because a nest can follow a storm."""
    dataset = reopen()
    needed = {name for quantity in ON_LEVELS for name in _FORMULAS.get(quantity, [""])[0].split()}
    if lacking := sorted(needed - set(dataset.variables)):
        raise Unreadable(f"the WRF output lacks {', '.join(lacking)}, which pwv needs")
    if dataset["T"].ndim != 4:
        raise Unreadable("the WRF output has lost its dimension Time: select a list of times")
    times = np.char.replace(dataset["Times"].values.astype(str), "_", "T").astype("datetime64[s]")
    levels, grids = np.arange(dataset["T"].shape[1]), []
    # A file may give the positions of a fixed domain only once.
    positions, axis = dataset[["XLAT", "XLONG"]], dataset["T"].dims[0]
    at_times = (positions.isel({axis: i}, missing_dims="ignore") for i in range(len(times)))
    meshes = (Mesh(own["XLAT"], own["XLONG"]) for own in at_times)
    for _key, run in groupby(enumerate(meshes), lambda item: item[1].key):
        epochs, (mesh, *_) = zip(*run, strict=True)
        own = np.array(epochs)
        fields = {
            quantity: Field(
                None if quantity in CONSTANT else times[own],
                partial(_read, reopen, quantity, own),
                levels if quantity in ON_LEVELS else None,
            )
            for quantity, (names, _) in _FORMULAS.items()
            if set(names.split()) <= set(dataset.variables)
        }
        grids.append(Grid(file_name, mesh, fields))
    return grids
