"""The functions of arrays for xarray: labelled arrays in and out, lazily where Dask backs them."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pwv.errors import OptionError, UnitError
from pwv.physics.arrays import as_floats, is_quantity, library_of, magnitude
from pwv.physics.blocks import Axes, map_columns
from pwv.physics.quantities import cf_attributes
from pwv.physics.units import conversion, convert

_LEVEL_NAME = re.compile(r"(?i)lev|isobaric|pressure|bottom_top|hybrid")
_KINDS = {"usable": bool, "flags": np.uint32}  # of the results that are not floats


def in_pwv_units(name: str, values: Any) -> Any:
    """Convert by a pint unit or a `units` attribute; values with neither are taken as they are."""
    if is_quantity(values):
        return magnitude(name, values)
    if not isinstance(values, xr.DataArray) or name == "time":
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


def _labelled_like(name: str, value: Any, dims: tuple[Any, ...], level: Any = None) -> xr.DataArray:
    """Give dimensions to another kind of array. Those of a plain one are the last of `dims`."""
    if hasattr(value, "iloc") and {axis.name for axis in value.axes} <= set(dims):
        if name != "time":
            return xr.DataArray(as_floats(name, value), value.axes)
        return xr.DataArray(value)
    values = value if name == "time" or library_of(value) == "dask" else as_floats(name, value)
    kept = [dim for dim in dims if dim != level]
    if values.ndim > len(kept):
        raise OptionError(f"{name} has more axes than the result, {tuple(kept)}")
    array = xr.DataArray(values, dims=kept[len(kept) - values.ndim :])
    return array.squeeze([dim for dim, size in array.sizes.items() if size == 1])


def _spread(values: Any, own: Axes, wanted: Axes) -> Any:
    """A view with the `wanted` axes. Those that it lacks have the length 1."""
    ordered = np.transpose(values, [own.index(axis) for axis in wanted if axis in own])
    return ordered[tuple(slice(None) if axis in own else None for axis in wanted)]


def _on_blocks(function: Callable[..., Any], wanted: Axes, axes: list[Axes], *blocks: Any) -> Any:
    return function(*(_spread(block, own, wanted) for block, own in zip(blocks, axes, strict=True)))


def _mapped(
    function: Callable[..., Sequence[Any]],
    arrays: Mapping[str, xr.DataArray],
    results: Sequence[str],
    level: Any = None,
) -> list[xr.DataArray]:
    """The results of a function of NumPy arrays, which have all dimensions, with `level` last."""
    try:
        inputs = xr.align(*arrays.values(), join="exact", copy=False)
    except ValueError as error:
        raise OptionError(f"the coordinates of {', '.join(arrays)} differ: {error}") from None
    kept = tuple(dict.fromkeys(dim for array in inputs for dim in array.dims if dim != level))
    wanted = kept if level is None else (*kept, level)
    function = partial(_on_blocks, function, wanted, [array.dims for array in inputs])
    if any(array.chunks is not None for array in inputs):
        labelled = [(array.data, array.dims) for array in inputs]
        values = map_columns(function, labelled, kept, [_KINDS.get(n, float) for n in results])
    else:
        values = function(*(array.values for array in inputs))
    merged = xr.merge([array.coords for array in inputs], compat="minimal", join="exact")
    shared = merged.drop_dims([] if level is None else [level], errors="ignore").coords
    return [
        xr.DataArray(own, shared, kept, name, cf_attributes(name))
        for name, own in zip(results, values, strict=True)
    ]


def on_data_arrays(
    function: Callable[..., Sequence[Any]], given: Mapping[str, Any], results: Sequence[str]
) -> list[xr.DataArray]:
    """Apply an elementwise function. Its arguments are those of `given`, in order."""
    arrays = {name: in_pwv_units(name, values) for name, values in given.items()}
    labelled = [array for array in arrays.values() if isinstance(array, xr.DataArray)]
    if not labelled:
        raise OptionError("give the variables of the Dataset, and not the Dataset itself")
    dims = tuple(dict.fromkeys(dim for array in labelled for dim in array.dims))
    for name, array in arrays.items():
        if hasattr(array, "iloc") and not {axis.name for axis in array.axes} <= set(dims):
            raise OptionError(
                f"the index of {name} must have the name of one of the dimensions {dims}. Or pass "
                "it as a NumPy array, to match the values by their positions"
            )
        if not isinstance(array, xr.DataArray):
            arrays[name] = _labelled_like(name, array, dims)
    return _mapped(function, arrays, results)


def _integrate_block(
    integrate: Callable[..., tuple[Any, ...]],
    level_names: list[str],
    site_names: list[str],
    is_pressure_shared: bool,
    *spread: Any,
) -> list[Any]:
    """The blocks are the arrays on levels, and then those with one value for each profile."""
    shape = np.broadcast_shapes(*(block.shape for block in spread))
    levels = {}
    for name, block in zip(level_names, spread, strict=False):
        # The kernel is much faster if it knows that all columns share their pressures.
        is_shared = name == "pressure" and is_pressure_shared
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
    results: Sequence[str],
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
    is_shared = arrays[0].dims == (dim,)
    function = partial(
        _integrate_block, partial(integrate, **options), list(levels), list(known), is_shared
    )
    inputs = dict(zip([*levels, *known], [*arrays, *per_profile], strict=True))
    return _mapped(function, inputs, results, dim)
