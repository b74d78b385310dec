"""The C libraries behind netCDF, BUFR and GRIB."""

import threading
from typing import Any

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
