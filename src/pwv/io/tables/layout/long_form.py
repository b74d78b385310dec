"""Convert a table in long form (one row for each value) to one with a column for each variable."""

from collections.abc import Iterator

import numpy as np

from pwv.data.table import Array
from pwv.io.limits import MAX_CELLS, Unreadable
from pwv.io.parsing.document import Document
from pwv.io.tables.cells import blanked, distinct, is_time, taken
from pwv.io.tables.declarations.column_names import identify
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.raw_table import RawTable, joined

LONG_FORM = {"variable", "value", "unit"}
# The columns that identify a row of the wide table. The position is not among them, because it may
# drift within one row.
_KEYS = "station name sounding time date year month day hour minute second pressure height"


def is_long(raw: RawTable) -> bool:
    return {"variable", "value"} <= raw.names


def _wide_rows(columns: list[Column], variable: Array) -> Array:
    """Each value's row in the wide table.

    A second value of one variable under the same keys starts a new row.
    """
    import pandas as pd

    keys = pd.DataFrame(
        {
            place: column.cells if is_time(column.cells) else distinct(column.cells)[1]
            for place, column in enumerate(columns)
            if column.name in _KEYS.split()
        },
        index=range(len(variable)),
    )
    keys["repeat"] = keys.assign(own=variable).groupby([*keys, "own"], dropna=False).cumcount()
    return np.asarray(keys.groupby(list(keys), sort=False, dropna=False).ngroup())


def widened(document: Document, raws: Iterator[RawTable]) -> RawTable:
    """Build the wide table.

    The whole table is held in memory, because a variable may be anywhere in it.
    """
    pieces, cells = [], 0
    for piece in raws:
        pieces.append(piece)
        if (cells := cells + len(piece.lines) * len(piece.columns)) > MAX_CELLS:
            raise Unreadable(
                f"the table has one row for each value and over {MAX_CELLS:,} cells, which is "
                "the limit for such a table: split the file"
            )
    raw = joined(pieces)
    own = {column.name: column for column in raw.columns if column.name in LONG_FORM}
    others = [column for column in raw.columns if column.name not in LONG_FORM]
    variables, which = distinct(own["variable"].cells)
    row = _wide_rows(others, which)
    first = np.unique(row, return_index=True)[1]
    columns = [column._replace(cells=taken(column.cells, first)) for column in others]
    for column in identify(variables, document.options.titles, raw.declaration):
        rows = np.flatnonzero(which == column.place)
        units = distinct(taken(own["unit"].cells, rows))[0] if "unit" in own else [""]
        if len(units) > 1:
            raise Unreadable(
                f"the variable {column.title!r} is given in several units "
                f"({', '.join(sorted(units))}): convert its values to one unit"
            )
        source = np.full(len(first), -1)
        source[row[rows]] = rows
        values = blanked(taken(own["value"].cells, np.maximum(source, 0)), source < 0)
        columns.append(column._replace(unit=column.unit or units[0], cells=values))
    titles = [title for title in raw.titles if title not in {c.title for c in own.values()}]
    return raw._replace(
        columns=columns, titles=[*titles, *variables], lines=raw.lines[first], file=raw.file[first]
    )
