"""Reader for the GPS broadcast ephemerides in RINEX navigation files of versions 2 to 4."""

import re
from collections import defaultdict
from typing import NamedTuple

from pwv.io.formats.receiver.excerpts import Excerpt, day_of, gps_seconds
from pwv.io.formats.weather.rinex_met import labelled
from pwv.io.parsing.document import Batch, Batches, Document, line_starting

is_navigation = line_starting(rb" *\d\.?\d* +[NGHLE][^\n]{20,55}RINEX VERSION / TYPE")
_DATE = rb"( +\d+)( +\d+)( +\d+)( +\d+)( +\d+)"
_RECORD_2 = re.compile(rb"(?m)^([ \d]\d)%b( +\d+\.\d)(.{57}).*((?:\n   .*){7})" % _DATE)
_RECORD_3 = re.compile(rb"(?m)^G([ \d]\d)%b( [ \d]\d)(.{57}).*((?:\n    .*){7})" % _DATE)
# Version 4 also has the modern messages of GPS, whose lines mean something else.
_OTHER_MESSAGE = re.compile(rb"(?m)^> (?!EPH G.. LNAV).*(?:\n[^>\n].*)*")


class Ephemerides(NamedTuple):
    """The broadcast ephemerides of one day."""

    # By time and satellite: the text after the time, in the layout of version 3.
    records: dict[tuple[float, int], bytes]
    ionosphere: tuple[str, ...]  # the coefficients α and β of the broadcast model, if given


def _ionosphere(header: list[str]) -> tuple[str, ...]:
    lines = [line[2:50] for name in ("ALPHA", "BETA") for line in labelled(header, f"ION {name}")]
    newer = sorted(labelled(header, "IONOSPHERIC CORR"))
    lines += [line[5:53] for line in newer if line.startswith(("GPSA", "GPSB"))]
    return tuple(lines) if len(lines) == 2 else ()


def read(document: Document) -> Batches:
    header, chunks = document.split_header(b"END OF HEADER")
    version, kind = "".join(labelled(header, "RINEX VERSION / TYPE")).split()[:2]
    is_version_2 = version.startswith(("1", "2"))
    if is_version_2 and not kind.startswith("N"):  # another system
        return
    text = _OTHER_MESSAGE.sub(b"", b"".join(chunk.text for chunk in chunks).replace(b"\r", b""))
    by_day: dict[int, dict[tuple[float, int], bytes]] = defaultdict(dict)
    for found in (_RECORD_2 if is_version_2 else _RECORD_3).finditer(text):
        number, *date, clock, orbit = found.groups()
        try:
            time = gps_seconds(*date)
        except ValueError:
            continue  # Each satellite has a dozen records a day.
        orbit = orbit.replace(b"\n", b"\n ") if is_version_2 else orbit
        by_day[int(day_of(time))][time, int(number)] = clock + orbit
    for day, records in by_day.items():
        content = Ephemerides(records, _ionosphere(header))
        yield Batch("products", Excerpt("navigation", document.name, content, day))
