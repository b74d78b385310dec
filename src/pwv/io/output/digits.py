"""The digits that stored results keep, which are far finer than any measurement."""

from functools import partial

import numpy as np

from pwv.data.schema import COLUMNS
from pwv.data.table import Array, Table, along, condensed


def decimals_of(name: str) -> int:
    fine = name not in COLUMNS or (COLUMNS[name].unit[:3] in ("m", "deg") and "height" not in name)
    return 7 if fine else 4


def _round(values: Array, decimals: int) -> Array:
    rounded = values.round(decimals)
    rounded += 0.0  # turns -0.0 into 0.0
    return rounded


def _rounded(name: str, column: Array) -> Array:
    """Round a column of floating-point numbers. Any other is returned unchanged."""
    if column.dtype.kind != "f":
        return column
    with np.errstate(over="ignore"):
        return along(partial(_round, decimals=decimals_of(name)), column)


def with_rounded_numbers(table: Table) -> Table:
    table = condensed(table, [name for name, column in table.items() if column.dtype.kind == "f"])
    return {name: _rounded(name, column) for name, column in table.items()}
