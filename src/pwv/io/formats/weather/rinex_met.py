"""Reader for RINEX meteorological files, versions 2, 3 and 4."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.stations import short_id
from pwv.data.table import Array, Table, as_slice, concat, pick, take, text
from pwv.data.times import civil_time, full_year, gps_to_utc
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, quote
from pwv.io.parsing.number_lines import celsius, percent, positive, read_fixed, with_valid_time
from pwv.io.sources.containers import Member

is_rinex_met = re.compile(rb"\s*\d\.?\d* +[Mm].*RINEX VERSION").match
_MARK = b"RINEX VERSION"
_READ = {
    "PR": ("pressure", positive),
    "TD": ("temperature", celsius),
    "HR": ("relative_humidity", percent),
}
_UNKNOWN_HEIGHTS = (0.0, 1234.5678)  # the second is the example in the specification
_FIRST_FIELDS, _MORE_FIELDS = 8, 10  # on a record's first line, and on each further one
_STANDARD_NAME = re.compile(r"(?i)\w{4}\d{3}\w(\d\d)?\.\d\d[mod]|\w{4}\d\d[a-z]{3}_[rsu]_")
_COMMENT = re.compile(rb"(?m)^.*COMMENT[ \t\r]*$")
_FOUR_DIGIT_YEAR = re.compile(rb"\s*\d{4} ")


def labelled(header: list[str], label: str) -> list[str]:
    """The contents of the header lines with this label.

    Some programs misplace the label, so it is searched for anywhere after column 40.
    """
    lines = [line for line in header if label in line and "COMMENT" not in line[50:]]
    return [line[:at] for line in lines if (at := line.find(label, 40)) >= 0]


def marker_id(file_name: str, header: list[str]) -> str:
    words = " ".join(labelled(header, "MARKER NAME")).split()
    name = words[0].upper() if words else ""
    # A marker may be named in words, and then only the file name has the id.
    if not words or (len(short_id(name)) != 4 and _STANDARD_NAME.match(file_name)):
        name = file_name[:9].upper()
    return name if len(name) == 9 and short_id(name) != name else name[:4]


@lru_cache(maxsize=1024)
def _site(*positions: str) -> dict[str, float]:
    for line in positions:
        found = [float(word) for word in re.findall(r"-?\d+\.\d*", line)]
        if len(found) != 4:
            continue
        site = {k: float(v[0]) for k, v in from_cartesian(*np.array(found[:3])[:, None]).items()}
        if found[3] not in _UNKNOWN_HEIGHTS and -500 < found[3] < 9000:
            site["height_ellipsoid"] = found[3]
        return {name: value for name, value in site.items() if not np.isnan(value)}
    return {}


class _Part(NamedTuple):
    """The records under one header, not yet parsed."""

    station: str
    site: dict[str, float]
    layout: tuple[tuple[str, ...], int]  # the types of observation, and the width of the year
    body: bytes


def _part(file_name: str, text: bytes, line: int) -> tuple[_Part, int]:
    """Parse the header, above which are `line` lines. Also return the lines above the records."""
    top, closed, rest = text.partition(b"END OF HEADER")
    header, body = top.decode(errors="replace").split("\n"), rest.partition(b"\n")[2]
    before = line + len(header)
    if not closed:
        raise Unreadable("the header has no line with END OF HEADER", before)
    types = [word for line in labelled(header, "# / TYPES OF OBSERV") for word in line[6:].split()]
    if not set(types) & set(_READ):
        raise Unreadable(
            "the file has no pressure, temperature or humidity: # / TYPES OF OBSERV "
            "lists none of PR, TD and HR",
            before,
        )
    if b"COMMENT" in body:  # Programs that splice files leave such lines among the records.
        body = _COMMENT.sub(b"", body)
    layout = tuple(types), 5 if _FOUR_DIGIT_YEAR.match(body) else 3
    site = _site(*labelled(header, "PR SENSOR POS"))
    return _Part(marker_id(file_name, header), site, layout, body), before


def _records(document: Document, parts: Sequence[_Part], before: int) -> tuple[Table, Array]:
    """Parse parts with one layout. Also return the number of each record's part."""
    (types, edge), body = parts[0].layout, b"".join(part.body for part in parts)
    spans = [(0, edge), *((at, at + 3) for at in range(edge, edge + 15, 3))]
    start = edge + 15
    first = {kind: i for i, kind in enumerate(types[:_FIRST_FIELDS]) if kind in _READ}
    spans += [(start + 7 * i, start + 7 * i + 7) for i in first.values()]
    values, (lines, lengths, starts, ends) = read_fixed(body, spans)
    lines += before
    bytes_at = np.frombuffer(body + b"   ", np.uint8)
    is_record = (bytes_at[starts + 2] != ord(" ")) | (len(types) <= _FIRST_FIELDS)
    # Fields are right-aligned, so a line that ends inside one is truncated or shifted.
    first_field = np.where(is_record, start, 4)
    good = (lengths >= first_field) & ((lengths - first_field) % 7 == 0)
    # Some writers pad unevenly, but keep blanks between the fields and one length of line.
    usual = np.median(lengths[is_record]) if is_record.sum() > 1 else 0
    for row in np.flatnonzero(is_record & ~good & (lengths >= start)):
        whole = ends[row] < len(body) or lengths[row] == usual
        words = body[starts[row] : ends[row]].split()
        good[row] = whole and len(words) == 6 + len(types[:_FIRST_FIELDS])
    bad = np.flatnonzero(~good)
    document.problems_at(
        lines[bad],
        lambda i: (
            f"the record is truncated or malformed: {quote(body[starts[bad[i]] : ends[bad[i]]])}"
        ),
    )

    found = dict(zip(first, values[6:], strict=True))
    for i, kind in enumerate(types[_FIRST_FIELDS:]):
        if kind in _READ:
            further, place = divmod(i, _MORE_FIELDS)
            column = read_fixed(body, [(4 + 7 * place, 11 + 7 * place)])[0][0]
            column = np.append(np.where(is_record | ~good, np.nan, column), np.nan)
            found[kind] = column[np.minimum(np.arange(len(lines)) + 1 + further, len(lines))]
    owner = np.searchsorted(np.cumsum([len(part.body) for part in parts]), starts, "right")
    stated = dict.fromkeys(name for part in parts for name in part.site)
    sites = {name: np.array([part.site.get(name, np.nan) for part in parts]) for name in stated}
    table: Table = {
        "station": pick([part.station for part in parts], owner),
        "time": gps_to_utc(civil_time(full_year(values[0]), *values[1:6])),
        **{_READ[kind][0]: _READ[kind][1](column) for kind, column in found.items()},
        **take(sites, owner),
        "source": text("rinex", len(lines)),
        "part": owner,
    }
    rows = as_slice(good & is_record)
    table = with_valid_time(document, take(table, rows), lines[rows])
    return table, table.pop("part")


