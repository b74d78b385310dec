"""Convert and check a caller's arrays for the compiled core."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwv import _core
from pwv.errors import OptionError, UnitError
from pwv.option_names import option_name
from pwv.physics.constants import Floats
from pwv.physics.humidity import HUMIDITIES, from_mixing_ratio
from pwv.physics.units import DIMENSIONS

# Per profile, in the order of Batch::site in csrc/batch.hpp.
SITE = ("latitude", "surface_height", "surface_pressure", "bottom", "bottom_height", "top")

_PINT_UNITS = {
    "temperature": "kelvin",
    "relative": "percent",
    "ratio": "dimensionless",
    "pressure": "hectopascal",
    "water": "kilogram / meter ** 2",
    **dict.fromkeys(("latitude", "longitude"), "degree"),
    **dict.fromkeys(("height", "delay"), "meter"),
}
_SITE_BOUNDS = {
    "latitude": (-90, 90, "degrees"),
    "surface_height": (-2000, 9000, "m"),
    "bottom": (0, 1200, "hPa"),
    "top": (0, 1200, "hPa"),
}
HUMIDITY_NAMES = (*HUMIDITIES, "mixing_ratio")  # The kernel lacks the last, so it is converted.
_UNKNOWN = np.full(1, np.nan)


def library_of(values: Any) -> str:
    """The package that an object's class is from, which need not be imported to find this out."""
    return type(values).__module__.partition(".")[0].removesuffix("_expr")


def is_quantity(values: Any) -> bool:
    return hasattr(values, "magnitude") and hasattr(values, "to")


def magnitude(name: str, quantity: Any) -> Any:
    """A pint quantity's values in pwv's unit for `name`."""
    is_depth = DIMENSIONS[name] == "water" and quantity.check("[length]")
    try:
        return quantity.to("millimeter" if is_depth else _PINT_UNITS[DIMENSIONS[name]]).magnitude
    except TypeError as error:
        raise UnitError(f"{name}: {error}") from None


def as_floats(name: str, values: Any) -> Floats:
    """Convert to float64 in pwv's unit, with NaN where masked. Aligned float64 is not copied."""
    if type(values) is not np.ndarray:
        # A Series of pint-pandas holds its quantity in this way.
        values = getattr(getattr(values, "array", None), "quantity", values)
        values = magnitude(name, values) if is_quantity(values) else values
    try:
        if library_of(values) == "pandas" and hasattr(values, "to_numpy"):
            values = values.to_numpy(np.float64, na_value=np.nan)
        elif hasattr(values, "filled"):
            values = values.astype(np.float64).filled(np.nan)
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"{name} must be numbers of one shape; `integrate` takes ragged profiles with offsets= "
            f"({error})"
        ) from None
    return array if array.flags.aligned else array.copy()


def as_levels(name: str, values: Any) -> Floats:
    """As `as_floats`, but float32 too is left as it is, since the core reads it."""
    if type(values) is np.ndarray and values.dtype == np.float32 and values.flags.aligned:
        return values
    return as_floats(name, values)


def one_humidity(*given: Any) -> tuple[str, Any]:
    """The name and values of the only humidity given, from arguments in `HUMIDITY_NAMES` order."""
    found = [pair for pair in zip(HUMIDITY_NAMES, given, strict=True) if pair[1] is not None]
    if len(found) != 1:
        raise OptionError(f"give exactly one of {', '.join(HUMIDITY_NAMES)}")
    return found[0]


def thread_count(threads: int | None) -> int:
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise OptionError(
            f"{option_name('threads')} must be a whole number from 1; got {threads!r}"
        )
    return min(int(threads), 1024)


def worker_count(threads: int | None) -> int:
    """As `thread_count`, for a whole job. By default it follows the CPU quota of a container."""
    if threads is None:
        import loky

        return int(loky.cpu_count())
    return thread_count(threads)


