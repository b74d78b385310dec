"""Reader for the position and equipment changes in site logs of the IGS and similar networks."""

import math
import re
from contextlib import suppress

import numpy as np

from pwv.data.geodesy import to_cartesian
from pwv.data.table import Table
from pwv.io.formats.stations.antenna import antenna_above
from pwv.io.parsing.document import Batch, Batches, Document

_TITLE = re.compile(rb"site (information form|identification of the g\w+ mon)")
_NUMBER = r"\(?([-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+))"
_EQUIPMENT = re.compile(r"(?ms)^[34]\.\d+ +(Receiver|Antenna) Type *: *([^\n]*)(.*?)(?=^\d|\Z)")
_INSTALLED = re.compile(r"Date Installed *: *(\d{4}-\d\d-\d\d)")
_POSITION_TOLERANCE = 50.0  # m; a log's latitude, longitude and elevation are approximate
_ID = re.compile(r"(?im)^ *(?:Four|Nine) Character ID *: *(\w{4}(?:\w{5})?)\b")
_LONG_ID = re.compile(r"(?i)\b(\w{4}\d\d[A-Z]{3}) +Site Information Form")
_UP = re.compile(rf"(?im)^ *(?:Marker->ARP Up Ecc\.?|Antenna Height) *\(m\) *: *{_NUMBER}")


def is_site_log(head: bytes) -> bool:
    return bool(_TITLE.search(head.lower()))  # many times faster than (?i)


def _value(text: str, label: str) -> float:
    match = re.search(rf"(?im)^ *{label}[^:\n]*: *{_NUMBER}", text)
    return float(match[1].replace(",", ".")) if match else np.nan


def _degrees(packed: float) -> float:
    """Convert DDMMSS.SS to decimal degrees."""
    degrees, rest = divmod(abs(packed), 10000)
    minutes, seconds = divmod(rest, 100)
    return float(np.sign(packed) * (degrees + minutes / 60 + seconds / 3600))


def _marker(document: Document, text: str, line: int) -> list[float]:
    xyz = [_value(text, f"{axis} coordinate") for axis in "XYZ"]
    place = [_degrees(_value(text, label)) for label in ("Latitude", "Longitude")]
    place.append(_value(text, r"Elevation \(m, ?ellips"))
    approximate = [float(axis[0]) for axis in to_cartesian(*np.array(place).reshape(3, 1))]
    if not (np.isfinite(xyz).all() and any(xyz)):
        return approximate
    if _POSITION_TOLERANCE < (distance := math.dist(xyz, approximate)) < np.inf:
        document.remark(
            line,
            f"the site log's latitude, longitude and elevation are {distance:.0f} m from "
            "its XYZ, which is used",
        )
    return xyz


def _station(text: str) -> str:
    own, long = _ID.search(text), _LONG_ID.search(text)
    name = own[1].upper() if own else ""
    return long[1].upper() if long and long[1].upper().startswith(name) else name


def _changes(text: str) -> Table:
    """The installation of each receiver and antenna, except the first, which is not a change."""
    found, seen = [], set()
    for part, model, body in _EQUIPMENT.findall(text):
        if date := _INSTALLED.search(body):
            with suppress(ValueError):
                if part in seen:
                    found.append(
                        (
                            np.datetime64(date[1], "s"),
                            f"a new {part.lower()}, {' '.join(model.split())}",
                        )
                    )
                seen.add(part)
    return {
        "station": np.array([_station(text)] * len(found), object),
        "time": np.array([time for time, _ in found], "datetime64[s]"),
        "change": np.array([change for _, change in found], object),
    }


def read(document: Document) -> Batches:
    """Read the equipment changes if they are wanted, or else the position of the last antenna."""
    wants_changes = next(iter(document.kinds)) == "changes"
    document.claim("site log", "changes" if wants_changes else "stations")
    text = document.read().decode(errors="replace")
    if wants_changes:
        yield Batch("changes", _changes(text))
        return
    heights = _UP.findall(text)
    line = text.count("\n", 0, max(text.find("X coordinate"), 0)) + 1
    up = float(heights[-1].replace(",", ".")) if heights else 0
    yield antenna_above(_station(text), _marker(document, text, line), up, line)
