"""Turns a CSV time series of ERA5 on pressure levels, from the Climate Data Store, into a grid."""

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

is_series = re.compile(rb"(?=[^\n]*\bvalid_time\b)[^\n]*\b" + POINT_LEVELS.encode()).match
_AXES = ["valid_time", POINT_LEVELS, "latitude", "longitude"]
# The file states no units. These are ERA5's.
_UNITS = {
    "temperature": "K",
    "specific_humidity": "kg/kg",
    "relative_humidity": "%",
    "height": "m2/s2",
}


def _load(path: str) -> "xr.Dataset":
    import pandas as pd

    table = pd.read_csv(path, dtype=str, skip_blank_lines=False).dropna(how="all")
    if lacking := [name for name in _AXES if name not in table]:
        raise Unreadable(f"the time series has no column {lacking[0]}", 1)
    units = {
        n: unit for n in map(str, table) if (unit := _UNITS.get(quantity_of(n, ON_LEVELS) or ""))
    }
    parsed = table[[*_AXES[1:], *units]].apply(pd.to_numeric, errors="coerce")
    times = pd.to_datetime(table["valid_time"], format="ISO8601", utc=True, errors="coerce")
    parsed["valid_time"] = times.dt.tz_localize(None)
    for name in parsed:
        is_bad = parsed[name].isna() & (table[name].notna() | (name in _AXES))
        if is_bad.any():
            raise Unreadable(f"the value of {name} cannot be read", int(is_bad.idxmax()) + 2)
    parsed = parsed.drop_duplicates()
    if (repeated := parsed.duplicated(_AXES)).any():
        raise Unreadable(
            "the line repeats a time and level with other values", int(repeated.idxmax()) + 2
        )
    dataset: xr.Dataset = parsed.set_index(_AXES).to_xarray()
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
