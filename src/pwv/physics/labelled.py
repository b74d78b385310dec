"""`integrate` for xarray: labelled arrays in and out, lazily where Dask backs them."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pwv.errors import OptionError, UnitError
from pwv.physics.arrays import as_floats, is_quantity, magnitude
from pwv.physics.blocks import Axes, map_columns
from pwv.physics.units import conversion, convert

_LEVEL_NAME = re.compile(r"(?i)lev|isobaric|pressure|bottom_top|hybrid")
_UNITS = {"zhd": "m", "zwd": "m", "ztd": "m", "tm": "K", "iwv": "kg m-2", "usable": "", "flags": ""}


def in_pwv_units(name: str, values: Any) -> Any:
    """Convert by a pint unit or a `units` attribute; values with neither are taken as they are."""
    if is_quantity(values):
        return magnitude(name, values)
    if not isinstance(values, xr.DataArray):
        return values
    if is_quantity(values.data):
        return values.copy(data=magnitude(name, values.data))
    if not (unit := values.attrs.get("units")):
        return values
    if (by := conversion(name, str(unit))) is None:
        raise UnitError(f"{name} has the unit {unit!r}, which pwv cannot convert")
    return convert(values, by)  # type: ignore[arg-type]


def _level_dimension(pressure: Any, dims: tuple[Any, ...]) -> Any:
    """Return the dimension along which the pressure varies, or the last one if that is unclear."""
    own = [dim for dim in getattr(pressure, "dims", ()) if dim in dims]
    if len(own) == 1:
        return own[0]
    if len(named := [dim for dim in dims if _LEVEL_NAME.search(str(dim))]) == 1:
        return named[0]
    if not own or not pressure.size:
        return dims[-1]
    # A sample is enough: the whole of one axis, at a few places on the other axes.
    spread = {}
    for dim in reversed(own):
        few = {d: slice(0, None, size // 8 + 1) for d, size in pressure.sizes.items() if d != dim}
        if pressure.chunks:  # Few of its chunks should be computed.
            few = dict.fromkeys(few, slice(1))
        sample = pressure.isel(few).transpose(dim, ...).data
        values = np.asarray(getattr(sample, "magnitude", sample), float)
        spread[dim] = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values)).mean()
    return max(spread, key=spread.__getitem__)


def _labelled_like(name: str, value: Any, dims: tuple[Any, ...], level: Any) -> xr.DataArray:
    """A plain array with a value for each profile. Its axes are the last of the temperature's."""
    values = as_floats(name, value)
    kept = [dim for dim in dims if dim != level]
    if values.ndim > len(kept):
        raise OptionError(f"{name} has more axes than the profiles, {tuple(kept)}")
    array = xr.DataArray(values, dims=kept[len(kept) - values.ndim :])
    return array.squeeze([dim for dim, size in array.sizes.items() if size == 1])


def _spread(values: Any, own: Axes, wanted: Axes) -> Any:
    """A view with the `wanted` axes. Those that it lacks have the length 1."""
    ordered = np.transpose(values, [own.index(axis) for axis in wanted if axis in own])
    return ordered[tuple(slice(None) if axis in own else None for axis in wanted)]


def _integrate_block(
    integrate: Callable[..., tuple[Any, ...]],
    level_names: list[str],
    site_names: list[str],
    every: Axes,
    level: Any,
    axes: list[Axes],
    *blocks: Any,
) -> list[Any]:
    """The blocks are the arrays on levels, and then those with one value for each profile."""
    kept = tuple(axis for axis in every if axis != level)
    spread = [_spread(block, own, (*kept, level)) for block, own in zip(blocks, axes, strict=True)]
    shape = np.broadcast_shapes(*(block.shape for block in spread))
    levels = {}
    for name, block, own in zip(level_names, spread, axes, strict=False):
        # The kernel is much faster if it knows that all columns share their pressures.
        is_shared = name == "pressure" and own == (level,)
        levels[name] = block.ravel() if is_shared else np.broadcast_to(block, shape)
    site = dict.fromkeys(("latitude", "surface_height", "bottom", "top"))
    for name, block in zip(site_names, spread[len(level_names) :], strict=True):
        site[name] = block[..., 0]
    *numbers, flags = integrate(levels, site)
    return [*map(np.asarray, numbers), np.asarray(flags, dtype=np.uint32)]


def integrate_labelled(
    integrate: Callable[..., tuple[Any, ...]],
    levels: Mapping[str, Any],
    site: Mapping[str, Any],
    axis: int | str,
    options: Mapping[str, Any],
) -> list[xr.DataArray]:
    dims = getattr(levels["temperature"], "dims", ())
    if axis not in dims and axis not in range(-len(dims), len(dims)):
        raise OptionError(f"axis {axis!r} is not a dimension of temperature, which has {dims}")
    dim = axis if isinstance(axis, str) else dims[axis]
    if axis == -1:  # the default
        dim = _level_dimension(levels.get("pressure"), dims)

    arrays = []
    for name, given in levels.items():
        array = in_pwv_units(name, given)
        if not isinstance(array, xr.DataArray):
            array = xr.DataArray(array, dims=[dim] if np.ndim(array) == 1 else dims)
        if dim not in array.dims:
            raise OptionError(f"{name} lacks the level dimension {dim!r}; name it with axis=")
        arrays.append(array)
    known = {name: in_pwv_units(name, value) for name, value in site.items() if value is not None}
    if options["threads"] is None and any(array.chunks for array in arrays):
        options = {**options, "threads": 1}  # Dask already runs a block on each core
    per_profile = [
        value if isinstance(value, xr.DataArray) else _labelled_like(name, value, dims, dim)
        for name, value in known.items()
    ]
    for name, value in zip(known, per_profile, strict=True):
        if dim in value.dims:
            raise OptionError(
                f"{name} needs one value for each profile, but has the dimension {dim!r}"
            )
    inputs = xr.align(*arrays, *per_profile, join="exact", copy=False)
    every = tuple(dict.fromkeys(d for array in inputs for d in array.dims))
    kept = tuple(d for d in every if d != dim)
    function = partial(
        _integrate_block, partial(integrate, **options), list(levels), list(known), every, dim
    )
    function = partial(function, [array.dims for array in inputs])
    if any(array.chunks for array in inputs):
        labelled = [(array.data, array.dims) for array in inputs]
        results = map_columns(function, labelled, kept, [float] * 5 + [bool, np.uint32])
    else:
        results = function(*(array.values for array in inputs))
    merged = xr.merge([array.coords for array in inputs], compat="minimal", join="exact")
    variables = {
        name: (kept, result, {"units": unit} if unit else {})
        for result, (name, unit) in zip(results, _UNITS.items(), strict=True)
    }
    dataset = merged.drop_dims(dim, errors="ignore").assign(variables)
    return [dataset[name] for name in variables]
