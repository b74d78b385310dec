"""Reader for the zenith delays in RTKLIB's solution status file of a precise point positioning."""

import re

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.table import Table, concat, length, take, text
from pwv.data.times import DAY, gps_to_utc, time_since
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting
from pwv.io.parsing.number_lines import Rows, positive, read_words, with_valid_time

is_status = line_starting(rb"\$(POS|TROP|CLK|SAT),\d+,\d+\.\d+,")
_NAME = re.compile(r"([A-Za-z0-9]{4}\d\d[A-Za-z]{3})_|([A-Za-z0-9]{4})\d{3}[0a-xA-X](\d\d)?\.")
_LEAST_WEIGHT = 1e-6  # of a delay without a formal error


def _records(document: Document, chunk: Chunk, name: bytes, count: int) -> Rows:
    """Parse the records called `name`. Other lines are blanked, to preserve the line numbers."""
    own = re.sub(rb"(?m)^(?:\$%b,|.*)" % name, b"", chunk.text).replace(b",", b" ")
    return read_words(document, chunk._replace(text=own), (count,))


def _site(positions: Rows, delays: Rows) -> Table:
    """The position at each delay's epoch, from the last $POS record before the delay."""
    if not positions.lines.size:
        return {}
    before = np.maximum(np.searchsorted(positions.lines, delays.lines) - 1, 0)
    return from_cartesian(*positions.values[3:6, before])


def _combined(table: Table) -> Table:
    """One row for each epoch. RTKLIB's combined mode writes both its passes without combining them.

    Their mean is weighted by 1/σ². The passes share the observations of the epoch and their models,
    so its formal error is that of the better one.
    """
    times, epoch = np.unique(table["time"], return_inverse=True)
    if len(times) == length(table):
        return table
    weight = np.nan_to_num(table["ztd_sigma"] ** -2.0, nan=_LEAST_WEIGHT) * ~np.isnan(table["ztd"])
    with np.errstate(invalid="ignore"):
        ztd = np.bincount(epoch, weight * np.nan_to_num(table["ztd"])) / np.bincount(epoch, weight)
    by_weight = np.lexsort((weight, epoch))
    best = by_weight[np.cumsum(np.bincount(epoch)) - 1]
    return take(table, best) | {"ztd": ztd}


def read(document: Document) -> Batches:
    named = _NAME.match(document.file_name)
    station = (named[1] or named[2]).upper() if named else document.stem
    tables = []
    for chunk in document.chunks():
        rows = _records(document, chunk, b"TROP", 6)
        week, second, _, receiver, ztd, sigma = rows.values
        if (base := (receiver == 2) & (ztd < 1)).any():
            raise Unreadable(
                "it is a relative solution, whose $TROP records are not total delays: "
                "process the data with precise point positioning (PPP)",
                int(rows.lines[base][0]),
            )
        table = {
            "station": text(station, len(ztd)),
            "time": gps_to_utc(time_since("1980-01-06", week * 7 * DAY + second)),
            "ztd": positive(ztd),
            "ztd_sigma": positive(sigma),
            **_site(_records(document, chunk, b"POS", 9), rows),
        }
        tables.append(with_valid_time(document, table, rows.lines))
    if length(whole := concat(tables)):
        yield Batch("delays", _combined(whole))
    elif not document.problems():
        raise Unreadable(
            "the file has no $TROP record: set RTKLIB's troposphere option to 'Estimate ZTD'"
        )
