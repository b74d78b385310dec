"""Reader for the zenith delays of PRIDE PPP-AR."""

import re

import numpy as np

from pwv.data.table import text
from pwv.data.times import civil_time, gps_to_utc
from pwv.io.parsing.document import Batch, Batches, Document
from pwv.io.parsing.number_lines import read_words, with_valid_time

_SIGNATURE = re.compile(rb"\AZenith Tropospheric Delay|ZDD +ZWDini +ZWDcor")


def is_pride(head: bytes) -> bool:
    return b"END OF HEADER" in head and bool(_SIGNATURE.search(head))


def read(document: Document) -> Batches:
    header, chunks = document.split_header(b"END OF HEADER")
    # Newer files name the station in the header, older ones on each line.
    named = [line.split()[0].upper() for line in header if line[60:].strip() == "STATION"]
    for chunk in chunks:
        rows = read_words(document, chunk, (9,), label=0 if named else -1, comments=b"*")
        upper = {name: name.upper() for name in set(rows.labels)}
        station = text(named[0] if named else "", len(rows.lines))
        if not named:
            station[:] = [upper[name] for name in rows.labels]
        year, month, day, hour, minute, second = rows.values[:6]
        is_full = minute == 60  # Older versions write that for the start of the next hour.
        time = civil_time(year, month, day, hour, minute - is_full, second)
        time += is_full * np.timedelta64(60, "s")
        table = {
            "station": station,
            "time": gps_to_utc(time),
            "ztd": rows.values[6:].sum(axis=0),
        }
        yield Batch("delays", with_valid_time(document, table, rows.lines))
