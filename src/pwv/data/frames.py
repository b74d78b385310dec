"""Converts pwv's internal tables to the pandas DataFrames that users get."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.data.schema import COLUMNS
from pwv.data.table import Array, Table, coded
from pwv.data.times import for_pandas

if TYPE_CHECKING:
    import pandas as pd


def _strings(codes: Array, names: list[str]) -> Any:
    import pandas as pd

    kind: Any = pd.api.types.pandas_dtype(str)
    if not isinstance(kind, pd.StringDtype):  # before pandas 3
        return np.array(names, object).take(codes)
    import pyarrow as pa
    import pyarrow.compute as pc

    # Arrow's own pool could not use the memory that NumPy has just freed.
    taken = pc.take(pa.array(names, pa.large_string()), codes, memory_pool=pa.system_memory_pool())
    return pd.array(taken, kind)


def to_frame(table: Table, *, is_given_up: bool = False, **attrs: Any) -> "pd.DataFrame":
    """Times become UTC-aware and flags become names. `attrs["units"]` gives the units.

    A table that `is_given_up` is emptied, and its numbers are not copied.
    """
    import pandas as pd

    columns: dict[str, Any] = {}
    for name in list(table):
        column = table.pop(name) if is_given_up else table[name]
        if column.dtype.kind == "M":
            columns[name] = pd.DatetimeIndex(for_pandas(column), tz="UTC")
        elif (labels := coded(name, column)) is not None:
            columns[name] = _strings(*labels)
        else:  # The user may edit it, and it may be part of an input.
            columns[name] = column if is_given_up else column.copy()
    frame = pd.DataFrame(columns, copy=False)
    units = {n: COLUMNS[n].unit for n in columns if n in COLUMNS and COLUMNS[n].unit}
    frame.attrs.update(attrs, units=units)
    return frame
