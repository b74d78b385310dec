"""Find the columns of a table that has no line of column names, or whose names are not used."""

import re
from collections.abc import Sequence

from pwv.io.tables.declarations.column_names import Titles, identify
from pwv.io.tables.declarations.declaration import UNDECLARED, Declaration
from pwv.io.tables.layout.header import (
    BLANKS,
    RULE,
    Header,
    cells_of,
    is_data,
    split_line,
    uncommented,
)

# A comma is tried late, because it may be the decimal sign.
_SEPARATORS = (";", "\t", "|", ",", BLANKS)


def _first_row(lines: Sequence[str], has_date: bool) -> tuple[int, str, list[str]] | None:
    """The first row of data that is as wide as the rows after it, with its separator and cells."""
    rows = [(i, line[:20_000]) for i, line in enumerate(lines) if not RULE.fullmatch(line)]
    rows = [(i, line) for i, line in rows if line.lstrip()[0] not in "#%!*"]
    for start, (row, _) in enumerate(rows):
        run = [line for _, line in rows[start : start + 3]]
        # Spaces do not separate the cells of rows that all have a semicolon.
        separators = _SEPARATORS[:1] if all(";" in line for line in run) else _SEPARATORS
        for separator in separators if len(run) == 3 or start <= 1 else ():
            cells = [cells_of(line, separator, has_date) for line in run]
            if all(is_data(line, separator) for line in run) and len(set(map(len, cells))) == 1:
                return row, separator, cells[0]
    return None


def _titles_above(
    lines: Sequence[str], row: int, separator: str, width: int
) -> tuple[int, list[str]]:
    """The topmost of the few lines above `row` that has a word for each column, and its words.

    Without such a line, they are the line before `row` and no words.
    """
    for above in range(max(row - 3, 0), row):
        titles = split_line(uncommented(lines[above][:20_000]), separator)
        has_words = not (is_data(lines[above], separator) or RULE.fullmatch(lines[above]))
        if has_words and len(titles) == width and any(titles):
            return above, titles
    return row - 1, []


def numbered_header(
    lines: Sequence[str], chosen: Titles, declaration: Declaration = UNDECLARED
) -> Header | None:
    """The header of a table whose columns are given by number, or in the key `untitled`."""
    declared = [
        words.partition(" ")[0] for words in declaration.titles.values() if type(words) is str
    ]
    if not (first := _first_row(lines, "date" in {*chosen, *declaration.untitled, *declared})):
        return None
    row, separator, cells = first
    row, words = _titles_above(lines, row, separator, len(cells))
    titles = words or [str(number) for number in range(1, len(cells) + 1)]
    if declaration.untitled:
        titles = [*declaration.untitled, *[""] * (len(cells) - len(declaration.untitled))]
    columns = identify(titles, chosen, declaration, numbered=not declaration.untitled)
    return Header(row, separator, titles, declaration, columns, bool(words), is_numbered=True)


def listed_header(lines: Sequence[str], chosen: Titles, declaration: Declaration) -> Header | None:
    """The header of a table whose column names are listed one on each line, above its rows."""
    found = [
        (i, m) for i, line in enumerate(lines) if (m := re.match(declaration.listed_titles, line))
    ]
    if not found or not (first := _first_row(lines[(end := found[-1][0] + 1) :], False)):
        return None
    row, separator, cells = first
    if _titles_above(lines[end:], row, separator, len(cells))[1]:
        return None
    titles = [
        match[1] + "".join(f" ({unit})" for unit in match.groups()[1:2]) for _, match in found
    ]
    if len(list(filter(None, cells))) != len(titles):
        return None
    columns = identify(titles, chosen, declaration)
    return Header(
        end + row - 1,
        separator.replace("\t", BLANKS),
        titles,
        declaration,
        columns,
        has_titles=False,
    )
