"""Reader for the station coordinates in a SINEX file."""

from pwv.io.formats.delays.sinex_blocks import SinexHeader
from pwv.io.formats.delays.sinex_header import read_sites, sites_table
from pwv.io.limits import MAX_WHOLE, Unreadable
from pwv.io.parsing.document import Batch, Batches, Document

_LAST_NEEDED = b"\n-SOLUTION/ESTIMATE"


def is_sinex(head: bytes) -> bool:
    return head.lstrip().startswith(b"%=SNX")


def read(document: Document) -> Batches:
    """Stop after the estimates, because the matrices that follow may be gigabytes long."""
    text = bytearray()
    for chunk in document.chunks():
        text += chunk.text
        if _LAST_NEEDED in b"\n" + chunk.text or len(text) > MAX_WHOLE:
            break
    if _LAST_NEEDED not in text and b"%ENDSNX" not in text:
        raise Unreadable("the file is truncated: it ends without %ENDSNX", text.count(b"\n") + 1)
    if not (sites := read_sites([SinexHeader(bytes(text))])):
        raise Unreadable("neither SOLUTION/ESTIMATE nor SITE/ID has a station's position")
    yield Batch("stations", sites_table(sites))
