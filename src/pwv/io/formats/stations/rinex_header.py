"""Reader for the station position in a RINEX observation file, plain or Hatanaka-compressed."""

import re

import numpy as np

from pwv.io.formats.stations.antenna import antenna_above
from pwv.io.formats.weather.rinex_met import labelled, marker_id
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batches, Document, line_starting

is_observations = line_starting(rb" *\d\.?\d* +O[^\n]{20,55}RINEX VERSION / TYPE")


def _numbers(header: list[str], label: str) -> list[float]:
    return [float(n) for n in re.findall(r"-?\d*\.\d+", " ".join(labelled(header, label)[:1]))]


def read(document: Document) -> Batches:
    """Read only the header, because the observations may be gigabytes long."""
    text, closed, _ = document.head.decode(errors="replace").partition("END OF HEADER")
    if not closed and len(document.head) < 1 << 16:
        raise Unreadable(
            "the file is truncated: its header has no END OF HEADER line", text.count("\n") + 1
        )
    header = text.split("\n")
    marker = _numbers(header, "APPROX POSITION XYZ")
    line = next((n for n, line in enumerate(header, 1) if "APPROX POSITION" in line), None)
    up = _numbers(header, "ANTENNA: DELTA H/E/N") or [0.0]
    xyz = marker if len(marker) == 3 else [np.nan] * 3
    yield antenna_above(marker_id(document.file_name, header), xyz, up[0], line)
