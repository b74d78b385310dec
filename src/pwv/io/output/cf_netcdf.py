"""Writing of tables and grids as netCDF files that follow the CF conventions."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.data.schema import COLUMNS, MAP_VARIABLES
from pwv.data.table import Array, Table, factorize, length
from pwv.data.times import for_pandas
from pwv.flags import Flag
from pwv.io.c_libraries import LOCK, netcdf_dataset
from pwv.io.output.atomic import plain
from pwv.physics.quantities import cf_header

if TYPE_CHECKING:
    import xarray as xr

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
# CF 1.8 has no integer of over 32 bits, so further flags go into a second variable.
HIGH_FLAGS, FLAGS_PER_WORD = "flags_high", 31
_SLACK = 1 << 17  # bytes, for the headers and indexes of a file
_POINT = ("time", "latitude", "longitude")


def global_attributes(provenance: Mapping[str, Any]) -> dict[str, str]:
    header = cf_header(provenance["command"], provenance["pwv_version"])
    return header | {"pwv": json.dumps(plain(dict(provenance)))}


def attributes(name: str) -> dict[str, Any]:
    meaning = COLUMNS.get(name) or MAP_VARIABLES.get(name)
    found: dict[str, Any] = {**meaning.cf_attributes()} if meaning else {"long_name": name}
    if name in ("flags", HIGH_FLAGS):
        masks = _flag_masks(name)
        found["flag_masks"] = np.array(list(masks.values()), np.int32)
        found["flag_meanings"] = " ".join(masks)
    return found


def _word(bits: Any, name: str) -> Any:
    return bits >> FLAGS_PER_WORD if name == HIGH_FLAGS else bits & (1 << FLAGS_PER_WORD) - 1


def _flag_masks(name: str) -> dict[str, int]:
    masks = {key.lower(): _word(flag.value, name) for key, flag in Flag.__members__.items()}
    return {key: mask for key, mask in masks.items() if mask}


def _with_flag_words(table: Table) -> Table:
    if "flags" not in table:
        return table
    words = [name for name in ("flags", HIGH_FLAGS) if _flag_masks(name)]
    return table | {name: _word(table["flags"], name) for name in words}


def stored(column: Array) -> Array:
    """Convert a column to a type that CF 1.8 allows."""
    if column.dtype.kind == "M":
        return np.where(np.isnat(column), np.nan, column.astype("datetime64[s]").astype(float))
    kinds = {"b": np.int8, "u": np.int32, "i": np.int32}
    return column.astype(kinds.get(column.dtype.kind, column.dtype.type))


def stored_attributes(column: Array) -> dict[str, str]:
    """The attributes from which a reader restores the type that `stored` has converted."""
    if column.dtype.kind == "M":
        return {"units": TIME_UNITS, "calendar": "standard"}
    return {"dtype": "bool"} if column.dtype.kind == "b" else {}  # as xarray writes it


def add_variable(
    dataset: Any, name: str, example: Array, axes: tuple[str, ...], **storage: Any
) -> Any:
    kind = stored(example[:0]).dtype
    fill = np.nan if kind.kind == "f" and name not in axes else None
    variable = dataset.createVariable(
        name, str if kind.kind == "O" else kind, axes, fill_value=fill, **storage
    )
    variable.setncatts(attributes(name) | stored_attributes(example))
    return variable


def check_room(path: str, arrays: Iterable[Array]) -> None:
    """Check for disk space first, because HDF5 crashes the process after a failed write."""
    needed = _SLACK + sum(array.nbytes * (8 if array.dtype == object else 2) for array in arrays)
    if not os.path.isfile(path):
        return
    if hasattr(os, "posix_fallocate"):  # which also knows the user's quota
        with tempfile.TemporaryFile(dir=os.path.dirname(path)) as probe:
            os.posix_fallocate(probe.fileno(), os.path.getsize(path), needed)
    elif shutil.disk_usage(os.path.dirname(path)).free < needed:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def created(path: str, about: Mapping[str, Any]) -> Iterator[Any]:
    """Create a netCDF file. The caller must hold `LOCK` whenever it uses the dataset."""
    with open(path, "wb"):
        check_room(path, ())
    try:
        with LOCK:
            dataset = netcdf_dataset(path, "w")
            dataset.setncatts(dict(about))
        try:
            yield dataset
        finally:
            with LOCK:
                dataset.close()
    except RuntimeError as error:  # how the library reports a full disk
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"{error}; check whether the disk is full") from None


def _characters(column: Array) -> Array:
    """A text column in UTF-8, as [row, byte]."""
    codes, names = factorize(column)
    encoded = np.array([name.encode("utf-8", "replace") for name in names], bytes)
    return encoded[codes].view("S1").reshape(len(column), encoded.itemsize)


def _add_text(dataset: Any, name: str, chunk_rows: int) -> Any:
    """Characters, because strings of variable length take ten times the time and the space."""
    width = dataset.createDimension(f"{name}_length", None)  # a later row may be longer
    variable = dataset.createVariable(
        name,
        "S1",
        ("row", width.name),
        chunksizes=(chunk_rows, 16),
        compression="zlib",
        complevel=1,
    )
    variable.setncatts(attributes(name) | {"_Encoding": "utf-8"})
    variable.set_auto_chartostring(False)
    return variable


def _add_columns(dataset: Any, table: Table) -> None:
    dataset.createDimension("row", None)
    if is_point := all(name in table for name in _POINT):
        dataset.featureType = "point"
    chunk_rows = min(max(length(table), 256), 1 << 15)
    for name, column in table.items():
        if column.dtype == object:
            variable = _add_text(dataset, name, chunk_rows)
        else:
            variable = add_variable(dataset, name, column, ("row",), chunksizes=(chunk_rows,))
        variable.set_var_chunk_cache(size=1 << 20)
        if is_point and name not in _POINT:
            variable.coordinates = " ".join(_POINT)


def write_rows(path: str, tables: Iterable[Table], provenance: Mapping[str, Any]) -> int:
    with created(path, global_attributes(provenance)) as dataset:
        start = 0
        for table in map(_with_flag_words, tables):
            check_room(path, table.values())
            rows = slice(start, start := start + length(table))
            with LOCK:
                if not dataset.dimensions:
                    _add_columns(dataset, table)
                for name, column in table.items() if length(table) else ():
                    if column.dtype == object:
                        characters = _characters(column)
                        dataset[name][rows, : characters.shape[1]] = characters
                    else:
                        dataset[name][rows] = stored(column)
                dataset.sync()
        with LOCK:  # A run completes its provenance while it reads.
            dataset.setncatts(global_attributes(provenance))
    return start


def as_dataset(
    fields: Table, provenance: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]] | None = None
) -> "xr.Dataset":
    """Build a CF Dataset. Fields not listed in `axes` are on time, latitude and longitude."""
    import xarray as xr

    variables = {
        name: (
            (axes or {}).get(name, (name,) if name in _POINT else _POINT),
            for_pandas(values) if values.dtype.kind == "M" else values,
            attributes(name),
        )
        for name, values in fields.items()
    }
    dataset = xr.Dataset(variables, attrs=global_attributes(provenance))
    return dataset.set_coords([name for name in _POINT if name in variables])
