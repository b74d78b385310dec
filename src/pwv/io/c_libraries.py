"""Safe use of the C libraries that read netCDF, BUFR and GRIB files."""

import atexit
import errno
import locale
import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import IO, Any, Literal

from pwv.extras import require
from pwv.io.limits import Unreadable

# Neither netCDF nor every build of ecCodes may be entered by two threads at once.
LOCK = threading.RLock()


@contextmanager
def netcdf_lock() -> Iterator[None]:
    """Hold `LOCK`, and xarray's own lock, because a caller's Dask graph may be reading netCDF too.

    The block must not use xarray, and must not be nested.
    """
    backend = sys.modules.get("xarray.backends.netCDF4_")
    with LOCK, getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext()):
        yield


def netcdf_dataset(path: str, mode: Literal["r", "w"] = "r") -> Any:
    """Open a netCDF file. On Windows, the library takes a path only in the system's code page."""
    import netCDF4

    if mode == "r" and sys.platform == "win32" and not path.isascii():
        # The library would also report such a path in a form that xarray cannot decode.
        with open(path, "rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return netCDF4.Dataset("mapped", memory=content)  # type: ignore[arg-type]
    try:
        return netCDF4.Dataset(path, mode, encoding=locale.getpreferredencoding(False))
    except UnicodeEncodeError as error:
        cause = f"the netCDF library cannot open a path with {error.object[error.start]!r}"
        raise OSError(errno.EINVAL, cause) from None


def load_eccodes() -> Any:
    # Loaded after ecCodes, pyproj binds to the other copy of PROJ that ecCodes bundles.
    import pyproj  # noqa: F401

    return require("eccodes", "reading BUFR and GRIB files", Unreadable)


@cache
def _logs(process: int) -> tuple[IO[bytes], IO[bytes]]:
    """A file for ecCodes' error messages, and the standard error stream.

    Both stay open, because ecCodes keeps pointers to them. A forked process needs its own.
    """
    files = tempfile.TemporaryFile("a+b", 0), open(2, "wb", 0, closefd=False)  # noqa: SIM115
    atexit.register(files[0].close)
    return files


@contextmanager
def captured_errors(codes: Any) -> Iterator[Callable[[], str]]:
    """Hold the lock, and capture the error messages that ecCodes would print.

    Yields a function that returns the first of those messages.
    """
    log, stderr = _logs(os.getpid())

    def first() -> str:
        log.seek(0)
        return log.readline().decode("latin-1").partition(":")[2].strip()

    with LOCK:
        log.truncate(0)
        # ecCodes needs the file itself, which `tempfile` wraps on Windows.
        codes.codes_context_set_logging(getattr(log, "file", log))
        try:
            yield first
        finally:
            codes.codes_context_set_logging(stderr)
