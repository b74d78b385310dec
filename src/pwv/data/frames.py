"""Converts pwv's internal tables to the pandas DataFrames that users get."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.data.schema import COLUMNS
from pwv.data.table import Table, coded
from pwv.data.times import for_pandas

if TYPE_CHECKING:
    import pandas as pd


def to_frame(table: Table, **attrs: Any) -> "pd.DataFrame":
    """Times become UTC-aware and flags become names. `attrs["units"]` gives the units."""
    import pandas as pd

    strings: Any = pd.api.types.pandas_dtype(str)
    has_strings = isinstance(strings, pd.StringDtype)  # from pandas 3
    columns: dict[str, Any] = {}
    for name, column in table.items():
        if column.dtype.kind == "M":
            columns[name] = pd.DatetimeIndex(for_pandas(column), tz="UTC")
        elif (labels := coded(name, column)) is not None:
            names = np.array(labels[1], object)
            columns[name] = (pd.array(names, strings) if has_strings else names).take(labels[0])
        else:
            columns[name] = column.copy()  # the user may edit it, and it may be part of an input
    frame = pd.DataFrame(columns, copy=False)
    units = {name: COLUMNS[name].unit for name in table if name in COLUMNS and COLUMNS[name].unit}
    frame.attrs.update(attrs, units=units)
    return frame
