"""Interprets everything above the first row of a text table: its column names, units and facts."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document, Outline
from pwv.io.tables.declarations.column_names import (
    DATES,
    Titles,
    chosen_titles,
    identify,
    with_unit_beneath,
)
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.declarations.matching import note_declaration, possible_declarations
from pwv.io.tables.drafts import outline_of, unknown_columns
from pwv.io.tables.errors import NotRecognised
from pwv.io.tables.layout.facts import (
    declared_facts,
    header_facts,
    key_value_pairs,
    stated_codes,
    stated_units,
    table_above,
)
from pwv.io.tables.layout.header import (
    BLANKS,
    Header,
    cells_of,
    is_data,
    rows_above,
    split_line,
    titled_header,
    uncommented,
    unit_row,
)
from pwv.io.tables.layout.untitled import listed_header, numbered_header
from pwv.io.tables.raw_table import Fact

HEAD = 1 << 16  # bytes that are searched for the column names
_MOST_LINES = 200  # above the column names
_METAR = re.compile(r"\b[A-Z][A-Z\d]{3} [0-3]\d[0-2]\d[0-5]\dZ ")


class Layout(NamedTuple):
    """What a file's header says about the rows below it."""

    header: Header
    columns: list[Column]  # those of the header, with what the other lines add
    heading: bytes  # all lines above the first row
    units: list[str]  # in the row under the column names
    width: int  # the number of cells in a row
    facts: dict[str, Fact]
    declared: set[str]  # the facts that a declaration gives, which count as columns
    places: list[dict[str, Fact]]
    missing: tuple[float, ...]
    opening: bytes  # how the next header starts, in files that were concatenated


def _is_complete(header: Header) -> bool:
    has = header.names
    measured = has & {"ztd", "iwv", "pressure", "temperature", "sea_level_pressure", "altimeter"}
    is_list = {"latitude", "longitude"} <= has and has & {"station", "name"} and not has & DATES
    is_profile = {"pressure", "temperature"} <= has and has & {"dewpoint", "relative_humidity"}
    return bool((has & DATES and measured) or is_list or is_profile)


def _with_numbers(header: Header, chosen: Titles) -> Header:
    """Apply the columns that the user gave by number.

    They must not spoil the other tables of a run. So in a table that can be read by its column
    names, a number only chooses between two columns of one quantity.
    """
    counts = Counter(column.name for column in header.columns)
    numbered = {name for title, name in chosen_titles(chosen).items() if title.isdigit()}
    if _is_complete(header) and not all(counts[name] > 1 for name in numbered):
        return header
    columns = identify(header.titles, chosen, header.declaration, numbered=True)
    return header._replace(columns=columns, is_numbered=True)


def _first_lines(text: str) -> list[str]:
    return text.split("\n", _MOST_LINES)[:_MOST_LINES]


def _find_header(document: Document, text: str) -> Header | None:
    lines, chosen = _first_lines(text), document.options.titles
    possible = possible_declarations(document, text)
    for declaration in possible:
        if declaration.listed_titles and (header := listed_header(lines, chosen, declaration)):
            return header
        if declaration.is_untitled and (header := numbered_header(lines, chosen, declaration)):
            return header
    header = titled_header(
        lines, [d for d in possible if not (d.listed_titles or d.is_untitled)], chosen
    )
    if any(title.isdigit() for title in chosen_titles(chosen)):
        return _with_numbers(header, chosen) if header else numbered_header(lines, chosen)
    return header


def _outline(header: Header, rows: Sequence[str]) -> Outline:
    row = next((line for line in rows[:50] if is_data(line, header.separator)), "")
    sample = cells_of(row, header.separator, "date" in header.names)
    outline = outline_of(header.titles, header.columns)
    return outline._replace(sample=sample, has_titles=header.has_titles or not header.is_numbered)


def _unrecognised(document: Document, text: str) -> NotRecognised:
    lines, is_json = _first_lines(text), text.lstrip().startswith("{")
    if is_json or not (header := numbered_header(lines, {})):
        return NotRecognised(
            "the file is in no format that pwv knows, and no table was found in it"
        )
    note_declaration(document, header.titles, header.declaration, text)
    document.outline = _outline(header, lines[header.row + 1 :])
    error = unknown_columns(document, "a time or a measured quantity")
    error.line = header.row + 1 if header.has_titles else None
    return error


def _columns_by_content(header: Header, rows: Sequence[str]) -> list[Column]:
    """A column of METAR reports, which prove the time in UTC."""
    row = next((row for row in rows if "Z " in row and _METAR.search(row)), None)
    if row is None or header.separator == BLANKS or "metar" in header.names:
        return []
    taken = {column.place for column in header.columns}
    cells = enumerate(split_line(row, header.separator)[: len(header.titles)])
    places = [place for place, cell in cells if _METAR.search(cell) and place not in taken]
    return [Column("metar", "", header.titles[place], place) for place in places[:1]]


