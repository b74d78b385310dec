"""Reader for the Storm Prediction Center's text soundings, which SHARPpy reads and writes."""

import re
from contextlib import suppress

import numpy as np

from pwv.data.times import civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting
from pwv.io.parsing.number_lines import read_words
from pwv.io.tables.kinds.profiles import beside_lost, one_sounding

is_spc = line_starting(rb" *%(TITLE|RAW)%")
_NOTES = re.compile(rb"(?m)^ *-{3,} *[A-Za-z]")  # such as the indices below a sounding
_TITLE = re.compile(
    rb"\s*(.*?) +(\d\d|\d{4})(\d\d)(\d\d)/(\d\d)(\d\d)"
    rb"(?: +(-?\d+\.\d+)([NS]?), *(-?\d+\.\d+)([EW]?))?"
)


def _launch(document: Document, head: bytes, line: int) -> dict[str, object]:
    if not (title := _TITLE.match(head[:300])):
        document.remark(
            line,
            "the sounding has no %TITLE% line with its station and time, so the "
            "station id is taken from the file name",
        )
        return {"station": document.stem}
    year, *clock = map(int, title.groups()[1:6])
    if year < 100:
        year += 1900 if year >= 40 else 2000
    if np.isnat(time := civil_time(year, *clock)[()]):
        raise Unreadable("the sounding's date is impossible", line + 1)
    meta = {"station": title[1].decode(errors="replace") or document.stem, "time": time}
    if title[7]:
        meta["latitude"] = float(title[7]) * (-1 if title[8] == b"S" else 1)
        meta["longitude"] = float(title[9]) * (-1 if title[10] == b"W" else 1)
    return meta | _stated(head[title.end() :])


def _stated(heading: bytes) -> dict[str, object]:
    """The position and launch time in the lines below the title.

    Mobile teams copy their ground station's lines there, and the date in the title is a dummy.
    """
    from pwv.io.tables.layout.facts import launch_facts

    facts = launch_facts(heading.decode(errors="replace").split("\n"))
    found: dict[str, object] = {n: facts[n].value for n in ("latitude", "longitude") if n in facts}
    if "time" in facts and re.fullmatch(
        r"\d{4}-\d\d-\d\d[T ][\d:]{8}", text := str(facts["time"].value)
    ):
        with suppress(ValueError):
            found["time"] = found["launch_time"] = np.datetime64(text, "s")
    return found


def _sounding(document: Document, text: bytes, line: int) -> Batch:
    """`text` follows a %TITLE%, which is on `line`."""
    head, opened, rest = text.partition(b"%RAW%")
    body, closed, _ = rest.partition(b"%END%")
    meta = _launch(document, head, line)
    if not opened:
        document.problem(line + text.count(b"\n"), "the sounding is truncated: it has no %RAW%")
    elif not closed:
        document.remark(
            line + text.count(b"\n"), "the sounding has no %END%, so it may be truncated"
        )
        body = _NOTES.split(body)[0]
    body = body.replace(b",", b" ").lower().replace(b"nan", b"-9999")
    before = line + head.count(b"\n") - 1
    rows = read_words(document, Chunk(body, before, not closed), (6, 7))
    pressure, height, temperature, dewpoint = np.where(
        rows.values[:4] > -999, rows.values[:4], np.nan
    )
    levels = {
        "pressure": pressure,
        "height": height,
        "temperature": temperature + 273.15,
        "dewpoint": dewpoint + 273.15,
    }
    written = [before + i for i, row in enumerate(body.split(b"\n"), 1) if row.strip()]
    levels |= beside_lost(rows.lines, np.setdiff1d(written, rows.lines))
    return one_sounding(document, meta, levels, damaged=not opened or document.truncated)


def read(document: Document) -> Batches:
    line = 1
    for place, text in enumerate(document.read().split(b"%TITLE%")):
        if place or b"%RAW%" in text:
            try:
                yield _sounding(document, text, line)
            except Unreadable as error:
                document.problem(error.line, error.cause)
        line += text.count(b"\n")
