"""netCDF files, which may hold a sounding, a reanalysis or a table."""

import os
from typing import Any

from pwv.io.formats.soundings import arm, gruan
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.document import Document, OtherKind, Part, Pieces
from pwv.io.sources.limits import Unreadable


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"))


def check_complete(dataset: Any, path: str) -> None:
    """The library reads the missing end of a classic file as zeros."""
    if dataset.file_format.startswith("NETCDF3"):
        needed = sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
        if os.path.getsize(path) < needed:
            raise Unreadable("the file is shorter than its variables: it is cut")
        if dataset.file_format != "NETCDF3_64BIT_DATA":
            _check_last_bytes(path)


def _check_last_bytes(path: str) -> None:
    """SciPy's reader of the classic format knows where the data end, header included."""
    import warnings

    from scipy.io import netcdf_file

    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore")
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            raise Unreadable("the file is shorter than its variables: it is cut") from None


def _parts(document: Document, path: str) -> list[Part]:
    import netCDF4

    from pwv.io.formats.weather import reanalysis
    from pwv.io.tables import frames, kinds

    with netCDF4.Dataset(path) as dataset:
        check_complete(dataset, path)
        if gruan.is_gruan(dataset):
            document.claim("GRUAN", "soundings")
            return [gruan.read(document, dataset)]
        if arm.is_arm(dataset):
            document.claim("ARM", "soundings")
            return [arm.read(document, dataset)]
        gridded = reanalysis.is_gridded({n: v.dimensions for n, v in dataset.variables.items()})
        if gridded and "pwv" in dataset.ncattrs():
            raise OtherKind("holds a map or fields that pwv wrote: open it with xarray")
    if gridded:
        return [reanalysis.claim(document, "netCDF")]
    import xarray as xr

    with xr.open_dataset(path) as opened:
        return [kinds.interpret(document, frames.from_dataset(document, opened, "netCDF table"))]


def read(document: Document) -> Pieces:
    with document.as_file() as path, LOCK:
        try:
            parts = _parts(document, path)
        except (OSError, RuntimeError, KeyError, IndexError, AttributeError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise Unreadable(f"the netCDF file is cut, corrupt or incomplete ({cause})") from None
    yield from parts