def _width(header: Header, rows: Sequence[str]) -> int:
    """A trailing separator may end only the header, or only the rows."""
    width = len(header.titles)
    row = split_line(next((row for row in rows if row.strip()), ""), header.separator)
    if header.separator == BLANKS or not row or any(row[width:]) or any(header.titles[len(row) :]):
        return width
    return len(row)


def _lines_before_rows(header: Header, below: Sequence[str]) -> tuple[list[str] | None, int]:
    """The units under the column names, if any, and how many lines there are not rows."""
    filled = [row for row, line in enumerate(below[:20]) if line.strip(" \t\r,;")] or [0]
    units = unit_row(below[filled[0] : 20] or [""], header) if header.has_titles else None
    count = max(header.declaration.rows_under_titles, units is not None)
    return units, max([0, *(row + 1 for row in filled[:count])])


def read_layout(document: Document, data: bytes, first: int, known: Header | None = None) -> Layout:
    """Interpret the header at the start of `data`, which is on line `first`.

    Its line of column names may be `known` from another file.
    """
    text = data[:HEAD].decode(errors="ignore")
    if (header := known or _find_header(document, text)) is None:
        raise _unrecognised(document, text)
    declaration, lines = header.declaration, text.split("\n")
    preamble = lines[: header.row + (not header.has_titles)]
    if not (declaration.above or declaration.facts) and (stray := rows_above(preamble, header)):
        cause = "this row of data is above the column names, so it is skipped"
        document.remark(first + stray[0], cause)
    units, skipped = _lines_before_rows(header, lines[header.row + 1 :])
    heading, rows = lines[: header.row + 1 + skipped], lines[header.row + 1 + skipped :]
    if declaration.rows:
        rows = list(filter(re.compile(declaration.rows).search, rows))
    pairs = key_value_pairs(preamble, header.separator)
    beneath = units or stated_units(pairs, header.titles)
    columns = [with_unit_beneath(column, beneath[column.place]) for column in header.columns]
    columns += _columns_by_content(header, rows)
    if not (document.outline or known):
        document.outline = _outline(header._replace(columns=columns), rows)
    try:
        note_declaration(document, header.titles, declaration, text)
        # A file of several kinds of records may state its facts among the rows.
        declared = declared_facts(text if declaration.rows else "\n".join(heading), declaration)
    except Unreadable as error:
        error.line = first + header.row
        raise
    facts, places = header_facts(preamble, pairs) | declared, table_above(preamble, header)
    has_facts = preamble and (facts or places) and not declaration.rows
    opening = re.match(r"[^\n\t:\d]{4,24}", text) if has_facts else None
    return Layout(
        header,
        columns,
        heading="".join(f"{line}\n" for line in heading).encode(),
        units=units or [""] * len(header.titles),
        width=_width(header, rows),
        facts=facts,
        declared=set(declared) - {"time", "zone"},
        places=places,
        missing=stated_codes(pairs),
        opening=opening[0].encode() if opening else b"",
    )


def _starts_other_table(document: Document, layout: Layout, title: str, text: str) -> bool:
    """Whether the first line of `text` names other columns or units for the same kind of data."""
    header, (line, *below) = layout.header, text.split("\n")
    cells = split_line(uncommented(line), header.separator)
    if title not in cells:
        return False
    if cells == header.titles:
        below = [line for line in below if line.strip()] or [""]
        return unit_row(below, header) not in (None, layout.units)
    other = _find_header(document, text)
    if not (other and other.row == 0 and other.has_titles):
        return False
    # A comment names fewer of the columns.
    return other.names & DATES == header.names & DATES and len(other.names & header.names) > 1


def next_heading(document: Document, layout: Layout, body: bytes) -> int:
    """Where the next concatenated file starts in `body`, or the length of `body` if none does."""
    header, end = layout.header, len(body)
    if layout.opening and (at := body.find(b"\n" + layout.opening)) >= 0:
        text = body[at : at + HEAD].decode(errors="ignore")
        last_name = header.titles[-1][:3] if header.has_titles else ""
        if last_name in text and _find_header(document, text):
            return at + 1
    if not header.has_titles or header.declaration.until or header.declaration.rows:
        return end
    titles = {column.title for column in header.columns if column.title.strip()}
    for title in sorted(titles, key=lambda title: (-len(title), title))[:2]:
        at = _find(body, title.encode(), 0, end)
        while at >= 0:
            start = body.rfind(b"\n", 0, at) + 1
            text = body[start : start + 4096].decode(errors="ignore")
            if is_data(text.partition("\n")[0], header.separator):
                break  # The title is too common a text to search for.
            if _starts_other_table(document, layout, title, text):
                end = start
            at = _find(body, title.encode(), body.find(b"\n", at) + 1 or end, end)
    return end


def _find(body: bytes, title: bytes, start: int, end: int) -> int:
    """Like `bytes.find`. Most rows have no letters, and one byte is found many times faster."""
    is_possible = all(body.find(byte, start, end) >= 0 for byte in title[:3])
    return body.find(title, start, end) if is_possible else -1
