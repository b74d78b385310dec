"""Reader for netCDF files, which may hold a sounding, reanalysis fields or a table."""

import os
from contextlib import ExitStack
from typing import Any

from pwv.io.c_libraries import LOCK, netcdf_lock
from pwv.io.formats.grids.axes import is_gridded
from pwv.io.formats.grids.files import NETCDF_MARKS, may_be_point, naming_of, read_netcdf
from pwv.io.formats.grids.variables import netcdf_at, netcdf_contents
from pwv.io.formats.soundings import arm, gruan
from pwv.io.limits import Unreadable, check_expansion, library_failure
from pwv.io.parsing.document import Batch, Batches, Document, OtherKind
from pwv.option_names import option


def is_netcdf(head: bytes) -> bool:
    return head.startswith(NETCDF_MARKS)


def check_complete(dataset: Any, path: str) -> None:
    """Refuse a truncated classic file, whose missing end the library would read as zeros."""
    if dataset.file_format.startswith("NETCDF3"):
        needed = sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
        if os.path.getsize(path) < needed:
            raise Unreadable("the file is truncated: it is shorter than its variables require")
        if dataset.file_format != "NETCDF3_64BIT_DATA":
            _check_last_bytes(path)


def _check_last_bytes(path: str) -> None:
    """Check the exact length with SciPy's reader, which also counts the size of the header."""
    import warnings

    from scipy.io import netcdf_file

    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore")
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            raise Unreadable(
                "the file is truncated: it is shorter than its variables require"
            ) from None


def _sounding(document: Document, dataset: Any, path: str) -> Batch | None:
    for name, is_own, read_own in (
        ("GRUAN", gruan.is_gruan, gruan.read),
        ("ARM", arm.is_arm, arm.read),
    ):
        if is_own(dataset):
            document.claim(name, "soundings")
            size = sum(8 * int(variable.size) for variable in dataset.variables.values())
            check_expansion(size, os.path.getsize(path))
            return read_own(document, dataset)
    return None


def _whole_part(document: Document, path: str, unpacked: ExitStack) -> Batch | None:
    """Read a sounding or a grid. Returns None if the file holds a table.

    A grid takes over the open file, and `unpacked`, which deletes a temporary copy.
    """
    with ExitStack() as opened:
        dataset = opened.enter_context(netcdf_at(path))
        with netcdf_lock():
            check_complete(dataset, path)
            if part := _sounding(document, dataset, path):
                return part
            axes = sum(8 * len(axis) for axis in dataset.dimensions.values())
        contents = netcdf_contents(dataset).with_roles(naming_of(document))
        planes = {name for name, variable in contents.variables.items() if len(variable.dims) > 1}
        if planes == {"height", "latitude", "longitude"}:
            raise OtherKind(f"the file holds a terrain: give it with {option('terrain')}")
        if not is_gridded(contents, may_be_point(document)):
            check_expansion(axes, os.path.getsize(path))  # xarray loads the axes as it opens a file
            return None
        unpacked.enter_context(opened.pop_all())
        return read_netcdf(document, contents, dataset, unpacked)


def _table_parts(document: Document, path: str) -> Batches:
    """Read a table in parts. The lock is released while the caller works on a part."""
    import xarray as xr

    from pwv.io.tables.layout.datasets import from_dataset
    from pwv.io.tables.reading import parts_of

    with netcdf_at(path) as dataset:
        with LOCK:
            store = xr.backends.NetCDF4DataStore(dataset)  # type: ignore[no-untyped-call]
            opened = xr.open_dataset(store, cache=False)
        yield from parts_of(document, from_dataset(document, opened, os.path.getsize(path)))


def read(document: Document) -> Batches:
    with ExitStack() as unpacked:
        path = unpacked.enter_context(document.as_file())
        try:
            part = _whole_part(document, path, unpacked)
            yield from [part] if part else _table_parts(document, path)
        except (OSError, RuntimeError) as error:  # as the netCDF library reports its errors
            raise library_failure("the netCDF file", error) from None
        except (KeyError, IndexError, AttributeError, ValueError) as error:
            raise Unreadable(
                f"the content of the netCDF file cannot be interpreted ({error!r})"
            ) from None
