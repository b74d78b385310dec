"""Divide the rows of a table whose cells are separated by spaces."""

import re
from bisect import bisect_left, bisect_right
from itertools import pairwise

from pwv.io.tables.layout.header import Header, joined_times

_CELL = re.compile(r"\S+")
_SAMPLE = 2000  # rows from which the alignment is learnt


def _column_spans(rows: list[str], width: int) -> tuple[list[int], list[int]] | None:
    """Where each column starts and ends, if the full rows are aligned so that none overlap."""
    spans = ([cell.span() for cell in _CELL.finditer(row)] for row in rows)
    full = [own for own in spans if len(own) == width]
    is_padded = any(b[0] - a[1] > 1 for own in full for a, b in pairwise(own))
    if not is_padded or any("\t" in row for row in rows):
        return None
    starts = [min(own[place][0] for own in full) for place in range(width)]
    ends = [max(own[place][1] for own in full) for place in range(width)]
    return (starts, ends) if all(a <= b for a, b in zip(ends, starts[1:], strict=False)) else None


def _with_empty_cells(body: str, width: int) -> str:
    """Mark the empty cells of short rows, if the alignment of the columns shows which they are."""
    *rows, last = body.split("\n")  # The last row has no line ending, so it may be truncated.
    short = [i for i, row in enumerate(rows) if 1 < len(row.split()) < width]
    if not short or not (spans := _column_spans(rows[:_SAMPLE], width)):
        return body
    starts, ends = spans
    for i in short:
        cells = {}
        for cell in _CELL.finditer(rows[i]):
            first, after = bisect_right(ends, cell.start()), bisect_left(starts, cell.end())
            if after != first + 1 or first in cells:  # It is under no column, or under two.
                break
            cells[first] = cell[0]
        else:
            rows[i] = " ".join(cells.get(place, "-") for place in range(width))
    return "\n".join([*rows, last])


def with_tabs(body: str, header: Header) -> str:
    """Convert cells that are separated by spaces to cells that are separated by tabs."""
    body = joined_times(body, "date" in header.names)
    if not header.declaration.open_ended:
        body = _with_empty_cells(body, len(header.titles))
    body = "\n".join("\t".join(line.split()) for line in body.split("\n"))
    if (
        header.declaration.open_ended
    ):  # The columns after the known ones may have any number of words.
        last_known = max((column.place for column in header.columns), default=0)
        before = rf"(?m)^((?:\S+\t){{{last_known}}}\S+).*"
        body = re.sub(before, "\\1" + "\t" * (len(header.titles) - 1 - last_known), body)
    return body
