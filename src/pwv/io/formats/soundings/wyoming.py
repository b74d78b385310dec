"""Reader for the University of Wyoming's soundings as text or HTML. Its CSV is read as a table."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pwv.data.soundings import join, offsets_of
from pwv.data.table import Array, take
from pwv.data.times import MONTH_NAMES, civil_time
from pwv.io.limits import MAX_PROBLEMS, Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, quote
from pwv.io.parsing.number_lines import read_fixed
from pwv.io.sources.containers import Member
from pwv.io.tables.kinds.profiles import beside_lost, make_soundings

_WIDTH = 7
_NAMES = (b"PRES", b"HGHT", b"TEMP", b"DWPT", b"RELH")
_PLAIN_SPANS = tuple((at, at + _WIDTH) for at in range(0, 5 * _WIDTH, _WIDTH))
_TITLE = re.compile(
    rb"Observations (?:for Station (\w+) )?at (\d\d?)(?:Z| UTC) (\d\d?) ([A-Za-z]{3}) (\d{4})"
)
# Scraping may have put a comment sign before the heading, or taken its rules away.
_COLUMNS = re.compile(
    rb"PRES[ \t]+HGHT[ \t]+TEMP.*\n\s*(?:[#%]?[ \t]*hPa.*\n)(?:\s*[#%]? ?-{20,}[ \t\r]*\n)?"
)
_TABLE_ENDS = (
    *(b"<", b"Station ", b"Observation time", b"Description of", b"University of"),
    *(b"Indicies", b"SLAT", b"SLON", b"SELV", b"Sounding Indices", b"\n#", b"\n%", b"\n----------"),
)
_FACT = re.compile(
    rb"(station number|latitude|longitude|station elevation|observation time)"
    rb"(?::|\s|</?t[dr][^>]*>)+([-\d*][-\d.*/]*)[\s<]"
)
# A level that has lost its column alignment. A dew point is always followed by the relative
# humidity and a mixing ratio.
_LOOSE_LEVEL = re.compile(
    rb"(?m)^[ \t]*(\d{1,4}\.\d)(?:[ \t]+(-?\d+)(?![\d.]))?(?:[ \t]+(-?\d\d?\.\d)(?!\d)"
    rb"(?:[ \t]+(-?\d{1,3}\.\d)(?=[ \t]+\d+[ \t]+\d+\.\d\d\b))?)?(?:[ \t][-\d. \t]*)?\r?$"
)
_NO_DATA = re.compile(rb"(?:Can't get|Unable to retrieve the data|Sorry, the server)[^\r\n<]*")

_Problems = list[tuple[int, str]]  # a place in the text, and the cause


def is_page(head: bytes) -> bool:
    is_bare = (columns := _COLUMNS.search(head)) and b"THTA" in columns[0]
    is_ruled = columns and b"-----" in columns[0]
    return bool(_TITLE.search(head) or is_bare or is_ruled or _NO_DATA.search(head[:4096]))


class _Section(NamedTuple):
    """Where one sounding is in the page, and what its heading says about it."""

    at: int  # where its title starts
    date: tuple[float, ...]  # empty if it states none
    station: str
    site: tuple[float, ...]
    body: tuple[int, int]
    spans: tuple[tuple[int, int], ...]  # empty if the column alignment was lost
    closed: bool


def _number(word: bytes | None) -> float:
    try:
        return float(word or "nan")
    except ValueError:  # asterisks
        return np.nan


def _spans(text: bytes, columns: re.Match[bytes]) -> tuple[tuple[int, int], ...]:
    line = text[text.rfind(b"\n", 0, columns.start()) + 1 : columns.end()].split(b"\n")[0]
    if not all(name in line for name in _NAMES):
        raise Unreadable(f"the table of levels must have the columns {b' '.join(_NAMES).decode()}")
    if line.startswith((b"#   P", b"%   P")):
        line = line[1:]
    ends = [line.find(name) + len(name) for name in _NAMES]
    if not any(edge % _WIDTH for edge in ends) and b"\t" not in line:
        return tuple((edge - _WIDTH, edge) for edge in ends)
    if b"DWPT RELH MIXR" not in b" ".join(line.split()):
        raise Unreadable(f"the columns of the table of levels must be {_WIDTH} characters wide")
    return ()


def _date(title: re.Match[bytes] | None, stamp: bytes) -> tuple[float, ...]:
    if title:
        _, hour, day, month, year = (field.decode().lower() for field in title.groups(b""))
        return (
            int(year),
            MONTH_NAMES.index(month) + 1 if month in MONTH_NAMES else 0,
            int(day),
            int(hour),
        )
    if not (fields := re.fullmatch(rb"(\d\d)(\d\d)(\d\d)/(\d\d)\d\d", stamp)):
        return ()
    short_year, *rest = map(int, fields.groups())
    return short_year + (1900 if short_year >= 50 else 2000), *rest


def _section(text: bytes, title: re.Match[bytes] | None, at: int, end: int, name: str) -> _Section:
    """Locate one sounding. Raises `Unreadable` if it has no table of levels.

    `name` is the station id to use if the text gives none.
    """
    if title and (no_data := _NO_DATA.search(text, at, title.end() + 1)):
        raise Unreadable(
            f"the page has no data: the server answered {quote(no_data[0].rstrip(b'.'))}"
        )
    if not (columns := _COLUMNS.search(text, at, end)):
        raise Unreadable(
            "the sounding is truncated or malformed: no table of levels follows its heading"
        )
    stop = end
    for mark in _TABLE_ENDS:
        # Searching for one byte is many times faster, and the table has no letters.
        start = text.find(mark.lstrip()[:1], columns.end(), stop)
        if start >= 0 and (found_at := text.find(mark, max(start - 1, columns.end()), stop)) >= 0:
            stop = found_at
    around = text[at : columns.start()].lower(), text[stop:end].lower()  # faster than (?i)
    found = [fact for part in around for fact in _FACT.findall(part)]
    facts = dict(reversed(found))
    words = text[at : title.start()].rpartition(b">")[2].lstrip(b"#% ").split() if title else []
    station = facts.get(b"station number") or (title and title[1]) or b"".join(words[:1])
    return _Section(
        at,
        _date(title, facts.get(b"observation time", b"")),
        (station.zfill(5) if station.isdigit() else station).decode(errors="replace") or name,
        tuple(_number(facts.get(key)) for key in (b"latitude", b"longitude", b"station elevation")),
        (columns.end(), stop),
        _spans(text, columns),
        stop < end and not text.startswith(b"\n-", stop),
    )


def _sections(text: bytes, name: str) -> tuple[list[_Section], _Problems]:
    titles: list[re.Match[bytes] | None] = list(_TITLE.finditer(text))
    marks = [title.start() for title in titles if title]
    if not marks:
        marks = [table.start() for table in _COLUMNS.finditer(text)]
        titles = [None] * len(marks)
    if not marks and (no_data := _NO_DATA.search(text)):
        raise Unreadable(f"the page has no data: the server answered {quote(no_data[0])}", 1)
    starts = [text.rfind(b"\n", 0, mark) + 1 for mark in marks]
    sections, problems = [], []
    for title, at, end in zip(titles, starts, [*starts[1:], len(text)], strict=False):
        try:
            sections.append(_section(text, title, at, end, name if not title else "unknown"))
        except Unreadable as error:
            problems.append((at, error.cause))
    # A malformed heading leaves a table that belongs to no section.
    bodies = {section.body[0] for section in sections}
    orphans = (table.start() for table in _COLUMNS.finditer(text) if table.end() not in bodies)
    problems += [(at, "this table has no valid heading, so it is skipped") for at in orphans]
    return sections, sorted(problems)


def _in_columns(level: re.Match[bytes]) -> bytes:
    return b"".join(field.rjust(_WIDTH) for field in level.groups(b""))


def _table(text: bytes, section: _Section) -> bytes:
    """The section's table of levels, with its columns realigned and its line count unchanged."""
    table = text[slice(*section.body)]
    if not section.spans or re.match(rb"\s*?^\d", table, re.MULTILINE):
        table = _LOOSE_LEVEL.sub(_in_columns, table)
    return table + b"\n"


