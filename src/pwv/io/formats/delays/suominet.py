"""Reader for UCAR's SuomiNet files.

Each holds one year of one station, and only the file name gives the station and the year.
"""

import re

import numpy as np

from pwv.data.table import text
from pwv.data.times import ordinal_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting
from pwv.io.parsing.number_lines import celsius, percent, positive, read_words, with_valid_time
from pwv.option_names import option

is_suominet = line_starting(rb" *\d{1,3}\.\d{5}(?: *-?\d+\.\d){6,9}\s*$")
_NAME = re.compile(r"([A-Za-z0-9]{4})(?:[A-Za-z]{2,3})?_((?:19|20)\d\d)(?!\d)")

# The file gives the error of its PWV, which is that of ZTD times about 0.156.
_DELAY_PER_IWV = 0.0064


def read(document: Document) -> Batches:
    if not (name := _NAME.search(document.file_name)):
        raise Unreadable(
            "the station and year of a SuomiNet file must be in its name, as in "
            "SA46dy_2018.plt: rename the file, or give the name of piped input with "
            f"{option('stdin_name')}"
        )
    station, year = name[1].upper(), int(name[2])
    span = (np.datetime64(f"{year + after}-01-01", "s") for after in (0, 1))
    if not (document.options.includes(station) and document.options.overlaps(*span)):
        return
    for chunk in document.chunks():
        rows = read_words(document, chunk, (7, 8, 9, 10))
        day, iwv, error, ztd, pressure, temperature, humidity = rows.values[:7]
        table = {
            "station": text(station, len(day)),
            "time": ordinal_time(year, np.floor(day), np.rint(day % 1 * 1440) * 60),
            "ztd": positive(ztd) / 1000,
            "ztd_sigma": np.where(error >= 0, error * _DELAY_PER_IWV, np.nan),
            "pressure": positive(pressure),
            "temperature": celsius(temperature),
            "relative_humidity": percent(humidity),
            "iwv": np.where(iwv > -9.85, iwv, np.nan),
        }
        yield Batch("delays", with_valid_time(document, table, rows.lines))