def read_joined(document: Document, files: Sequence[Member]) -> tuple[Batch, Array]:
    """Read several small files at once, and count the rows of each."""
    if not all(file.head.endswith(b"\n") and file.head.count(_MARK) == 1 for file in files):
        raise Unreadable("the files must be read one by one")
    parts = [_part(file.file_name, file.head, 0)[0] for file in files]
    alike = defaultdict(list)
    for number, part in enumerate(parts):
        alike[part.layout].append(number)
    tables = []
    for numbers in alike.values():
        table, owner = _records(document, [parts[number] for number in numbers], 0)
        tables.append(table | {"file": np.array(numbers)[owner]})
    table = concat(tables)
    if len(tables) > 1:
        table = take(table, np.argsort(table["file"], kind="stable"))
    counts = np.bincount(table.pop("file"), minlength=len(files))
    return Batch("met", table), counts


def read(document: Document) -> Batches:
    """Files may be concatenated, and each has its own station and order of observations."""
    whole, line = document.read(), 0
    marks = re.finditer(_MARK, whole)
    starts = sorted({0, *[whole.rfind(b"\n", 0, mark.start()) + 1 for mark in marks][1:]})
    for start, end in zip(starts, [*starts[1:], len(whole)], strict=True):
        try:
            part, before = _part(document.file_name, whole[start:end], line)
            yield Batch("met", _records(document, [part], before)[0])
        except Unreadable as error:
            if len(starts) == 1:
                raise
            document.problem(error.line, error.cause)
        line += whole.count(b"\n", start, end)
