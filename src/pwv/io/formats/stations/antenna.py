"""What the files that describe one antenna share."""

from collections.abc import Sequence

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import text
from pwv.io.sources.document import Part
from pwv.io.sources.limits import Unreadable


def antenna_above(station: str, marker: Sequence[float], up: float, line: int | None) -> Part:
    """The antenna `up` metres above a marker's XYZ, which `line` gives."""
    site = from_cartesian(*np.array(marker, float).reshape(3, 1))
    if np.isnan(site["latitude"][0]):
        raise Unreadable("its XYZ is missing, or is no place on Earth", line)
    if not station:
        raise Unreadable("it names no station")
    site["height_ellipsoid"] += up
    return Part("stations", site | {"station": text(station, 1)})
