"""Divides the rows of a text table into cells, and lets pyarrow parse its numbers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from pwv.data.table import Array, uniform
from pwv.io.limits import MAX_PROBLEMS, Unreadable
from pwv.io.output.arrow import strings
from pwv.io.parsing._scan import count_lines
from pwv.io.parsing.document import Document, quote
from pwv.io.tables.cells import NO_VALUE, Cells, as_scalar, is_text, matches, taken, to_numpy
from pwv.io.tables.declarations.column_names import NOT_NUMBERS
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.description import Description
from pwv.io.tables.drafts import unknown_columns
from pwv.io.tables.layout.blanks import with_tabs
from pwv.io.tables.layout.declared_cells import declared_rows, rule_places, with_cells
from pwv.io.tables.layout.facts import source_file
from pwv.io.tables.layout.header import BLANKS, Header
from pwv.io.tables.layout.heading import HEAD, Layout, next_heading, read_layout
from pwv.io.tables.raw_table import Fact, RawTable, SourceFile

_COMMENT = re.compile(rb'(?m)^[ \t"]*#.*')


class Section(NamedTuple):
    """Rows under one header."""

    layout: Layout
    body: bytes
    first: int  # the number of the first line of `body`
    header_line: int | None


class _Split(NamedTuple):
    """The lines of a section, as pyarrow divided them."""

    table: Any
    lines: Array  # of its rows, counted from 0
    uneven: list[tuple[int, int, str]]  # the other lines: which, their number of cells, their text


def _filled_lines(body: bytes) -> Array:
    """The lines that are not empty, counted from 0."""
    data = np.frombuffer(body, np.uint8)
    is_end = data == ord("\n")
    is_content = ~is_end & (data != ord("\r"))
    is_start = is_content & np.append(True, ~is_content[:-1])
    return np.unique(np.cumsum(is_end, dtype=np.int32)[is_start])


def _one_line_for_each_row(body: bytes, separator: bytes, width: int) -> bytes:
    """A quoted cell may continue in further lines, but a stray quote must not swallow rows."""
    lines, opened = body.replace(b"\r", b"").split(b"\n"), None
    is_whole = [line.count(separator) >= width - 1 for line in lines[:-1]] + [True]
    for number, line in enumerate(lines):
        is_odd = line.count(b'"') % 2 == 1
        if opened is not None and is_whole[number] and (is_whole[opened] or not is_odd):
            lines[opened], opened = lines[opened].replace(b'"', b""), None
        if opened is not None and is_odd:
            row = b" ".join(lines[opened : number + 1])
            lines[opened : number + 1] = [row] + [b""] * (number - opened)
            opened = None
        elif is_odd:
            opened = number
    return b"\n".join(lines)


def _split(
    body: bytes, separator: str, width: int, types: Mapping[int, Any], decimal: str
) -> _Split:
    """Raises `ArrowInvalid` if a cell does not have the type of its column."""
    uneven: list[tuple[int, int, str]] = []

    def skip(row: Any) -> str:
        uneven.append((row.number - 1, row.actual_columns, row.text[:200]))
        return "skip"

    table = csv.read_csv(
        pa.py_buffer(body),
        csv.ReadOptions(
            use_threads=False, block_size=len(body) + 1, column_names=list(map(str, range(width)))
        ),
        csv.ParseOptions(delimiter=separator, invalid_row_handler=skip),
        csv.ConvertOptions(
            check_utf8=False,
            column_types={str(place): kind for place, kind in types.items()},
            include_columns=list(map(str, types)),
            null_values=list(NO_VALUE),
            decimal_point=decimal,
        ),
    )
    count = table.num_rows + len(uneven)
    lines = np.arange(count) if count == count_lines(body) else _filled_lines(body)
    if len(lines) != count:
        mended = _one_line_for_each_row(body, separator.encode(), width)
        if mended == body:
            raise pa.ArrowInvalid("a quotation mark is not closed")
        return _split(mended, separator, width, types, decimal)
    if not uneven:
        return _Split(table, lines, [])
    rows = np.delete(lines, [row for row, _, _ in uneven])
    return _Split(table, rows, [(int(lines[row]), cells, text) for row, cells, text in uneven])


def _split_typed(section: Section, columns: Sequence[Column], body: bytes, decimal: str) -> _Split:
    """Parse the columns of numbers as such. If any cell is none, all are left as text."""
    layout = section.layout
    separator = layout.header.separator.replace(BLANKS, "\t")
    as_text = set(rule_places(layout.header.titles, columns).values())
    as_text |= {column.place for column in columns if column.name in NOT_NUMBERS or column.take}
    places = sorted(as_text | {column.place for column in columns})
    types = {place: pa.string() if place in as_text else pa.float64() for place in places}
    with suppress(pa.ArrowInvalid):
        return _split(body, separator, layout.width, types, decimal)
    try:
        return _split(body, separator, layout.width, dict.fromkeys(places, pa.string()), decimal)
    except pa.ArrowInvalid as error:
        raise Unreadable(f"the table cannot be split into cells ({error})", section.first) from None


def _report_uneven(document: Document, section: Section, split: _Split) -> list[int]:
    """Report the lines with too few or too many cells, and return their numbers."""
    filler = f" \t\r\x1a-=`{section.layout.header.separator}"
    wrong = [row for row in split.uneven if row[2].strip(filler) and not row[2].startswith("```")]
    causes = [
        f"the row has {cells} cells where the header has {section.layout.width}: {quote(text)}"
        for _, cells, text in wrong[:MAX_PROBLEMS]
    ]
    lines = [section.first + line for line, _, _ in wrong]
    document.problems_at(lines, causes.__getitem__)
    return lines


def _is_row(layout: Layout, columns: Sequence[Column], cells: Mapping[int, Cells]) -> Array:
    """Which lines are neither empty nor a repetition of the header."""
    is_row = np.zeros(len(cells[columns[0].place]), bool)
    for column in sorted(columns, key=lambda column: is_text(cells[column.place])):
        own = cells[column.place]
        is_row |= matches(own, "[^-]") if is_text(own) else ~np.isnan(own)
        if is_row.all():
            break
    if all(map(is_text, cells.values())):
        named = [c for c in columns if layout.header.has_titles and not c.title.isdigit()]
        for column in [column for column in named if column.title][:1]:
            is_row &= ~to_numpy(pc.equal(cells[column.place], as_scalar(column.title)))
        for column in [column for column in columns if layout.units[column.place]][:1]:
            unit = as_scalar(layout.units[column.place])
            is_row &= ~to_numpy(pc.equal(pc.utf8_trim(cells[column.place], "()[]"), unit))
    return is_row


def _location_columns(layout: Layout, raw: RawTable) -> list[Column]:
    """Columns that give each row the values of its location, from the table of locations above."""
    blank, which = Fact("", ""), np.zeros(len(raw.lines), np.int64)
    if location := raw.column("location"):
        listed = strings([str(place.get("location", blank).value) for place in layout.places])
        which = to_numpy(pc.index_in(location.cells, listed).cast(pa.int64()))
    columns = []
    for name in sorted(set(layout.places[0]) - {"location"}):
        fact = layout.places[0][name]
        values = [*(str(place.get(name, blank).value) for place in layout.places), ""]
        cells = taken(strings(values), np.where(which < 0, len(layout.places), which))
        columns.append(Column(name, fact.unit, fact.title, cells=cells))
    return columns


def parse(
    document: Document,
    section: Section,
    description: Description,
    files: Sequence[SourceFile] = (),
    ends: Sequence[int] = (),
) -> RawTable:
    """If the section joins several `files`, `ends` has the number of the last line of each."""
    layout, header = section.layout, section.layout.header
    if not (columns := [column for column in layout.columns if column.place < layout.width]):
        raise unknown_columns(document, "any quantity")
    body = declared_rows(document, section.body, header.declaration)
    body = _COMMENT.sub(b"", body) if b"#" in body else body
    if header.separator == BLANKS:
        body = with_tabs(body.decode(), header).encode()
    elif b'"' in body:
        body = body.replace(f'{header.separator} "'.encode(), f'{header.separator}"'.encode())
    if not header.declaration.decimal:
        document.uses("decimal")
    decimal = header.declaration.decimal or document.options.decimal or description.decimal
    split = _split_typed(
        section, columns, body if body.endswith(b"\n") else body + b"\n", decimal or "."
    )

    cells = {}
    for place, chunks in zip(split.table.column_names, split.table.columns, strict=True):
        array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        is_numeric = array.type == pa.float64()
        cells[int(place)] = to_numpy(array) if is_numeric else pc.utf8_trim(array, " \t\r\xa0\0")
    lines = split.lines + section.first
    if not (is_row := _is_row(layout, columns, cells)).all():
        rows = np.flatnonzero(is_row)
        lines, cells = lines[rows], {place: taken(own, rows) for place, own in cells.items()}
    raw = RawTable(
        format=header.declaration.name or ("workbook" if document.is_sheet else "table"),
        declaration=header.declaration,
        titles=header.titles,
        columns=with_cells(columns, header.titles, cells.__getitem__),
        lines=lines,
        files=files or [source_file(document, header.declaration, layout.facts)],
        file=np.searchsorted(ends, lines) if ends else uniform(0, len(lines), np.int64),
        header_line=section.header_line,
        unsplit=_report_uneven(document, section, split),
        missing=layout.missing,
        is_numbered=header.is_numbered,
    )
    stated = [raw.fact_column(name) for name in sorted(layout.declared)]
    stated += _location_columns(layout, raw) if layout.places else []
    return raw._replace(columns=raw.columns + stated)


def section_at(document: Document, data: bytes, first: int, known: Header | None = None) -> Section:
    """The header at the start of `data`, which is on line `first`, with all that follows it."""
    layout = read_layout(document, data, first, known)
    header_line = first + layout.header.row if layout.header.has_titles else None
    body = data[len(layout.heading) :]
    return Section(layout, body, first + layout.heading.count(b"\n"), header_line)


def sections(document: Document) -> Iterator[Section]:
    """The rows in pieces of a few megabytes. Concatenated files each have their own layout."""
    section, held, has_ended = None, b"", False
    for chunk in document.chunks():
        data, first = held + chunk.text, chunk.line + 1 - held.count(b"\n")
        if section and next_heading(document, section.layout, b"\n" + data[:HEAD]) == 1:
            section = None
        held = b""
        while True:
            if section is None:
                section, has_ended = section_at(document, data, first), False
                data, first = section.body, section.first
            end = next_heading(document, section.layout, data)
            body, data, until = data[:end], data[end:], section.layout.header.declaration.until
            if not has_ended:
                footer = re.search(until, body.decode(), re.MULTILINE) if until else None
                rows = footer.string[: footer.start()].encode() if footer else body
                has_ended = bool(footer)
                yield section._replace(body=rows, first=first)
            if not data:
                break
            section, first = None, first + count_lines(body)
            if len(data) < HEAD and not chunk.last:  # The header may continue in the next chunk.
                held = data
                break
