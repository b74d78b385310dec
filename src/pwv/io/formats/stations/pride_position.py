"""Reader for the static station position in the `pos` file of PRIDE PPP-AR."""

import re

from pwv.io.formats.stations.antenna import antenna_above
from pwv.io.formats.weather.rinex_met import labelled
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batches, Document, line_starting, quote

is_position = line_starting(rb"\*Name +Mjd +X +Y +Z")
_ROW = re.compile(r" *(\w+) +\d+\.\d+" + r" +(-?\d+\.\d+)" * 3 + r" +\S")


def read(document: Document) -> Batches:
    """Read every position, as several files may have been concatenated."""
    up, in_rows, rows = 0.0, False, 0
    for number, line in enumerate(document.read().decode(errors="replace").split("\n"), 1):
        if offsets := labelled([line], "SITE ANTENNA E/N/H"):
            up = float([0, *re.findall(r"-?\d+\.\d+", offsets[0])][-1])
        if line.startswith("*Name") or line[60:].strip() == "STATION":
            in_rows = line.startswith("*Name")
        elif in_rows and line.strip():
            if not (row := _ROW.match(line)):
                raise Unreadable(
                    f"expected a station name and XYZ coordinates: {quote(line)}", number
                )
            yield antenna_above(row[1].upper(), [float(v) for v in row.groups()[1:]], up, number)
            rows += 1
    if not rows:
        raise Unreadable("the file has no position after its header", number)
