"""Describes the grid in an xarray Dataset, by the names of its variables or their CF attributes."""

import re
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwv.data.mesh import Mesh
from pwv.data.table import Array, run_starts
from pwv.io.formats.grids.grid import (
    AT_SURFACE,
    CONSTANT,
    ON_LEVELS,
    Field,
    Grid,
    Read,
    Reopen,
    quantity_of,
    unit_of,
)
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.log import logger
from pwv.physics.units import Conversion, conversion, convert

if TYPE_CHECKING:
    import xarray as xr

_POSITIONS = {
    "latitude": ("latitude", "lat", "XLAT"),
    "longitude": ("longitude", "lon", "XLONG"),
}
_POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_TIMES = ("valid_time", "time", "date")
POINT_LEVELS = "pressureLevel"  # hPa, in the time series of the Climate Data Store
_LEVELS = (
    "pressure_level",
    "level",
    "isobaricInhPa",
    "plev",
    "lev",
    "model_level",
    "hybrid",
    "bottom_top",
    "z",
)
_RELEASES = "expver"  # ERA5 and its early release each fill their own times
_VALUES_AT_ONCE = 1 << 23
_REAL_DAYS = ("noleap", "365_day", "standard", "gregorian", "proleptic_gregorian")  # calendars
_DEFAULT_FILL = 9e36  # netCDF puts a larger number into values that were never written
_SEVERAL_FORECASTS = (
    "the grid holds forecasts from several start times: select one forecast step first"
)


class Dimensions(NamedTuple):
    """The dimensions of a variable. One that it lacks is None."""

    time: Hashable | None
    level: Hashable | None
    row: Hashable | None
    column: Hashable | None


class Variable(NamedTuple):
    """A variable's name, with its dimensions and attributes, from xarray or netCDF4."""

    name: Any
    dims: tuple[Any, ...]
    attrs: dict[Any, Any]


def variables_of(dataset: "xr.Dataset") -> list[Variable]:
    return [Variable(name, own.dims, own.attrs) for name, own in dataset.variables.items()]


def find_position(variables: list[Variable], which: str) -> Variable | None:
    named = [own for name in _POSITIONS[which] for own in variables if own.name == name]
    marks = ("standard_name", which), ("units", _POSITION_UNITS[which])
    marked = [own for key, value in marks for own in variables if str(own.attrs.get(key)) == value]
    return next(iter(named + marked), None)


def is_gridded(variables: list[Variable]) -> bool:
    """Whether a variable spans both latitude and longitude, or is a column at one point."""
    north, east = (find_position(variables, which) for which in _POSITIONS)
    if north is None or east is None:
        return False
    if any(POINT_LEVELS in own.dims for own in variables):
        return True
    plane = {*north.dims, *east.dims}
    spanning = [own for own in variables if own not in (north, east) and plane <= set(own.dims)]
    if len(north.dims) == len(east.dims) == 1:
        return len(plane) == 2 and bool(spanning)
    # Soundings that drift have two-dimensional positions too, but no further dimension.
    return len(plane) >= 2 and any(len(own.dims) > len(plane) for own in spanning)


def _mesh(dataset: "xr.Dataset") -> tuple[Mesh, Hashable | None, Hashable | None]:
    """The mesh, and the dimensions of its rows and columns."""
    found = [find_position(variables_of(dataset), which) for which in _POSITIONS]
    north, east = (dataset.variables[own.name] for own in found if own)
    if north.ndim > 2 or max(north.ndim, 1) != max(east.ndim, 1):
        raise Unreadable("the grid's latitudes and longitudes are neither axes nor two-dimensional")
    if np.isnan(north.values).any() or np.isnan(east.values).any():
        raise Unreadable("some nodes of the grid have no latitude or longitude")
    if north.ndim == 2:
        return Mesh(north.values, east.transpose(*north.dims).values), north.dims[0], north.dims[1]
    mesh = Mesh(np.atleast_1d(north.values), np.atleast_1d(east.values))
    return mesh, next(iter(north.dims), None), next(iter(east.dims), None)


def _valid_times(
    dataset: "xr.Dataset", starts: Array, axis: Hashable | None
) -> tuple[Array, Hashable | None]:
    """Add the length of the forecast, if the file has one, to the times at which it starts."""
    import pandas as pd

    for name, step in dataset.variables.items():
        if name != "step" and step.attrs.get("standard_name") != "forecast_period":
            continue
        if step.ndim > 1 or (step.size > 1 and len(starts) > 1 and step.dims != (axis,)):
            raise Unreadable(_SEVERAL_FORECASTS)
        unit = None if step.dtype.kind == "m" else step.attrs.get("units")
        if step.dtype.kind != "m" and not unit:
            raise Unreadable(f"the forecast's {name} states no unit")
        lengths = pd.to_timedelta(step.values.ravel(), unit).to_numpy()
        return starts + lengths, step.dims[0] if step.size > 1 else axis
    return starts, axis


