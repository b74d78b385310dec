"""Read tables whose cells already have types: Arrow arrays and DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from pwv.data.table import uniform
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.tables.declarations.column_names import identify, with_unit_beneath
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.declarations.matching import (
    declaration_of,
    note_declaration,
    possible_declarations,
)
from pwv.io.tables.layout.declared_cells import with_cells
from pwv.io.tables.layout.facts import declared_facts, source_file
from pwv.io.tables.raw_table import RawTable

if TYPE_CHECKING:
    import pandas as pd

PIECE_ROWS = 1 << 18


def _cells(title: str, array: Any) -> Any:
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        time = array.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
        return (time + np.timedelta64(500, "ms")).astype("datetime64[s]")
    if pa.types.is_duration(kind):
        return array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    if pa.types.is_boolean(kind):
        return array.fill_null(False).to_numpy(zero_copy_only=False)
    if title == "flags" and pa.types.is_integer(kind):  # a float cannot hold every bit
        return array.fill_null(0).to_numpy()
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind):
        return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return array.cast(pa.string()).fill_null("")


def _type_of(values: Any) -> Any:
    return getattr(values, "dtype", getattr(values, "type", ""))  # NumPy's, or else Arrow's


def columns_of(
    document: Document, titles: Sequence[str], standard: Mapping[str, str] | None = None
) -> list[Column]:
    declaration = declaration_of(titles, possible_declarations(document))
    return identify(titles, document.options.titles, declaration, standard)


def from_arrays(
    document: Document,
    format_name: str,
    arrays: Mapping[Any, Any],
    rows: range,
    units: Mapping[str, str] | None = None,
    standard: Mapping[str, str] | None = None,
) -> RawTable:
    """`units` and `standard` hold the units and CF standard names from the file's attributes."""
    titles, values = list(map(str, arrays)), list(arrays.values())
    stated = [(units or {}).get(title, "") for title in titles]
    for place, array in enumerate(values):
        if hasattr(getattr(array, "dtype", None), "units"):  # pint-pandas
            stated[place], values[place] = f"{array.dtype.units:~}", array.array.quantity.magnitude
        elif str(_type_of(array)).startswith(("timedelta", "duration")):
            stated[place] = "s"  # as `_cells` gives it
        elif getattr(_type_of(array), "tz", None):
            stated[place] = "UTC"  # likewise
    declaration = declaration_of(titles, possible_declarations(document))
    note_declaration(document, titles, declaration)
    columns = identify(titles, document.options.titles, declaration, standard)
    columns = [with_unit_beneath(column, stated[column.place]) for column in columns]

    def cells_at(place: int) -> Any:
        array = values[place]
        try:
            if not isinstance(array, pa.Array | pa.ChunkedArray):
                array = pa.array(array, from_pandas=True)
            return _cells(titles[place], array)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, TypeError) as error:
            raise Unreadable(
                f"column {titles[place]!r} does not hold only numbers, only times or only "
                f"text ({error})"
            ) from None

    facts = declared_facts("", replace(declaration, facts={}))
    raw = RawTable(
        format=declaration.name or format_name,
        declaration=declaration,
        titles=titles,
        columns=with_cells(columns, titles, cells_at),
        lines=np.arange(rows.start, rows.stop) + 1,
        files=[source_file(document, declaration, facts)],
        file=uniform(0, len(rows), np.int64),
    )
    return raw._replace(columns=raw.columns + [raw.fact_column(name) for name in facts])


def from_frame(
    document: Document,
    frame: "pd.DataFrame",
    format_name: str = "DataFrame",
    units: Mapping[str, str] | None = None,
    standard: Mapping[str, str] | None = None,
) -> RawTable:
    """`attrs["units"]` is ignored, because pandas keeps it after a user converts the values."""
    if frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp"):
        index: Any = frame.index
        frame = frame.set_axis(index.to_timestamp() if index.dtype.kind != "M" else index)
        titles = [*map(str, frame), str(index.name)]
        columns = columns_of(document, titles, standard)
        found = {column.name for column in columns}
        is_known = any(column.place == len(titles) - 1 for column in columns)
        if not is_known and not found & {"time", "date", "mjd"} and not {"year", "day"} <= found:
            frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    arrays: dict[str, Any] = {}
    for title, column in frame.items():
        arrays[f"{title}.1" if str(title) in arrays else str(title)] = column
    return from_arrays(document, format_name, arrays, range(len(frame)), units, standard)
