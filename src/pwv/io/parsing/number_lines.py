"""Parsing of lines of numbers into arrays, with a report of each line that is invalid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, Table, repeated, take
from pwv.io.parsing._scan import scan_fixed, scan_words
from pwv.io.parsing.document import Chunk, Document, quote


class Rows(NamedTuple):
    """The numbers of the valid lines of a chunk, with each line's number and label."""

    values: Array  # [column, row]
    counts: Array  # of numbers on each line
    lines: Array
    labels: Array  # empty if the lines have none
    unreadable: Array  # the numbers of the other lines


def read_words(
    document: Document,
    chunk: Chunk,
    counts: Sequence[int],
    *,
    label: int = 0,
    comments: bytes = b"",
    colons: bool = False,
    only_wanted: bool = False,
) -> Rows:
    """Parse the lines that have one of `counts` numbers, and report the others.

    With `only_wanted`, lines whose label is a station that was not asked for are passed over.
    The remaining arguments are those of `scan_words`.
    """
    text = chunk.text
    values, (lines, found, starts, ends, new) = scan_words(
        text, max(counts), label, comments, colons
    )
    lines += chunk.line
    good = (found == counts[0]) if len(counts) == 1 else np.isin(found, counts)

    def line(row: int) -> bytes:
        return text[starts[row] : ends[row]]

    # A truncated number still parses. So a last line without a newline is accepted only if it is as
    # long as the line before it.
    unterminated = chunk.last and len(good) > 0 and ends[-1] == len(text)
    truncated = unterminated and (len(good) == 1 or len(line(-1).rstrip()) < len(line(-2).rstrip()))
    if truncated:
        good[-1] = False

    labels = np.empty(0, object)
    if label:
        firsts = np.flatnonzero(new)
        known: dict[bytes, str] = {}
        words = [(text[at : at + 40].split() or [b""])[0] for at in starts[firsts].tolist()]
        names = [known.setdefault(word, word.decode(errors="replace")) for word in words]
        labels = repeated(np.array(names, object), firsts, len(new))
        if only_wanted and document.options.only:
            is_wanted = np.array(list(map(document.options.includes, names)), bool)
            kept = np.flatnonzero(repeated(is_wanted, firsts, len(new)))
            truncated = truncated and is_wanted[-1]
            values, labels, good = values[:, kept], labels[kept], good[kept]
            lines, found, starts, ends = (column[kept] for column in (lines, found, starts, ends))
    if good.all():
        return Rows(values, found, lines, labels, lines[:0])

    bad = np.flatnonzero(~good)

    def cause(i: int) -> str:
        if truncated and bad[i] == len(good) - 1:
            return (
                "the last line has no line ending and may be truncated, so it is skipped: "
                f"{quote(line(bad[i]))}"
            )
        if found[bad[i]] < 0:
            return f"a field is not a number: {quote(line(bad[i]))}"
        expected = " or ".join(map(str, counts))
        return f"the line has {found[bad[i]]} numbers instead of {expected}: {quote(line(bad[i]))}"

    document.problems_at(lines[bad], cause)
    labels = labels[good] if label else labels
    return Rows(values[:, good], found[good], lines[good], labels, lines[bad])


def read_fixed(text: bytes, spans: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
    """Parse fixed-width fields, given as (start, end) columns. See `scan_fixed` for the result."""
    return scan_fixed(text, np.array(spans, np.int64).reshape(-1, 2))


def with_valid_time(document: Document, table: Table, lines: Array) -> Table:
    bad = np.isnat(table["time"])
    if not bad.any():
        return table
    document.problems_at(lines[bad], lambda _: "the date or time is impossible")
    return take(table, ~bad)


def positive(values: Array) -> Array:
    """Where a quantity cannot be zero or negative, such a value is a code for "missing"."""
    return values if values.min(initial=1) > 0 else np.where(values > 0, values, np.nan)


def celsius(values: Array) -> Array:
    """Convert °C to K. Values colder than any surface air are codes for "missing"."""
    return np.where(values > -98.9, values + 273.15, np.nan)


def percent(values: Array) -> Array:
    return np.where((values >= 0) & (values < 200), values, np.nan)
