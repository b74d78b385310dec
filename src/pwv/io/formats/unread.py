"""Formats that pwv knows but does not read, and what to do instead."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pwv.io.sources.document import Document, Pieces
from pwv.io.sources.limits import Unreadable


class Unread(NamedTuple):
    name: str
    kind: str
    pattern: bytes  # in the file's first bytes
    advice: str

    @property
    def test(self) -> Callable[[bytes], object]:
        return re.compile(self.pattern).search

    def read(self, document: Document) -> Pieces:
        raise Unreadable(f"pwv does not read {self.name}: {self.advice}")


_FROM_IGRA = "take the same soundings from IGRA v2"
_AS_TABLE = "save its profile as a table of time, pressure, temperature and relative_humidity"
UNREAD = (
    Unread("IGRA v1", "soundings", rb"\A#\d{19} *\d+\s", _FROM_IGRA),
    Unread("MADIS RAOB", "soundings", rb"(?s)\ACDF.*manLevel.*sigTLevel", _FROM_IGRA),
    Unread("raw TEMP", "soundings", rb"\bTT(AA|BB)\s+\d{4}[\d/]\s+\d{5}\s", _FROM_IGRA),
    Unread("WOUDC", "soundings", rb"(?m)^#CONTENT,*\s+Class,Category", _AS_TABLE),
    Unread("SHADOZ", "soundings", rb"(?m)^.{0,40}SHADOZ (Archive|Version)", _AS_TABLE),
    Unread(
        "full ISD",
        "met",
        rb"\A\d{4}\w{6}\d{17}\w[-+]\d{5}[-+]\d{6}",
        "take the station's GHCNh file, or ISD's hourly CSV",
    ),
    Unread(
        "a VMF grid",
        "met",
        rb"(?m)^! Data_types: +VMF",
        "take the site-wise VMF1 or VMF3 file of the station",
    ),
    Unread(
        "a GAMIT o-file",
        "delays",
        rb"USER +SOLN +DIFF +PHASE +CONSTRAINTS",
        "run GAMIT's sh_metutil on it, and give pwv the met file that this writes",
    ),
)
