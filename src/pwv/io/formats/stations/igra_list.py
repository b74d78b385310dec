"""Reader for NOAA's lists of radiosonde stations (IGRA) and of surface stations (GHCNh)."""

import re

import numpy as np

from pwv.data.table import take
from pwv.io.formats.soundings.igra_headers import ids_at
from pwv.io.parsing.document import Batch, Batches, Document, quote
from pwv.io.parsing.number_lines import read_fixed
from pwv.io.tables.kinds.profiles import checked_site

is_station_list = re.compile(rb"\s*\w{11} +-?\d+\.\d{4} +-?\d+\.\d{4} +-?\d+\.\d .{34}\d{4} ").match
is_ghcn_list = re.compile(rb"\s*[A-Z]{2}[-\w]{9} [-\d. ]{8} [-\d. ]{9} [-\d. ]{5}\d .{2} \S").match
_WMO_NUMBER = re.compile(rb".{79} (\d{5})\b")


def read(document: Document) -> Batches:
    text = document.read()
    values, (lines, lengths, starts, ends) = read_fixed(text, ((11, 20), (20, 30), (30, 37)))
    good = lengths >= 37
    bad = np.flatnonzero(~good)
    document.problems_at(
        lines[bad],
        lambda i: (
            f"expected a station id and its position: {quote(text[starts[bad[i]] : ends[bad[i]]])}"
        ),
    )
    table = dict(zip(("latitude", "longitude", "height"), values, strict=True))
    table["station"] = np.array(ids_at(text, starts - 1), object)
    rows = (text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True))
    if not is_station_list(text):
        wmo = [found[1].decode() if (found := _WMO_NUMBER.match(row)) else "" for row in rows]
        table["other_ids"] = np.array(wmo, object)
    yield Batch("stations", take(checked_site(table), good))
