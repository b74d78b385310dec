"""Reader for the coefficients of ocean tide loading in a BLQ file."""

import re

from pwv.io.formats.receiver.excerpts import Excerpt
from pwv.io.parsing.document import Batch, Batches, Document, line_starting, quote

_NUMBERS = rb"(?: *[-+]?\d*\.\d+){11} *\r?$"
_ROWS = 6  # the amplitudes and the phases of 11 tides: radial, west and south
_AMPLITUDES = rb"(?: +0?\.\d{5}){11} *\r?\n"
is_loading = line_starting(rb"\$\$ *(?i:ocean loading displacement)|" + 2 * _AMPLITUDES)


def read(document: Document) -> Batches:
    """The content is a list of each station's id and its six lines."""
    stations: list[tuple[str, list[bytes]]] = []
    lines = []
    for number, line in enumerate(document.read().splitlines(), 1):
        if not line.strip() or line.lstrip().startswith(b"$$"):
            continue
        if stations and re.fullmatch(_NUMBERS, line):
            stations[-1][1].append(b" ".join(re.findall(rb"[-+]?\d*\.\d+", line)))
        else:
            stations.append((line.split()[0].decode(errors="replace"), []))
            lines.append(number)
    # The provider's message has other text around the stations, which is followed by no numbers.
    for number, (name, rows) in zip(lines, stations, strict=True):
        if len(rows) not in (0, _ROWS):
            document.problem(number, f"{quote(name)} needs {_ROWS} lines of 11 coefficients")
    complete = [(name, b"\n".join(rows)) for name, rows in stations if len(rows) == _ROWS]
    yield Batch("products", Excerpt("loading", document.name, complete))
