"""The University of Wyoming's soundings as text or HTML. Its CSV is read as a table."""

import re
from typing import Any, NamedTuple

import numpy as np

from pwv.data.soundings import offsets_of
from pwv.data.table import take
from pwv.data.times import MONTH_NAMES, civil_time
from pwv.io.sources.document import Document, Pieces, quote
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.number_lines import read_fixed
from pwv.io.tables.profiles import make_soundings

_WIDTH = 7
_NAMES = (b"PRES", b"HGHT", b"TEMP", b"DWPT", b"RELH")
_TITLE = re.compile(rb"Observations at (\d\d)Z (\d\d) ([A-Za-z]{3}) (\d{4})")
_COLUMNS = re.compile(rb"PRES +HGHT.*\n.*\n-{20,}\s*?\n")
_TABLE_ENDS = (b"<", b"Station information", b"Description of", b"University of")
_FACT = re.compile(rb"Station (number|latitude|longitude|elevation): *(\S+)\s*?\n")
_NO_DATA = re.compile(rb"(?:Can't get|Unable to retrieve the data|Sorry, the server)[^\r\n<]*")


def is_page(head: bytes) -> bool:
    return bool(_TITLE.search(head) or _COLUMNS.search(head) or _NO_DATA.search(head[:4096]))


class _Section(NamedTuple):
    at: int  # where its title starts
    date: tuple[int, int, int, int]
    station: str
    site: tuple[float, ...]
    body: tuple[int, int]
    spans: tuple[tuple[int, int], ...]
    closed: bool


def _number(word: bytes | None) -> float:
    try:
        return float(word or "nan")
    except ValueError:  # asterisks
        return np.nan


def _section(text: bytes, title: re.Match[bytes], at: int, end: int) -> _Section:
    """Raises `Unreadable` if no table follows the title."""
    words = text[at : title.start()].rpartition(b">")[2].split()
    if no_data := _NO_DATA.search(text, at, title.end() + 1):
        raise Unreadable(f"no data: the server answered {quote(no_data[0].rstrip(b'.'))}")
    hour, day, month, year = (field.decode().lower() for field in title.groups())
    columns = _COLUMNS.search(text, title.end(), end)
    if not columns or month not in MONTH_NAMES:
        raise Unreadable("no table of levels follows this title: the file is cut or garbled")
    header = text[text.rfind(b"\n", 0, columns.start()) + 1 : columns.end()].split(b"\n")[0]
    ends = [header.find(name) + len(name) for name in _NAMES]
    if any(edge % _WIDTH for edge in ends):
        raise Unreadable(
            f"the table needs columns of {_WIDTH} characters, with {b' '.join(_NAMES).decode()}"
        )
    stop = end
    for mark in _TABLE_ENDS:
        if (found := text.find(mark, columns.end(), stop)) >= 0:
            stop = found
    facts = dict(reversed(_FACT.findall(text, stop, end)))
    station = facts.get(b"number") or (words[0] if words else b"unknown")
    return _Section(
        at,
        (int(year), MONTH_NAMES.index(month) + 1, int(day), int(hour)),
        (station.zfill(5) if station.isdigit() else station).decode("latin-1"),
        tuple(_number(facts.get(key)) for key in (b"latitude", b"longitude", b"elevation")),
        (columns.end(), stop),
        tuple((edge - _WIDTH, edge) for edge in ends),
        stop < end,
    )


def read(document: Document) -> Pieces:
    text = document.read()
    titles = list(_TITLE.finditer(text))
    if not titles:
        if no_data := _NO_DATA.search(text):
            raise Unreadable(f"no data: the server answered {quote(no_data[0])}", 1)
        raise Unreadable("the table has no title line, which gives the station and the time", 1)

    def report(faults: list[tuple[int, str]]) -> None:
        lines = np.zeros(len(faults), np.int64)
        for i, (at, _) in enumerate(faults[:100]):
            lines[i] = text.count(b"\n", 0, at) + 1
        document.problems_at(lines, lambda i: faults[i][1])

    starts = [text.rfind(b"\n", 0, title.start()) + 1 for title in titles]
    sections, faults = [], []
    for title, at, end in zip(titles, starts, [*starts[1:], len(text)], strict=True):
        try:
            sections.append(_section(text, title, at, end))
        except Unreadable as error:
            faults.append((at, error.cause))
    # A garbled title leaves a table that belongs to no section.
    bodies = {section.body[0] for section in sections}
    orphans = (table.start() for table in _COLUMNS.finditer(text) if table.end() not in bodies)
    faults += [(at, "this table has no valid title or header, so it is skipped") for at in orphans]
    report(sorted(faults))

    # Text copied by hand may end with its table; a page never does.
    whole_pages = b"<PRE>" in text[:4096].upper() or any(section.closed for section in sections)
    for spans in dict.fromkeys(section.spans for section in sections):
        alike = [section for section in sections if section.spans == spans]
        tables = [text[slice(*section.body)] + b"\n" for section in alike]
        edges = offsets_of([len(table) for table in tables])
        joined = b"".join(tables)
        values, (_, lengths, at, ends) = read_fixed(joined, spans)
        owner = np.searchsorted(edges, at, side="right") - 1

        faults = []
        damaged = np.zeros(len(alike), bool)
        bad = np.flatnonzero((lengths % _WIDTH > 0) | np.isnan(values[0]))
        for row in bad[np.unique(owner[bad], return_index=True)[1]]:
            place = alike[owner[row]].body[0] + at[row] - edges[owner[row]]
            faults.append(
                (place, f"the level is cut or garbled: {quote(joined[at[row] : ends[row]])}")
            )
            damaged[owner[row]] = True
        if alike[-1].body[1] == len(text) and (whole_pages or document.cut):
            if not (document.cut or damaged[-1]):
                faults.append((len(text) - 1, "the file is cut inside a table of levels"))
            damaged[-1] = True
        time = civil_time(*np.array([section.date for section in alike]).T)
        faults += [
            (alike[row].at, "the date is impossible") for row in np.flatnonzero(np.isnat(time))
        ]
        report(faults)

        meta: dict[str, Any] = {
            "station": np.array([s.station for s in alike], object),
            "time": time,
        }
        meta |= zip(
            ("latitude", "longitude", "height"), np.array([s.site for s in alike]).T, strict=True
        )
        levels = {
            "pressure": values[0],
            "height": values[1],
            "temperature": values[2] + 273.15,
            "dewpoint": values[3] + 273.15,
            "relative_humidity": values[4],
        }
        dated = ~np.isnat(time)
        if not dated.all():
            levels = take(levels, dated[owner])
            owner = (np.cumsum(dated) - 1)[owner[dated[owner]]]
        yield make_soundings(document, take(meta, dated), levels, owner, damaged[dated])
