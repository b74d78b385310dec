"""Reader for the station coordinates (CRD) of the Bernese GNSS Software."""

import re

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import take
from pwv.io.parsing.document import Batch, Batches, Document, quote

is_crd = re.compile(rb"NUM +STATION NAME +X \(M\)").search
_COORDINATES = re.compile(
    r"\s*\d+ +(\S+).*?" + r" +(-?\d+\.\d{3,})" * 3 + r"(?: +[A-Za-z#*].*)?\s*"
)


def read(document: Document) -> Batches:
    header, chunks = document.split_header(b"X (M)")
    lines = b"".join(chunk.text for chunk in chunks).decode(errors="replace").split("\n")
    rows = [(n, line) for n, line in enumerate(lines, len(header) + 1) if line.strip()]
    found = [_COORDINATES.fullmatch(line[:200]) for _, line in rows]
    xyz = np.array([match.groups()[1:] if match else [0] * 3 for match in found], float)
    table = from_cartesian(*xyz.reshape(-1, 3).T)
    table["station"] = np.array([match[1] if match else "" for match in found], object)
    good = ~np.isnan(table["latitude"])
    bad = [rows[row] for row in np.flatnonzero(~good)]
    document.problems_at(
        [number for number, _ in bad],
        lambda i: (
            "expected a station name and XYZ coordinates near the Earth's surface: "
            f"{quote(bad[i][1])}"
        ),
    )
    yield Batch("stations", take(table, good))
