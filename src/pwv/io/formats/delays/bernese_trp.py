"""The Bernese software's troposphere estimates (TRP) and coordinates (CRD)."""

import re

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import take
from pwv.data.times import civil_time
from pwv.io.sources.document import Document, Part, Pieces, quote
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.number_lines import positive, read_words, with_valid_time

is_trp = re.compile(rb"STATION NAME +FLG +YYYY").search
is_crd = re.compile(rb"NUM +STATION NAME +X \(M\)").search
_COORDINATES = re.compile(
    r"\s*\d+ +(\S+).*?" + r" +(-?\d+\.\d{3,})" * 3 + r"(?: +[A-Za-z#*].*)?\s*"
)
_COLUMNS = {
    "TOTAL_U": "ztd",  # MOD_U and CORR_U add up to it, but are not ZHD and ZWD
    "SIGMA_U": "ztd_sigma",
    "CORR_N": "gradient_north",
    "CORR_E": "gradient_east",
}


def read_trp(document: Document) -> Pieces:
    header, chunks = document.split_header(b"FLG ")
    names = header[-1].rpartition(" SS ")[2].split()
    if "TOTAL_U" not in names:
        raise Unreadable("no TOTAL_U column, so no total delay", len(header))
    label = header[-1].index("FLG") + 4
    for chunk in chunks:
        rows = read_words(document, chunk, (6 + len(names), 12 + len(names)), label=label)
        time = civil_time(*rows.values[:6])
        # An estimate that holds for an interval has its end too, and belongs in its middle.
        interval = rows.counts > 6 + len(names)
        if interval.any():
            time = np.where(interval, time + (civil_time(*rows.values[6:12]) - time) // 2, time)
        table = {"station": rows.labels, "time": time}
        for i, name in enumerate(names):
            if name in _COLUMNS:
                table[_COLUMNS[name]] = np.where(interval, rows.values[12 + i], rows.values[6 + i])
        table["ztd"] = positive(table["ztd"])
        yield Part("delays", with_valid_time(document, table, rows.lines))


def read_crd(document: Document) -> Pieces:
    header, chunks = document.split_header(b"X (M)")
    lines = b"".join(chunk.text for chunk in chunks).decode("latin-1").split("\n")
    rows = [(n, line) for n, line in enumerate(lines, len(header) + 1) if line.strip()]
    found = [_COORDINATES.fullmatch(line[:200]) for _, line in rows]
    xyz = np.array([match.groups()[1:] if match else [0] * 3 for match in found], float)
    table = from_cartesian(*xyz.reshape(-1, 3).T)
    table["station"] = np.array([match[1] if match else "" for match in found], object)
    good = ~np.isnan(table["latitude"])
    bad = [rows[row] for row in np.flatnonzero(~good)]
    document.problems_at(
        [number for number, _ in bad],
        lambda i: f"not a station and its XYZ on Earth: {quote(bad[i][1])}",
    )
    yield Part("stations", take(table, good))
