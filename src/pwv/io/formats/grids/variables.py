"""The variables of a netCDF file, a Zarr store or an xarray Dataset, in one form.

netCDF files do not go through xarray, which takes longer to open a small file than pwv takes to
read and integrate it. bench/test_weather_models.py races the two.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.io.c_libraries import LOCK, netcdf_dataset, netcdf_lock
from pwv.io.formats.grids.grid import Naming
from pwv.io.formats.grids.open_files import GridFile
from pwv.io.sources.containers import Member, seekable
from pwv.physics.arrays import is_quantity

if TYPE_CHECKING:
    import xarray as xr

Box = tuple[int | slice, ...]  # an index for each dimension

_DEFAULT_FILL = 9e36  # netCDF puts a larger number into values that were never written
_CACHE_BYTES = (
    1 << 22
)  # The library keeps 64 MB of chunks for each variable, and few are used again.


@dataclass(frozen=True, eq=False)
class Variable:
    """One array with its description. The values stay where they are until they are needed."""

    name: Hashable
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    attrs: dict[Any, Any]
    stored: Any  # gives the values in a `Box`, perhaps still packed
    chunks: tuple[int, ...] | None = None  # the shape of the parts that are read as a whole
    is_on_dask: bool = False
    role: str = ""  # the quantity as which the user has named it

    @property
    def sizes(self) -> dict[Hashable, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, ""))

    def values(self, box: Box | None = None) -> Array:
        if box is None:
            box = (slice(None),) * len(self.dims)
        return unpacked(np.asarray(self.stored[box]), self.attrs)


class Contents(NamedTuple):
    """The variables of one file by their names, and the file's own attributes."""

    variables: dict[Hashable, Variable]
    attrs: dict[Any, Any]

    def with_roles(self, naming: Naming) -> "Contents":
        """Mark the variables that the user has named, and leave out the ignored ones."""
        variables = {}
        for name, variable in self.variables.items():
            role = naming.role_of(str(name))
            if role != "ignore":
                variables[name] = replace(variable, role=role) if role else variable
        return self._replace(variables=variables)


def unpacked(stored: Array, attrs: dict[Any, Any]) -> Array:
    """Apply CF's scale and offset, and turn missing values into NaN.

    As in xarray, `valid_range` is not applied, because many files state it in the wrong unit.
    """
    if stored.dtype.kind not in "iuf":
        return stored
    codes = [code for key in ("_FillValue", "missing_value") for code in _numbers(attrs, key)]
    is_missing = np.zeros(stored.shape, bool)
    if stored.dtype.kind == "f":
        with np.errstate(over="ignore"):
            codes = [stored.dtype.type(code) for code in codes if not np.isnan(code)]
        is_missing |= stored > np.float32(_DEFAULT_FILL)
    for code in codes:
        is_missing |= stored == code
    values = stored
    if stored.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        values = values.view(stored.dtype.str.replace("i", "u"))
    for scale in _numbers(attrs, "scale_factor"):
        values = values * np.float64(scale)
    for offset in _numbers(attrs, "add_offset"):
        values = values + np.float64(offset)
    return np.where(is_missing, np.nan, values) if is_missing.any() else values


def _numbers(attrs: dict[Any, Any], key: str) -> list[float]:
    """An attribute may hold several numbers, or a number as text."""
    stated = np.ravel(attrs.get(key, ()))
    return list(stated.tolist() if stated.dtype.kind in "iuf" else map(float, stated))


@contextmanager
def netcdf_at(path: str) -> Iterator[Any]:
    with netcdf_lock():
        dataset = netcdf_dataset(path)
    try:
        yield dataset
    finally:
        with netcdf_lock():
            dataset.close()


@contextmanager
def open_netcdf(member: Member) -> Iterator[Any]:
    with seekable(member) as file, netcdf_at(file.name) as dataset:
        yield dataset


@dataclass(frozen=True)
class _InNetcdf:
    """The stored values of one variable of a netCDF file."""

    file: GridFile
    name: str
    is_large: bool  # and in chunks

    def __getitem__(self, box: Box) -> Array:
        with self.file.opened() as dataset, netcdf_lock():
            variable = dataset.variables[self.name]
            variable.set_auto_maskandscale(False)
            if self.is_large and variable.get_var_chunk_cache()[0] > _CACHE_BYTES:
                variable.set_var_chunk_cache(size=_CACHE_BYTES)
            return np.asarray(variable[box or ...])


def netcdf_contents(dataset: Any) -> Contents:
    """The contents of an open netCDF4 Dataset. They have no values until `in_file` is applied."""
    variables: dict[Hashable, Variable] = {}
    with netcdf_lock():
        for name, own in dataset.variables.items():
            chunking = own.chunking()
            chunks = tuple(chunking) if isinstance(chunking, list) else None
            variables[name] = Variable(name, own.dimensions, own.shape, own.__dict__, None, chunks)
        return Contents(variables, dataset.__dict__)


def in_file(contents: Contents, file: GridFile) -> Contents:
    variables = {}
    for name, variable in contents.variables.items():
        is_large = bool(variable.chunks) and variable.size > _CACHE_BYTES
        variables[name] = replace(variable, stored=_InNetcdf(file, str(name), is_large))
    return contents._replace(variables=variables)


@dataclass(frozen=True)
class _InXarray:
    """The values of an xarray Variable, which may still be in a file."""

    variable: "xr.Variable"

    def __getitem__(self, box: Box) -> Array:
        with LOCK:
            return self.variable[box].values


def _from_xarray(name: Hashable, variable: "xr.Variable") -> Variable:
    attrs = dict(variable.attrs)
    # The public `data` would load a variable that is still in its file.
    if is_quantity(quantity := variable._data):
        attrs["units"] = f"{quantity.units:~}" or "1"  # type: ignore[union-attr]
        variable = variable.copy(data=quantity.magnitude)  # type: ignore[union-attr]
    described = name, variable.dims, variable.shape, attrs
    if variable.chunks is not None:
        return Variable(*described, variable.data, variable.data.chunksize, is_on_dask=True)
    preferred = variable.encoding.get("preferred_chunks")
    if not preferred:
        return Variable(*described, _InXarray(variable))
    chunks = tuple(int(np.max(preferred.get(dim, size))) for dim, size in variable.sizes.items())
    return Variable(*described, _InXarray(variable), chunks)


def dataset_contents(dataset: "xr.Dataset") -> Contents:
    variables = {name: _from_xarray(name, own) for name, own in dataset.variables.items()}
    return Contents(variables, dict(dataset.attrs))
