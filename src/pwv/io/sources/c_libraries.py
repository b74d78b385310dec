"""The C libraries behind netCDF, BUFR and GRIB."""

import atexit
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO, Any

from pwv.io.sources.limits import Unreadable

# Neither netCDF nor every build of ecCodes may be entered by two threads at once.
LOCK = threading.RLock()


def load_eccodes() -> Any:
    try:
        # Loaded after ecCodes, pyproj binds to the other copy of PROJ that ecCodes bundles.
        import pyproj  # noqa: F401, I001
        import eccodes
    except (ImportError, RuntimeError):
        raise Unreadable("BUFR and GRIB need ecCodes: install pwv's extra, pwv[eccodes]") from None
    return eccodes


@cache
def _logs() -> tuple[IO[bytes], IO[bytes]]:
    """A file for ecCodes' complaints, and stderr. It keeps pointers to them, so they stay open."""
    files = tempfile.TemporaryFile("a+b", 0), open(2, "wb", 0, closefd=False)  # noqa: SIM115
    atexit.register(files[0].close)
    return files


@contextmanager
def complaints_of(codes: Any) -> Iterator[Callable[[], str]]:
    """Holds the lock, and keeps ecCodes from printing. The call gives its first complaint."""
    log, stderr = _logs()

    def first() -> str:
        log.seek(0)
        return log.readline().decode("latin-1").partition(":")[2].strip()

    with LOCK:
        log.truncate(0)
        codes.codes_context_set_logging(log)
        try:
            yield first
        finally:
            codes.codes_context_set_logging(stderr)