def _times(dataset: "xr.Dataset") -> tuple[Array | None, Hashable | None]:
    """The times, and their dimension if there is one."""
    marked = [n for n, own in dataset.variables.items() if own.attrs.get("standard_name") == "time"]
    name = next((name for name in (*_TIMES, *marked) if name in dataset.variables), None)
    if name is None:  # RAiDER writes the time of its weather files into an attribute
        stated = re.fullmatch(
            r"(\d{4})_(\d\d)_(\d\dT\d\d)_(\d\d)_(\d\d)", str(dataset.attrs.get("datetime"))
        )
        return stated and np.array([stated.expand(r"\1-\2-\3:\4:\5")], "datetime64[s]"), None
    variable = dataset.variables[name]
    long = [axis for axis, size in variable.sizes.items() if size > 1]
    if len(long) > 1:
        raise Unreadable(_SEVERAL_FORECASTS)
    values = variable.values.ravel()
    if values.dtype.kind in "iu" and name == "date":
        days = [f"{own // 10000:04d}-{own // 100 % 100:02d}-{own % 100:02d}" for own in values]
        values = np.array(days, "datetime64[s]")
    if values.size and getattr(values[0], "calendar", "") in _REAL_DAYS:
        values = np.array([time.isoformat() for time in values], "datetime64[ms]")
    if values.dtype.kind != "M":
        raise Unreadable(
            "the grid's times are not days of the real calendar: convert them, for example with "
            "xarray's convert_calendar"
        )
    if not values.size or np.isnat(values).any():
        raise Unreadable("the grid has no times, or some of them are missing")
    axis = next(iter(long or variable.dims), None)
    if name != "valid_time" and variable.attrs.get("standard_name") != "time":
        values, axis = _valid_times(dataset, values, axis)
    # Times that were stored as fractions of a day lie just below or above the second.
    rounded = values.astype("datetime64[ms]") + np.timedelta64(500, "ms")
    return rounded.astype("datetime64[s]"), axis


def _is_parametric(attrs: dict[Any, Any]) -> bool:
    words = f"{attrs.get('standard_name')} {attrs.get('long_name')}".lower()
    return "formula_terms" in attrs or "hybrid" in words or "sigma" in words


def _pressures(dataset: "xr.Dataset", axis: Hashable) -> Array | None:
    """The values of a coordinate in hPa, if it is a pressure."""
    # The values of hybrid levels are only nominal pressures.
    if axis not in dataset.variables or _is_parametric(dataset.variables[axis].attrs):
        return None
    unit = dataset.variables[axis].attrs.get("units", "hPa" if axis == POINT_LEVELS else "")
    by = conversion("pressure", str(unit))
    return by and convert(dataset.variables[axis].values.astype(float), by)


def _is_level(dataset: "xr.Dataset", axis: Hashable) -> bool:
    attrs = dataset.variables[axis].attrs if axis in dataset.variables else {}
    is_marked = attrs.get("axis") == "Z" or "positive" in attrs or _is_parametric(attrs)
    return axis in _LEVELS or is_marked or _pressures(dataset, axis) is not None


def _block_shape(variable: "xr.Variable", layout: Dimensions, extent: list[int]) -> list[int]:
    """How many times, levels and rows to read at once: whole chunks, within the memory limit."""
    chunks = variable.encoding.get("preferred_chunks", {})
    block = [min(chunks.get(axis, 1), size) for axis, size in zip(layout[:3], extent, strict=False)]
    for axis in (2, 1, 0):
        room = _VALUES_AT_ONCE // (int(np.prod(block)) * extent[3])
        block[axis] = min(block[axis] * max(room, 1), extent[axis])
    return block


def _load(variable: "xr.Variable", layout: Dimensions, slices: list[slice]) -> Array:
    """A block by time, level, row and column."""
    wanted: dict[Any, Any] = {axis: 0 for axis in variable.dims if axis != _RELEASES}
    wanted |= {axis: own for axis, own in zip(layout, slices, strict=True) if axis}
    part = variable.isel(wanted).compute()
    if _RELEASES in part.dims:
        part = part.reduce(np.fmax.reduce, _RELEASES)
    values = part.transpose(*filter(None, layout)).values
    if "_FillValue" not in variable.encoding and np.fmax.reduce(values, None) > _DEFAULT_FILL:
        values = np.where(values > _DEFAULT_FILL, np.nan, values)
    return np.expand_dims(values, [place for place, axis in enumerate(layout) if not axis])


