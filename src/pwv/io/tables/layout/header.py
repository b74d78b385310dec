"""Find a text table's line of column names, its separator, and its row of units."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from pwv.io.tables.declarations.column_names import (
    CALENDAR,
    Titles,
    chosen_titles,
    dimension_of,
    identify,
)
from pwv.io.tables.declarations.declaration import Column, Declaration
from pwv.io.tables.declarations.matching import declaration_of
from pwv.physics.units import conversion

BLANKS = " "
_DATE_THEN_CLOCK = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)")
_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_MAX_ROWS_BETWEEN = 3  # between the column names and the first row of data
_SURE_ROWS = 3
_LONGEST_LINE = 20_000  # characters
_NUMERIC = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ TZEe]*")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[:.\d]*(Z|[-+]\d\d:?\d\d)?)?")
_CLOCK = {"time", "date", *CALENDAR}
RULE = re.compile(r"[-=_#*+|\s]*")


class Header(NamedTuple):
    """A table's line of column names, and what each column was recognised as."""

    row: int  # counted from 0; without column names, the line before the first row
    separator: str
    titles: list[str]
    declaration: Declaration
    columns: list[Column]
    has_titles: bool = True  # whether the file has a line of column names
    is_numbered: bool = False  # whether its columns may be given by number

    @property
    def names(self) -> set[str]:
        return {column.name for column in self.columns}


def joined_times(text: str, has_date_column: bool = False) -> str:
    """Make one cell of a time that has spaces in it. Every character keeps its position."""
    if not has_date_column:
        text = _DATE_THEN_CLOCK.sub("T", text)
    return re.sub(r"(:\d\d) ([AP]M)\b", r"\1\2 ", text) if "M" in text else text


def split_line(line: str, separator: str, phrases: Sequence[str] = ()) -> list[str]:
    """Split a line into cells.

    If spaces separate the cells, `phrases` stay whole, and a bracket stays with the word before it.
    """
    if separator == BLANKS:
        words = [re.escape(phrase) + r"\S*" for phrase in ("elapsed time", *phrases)]
        line = re.sub(r"\s+(?=[(\[])", "", line)
        return re.findall("|".join([*words, r"\S+"]), line, re.IGNORECASE)
    try:
        cells = next(csv.reader([line.rstrip("\r")], delimiter=separator, skipinitialspace=True))
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]


def cells_of(row: str, separator: str, has_date_column: bool = False) -> list[str]:
    """Split a row of data, in which a time is one cell."""
    return split_line(joined_times(row, has_date_column) if separator == BLANKS else row, separator)


def uncommented(line: str) -> str:
    """Replace a leading comment mark by spaces, so that the columns keep their positions."""
    return re.sub(r"^(#+|[*%!](?= ))", lambda marks: " " * len(marks[0]), line)


def _above_columns(line: str, row: str) -> list[str]:
    """Group the words of `line` by the cell of `row` that each is above, or comes before."""
    spans = [cell.span() for cell in re.finditer(r"\S+", joined_times(row))]
    gathered: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", line) if spans else ():
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        following = (i for i, (start, _) in enumerate(spans) if start >= word.end())
        is_over = max(overlaps) > 0
        gathered[overlaps.index(max(overlaps)) if is_over else next(following, -1)].append(word[0])
    return [" ".join(words) for words in gathered]


def is_data(line: str, separator: str) -> bool:
    cells = [cell for cell in split_line(line, separator) if cell.strip("-")]
    numeric = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    return len(cells) > 1 and 4 * numeric >= len(cells)


def _rows_below(lines: Sequence[str], row: int, separator: str) -> list[str]:
    """The first few rows of data, if they start soon after `row`."""
    found: list[str] = []
    between = 0
    for line in lines[row + 1 : row + 20]:
        if RULE.fullmatch(line):
            continue
        if is_data(line, separator):
            found.append(line)
        elif found or (between := between + 1) > _MAX_ROWS_BETWEEN:
            break
        if len(found) == _SURE_ROWS:
            break
    return found


def _width(row: str, separator: str) -> int:
    return len(cells_of(row, separator))


