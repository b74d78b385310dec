"""Puts the parts of a large grid together: in memory, in a netCDF file, or in a Zarr store."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwv.errors import OptionError, writing_to
from pwv.extras import require
from pwv.io.c_libraries import LOCK
from pwv.io.context.inputs import has_zarr_name, is_url, with_slashes
from pwv.io.context.storage import storage_options
from pwv.io.output.atomic import PathLike, atomic, plain
from pwv.io.output.cf_netcdf import add_variable, check_room, created, stored, stored_attributes
from pwv.io.output.uploads import file_system, local_path
from pwv.io.scratch.leftovers import new_name, removed_even_if_killed
from pwv.io.web.urls import without_secrets

if TYPE_CHECKING:
    import xarray as xr

_VALUES_IN_CHUNK = 1 << 18  # A chunk gets several times if one has fewer values.
_ARRAYS = "pwv_arrays"  # an attribute of a store, with the names of the arrays that pwv wrote
_COMPRESSOR: Any = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}


class GridPart(NamedTuple):
    """A Dataset from `as_dataset`, and its place in the whole grid."""

    dataset: "xr.Dataset"
    start: Mapping[str, int]  # along each dimension that it does not span
    sizes: Mapping[Any, int]  # of the whole grid

    @classmethod
    def whole(cls, dataset: "xr.Dataset") -> "GridPart":
        return cls(dataset, {}, dict(dataset.sizes))

    def shape_of(self, variable: "xr.Variable") -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    def regions(self) -> Iterator[tuple[str, tuple[slice, ...], "xr.Variable"]]:
        """Each variable with its place. One that an earlier part has already given is left out."""
        for name, variable in self.dataset.variables.items():
            if any(start for dim, start in self.start.items() if dim not in variable.dims):
                continue
            starts = [self.start.get(str(dim), 0) for dim in variable.dims]
            region = map(slice, starts, np.add(starts, variable.shape).tolist())
            yield str(name), tuple(region), variable


def in_memory(parts: Iterable[GridPart]) -> "xr.Dataset":
    import xarray as xr

    parts = iter(parts)
    first = next(parts)
    if dict(first.dataset.sizes) == dict(first.sizes):
        list(parts)  # This lets their source finish.
        return first.dataset
    variables = first.dataset.variables
    arrays = {name: np.empty(first.shape_of(own), own.dtype) for name, own in variables.items()}
    for part in chain([first], parts):
        for name, region, variable in part.regions():
            arrays[name][region] = variable.values
    whole = {name: (own.dims, arrays[name], own.attrs) for name, own in variables.items()}
    return xr.Dataset(whole, attrs=part.dataset.attrs).set_coords(list(first.dataset.coords))


def _chunks(variable: "xr.Variable", first: GridPart) -> tuple[int, ...]:
    """Chunks that the parts fill in whole rows."""
    if variable.ndim == 1:
        return first.shape_of(variable)
    chunks = dict(variable.sizes)
    if "time" in chunks:
        plane = variable.size // chunks["time"]
        chunks["time"] = int(np.clip(_VALUES_IN_CHUNK // max(plane, 1), 1, chunks["time"]))
    return tuple(chunks.values())


def _attributes(name: str, dataset: "xr.Dataset") -> dict[str, Any]:
    variable = dataset.variables[name]
    attrs = variable.attrs | stored_attributes(variable.values)
    has_own_positions = {"latitude", "longitude"} & set(dataset.coords) - set(dataset.dims)
    if has_own_positions and name in dataset.data_vars:
        attrs["coordinates"] = "latitude longitude"
    return attrs


def _write_netcdf(path: PathLike, first: GridPart, parts: Iterable[GridPart]) -> None:
    with atomic(path, is_large=True) as partial, created(partial, first.dataset.attrs) as file:
        with LOCK:
            for axis, size in first.sizes.items():
                file.createDimension(axis, None if axis == "time" else size)
            for name, _, variable in first.regions():
                storage = {}
                if "time" in variable.dims and variable.ndim > 1:
                    storage = {"chunksizes": _chunks(variable, first), "zlib": True, "complevel": 1}
                dims = tuple(map(str, variable.dims))
                added = add_variable(file, name, variable.values, dims, **storage)
                added.setncatts(_attributes(name, first.dataset))
                added.set_var_chunk_cache(size=1 << 22)
        for part in parts:
            check_room(partial, (own.values for own in part.dataset.variables.values()))
            with LOCK:
                for name, region, variable in part.regions():
                    file[name][region] = stored(variable.values)
                file.setncatts(part.dataset.attrs)  # Each part may add an unreadable file.
                file.sync()


def _check_replaceable(system: Any, path: str, shown: str) -> None:
    """A folder may hold anything, so only an empty one or pwv's own result is replaced.

    xarray copies attributes into the user's stores, so the arrays are compared too.
    """
    if not system.exists(path):
        return
    with suppress(OSError, ValueError, KeyError):
        names = {entry.rstrip("/").rpartition("/")[2] for entry in system.ls(path, detail=False)}
        if not names:
            return
        own = json.loads(system.cat_file(f"{path}/.zattrs"))[_ARRAYS].split()
        if names <= {*own, ".zattrs", ".zgroup", ".zmetadata"}:
            return
    raise OptionError(
        f"{shown} already exists, and is not a store that only pwv wrote: choose another output"
    )


@contextmanager
def _new_store(output: PathLike) -> Iterator[str]:
    """Yield a hidden store, which replaces `output` if the block raises no error."""
    given = os.fspath(output).rstrip("/")
    path = local_path(given)
    location = given if path is None else os.path.realpath(path)
    parent, _, name = with_slashes(location).rpartition("/")
    prefix = f"{parent}/.{name[:200]}."
    shown = without_secrets(given)
    system, target = file_system(location)
    with writing_to(shown), ExitStack() as stack:
        _check_replaceable(system, target, shown)
        if is_url(location):
            partial = new_name(prefix, ".partial")
        else:
            os.makedirs(parent or "/", exist_ok=True)
            partial = stack.enter_context(removed_even_if_killed(prefix, ".partial"))
        _, hidden = file_system(partial)
        try:
            yield partial
        except BaseException:
            with suppress(OSError):
                system.rm(hidden, recursive=True)
            raise
        if system.exists(target):
            system.rm(target, recursive=True)
        if system.async_impl:  # An object store has no folders that could be renamed.
            objects = system.find(hidden)
            system.mv(objects, [target + name.removeprefix(hidden) for name in objects])
        else:
            system.mv(hidden, target, recursive=True)


def _write_zarr(store: str, first: GridPart, parts: Iterable[GridPart]) -> None:
    import zarr

    # Format 2 is the one that every reader knows, netCDF's and GDAL's too.
    about = plain(first.dataset.attrs) | {_ARRAYS: " ".join(map(str, first.dataset.variables))}
    options = storage_options() if is_url(store) else None
    group = zarr.create_group(store, zarr_format=2, attributes=about, storage_options=options)
    arrays = {}
    for name, _, variable in first.regions():
        kind = stored(variable.values[:0]).dtype
        attrs = _attributes(name, first.dataset) | {"_ARRAY_DIMENSIONS": variable.dims}
        arrays[name] = group.create_array(
            name,
            shape=first.shape_of(variable),
            chunks=_chunks(variable, first),
            dtype=str if kind.kind in "OU" else kind,
            fill_value=np.nan if kind.kind == "f" and name not in variable.dims else None,
            attributes=plain(attrs),
            compressors=_COMPRESSOR,
            config={"write_empty_chunks": True},
        )
    for part in parts:
        for name, region, variable in part.regions():
            arrays[name][region] = stored(variable.values)
    group.attrs.update(plain(part.dataset.attrs))  # The last part knows all unreadable files.
    zarr.consolidate_metadata(group.store_path)


def is_grid_name(path: PathLike) -> bool:
    return os.fspath(path).endswith(".nc") or has_zarr_name(os.fspath(path))


def write_grid(path: PathLike, parts: Iterable[GridPart]) -> None:
    """Write a netCDF file or a Zarr store, as the name says. It is complete or absent."""
    parts = iter(parts)
    if not has_zarr_name(os.fspath(path)):
        first = next(parts)
        _write_netcdf(path, first, chain([first], parts))
        return
    require("zarr", "a Zarr store")
    with _new_store(path) as store:
        first = next(parts)
        _write_zarr(store, first, chain([first], parts))