def _soundings(
    document: Document, text: bytes, group: list[_Section], may_be_truncated: bool
) -> tuple[Batch, _Problems]:
    """Parse together a group of sections whose columns are at the same positions."""
    tables = [_table(text, section) for section in group]
    edges, joined = offsets_of([len(table) for table in tables]), b"".join(tables)
    values, (_, lengths, at, ends) = read_fixed(joined, group[0].spans or _PLAIN_SPANS)
    sounding_index = np.searchsorted(edges, at, side="right") - 1

    problems, damaged = [], np.zeros(len(group), bool)
    bad = np.flatnonzero((lengths % _WIDTH > 0) | np.isnan(values[0]))
    for row in bad[:MAX_PROBLEMS]:
        start, stop = group[sounding_index[row]].body
        before = text[start:stop].split(b"\n")[
            : joined.count(b"\n", edges[sounding_index[row]], at[row])
        ]
        cause = f"the level is truncated or malformed: {quote(joined[at[row] : ends[row]])}"
        problems.append((start + sum(len(line) + 1 for line in before), cause))
    if group[-1].body[1] == len(text) and (may_be_truncated or document.truncated):
        if not (document.truncated or len(lengths) - 1 in bad):
            problems.append((len(text) - 1, "the file is truncated inside a table of levels"))
        damaged[-1] = True
    stated = np.array([bool(section.date) for section in group])
    time = civil_time(*np.array([section.date or (0,) * 4 for section in group]).T)
    kept = ~(np.isnat(time) & stated)
    problems += [
        (group[row].at, "the sounding's date is impossible") for row in np.flatnonzero(~kept)
    ]

    meta: dict[str, Any] = {"station": np.array([s.station for s in group], object), "time": time}
    sites = np.array([section.site for section in group]).T
    meta |= zip(("latitude", "longitude", "height"), sites, strict=True)
    levels = {
        "pressure": np.where(np.isin(rows := np.arange(len(lengths)), bad), np.nan, values[0]),
        "height": values[1],
        "temperature": values[2] + 273.15,
        "dewpoint": values[3] + 273.15,
        "relative_humidity": values[4],
    }
    # A row's number skips one between soundings, so that a lost level touches only its own.
    levels |= beside_lost(numbers := rows + sounding_index, numbers[bad])
    if not kept.all():
        levels = take(levels, kept[sounding_index])
        sounding_index = (np.cumsum(kept) - 1)[sounding_index[kept[sounding_index]]]
    return make_soundings(
        document, take(meta, kept), levels, sounding_index, damaged[kept]
    ), problems


