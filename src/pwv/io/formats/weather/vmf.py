"""Reader for TU Wien's site-wise VMF1 and VMF3 series: weather model values at each antenna."""

import numpy as np

from pwv.data.table import text
from pwv.data.times import mjd_time
from pwv.io.parsing.document import Batch, Batches, Document, line_starting
from pwv.io.parsing.number_lines import celsius, positive, read_words, with_valid_time
from pwv.physics.humidity import to_relative_humidity

is_site_wise = line_starting(rb" *\S+ +\d{5}\.\d\d +0\.00\d{6} +0\.00\d{6}(?: +-?\d+\.\d+){5,}")


def read(document: Document) -> Batches:
    first = is_site_wise(document.head)
    count = len(first[0].split()) - 1 if first else 0
    is_vmf1 = count == 10  # VMF3 has 8 numbers, or 12 with gradients
    for chunk in document.chunks():
        rows = read_words(document, chunk, (count,), label=-1, comments=b"#!")
        pressure, written, vapour_pressure = rows.values[5 + is_vmf1 : 8 + is_vmf1]
        temperature = celsius(written)
        table = {
            "station": rows.labels,
            "time": mjd_time(rows.values[0]),
            "pressure": positive(pressure),
            "temperature": temperature,
            "relative_humidity": to_relative_humidity(np.maximum(vapour_pressure, 0), temperature),
            "zhd": rows.values[3],
            "zwd": rows.values[4],
            **({"tm": positive(rows.values[5]), "height": rows.values[9]} if is_vmf1 else {}),
            "source": text("vmf1" if is_vmf1 else "vmf3", len(rows.lines)),
        }
        yield Batch("met", with_valid_time(document, table, rows.lines))
