"""pwv's tables as pandas DataFrames."""

from typing import TYPE_CHECKING, Any

from pwv.data.schema import COLUMNS
from pwv.data.table import Table, coded

if TYPE_CHECKING:
    import pandas as pd


def to_frame(table: Table, **attrs: Any) -> "pd.DataFrame":
    """Times become UTC-aware and flags become names. `attrs["units"]` gives the units."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for name, column in table.items():
        if column.dtype.kind == "M":
            columns[name] = pd.DatetimeIndex(column.astype("datetime64[ns]"), tz="UTC")
        elif (labels := coded(name, column)) is not None:
            columns[name] = pd.Series(labels[1], dtype=str).array.take(labels[0])
        else:
            columns[name] = column
    frame = pd.DataFrame(columns, copy=False)
    units = {name: COLUMNS[name].unit for name in table if name in COLUMNS and COLUMNS[name].unit}
    frame.attrs.update(attrs, units=units)
    return frame