def _report(document: Document, text: bytes, problems: _Problems) -> None:
    lines = np.zeros(len(problems), np.int64)
    for i, (at, _) in enumerate(problems[:100]):
        lines[i] = text.count(b"\n", 0, at) + 1
    document.problems_at(lines, lambda i: problems[i][1])


def _has_whole_pages(text: bytes, sections: list[_Section]) -> bool:
    """Text copied by hand may end with its table; a page never does."""
    return any(section.closed for section in sections) or b"<PRE>" in text[:8192].upper()


def read_joined(document: Document, files: Sequence[Member]) -> tuple[Batch, Array]:
    """Read several small files at once, and count the soundings of each."""
    sections, counts, before = list[_Section](), [], 0
    for file in files:
        own, problems = _sections(file.head, file.stem)
        if problems or not own:
            raise Unreadable("the files must be read one by one")
        if own[-1].body[1] == len(file.head) and _has_whole_pages(file.head, own):
            raise Unreadable("the files must be read one by one")
        sections += [one._replace(body=(before + one.body[0], before + one.body[1])) for one in own]
        counts.append(len(own))
        before += len(file.head)
    text, batches = b"".join(file.head for file in files), []
    for _, group in groupby(sections, lambda section: section.spans):
        batch, problems = _soundings(document, text, list(group), False)
        _report(document, text, problems)
        batches.append(batch.data)
    return Batch("soundings", join(batches)), np.array(counts)


def read(document: Document) -> Batches:
    text = document.read()
    sections, problems = _sections(text, document.stem)
    _report(document, text, problems)
    whole_pages = _has_whole_pages(text, sections)
    for spans in dict.fromkeys(section.spans for section in sections):
        group = [section for section in sections if section.spans == spans]
        part, problems = _soundings(document, text, group, whole_pages)
        _report(document, text, problems)
        yield part
