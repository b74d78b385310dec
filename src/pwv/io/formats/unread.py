"""Formats that pwv recognises but does not read, with advice on what to use instead."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batches, Document


class UnsupportedFormat(NamedTuple):
    """A format that is recognised only in order to give the user advice."""

    name: str
    kind: str
    pattern: bytes  # in the file's first bytes
    advice: str

    @property
    def test(self) -> Callable[[bytes], object]:
        return re.compile(self.pattern).search

    def read(self, document: Document) -> Batches:
        raise Unreadable(f"pwv does not read {self.name}: {self.advice}")


_FROM_IGRA = "use the same soundings from IGRA v2"
_AS_TABLE = "save its profile as a table of time, pressure, temperature and relative_humidity"
UNSUPPORTED = (
    UnsupportedFormat("IGRA v1", "soundings", rb"\A#\d{19} *\d+\s", _FROM_IGRA),
    UnsupportedFormat("MADIS RAOB", "soundings", rb"(?s)\ACDF.*manLevel.*sigTLevel", _FROM_IGRA),
    UnsupportedFormat(
        "raw TEMP", "soundings", rb"TT(?<!\wTT)(AA|BB)\s+\d{4}[\d/]\s+\d{5}\s", _FROM_IGRA
    ),
    UnsupportedFormat("WOUDC", "soundings", rb"#CONTENT,*\s+Class,Category", _AS_TABLE),
    UnsupportedFormat("SHADOZ", "soundings", rb"SHADOZ (Archive|Version) *:", _AS_TABLE),
    UnsupportedFormat(
        "full ISD",
        "met",
        rb"\A\d{4}\w{6}\d{17}\w[-+]\d{5}[-+]\d{6}",
        "use the station's GHCNh file, or ISD's hourly CSV",
    ),
    UnsupportedFormat(
        "a GAMIT o-file",
        "delays",
        rb"USER +SOLN +DIFF +PHASE +CONSTRAINTS",
        "run GAMIT's sh_metutil on it, and give pwv the resulting met file",
    ),
)
