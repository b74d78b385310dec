"""The position of a GNSS antenna, for the formats that give a marker's XYZ and an eccentricity."""

from collections.abc import Sequence

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import text
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch


def antenna_above(station: str, marker: Sequence[float], up: float, line: int | None) -> Batch:
    """The position `up` metres above the marker. `line` is the line of the marker's XYZ."""
    site = from_cartesian(*np.array(marker, float).reshape(3, 1))
    if np.isnan(site["latitude"][0]):
        raise Unreadable(
            "the station's XYZ coordinates are missing, or are not near the Earth's surface", line
        )
    if not station:
        raise Unreadable("the file names no station")
    site["height_ellipsoid"] += up
    return Batch("stations", site | {"station": text(station, 1)})
