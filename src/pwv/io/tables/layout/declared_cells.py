"""Applies what a declaration says about rows and cells: which to skip, and which part to take."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from pwv.io.limits import Unreadable
from pwv.io.output.arrow import strings
from pwv.io.parsing.document import Document
from pwv.io.tables.cells import Cells, blanked, distinct, matches, taken
from pwv.io.tables.declarations.declaration import Column, Declaration, UnitSource, spellings


def declared_rows(document: Document, body: bytes, declaration: Declaration) -> bytes:
    """Empty the lines that are not to be read, so that the others keep their numbers."""
    pause = declaration.pause
    if not (declaration.rows or pause):
        return body
    is_row, lines, paused = re.compile(declaration.rows).search, [], 0
    for line in body.decode().split("\n"):
        if pause and re.search(pause["from"], line):
            document.is_paused = True
        elif document.is_paused and re.search(pause["until"], line):
            document.is_paused = False
        is_wanted = bool(line.strip() and is_row(line))
        paused += is_wanted and document.is_paused
        lines.append(line if is_wanted and not document.is_paused else "")
    if paused:
        document.remark_on_rows(None, f"pwv leaves out {{}} because of {pause['cause']}", paused)
    return "\n".join(lines).encode()


def rule_places(titles: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    """The places of the columns that can reject a value. A provider's table may lack some."""
    places = {}
    for column in (column for column in columns if column.unless):
        for title in (title for rule in column.unless for title in rule[::2]):
            wanted = spellings(title)[0]
            fitting = (p for p, own in enumerate(titles) if wanted in (*spellings(own), str(p + 1)))
            if (place := next(fitting, None)) is not None:
                places[title] = place
            elif column.source is UnitSource.USER:
                raise Unreadable(
                    f"the declaration of column {column.title!r} names a column {title!r} in "
                    "`unless`, but the table has none"
                )
    return places


def _taken_part(cells: Cells, pattern: str) -> Cells:
    """The pattern's group in each cell. A cell that does not match stays whole."""
    texts, codes = distinct(cells)
    parts = [(match[1] or "") if (match := re.search(pattern, text)) else text for text in texts]
    return taken(strings(parts), codes)


def with_cells(
    columns: Sequence[Column], titles: Sequence[str], cells_at: Callable[[int], Cells]
) -> list[Column]:
    """Give each column its cells, with those blanked that the provider's quality codes reject."""
    places, filled = rule_places(titles, columns), []
    for column in columns:
        cells = cells_at(column.place)
        if column.take:
            cells = _taken_part(cells, column.take)
        for rule in (rule for rule in column.unless if set(rule[::2]) <= set(places)):
            pairs = zip(rule[::2], rule[1::2], strict=True)
            applies = [matches(cells_at(places[title]), codes) for title, codes in pairs]
            cells = blanked(cells, np.logical_and.reduce(applies))
        filled.append(column._replace(cells=cells))
    return filled
