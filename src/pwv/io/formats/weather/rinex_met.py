"""Reader for RINEX meteorological files, versions 2, 3 and 4."""

import re

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.stations import short_id
from pwv.data.table import Table, take, text
from pwv.data.times import civil_time, full_year, gps_to_utc
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, quote
from pwv.io.parsing.number_lines import celsius, percent, positive, read_fixed, with_valid_time

is_rinex_met = re.compile(rb"\s*\d\.?\d* +[Mm].*RINEX VERSION").match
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
    lines = (line for line in header if "COMMENT" not in line[50:])
    return [line[:at] for line in lines if (at := line.find(label, 40)) >= 0]


def marker_id(document: Document, header: list[str]) -> str:
    words = " ".join(labelled(header, "MARKER NAME")).split()
    name = words[0].upper() if words else ""
    # A marker may be named in words, and then only the file name has the id.
    if not words or (len(short_id(name)) != 4 and _STANDARD_NAME.match(document.file_name)):
        name = document.file_name[:9].upper()
    return name if len(name) == 9 and short_id(name) != name else name[:4]


def _site(header: list[str]) -> dict[str, float]:
    for line in labelled(header, "PR SENSOR POS"):
        found = [float(word) for word in re.findall(r"-?\d+\.\d*", line)]
        if len(found) != 4:
            continue
        site = {k: float(v[0]) for k, v in from_cartesian(*np.array(found[:3])[:, None]).items()}
        if found[3] not in _UNKNOWN_HEIGHTS and -500 < found[3] < 9000:
            site["height_ellipsoid"] = found[3]
        return {name: value for name, value in site.items() if not np.isnan(value)}
    return {}


def _part(document: Document, header: list[str], body: bytes, before: int) -> Batch:
    """Parse the records under one header. `before` is the number of lines above them."""
    types = [word for line in labelled(header, "# / TYPES OF OBSERV") for word in line[6:].split()]
    if not set(types) & set(_READ):
        raise Unreadable(
            "the file has no pressure, temperature or humidity: # / TYPES OF OBSERV "
            "lists none of PR, TD and HR",
            before,
        )
    station, site = marker_id(document, header), _site(header)
    if b"COMMENT" in body:  # Programs that splice files leave such lines among the records.
        body = _COMMENT.sub(b"", body)

    edge = 5 if _FOUR_DIGIT_YEAR.match(body) else 3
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
    table: Table = {
        "station": text(station, len(lines)),
        "time": gps_to_utc(civil_time(full_year(values[0]), *values[1:6])),
        **{_READ[kind][0]: _READ[kind][1](column) for kind, column in found.items()},
        **{name: np.full(len(lines), value) for name, value in site.items()},
        "source": text("rinex", len(lines)),
    }
    good &= is_record
    return Batch("met", with_valid_time(document, take(table, good), lines[good]))


def read(document: Document) -> Batches:
    """Files may be concatenated, and each has its own station and order of observations."""
    whole, line = document.read(), 0
    marks = re.finditer(b"RINEX VERSION", whole)
    starts = sorted({0, *[whole.rfind(b"\n", 0, mark.start()) + 1 for mark in marks][1:]})
    for start, end in zip(starts, [*starts[1:], len(whole)], strict=True):
        top, closed, rest = whole[start:end].partition(b"END OF HEADER")
        header = top.decode(errors="replace").split("\n")
        try:
            if not closed:
                raise Unreadable("the header has no line with END OF HEADER", line + len(header))
            yield _part(document, header, rest.partition(b"\n")[2], line + len(header))
        except Unreadable as error:
            if len(starts) == 1:
                raise
            document.problem(error.line, error.cause)
        line += whole.count(b"\n", start, end)