def as_offsets(offsets: Any, size: int) -> Any:
    starts = np.asarray(offsets)
    if starts.ndim != 1 or starts.size == 0 or starts.dtype.kind not in "iu":
        raise OptionError("offsets must be n + 1 whole numbers for n profiles")
    starts = np.ascontiguousarray(starts, dtype=np.int64)
    if starts[0] != 0 or starts[-1] != size or (starts[1:] < starts[:-1]).any():
        raise OptionError(f"offsets must rise from 0 to the number of levels, {size}")
    return starts


def _from_the_ground_up(arrays: list[Floats]) -> list[Floats]:
    """Reverse and convert a shared pressure axis once, instead of once for each column."""
    if (arrays[0][1:] > arrays[0][:-1]).all():
        arrays = [array[..., ::-1] for array in arrays]
    return [np.ascontiguousarray(arrays[0], np.float64), *arrays[1:]]


def _levels_last(levels: Mapping[str, Floats], axis: int) -> list[Floats]:
    """Views of one shape with the levels on the last axis. A 1-D array runs along `axis`."""
    arrays = list(levels.values())
    rank = max(array.ndim for array in arrays)
    if not -rank <= axis < rank:
        raise OptionError(f"axis {axis} is not one of the arrays' {rank} axes")
    if axis % rank != rank - 1:
        arrays = [np.moveaxis(a, axis, -1) if a.ndim == rank else a for a in arrays]
    if all(array.shape == arrays[0].shape for array in arrays):
        return arrays
    if arrays[0].ndim == 1 and all(array.ndim for array in arrays):
        arrays = _from_the_ground_up(arrays)
    try:
        if all(a.ndim in (1, rank) and a.shape[-1] == arrays[0].shape[-1] for a in arrays):
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
            return [np.broadcast_to(array, shape) for array in arrays]
    except (ValueError, IndexError):
        pass
    shapes = ", ".join(f"{name} {array.shape}" for name, array in levels.items())
    raise OptionError(f"the level arrays do not fit together along axis {axis}: {shapes}")


def per_profile(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    if values is None:
        return _UNKNOWN
    array = as_floats(name, values)
    if array.size != 1 and array.shape != shape:
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise OptionError(
                f"{name} must be one value or one per profile, {shape}; got {array.shape}"
            ) from None
    return array.ravel()


def is_plain_site(site: Mapping[str, Any]) -> bool:
    """Whether each value is None, or one number within its bounds."""
    for name, value in site.items():
        if value is not None:
            low, high, _ = _SITE_BOUNDS[name]
            if not (isinstance(value, (float, int)) and low <= value <= high):
                return False
    return True


def _check_site(site: Mapping[str, Floats]) -> None:
    for name, (low, high, unit) in _SITE_BOUNDS.items():
        if site[name] is not _UNKNOWN and (wrong := (site[name] < low) | (site[name] > high)).any():
            raise UnitError(f"{name} must be {low} to {high} {unit}; got {site[name][wrong][0]:g}")
    if site["top"].size == site["bottom"].size == 1 and site["bottom"][0] <= site["top"][0]:
        raise OptionError(
            f"{option_name('bottom')} must be a higher pressure than {option_name('top')}"
        )


def _for_kernel(name: str, values: Floats) -> tuple[str, Floats]:
    if name == "mixing_ratio":
        return "specific_humidity", from_mixing_ratio(values)
    return name, values


def make_profiles(
    levels: Mapping[str, Floats], site: Mapping[str, Any], offsets: Any = None, axis: int = -1
) -> tuple[_core.Profiles, tuple[int, ...]]:
    """The core's view of pressure, temperature, a humidity and perhaps height, and its shape."""
    levels = dict(_for_kernel(name, values) for name, values in levels.items())
    arrays = _levels_last(levels, axis)
    shape = arrays[0].shape[:-1]
    if offsets is not None:
        if shape:
            raise OptionError("offsets= needs flat arrays")
        offsets = as_offsets(offsets, arrays[0].size)
        shape = (offsets.size - 1,)
    values = {name: per_profile(name, site.get(name), shape) for name in SITE}
    _check_site(values)
    kind = HUMIDITIES.index(list(levels)[2])
    return _core.Profiles(arrays, kind, offsets, list(values.values())), shape
