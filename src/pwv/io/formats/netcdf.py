"""Reader for netCDF files, which may hold a sounding, reanalysis fields or a table."""

import os
from typing import Any

from pwv.io.formats.grids.files import NETCDF_MARKS, claim
from pwv.io.formats.grids.labelled import Variable, is_gridded
from pwv.io.formats.soundings import arm, gruan
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.document import Document, OtherKind, Part, Pieces
from pwv.io.sources.limits import Unreadable, check_expansion, library_failure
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


def _whole_part(document: Document, path: str) -> Part | None:
    """Read a sounding or a reanalysis grid. Returns None if the file holds a table."""
    import netCDF4

    with netCDF4.Dataset(path) as dataset:
        check_complete(dataset, path)
        for name, is_own, read_own in (
            ("GRUAN", gruan.is_gruan, gruan.read),
            ("ARM", arm.is_arm, arm.read),
        ):
            if is_own(dataset):
                document.claim(name, "soundings")
                size = sum(8 * int(variable.size) for variable in dataset.variables.values())
                check_expansion(size, os.path.getsize(path))
                return read_own(document, dataset)
        gridded = is_gridded(
            [
                Variable(name, own.dimensions, own.__dict__)
                for name, own in dataset.variables.items()
            ]
        )
        if gridded and "pwv" in dataset.ncattrs():
            raise OtherKind("the file holds a map or fields that pwv wrote: open it with xarray")
        planes = {name for name, variable in dataset.variables.items() if variable.ndim > 1}
        if planes == {"height", "latitude", "longitude"}:
            raise OtherKind(f"the file holds a terrain: give it with {option('terrain')}")
        if not gridded:  # xarray loads the axes as it opens a file
            axes = sum(8 * len(axis) for axis in dataset.dimensions.values())
            check_expansion(axes, os.path.getsize(path))
    return claim(document, "netCDF grid", path) if gridded else None


def _table_parts(document: Document, path: str) -> Pieces:
    """Read a table in parts. The lock is released while the caller works on a part."""
    import xarray as xr

    from pwv.io.tables.layout.datasets import from_dataset
    from pwv.io.tables.reading import parts_of

    with LOCK:
        opened = xr.open_dataset(path, cache=False)
    try:
        yield from parts_of(document, from_dataset(document, opened, os.path.getsize(path)))
    finally:
        with LOCK:
            opened.close()


def read(document: Document) -> Pieces:
    with document.as_file() as path:
        try:
            with LOCK:
                part = _whole_part(document, path)
            yield from [part] if part else _table_parts(document, path)
        except (OSError, RuntimeError) as error:  # as the netCDF library reports its errors
            raise library_failure("the netCDF file", error) from None
        except (KeyError, IndexError, AttributeError, ValueError) as error:
            raise Unreadable(
                f"the content of the netCDF file cannot be interpreted ({error!r})"
            ) from None