def _counts_up(titles: Sequence[str]) -> bool:
    """pandas numbers the columns of a table that has no names."""
    digits = [int(title) for title in titles if title.isdecimal()]
    return len(digits) == len(list(filter(None, titles))) and digits in (
        list(range(len(digits))),
        list(range(1, len(digits) + 1)),
    )


def _without_surplus(titles: list[str], width: int) -> list[str]:
    """Remove empty names for which the rows have no cells, if it is clear which they are."""
    empty = [place for place, title in enumerate(titles) if not title]
    is_one_gap = empty and empty[-1] - empty[0] < len(empty) and empty[-1] < len(titles) - 1
    if is_one_gap and 0 < (surplus := len(titles) - width) < len(empty):
        return titles[: empty[0]] + titles[empty[0] + surplus :]
    return titles


def _with_unnamed_time(header: Header, cells: Sequence[str]) -> Header:
    """Use a column of times that has no name, as pandas writes its index.

    It replaces the other columns of the time only if it has what they lack: the offset from UTC.
    In a provider's table that has no other time, the column may have any name.
    """
    has_clock, taken = header.names & _CLOCK, {column.place for column in header.columns}
    for place, (title, cell) in enumerate(zip(header.titles, cells, strict=False)):
        is_unnamed = re.fullmatch(r"(Unnamed: \d+)?", title)
        is_renamed = header.declaration.timezone == "LST" and not has_clock and place not in taken
        time = _ISO_TIME.fullmatch(cell) if is_unnamed or is_renamed else None
        if time and (not has_clock or (time[1] and "time" not in header.names)):
            others = [column for column in header.columns if column.name not in _CLOCK]
            return header._replace(columns=[Column("time", "", title, place), *others])
    return header


def _is_comment_above_rows(lines: Sequence[str], row: int, separator: str) -> bool:
    """Whether the line is a comment that only mentions quantities, above rows of another form."""
    others = (other for other in _SEPARATORS if other != separator)
    return lines[row] != uncommented(lines[row]) and any(_rows_below(lines, row, s) for s in others)


def _titles_in(
    lines: Sequence[str],
    row: int,
    separator: str,
    below: Sequence[str],
    possible: Sequence[Declaration],
) -> list[str]:
    """The column names in a line, fitted to the rows `below` it."""
    line = uncommented(lines[row])
    phrases = [phrase for one in possible if one.starts or one.file for phrase in one.phrases]
    titles = split_line(line, separator, phrases)
    if separator != BLANKS:
        return _without_surplus(titles, _width(below[0], separator)) if below else titles
    # Vaisala writes one name over the two columns "min" and "s".
    if clock := re.match(r"(.*?)\bmin +s\b", "".join(lines[row + 1 : row + 2])):
        titles.insert(len(clock[1].split()) + 1, "")
    if below and len(titles) > _width(below[0], BLANKS):
        gathered = _above_columns(line, below[0])
        if all(gathered) and not declaration_of(titles, possible).open_ended:
            return gathered
    return titles


def _may_be_names(line: str, separator: str, chosen: Titles) -> bool:
    """A quick test, as most lines of a file are none."""
    words = split_line(uncommented(line), separator)
    if separator == BLANKS and sum(word.isdigit() for word in words) > 1:
        return False
    if any(title.isdigit() for title in chosen_titles(chosen)):
        return not is_data(uncommented(line), separator) or _counts_up(words)
    return bool(chosen) or sum(word[:1].isalpha() for word in words) + ("" in words[:1]) >= 2


