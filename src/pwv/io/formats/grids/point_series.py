"""Turns a CSV time series of ERA5, from the Climate Data Store, into a grid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pwv.data.table import Array
from pwv.io.formats.grids.axes import POINT_LEVELS
from pwv.io.formats.grids.grid import ON_LEVELS, quantity_of
from pwv.io.formats.grids.open_files import GridFile
from pwv.io.formats.grids.variables import Box, Contents, dataset_contents
from pwv.io.limits import Unreadable
from pwv.io.sources.containers import Member, seekable

if TYPE_CHECKING:
    import xarray as xr

_is_on_levels = re.compile(rb"(?=[^\n]*\bvalid_time\b)[^\n]*\b" + POINT_LEVELS.encode()).match
_AXES = ["valid_time", POINT_LEVELS, "latitude", "longitude"]
_OF_SURFACE_PRESSURE = {b"valid_time", b"sp", b"latitude", b"longitude"}
# The file states no units. These are ERA5's.
_UNITS = {
    "temperature": "K",
    "specific_humidity": "kg/kg",
    "relative_humidity": "%",
    "height": "m2/s2",
}


def is_series(head: bytes) -> bool:
    """A series on pressure levels, or one of the surface pressure alone, which completes those.

    One with more quantities at the surface is read as the table of a weather station.
    """
    names = set(re.findall(rb"\w+", head.partition(b"\n")[0]))
    return bool(_is_on_levels(head)) or names == _OF_SURFACE_PRESSURE


def _load(path: str) -> "xr.Dataset":
    import pandas as pd

    table = pd.read_csv(path, dtype=str, skip_blank_lines=False)
    if not isinstance(table.index, pd.RangeIndex):  # pandas takes surplus values as an index
        raise Unreadable("the line has more values than there are column names", 2)
    table = table.dropna(how="all")
    if POINT_LEVELS in table:
        axes = _AXES
        quantities = {name: quantity_of(name, ON_LEVELS) for name in map(str, table)}
        units = {name: _UNITS[key] for name, key in quantities.items() if key in _UNITS}
    else:
        axes = [name for name in _AXES if name != POINT_LEVELS]
        units = {"sp": "Pa"}
    lacking = [name for name in (*axes, *units) if name not in table]
    if lacking:
        raise Unreadable(f"the time series has no column {lacking[0]}", 1)
    parsed = table[[*axes[1:], *units]].apply(pd.to_numeric, errors="coerce")
    times = pd.to_datetime(table["valid_time"], format="ISO8601", utc=True, errors="coerce")
    parsed["valid_time"] = times.dt.tz_localize(None)
    for name in parsed:
        is_bad = parsed[name].isna() & (table[name].notna() | (name in axes))
        if is_bad.any():
            raise Unreadable(f"the value of {name} cannot be read", int(is_bad.idxmax()) + 2)
    parsed = parsed.drop_duplicates()
    repeated = parsed.duplicated(axes)
    if repeated.any():
        raise Unreadable(
            "the line repeats a time and level with other values", int(repeated.idxmax()) + 2
        )
    dataset: xr.Dataset = parsed.set_index(axes).to_xarray()
    for name, unit in units.items():
        dataset[name].attrs["units"] = unit
    return dataset


@contextmanager
def open_series(member: Member) -> Iterator["xr.Dataset"]:
    with seekable(member) as file:
        dataset = _load(file.name)
    yield dataset


@dataclass(frozen=True)
class _InSeries:
    """The values of one variable. A network has too many series to hold them all in memory."""

    file: GridFile
    name: Any

    def __getitem__(self, box: Box) -> Array:
        with self.file.opened() as dataset:
            values: Array = dataset.variables[self.name].values
        return values[box]


def contents_of(file: GridFile) -> Contents:
    with file.opened() as dataset:
        contents = dataset_contents(dataset)
    variables = {
        name: replace(own, stored=_InSeries(file, name)) for name, own in contents.variables.items()
    }
    return contents._replace(variables=variables)
