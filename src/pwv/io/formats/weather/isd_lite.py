"""Reader for NOAA's ISD-Lite: hourly surface meteorology, with the pressure at sea level."""

import re

import numpy as np

from pwv.data.table import text
from pwv.data.times import civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting
from pwv.io.parsing.number_lines import celsius, positive, read_words, with_valid_time
from pwv.option_names import option
from pwv.physics.humidity import saturation_pressure, to_relative_humidity

is_isd_lite = line_starting(rb"\d{4} \d\d \d\d \d\d(?: +-?\d+){8}\s*$")
_NAME = re.compile(r"\w{6}-\d{5}")


def read(document: Document) -> Batches:
    if not (name := _NAME.search(document.file_name)):
        raise Unreadable(
            "the station of an ISD-Lite file must be in its name, as in "
            "108270-99999-2009: rename the file, or give the name of piped input with "
            f"{option('stdin_name')}"
        )
    for chunk in document.chunks():
        rows = read_words(document, chunk, (12,))
        temperature, dewpoint = celsius(rows.values[4:6] / 10)
        size = len(rows.lines)
        table = {
            "station": text(name[0], size),
            "time": civil_time(*rows.values[:4]),
            "pressure": np.full(size, np.nan),
            "temperature": temperature,
            "relative_humidity": to_relative_humidity(saturation_pressure(dewpoint), temperature),
            "sea_level_pressure": positive(rows.values[6]) / 10,
            "source": text("isd", size),
        }
        yield Batch("met", with_valid_time(document, table, rows.lines))