def read_variable(
    reopen: Reopen,
    name: Hashable,
    layout: Dimensions,
    by: Conversion,
    epochs: Array,
    nodes: Array | None,
) -> Array:
    """As `Field.read`. Each chunk of the file that holds a wanted value is read once."""
    with LOCK:
        variable = reopen().variables[name]
        times, levels, height, width = (variable.sizes.get(axis, 1) for axis in layout)
        if nodes is None:
            starts = np.flatnonzero(np.diff(epochs, prepend=-2) != 1)
            runs = [slice(run[0], run[-1] + 1) for run in np.split(epochs, starts[1:])]
            parts = [_load(variable, layout, [run, *[slice(None)] * 3]) for run in runs]
            whole: Array = parts[0] if len(parts) == 1 else np.concatenate(parts)
            whole = whole.astype(np.float32, copy=False)
            return convert(whole.reshape(len(epochs), levels, -1), by)
        rows, columns = np.divmod(nodes, width)
        span = slice(columns.min(), columns.max() + 1)
        block = _block_shape(variable, layout, [times, levels, height, span.stop - span.start])
        if np.ptp(rows) < block[2]:  # the nodes need few rows, which leaves room for more times
            block = _block_shape(
                variable, layout, [times, levels, np.ptp(rows) + 1, span.stop - span.start]
            )
            block[2] = height
        found: Array = np.empty((len(epochs), levels, len(nodes)), np.float32)
        for when, first, where in product(
            _groups(epochs // block[0]), range(0, levels, block[1]), list(_groups(rows // block[2]))
        ):
            time, row, level = epochs[when], rows[where], slice(first, first + block[1])
            box = [slice(time.min(), time.max() + 1), level, slice(row[0], row[-1] + 1), span]
            values = _load(variable, layout, box)[..., row - row[0], columns[where] - span.start]
            found[when, level, where] = values[time - time.min()]
    return convert(found, by)


def _groups(keys: Array) -> Iterator[slice]:
    """The runs of equal keys."""
    edges = [*run_starts(keys), len(keys)]
    return map(slice, edges, edges[1:])


def _is_at_surface(variable: "xr.Variable", name: Hashable, level: Hashable) -> bool:
    """ECMWF stores its surface fields on model level 1, and leaves the other levels empty."""
    if variable.sizes[level] == 1 or name == "lnsp":
        return True
    ends = variable.isel(dict.fromkeys(set(variable.dims) - {level, _RELEASES}, 0))
    return name == "z" and bool(np.isnan(ends.isel({level: slice(1, None)}).values).all())


def _saturation(dataset: "xr.Dataset", name: Hashable, mesh: Mesh) -> str:
    attrs = dataset.attrs | dataset.variables[name].attrs
    if attrs.get("GRIB_centre") == "kwbc":
        return "gfs" if mesh.has_axes else "water"
    origin = " ".join(str(attrs.get(key)) for key in ("GRIB_centre", "institution", "history"))
    is_ecmwf = re.search("(?i)ecmf|ecmwf|grib_to_netcdf", origin) or POINT_LEVELS in dataset.dims
    return "ecmwf" if is_ecmwf else ""


def _is_on_one_pressure(dataset: "xr.Dataset", name: Hashable) -> bool:
    """Whether a geopotential without levels belongs to a pressure level, and not to the surface."""
    if kind := dataset.variables[name].attrs.get("GRIB_typeOfLevel"):
        return str(kind).startswith("isobaric")
    # xarray attaches a scalar coordinate to every variable, also to those at the surface.
    scalars = (axis for axis, own in dataset.coords.items() if not own.ndim)
    has_surface = any(quantity_of(str(n), AT_SURFACE) == "surface_pressure" for n in dataset)
    return not has_surface and any(_pressures(dataset, axis) is not None for axis in scalars)


def _read_constant(read: Read, last: int, _: Array, nodes: Array | None) -> Array:
    """A field that does not change. A merged file may have it at only some of its times."""
    values = read(np.zeros(1, int), nodes)
    for epoch in range(1, last + 1):
        if not np.isnan(values).all():
            break
        values = read(np.array([epoch]), nodes)
    return values


def _read_at_all_times(read: Read, epochs: Array, nodes: Array | None) -> Array:
    return np.repeat(read(np.zeros(1, int), nodes), len(epochs), axis=0)


def _refuse(error: Unreadable, *_: Any) -> Array:
    raise error


def _reader(reopen: Reopen, name: Hashable, quantity: str, layout: Dimensions) -> Read:
    """A faulty variable that may never be needed raises its error only when it is read."""
    variable = reopen().variables[name]
    try:
        known = (*layout, _RELEASES)
        for axis, size in variable.sizes.items():
            # A surface field can have a dimension of levels: see `_is_at_surface`.
            if axis not in known and size > 1 and (layout.level or not _is_level(reopen(), axis)):
                raise Unreadable(
                    f"the grid has an extra dimension, {axis}: select one value of it first"
                )
        by = unit_of(quantity, str(variable.attrs.get("units", "")))
    except Unreadable as error:
        if quantity in ("temperature", "specific_humidity", "height"):
            raise
        return partial(_refuse, error)
    read = partial(read_variable, reopen, name, layout, by)
    if quantity in CONSTANT:
        return partial(_read_constant, read, variable.sizes.get(layout.time, 1) - 1)
    return read if layout.time else partial(_read_at_all_times, read)


def _read_hybrid(a: Array, b: Array, surface: Read, epochs: Array, nodes: Array | None) -> Array:
    return np.asarray(a[:, None] + b[:, None] * surface(epochs, nodes), np.float32)


def _hybrid_pressure(dataset: "xr.Dataset", grid: Grid, level: Hashable) -> Field | None:
    """The pressure on CF's hybrid levels, a p0 + b ps or ap + b ps."""
    attrs = dataset.variables[level].attrs if level in dataset.variables else {}
    names = dict(re.findall(r"(\w+): *(\w+)", attrs.get("formula_terms", "")))
    terms = {
        term: dataset.variables[name] for term, name in names.items() if name in dataset.variables
    }
    scale = terms.get("ap", terms.get("p0"))
    surface = grid.fields.get("surface_pressure")
    if scale is None or surface is None or not ("b" in terms and {"a", "ap"} & set(terms)):
        return None
    a = convert(scale.values, unit_of("pressure", str(scale.attrs.get("units", "Pa"))))
    a = a if "ap" in terms else a * terms["a"].values
    read = partial(_read_hybrid, a, terms["b"].values, surface.read)
    return grid.fields["temperature"]._replace(read=read)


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


def describe(file_name: str, reopen: Reopen) -> list[Grid]:
    dataset = reopen()
    mesh, row, column = _mesh(dataset)
    times, time = _times(dataset)
    grid = Grid(file_name, mesh, {})
    vertical: Hashable = None  # the dimension of the temperature's levels
    # A variable that is known by its name has priority over one with the same standard name.
    names = sorted(dataset.data_vars, key=lambda n: not quantity_of(n, ON_LEVELS | AT_SURFACE))
    for name in names:
        variable = dataset.variables[name]
        if not {row, column} - {None} <= set(variable.dims):
            continue
        others = [axis for axis in variable.dims if axis not in (time, row, column, _RELEASES)]
        level = next((axis for axis in others if _is_level(dataset, axis)), None)
        pressures = _pressures(dataset, level)
        if level is not None and pressures is None and _is_at_surface(variable, name, level):
            level = None
        standard_name = str(variable.attrs.get("standard_name", ""))
        quantity = quantity_of(name, ON_LEVELS if level else AT_SURFACE, standard_name)
        if not quantity or quantity in grid.fields:
            continue
        if quantity == "orography" and _is_on_one_pressure(dataset, name):
            continue
        if quantity == "iwv" and not variable.attrs.get("units") and len(names) > 1:
            logger.warning("%s: %s is not used, because it states no unit", file_name, name)
            continue
        if times is None and quantity not in CONSTANT:
            raise Unreadable("the grid has no time (time or valid_time), which pwv needs")
        layout = Dimensions(time if time in variable.dims else None, level, row, column)
        grid.fields[quantity] = Field(
            None if quantity in CONSTANT else times,
            _reader(reopen, name, quantity, layout),
            (dataset[level].values if pressures is None else pressures) if level else None,
            pressures is not None,
            variable.encoding.get("preferred_chunks", {}).get(time, 1),
        )
        if quantity == "relative_humidity":
            grid = grid._replace(saturation=_saturation(dataset, name, mesh))
        if quantity == "temperature":
            vertical = level
    if "pressure" not in grid.fields and (pressure := _hybrid_pressure(dataset, grid, vertical)):
        grid.fields["pressure"] = pressure
    if times is not None and len(np.unique(times)) < len(times):
        for field in (field for field in grid.fields.values() if field.times is not None):
            _check_repeats(field)
    return [grid]
