"""Reads cells as numbers, and reports those that are none."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pwv.data.table import Array
from pwv.io.output.arrow import wrap
from pwv.io.parsing.document import Document, quote
from pwv.io.tables.cells import (
    NO_VALUE,
    Cells,
    as_scalar,
    as_text,
    distinct,
    is_blank,
    is_text,
    is_time,
    sample,
    to_numpy,
)
from pwv.io.tables.declarations.column_names import NOT_NUMBERS
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.description import Description
from pwv.io.tables.errors import Ambiguous
from pwv.io.tables.raw_table import RawTable
from pwv.option_names import option

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_CODE_WITH_POINT = re.compile(r"-9+\.[09]+")  # It may keep its point among decimal commas.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # This may be 1.013 or 1013.
_LEAST_SHARE = 0.2  # A decimal sign is not rare beside the other sign, as a typing error is.


def _count_of(sign: str, columns: Sequence[Cells]) -> tuple[int, float]:
    """How many cells have this sign, and in about how many it can only be the decimal sign."""
    total, sure = 0, 0.0
    for cells in columns:
        having = cells.filter(pc.match_substring(cells, sign))
        texts = sample(having)
        is_sure = [
            number(text, sign) is not None and not _THOUSANDS.fullmatch(text) for text in texts
        ]
        total += len(having)
        sure += len(having) * sum(is_sure) / max(len(texts), 1)
    return total, sure


def decimal_sign(raw: RawTable) -> str:
    """The decimal sign that the cells show, or "" if they have none."""
    numeric = [c for c in raw.columns if c.name not in NOT_NUMBERS and c.place >= 0]
    texts = [column.cells for column in numeric if is_text(column.cells)]
    commas, sure_commas = _count_of(",", texts)
    if not commas:
        return ""
    points, sure_points = _count_of(".", texts)
    if sure_commas > max(sure_points, _LEAST_SHARE * points):
        return ","
    if points >= commas or sure_points > _LEAST_SHARE * commas:
        return "."
    for cells in texts:
        for row in np.flatnonzero(to_numpy(pc.match_substring_regex(cells, r"\d,\d{3}$")))[:1]:
            raise Ambiguous(
                f"{cells[row].as_py()!r} may have a decimal comma or a thousands comma: give the "
                f"decimal separator with {option('decimal')}",
                int(raw.lines[row]),
            )
    return ""


def number(text: str, decimal: str) -> float | None:
    """The number in one cell, which may have signs between its thousands. None if it is none."""
    if text in NO_VALUE:
        return math.nan
    text = text.replace("−", "-")
    if _CODE_WITH_POINT.fullmatch(text):
        return float(text)
    other = "," if decimal == "." else "."
    between = f"[ '’\xa0\u202f{other}]"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({between}\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(between, "", text)
    plain = text.replace(decimal, ".")
    return float(plain) if other not in text and _NUMBER.fullmatch(plain) else None


def _by_arrow(cells: Cells, decimal: str) -> Array:
    """Raises `ArrowInvalid` unless every cell is blank or a plain number."""
    if (blank := is_blank(cells)).any():
        cells = pc.if_else(wrap(pa.bool_(), blank), as_scalar("nan"), cells)
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            raise pa.ArrowInvalid("a point among decimal commas")
        cells = pc.replace_substring(cells, ",", ".")
    return to_numpy(cells.cast(pa.float64()))


def to_numbers(cells: Cells, decimal: str) -> tuple[Array, Array]:
    """The values, and where a cell is neither a number nor blank."""
    if is_time(cells):
        return np.full(len(cells), np.nan), ~np.isnat(cells)
    with suppress(pa.ArrowInvalid):
        values = _by_arrow(cells, decimal) if is_text(cells) else cells.astype(float, copy=False)
        wrong = np.isinf(values)
        return np.where(wrong, np.nan, values) if wrong.any() else values, wrong
    texts, codes = distinct(cells)
    parsed = [number(text, decimal) for text in texts]
    return np.array(parsed, float)[codes], np.array([value is None for value in parsed])[codes]


def plain_numbers(cells: Cells) -> Array:
    """The values of a column that has no thousands, with either decimal sign."""
    return to_numbers(pc.replace_substring(cells, ",", ".") if is_text(cells) else cells, ".")[0]


class CellReader:
    """Reads the cells of one raw table, and reports those that cannot be read.

    `bad` marks the rows that are of no use without such a cell, and `blemished` the other ones.
    """

    def __init__(self, document: Document, raw: RawTable, description: Description) -> None:
        self.document, self.raw, self.description = document, raw, description
        self.bad = np.zeros(len(raw.lines), bool)
        self.blemished = np.zeros(len(raw.lines), bool)
        self.first_error: tuple[int, str] | None = None
        given = raw.declaration.decimal or document.options.decimal
        description.decimal = given or description.decimal or decimal_sign(raw)
        self.decimal = description.decimal or "."

    def remark(self, text: str) -> None:
        """Warn about the table's columns."""
        self.document.remark(self.raw.header_line, text)

    def reject(self, column: Column, wrong: Array, expected: str, alone: bool = False) -> None:
        """Report that the `wrong` cells are not what was `expected`.

        Their rows become bad, unless the cells can be left out `alone`.
        """
        if not wrong.any():
            return
        rows = np.flatnonzero(wrong & ~self.bad & ~self.blemished)
        (self.blemished if alone else self.bad)[wrong] = True

        def cause(i: int) -> str:
            cell = column.cells[rows[i] : rows[i] + 1]
            shown = str(cell[0]) if is_time(cell) else as_text(cell)[0].as_py()
            return f"{quote(shown)} in column {column.title!r} is not {expected}"

        if rows.size and not self.first_error:
            self.first_error = int(self.raw.lines[rows[0]]), cause(0)
        self.document.problems_at(self.raw.lines[rows], cause)

    def numbers(self, column: Column, alone: bool = False) -> Array:
        """With `alone`, a wrong cell costs only itself, unless the whole column is wrong."""
        decimal = self.decimal
        # A value from the header has a decimal point, unless it is as ambiguous as 1,200.
        if column.place < 0 and not any("," in text for text in sample(column.cells[:1])):
            decimal = "."
        values, wrong = to_numbers(column.cells, decimal)
        if wrong.any():
            is_rare = len(wrong) == 1 or not np.isnan(values).all() or 2 * wrong.sum() < len(wrong)
            self.reject(column, wrong, "a number", alone and is_rare)
        return values
