"""Finds the positions, times and levels among the variables of a grid, by names or by CF."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pwv.data.mesh import Mesh, shared_mesh
from pwv.data.table import Array
from pwv.io.formats.grids.grid import LONGEST_MEAN, ON_LEVELS, Naming, quantity_of
from pwv.io.formats.grids.variables import Contents, Variable
from pwv.io.limits import Unreadable
from pwv.io.output.cf_netcdf import TIME_UNITS
from pwv.physics.units import conversion, convert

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
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_WITHOUT_LEAP_DAYS = ("noleap", "365_day")  # all of their days exist
_MILLISECOND = np.timedelta64(1, "ms")
EMPTY_SLICE = "xarray's sel gives that if a slice runs against the order of the axis"
_SEVERAL_FORECASTS = (
    "the grid holds forecasts from several start times: select one forecast step first"
)


def find_position(contents: Contents, which: str) -> Variable | None:
    variables = contents.variables
    chosen = [own for own in variables.values() if own.role == which]
    named = [variables[name] for name in _POSITIONS[which] if name in variables]
    marks = ("standard_name", which), ("units", _POSITION_UNITS[which])
    marked = [own for key, value in marks for own in variables.values() if own.text(key) == value]
    return next(iter(chosen + named + marked), None)


def _is_model_column(contents: Contents) -> bool:
    """Whether there is a temperature on fixed levels, under a name that only models use."""
    for name, variable in contents.variables.items():
        is_models = name != "temperature" and quantity_of(str(name), ON_LEVELS) == "temperature"
        axes = [dim for dim in variable.dims if dim in contents.variables]
        if (is_models or variable.role == "temperature") and any(
            is_level(contents, axis) for axis in axes
        ):
            return True
    return False


def is_gridded(contents: Contents, may_be_point: bool = False) -> bool:
    """Whether a variable spans both latitude and longitude, or is a model's column at one point.

    Soundings can look like such a column, so it counts only with `may_be_point`.
    """
    north, east = (find_position(contents, which) for which in _POSITIONS)
    if north is None or east is None:
        return False
    variables = contents.variables.values()
    if any(POINT_LEVELS in own.dims for own in variables):
        return True
    plane = {*north.dims, *east.dims}
    if not (north.dims and east.dims):
        return may_be_point and len(plane) < 2 and _is_model_column(contents)
    spanning = [own for own in variables if own not in (north, east) and plane <= set(own.dims)]
    if len(north.dims) == len(east.dims) == 1:
        return len(plane) == 2 and bool(spanning)
    # Soundings that drift have two-dimensional positions too, but no further dimension.
    return len(plane) >= 2 and any(len(own.dims) > len(plane) for own in spanning)


def find_mesh(contents: Contents) -> tuple[Mesh, Hashable | None, Hashable | None]:
    """The mesh, and the dimensions of its rows and columns."""
    north, east = (find_position(contents, which) for which in _POSITIONS)
    assert north
    assert east
    ranks = {max(len(own.dims), 1) for own in (north, east)}
    if ranks not in ({1}, {2}):
        raise Unreadable("the grid's latitudes and longitudes are neither axes nor two-dimensional")
    latitude, longitude = np.atleast_1d(north.values(), east.values())
    if not latitude.size * longitude.size:
        raise Unreadable(f"the grid has no nodes. {EMPTY_SLICE}")
    if np.isnan(latitude).any() or np.isnan(longitude).any():
        raise Unreadable("some nodes of the grid have no latitude or longitude")
    if ranks == {2}:
        longitude = longitude if east.dims == north.dims else longitude.T
        return shared_mesh(latitude, longitude), north.dims[0], north.dims[1]
    row, column = (next(iter(own.dims), None) for own in (north, east))
    return shared_mesh(latitude, longitude), row, column


class TimeAxis(NamedTuple):
    """The times of a file."""

    times: Array | None
    dimension: Hashable | None = None
    calendar: str = ""  # as in `Grid`
    variable: Variable | None = None


def _from_dates(dates: Array) -> tuple[Array, str]:
    """Times and calendar from the dates of the package cftime."""
    import cftime

    calendar = dates[0].calendar
    if calendar in _REAL_CALENDARS + _WITHOUT_LEAP_DAYS:
        return np.array([date.isoformat() for date in dates], "datetime64[ms]"), ""
    seconds = np.asarray(cftime.date2num(dates, TIME_UNITS, calendar), float)
    return np.round(1000 * seconds).astype("datetime64[ms]"), calendar


def _from_numbers(numbers: Array, variable: Variable) -> tuple[Array, str]:
    """Times and calendar from numbers in a unit such as "hours since 1900-01-01"."""
    import cftime

    unit, calendar = variable.text("units"), variable.text("calendar").lower() or "standard"
    if unit.startswith("nano"):  # xarray writes these, but cftime does not know them
        unit, numbers = unit.replace("nano", "micro"), numbers / 1000
    try:
        if calendar not in _REAL_CALENDARS:
            return _from_dates(cftime.num2date(numbers, unit, calendar))
        # Converting each of a million times would take seconds.
        first, following = cftime.num2date([float(numbers[0]), numbers[0] + 1e3], unit, calendar)
    except (ValueError, OverflowError) as error:
        raise Unreadable(f"the grid's times in {unit!r} cannot be read ({error})") from None
    start = np.datetime64(first.isoformat(), "ms")
    step = (np.datetime64(following.isoformat(), "ms") - start) / _MILLISECOND / 1e3
    later = np.round((numbers.astype(float) - float(numbers[0])) * step)
    return start + later.astype("timedelta64[ms]"), ""


def _decoded_times(values: Array, variable: Variable) -> tuple[Array, str]:
    if not values.size or (values != values).any():
        raise Unreadable("the grid has no times, or some of them are missing")
    if values.dtype.kind == "M":
        return values, ""
    if hasattr(values[0], "calendar"):
        return _from_dates(values)
    if values.dtype.kind in "iuf" and " since " in variable.text("units"):
        return _from_numbers(values, variable)
    if values.dtype.kind in "iu" and variable.name == "date":
        days = [f"{own // 10000:04d}-{own // 100 % 100:02d}-{own % 100:02d}" for own in values]
        return np.array(days, "datetime64[s]"), ""
    raise Unreadable(
        f"the grid's {variable.name} has no unit such as 'hours since 2000-01-01', so its times "
        "are unknown"
    )


def _valid_times(
    contents: Contents, starts: Array, axis: Hashable | None
) -> tuple[Array, Hashable | None]:
    """Add the length of the forecast, if the file has one, to the times at which it starts."""
    for name, step in contents.variables.items():
        if name != "step" and step.text("standard_name") != "forecast_period":
            continue
        import pandas as pd

        if len(step.dims) > 1 or (step.size > 1 and len(starts) > 1 and step.dims != (axis,)):
            raise Unreadable(_SEVERAL_FORECASTS)
        steps = step.values().ravel()
        unit: Any = None if steps.dtype.kind == "m" else step.text("units")
        if unit == "":
            raise Unreadable(f"the forecast's {name} states no unit")
        lengths = pd.to_timedelta(steps, unit).to_numpy()
        return starts + lengths, step.dims[0] if step.size > 1 else axis
    return starts, axis


def _time_variable(contents: Contents) -> Variable | None:
    variables = contents.variables
    chosen = [own for own in variables.values() if own.role == "time"]
    named = [variables[name] for name in _TIMES if name in variables]
    marked = [
        own
        for own in variables.values()
        if own.text("standard_name") == "time" or own.text("axis") == "T"
    ]
    counted = [
        own
        for own in variables.values()
        if own.dims == (own.name,) and " since " in own.text("units")
    ]
    return next(iter(chosen + named + marked + counted), None)


def find_times(contents: Contents) -> TimeAxis:
    variable = _time_variable(contents)
    if variable is None:  # RAiDER writes the time of its weather files into an attribute
        pattern = r"(\d{4})_(\d\d)_(\d\dT\d\d)_(\d\d)_(\d\d)"
        stated = re.fullmatch(pattern, str(contents.attrs.get("datetime")))
        if stated is None:
            return TimeAxis(None)
        return TimeAxis(np.array([stated.expand(r"\1-\2-\3:\4:\5")], "datetime64[s]"))
    long = [axis for axis, size in variable.sizes.items() if size > 1]
    if len(long) > 1:
        raise Unreadable(_SEVERAL_FORECASTS)
    times, calendar = _decoded_times(variable.values().ravel(), variable)
    axis = next(iter(long or variable.dims), None)
    if variable.name != "valid_time" and variable.text("standard_name") != "time":
        times, axis = _valid_times(contents, times, axis)
    # Times that were stored as fractions of a day lie just below or above the second.
    rounded = times.astype("datetime64[ms]") + 500 * _MILLISECOND
    return TimeAxis(rounded.astype("datetime64[s]"), axis, calendar, variable)


def is_long_mean(contents: Contents, variable: Variable, time: TimeAxis) -> bool:
    """Whether the values are means over so long a period that they cannot stand for one time."""
    names = "|".join(re.escape(str(name)) for name in ("time", "valid_time", time.dimension))
    is_mean = (
        re.search(rf"\b({names}): *(\w+: *)*mean", variable.text("cell_methods"))
        or variable.text("GRIB_stepType").startswith("avg")
        or variable.text("statistic") == "Mean"  # NOAA's reanalyses
    )
    if not is_mean or time.times is None:
        return False
    bounds = time.variable and contents.variables.get(time.variable.text("bounds"))
    if bounds and time.variable:
        ends, _ = _decoded_times(bounds.values().ravel()[:2], time.variable)
        return bool(np.ptp(ends) > LONGEST_MEAN)
    steps = np.diff(np.unique(time.times))
    return not steps.size or bool(steps.min() > LONGEST_MEAN)


def _is_parametric(variable: Variable) -> bool:
    words = f"{variable.text('standard_name')} {variable.text('long_name')}".lower()
    return "formula_terms" in variable.attrs or "hybrid" in words or "sigma" in words


def _pressure_unit(contents: Contents, axis: Hashable) -> tuple[float, float] | None:
    variable = contents.variables.get(axis)
    # The values of hybrid levels are only nominal pressures.
    if variable is None or _is_parametric(variable):
        return None
    return conversion("pressure", variable.text("units") or ("hPa" if axis == POINT_LEVELS else ""))


def pressures_of(contents: Contents, axis: Hashable) -> Array | None:
    """The values of a coordinate in hPa, if it is a pressure."""
    by = _pressure_unit(contents, axis)
    return by and convert(contents.variables[axis].values().astype(float), by)


def is_level(contents: Contents, axis: Hashable) -> bool:
    variable = contents.variables.get(axis)
    if axis in _LEVELS or variable is None:
        return axis in _LEVELS
    is_marked = variable.text("axis") == "Z" or "positive" in variable.attrs
    return is_marked or _is_parametric(variable) or _pressure_unit(contents, axis) is not None


def with_level_unit(contents: Contents, naming: Naming) -> Contents:
    """Give the user's unit of pressure to the levels that state none."""
    variables = dict(contents.variables)
    for name, variable in variables.items() if "pressure" in naming.units else ():
        is_axis = variable.dims == (name,) and name in ("level", "lev", "plev", "pressure_level")
        if is_axis and not variable.text("units") and not _is_parametric(variable):
            naming.used.add(("units", "pressure"))
            variables[name] = replace(variable, attrs={"units": naming.units["pressure"]})
    return contents._replace(variables=variables)