def _candidate(
    lines: Sequence[str], row: int, separator: str, possible: Sequence[Declaration], chosen: Titles
) -> tuple[tuple[int, int], Header] | None:
    """Try a line as the header.

    Its rank is the number of rows that fit it, then the number of quantities that it names.
    """
    if separator not in lines[row] or not _may_be_names(lines[row], separator, chosen):
        return None
    below = _rows_below(lines, row, separator)
    titles = _titles_in(lines, row, separator, below, possible)
    declaration = declaration_of(titles, possible)
    if not declaration.name and any(one.starts and not one.file for one in possible):
        return None  # The start of the file has shown its provider.
    header = Header(row, separator, titles, declaration, identify(titles, chosen, declaration))
    header = _with_unnamed_time(header, split_line("".join(below[:1]), separator))
    count = len(header.names - {"unit"})
    fitting = sum(abs(_width(line, separator) - len(titles)) <= 1 for line in below)
    if separator == BLANKS:  # Any sentence has words that name quantities.
        unknown = len(titles) - 2 * count
        if (unknown > 4 and not declaration.name) or (unknown > 0 and not fitting):
            return None
    is_open = not (fitting or declaration.name)
    if count < 2 or (is_open and _is_comment_above_rows(lines, row, separator)):
        return None
    if 0 < fitting == len(below) < _SURE_ROWS:
        rest = [line for line in lines[row + 1 :] if not RULE.fullmatch(line)]
        fitting = _SURE_ROWS if rest[-fitting:] == below else fitting  # a short table
    return (fitting, count), header


def titled_header(
    lines: Sequence[str], possible: Sequence[Declaration], chosen: Titles
) -> Header | None:
    """Find the line of column names. `chosen` are the column names that the user gave."""
    best, best_rank = None, (-1, 0)
    for row, line in enumerate(lines):
        if best and best_rank[0] == _SURE_ROWS and is_data(line, best.separator):
            break
        separators = _SEPARATORS if len(line) <= _LONGEST_LINE else ()
        candidates = (_candidate(lines, row, s, possible, chosen) for s in separators)
        for rank, header in filter(None, candidates):
            if best and _replaces_comment(lines, best, row) and rank[0] >= best_rank[0]:
                best_rank, best = rank, header
            elif rank > best_rank:
                # Concatenated files repeat their header, and the first one is used.
                is_repeat = best is not None and _is_repeated(lines, best, row)
                best_rank, best = rank, best if is_repeat else header
    return best


def _replaces_comment(lines: Sequence[str], first: Header, row: int) -> bool:
    """Whether `first` is a comment, and the line `row` stands between it and the rows."""
    is_comment = [lines[own] != uncommented(lines[own]) for own in (first.row, row)]
    between = lines[first.row + 1 : row + 1]
    return is_comment == [True, False] and not any(
        is_data(line, first.separator) for line in between
    )


def _is_repeated(lines: Sequence[str], first: Header, row: int) -> bool:
    """Whether a header in `row` is that of a further file, because `first` has its own rows."""
    between = (line for line in lines[first.row + 1 : row] if is_data(line, first.separator))
    is_whole = any(_width(line, first.separator) == len(first.titles) for line in between)
    measures = bool(first.names & {"ztd", "iwv", "pressure", "temperature"})
    return lines[row] == lines[first.row] or (is_whole and measures and not first.declaration.until)


def rows_above(preamble: Sequence[str], header: Header) -> list[int]:
    """The lines above the column names that look like rows of the table."""
    separator, width = header.separator, len(header.titles)
    return [
        row
        for row, line in enumerate(preamble)
        if line[:1] not in "#*%!"
        and _width(line, separator) == width
        and 2 * sum(bool(_NUMERIC.fullmatch(c)) for c in split_line(line, separator)) > width
    ]


def unit_row(lines: Sequence[str], header: Header) -> list[str] | None:
    """A unit for each column, if the first of the `lines` below the column names holds units."""
    line, width = uncommented(lines[0]), len(header.titles)
    if header.separator != BLANKS:
        cells = split_line(line, header.separator)
    elif len(cells := line.split()) != width:
        cells = _above_columns(line, next(iter(_rows_below(lines, 0, BLANKS)), ""))
        if len(cells) != width:
            return None
    cells = [cell.strip("()[] ") for cell in cells[:width]] + [""] * (width - len(cells))
    measured = [(dimension_of(m.name), cells[m.place]) for m in header.columns]
    words = [(kind, cell) for kind, cell in measured if kind and cell not in ("", "1")]
    if any(re.fullmatch(r"[-+\d.,]*\d", cell) for _, cell in words):
        return None
    is_sure = header.declaration.rows_under_titles or any(conversion(*word) for word in words)
    return cells if is_sure else None
