"""The digits that stored results keep, which are far finer than any measurement."""

import numpy as np

from pwv.data.schema import COLUMNS
from pwv.data.table import Array, along


def decimals_of(name: str) -> int:
    fine = name not in COLUMNS or (COLUMNS[name].unit[:3] in ("m", "deg") and "height" not in name)
    return 7 if fine else 4


def rounded(name: str, column: Array) -> Array:
    """Round a column of floating-point numbers. Any other is returned unchanged."""
    if column.dtype.kind != "f":
        return column
    with np.errstate(over="ignore"):
        return along(lambda values: values.round(decimals_of(name)) + 0.0, column)
