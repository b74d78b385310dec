"""Reader for the troposphere estimates (TRP) of the Bernese GNSS Software."""

import re

import numpy as np

from pwv.data.times import civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document
from pwv.io.parsing.number_lines import positive, read_words, with_valid_time

is_trp = re.compile(rb"STATION NAME +FLG +YYYY").search
_COLUMNS = {
    "TOTAL_U": "ztd",  # MOD_U and CORR_U add up to it, but are not ZHD and ZWD
    "SIGMA_U": "ztd_sigma",
    "CORR_N": "gradient_north",
    "CORR_E": "gradient_east",
}


def read(document: Document) -> Batches:
    header, chunks = document.split_header(b"FLG ")
    names = header[-1].rpartition(" SS ")[2].split()
    if "TOTAL_U" not in names:
        raise Unreadable("the file has no total delay: the column TOTAL_U is missing", len(header))
    label = header[-1].index("FLG") + 4
    for chunk in chunks:
        rows = read_words(document, chunk, (6 + len(names), 12 + len(names)), label=label)
        time = civil_time(*rows.values[:6])
        # An estimate for an interval also has an end time, and is placed at the interval's middle.
        interval = rows.counts > 6 + len(names)
        if interval.any():
            time = np.where(interval, time + (civil_time(*rows.values[6:12]) - time) // 2, time)
        table = {"station": rows.labels, "time": time}
        for i, name in enumerate(names):
            if name in _COLUMNS:
                table[_COLUMNS[name]] = np.where(interval, rows.values[12 + i], rows.values[6 + i])
        table["ztd"] = positive(table["ztd"])
        yield Batch("delays", with_valid_time(document, table, rows.lines))
