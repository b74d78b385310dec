"""Tables whose cells have types: Arrow arrays, DataFrames and xarray Datasets."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pwv.io.output.cf_netcdf import FLAGS_PER_WORD, HIGH_FLAGS
from pwv.io.output.provenance import check_version
from pwv.io.sources.c_libraries import LOCK
from pwv.io.sources.document import Document
from pwv.io.sources.limits import Unreadable, check_expansion
from pwv.io.tables.producers import declared_meanings
from pwv.io.tables.raw_table import RawColumn, RawTable
from pwv.io.tables.titles import identify

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PIECE_ROWS = 1 << 18


def _cells(name: str, array: Any) -> Any:
    import pyarrow as pa

    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        time = array.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
        return (time + np.timedelta64(500, "ms")).astype("datetime64[s]")
    if pa.types.is_boolean(kind):
        return array.fill_null(False).to_numpy(zero_copy_only=False)
    if name == "flags" and pa.types.is_integer(kind):  # a float cannot hold every bit
        return array.fill_null(0).to_numpy()
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind):
        return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return array.cast(pa.string()).fill_null("")


def from_arrays(
    document: Document,
    format_name: str,
    arrays: Mapping[Any, Any],
    units: Mapping[str, str],
    rows: range,
) -> RawTable:
    import pyarrow as pa

    columns = []
    meanings = identify(list(map(str, arrays)), document.options.titles)
    for (title, values), (name, unit) in zip(arrays.items(), meanings, strict=True):
        if name is None:
            continue
        if hasattr(getattr(values, "dtype", None), "units"):  # pint-pandas
            unit, values = f"{values.dtype.units:~}", values.array.quantity.magnitude
        try:
            array = (
                values
                if isinstance(values, pa.Array | pa.ChunkedArray)
                else pa.array(values, from_pandas=True)
            )
            columns.append(
                RawColumn(name, str(title), unit or units.get(title, ""), _cells(name, array))
            )
        except (pa.ArrowException, TypeError) as error:
            raise Unreadable(
                f"column {title!r} is not all numbers, times or text ({error})"
            ) from None
    return RawTable(
        format_name, columns, list(map(str, arrays)), np.arange(rows.start, rows.stop) + 1, None
    )


def from_frame(
    document: Document,
    frame: "pd.DataFrame",
    format_name: str = "DataFrame",
    units: Mapping[str, str] | None = None,
) -> RawTable:
    """`attrs["units"]` is not believed, as pandas keeps it through a user's own conversions."""
    if frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp"):
        index: Any = frame.index
        frame = frame.set_axis(index.to_timestamp() if index.dtype.kind != "M" else index)
        found = {name for name, _ in identify(list(map(str, frame)), document.options.titles)}
        name = index.name and identify([str(index.name)], document.options.titles)[0][0]
        if not name and not found & {"time", "date", "mjd"} and not {"year", "day"} <= found:
            frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    arrays: dict[str, Any] = {}
    for title, column in frame.items():
        arrays[f"{title}.1" if str(title) in arrays else str(title)] = column
    return from_arrays(document, format_name, arrays, units or {}, range(len(frame)))


def from_dataset(
    document: Document, dataset: "xr.Dataset", file_bytes: int | None = None
) -> Iterator[RawTable]:
    """In pieces along one axis, each loaded only when it is asked for."""
    if "pwv" in dataset.attrs:
        check_version(json.loads(dataset.attrs["pwv"]))
    format_name = "Dataset" if file_bytes is None else "netCDF table"
    has_high = "pwv" in dataset.attrs and "flags" in dataset and HIGH_FLAGS in dataset
    units, known = {}, []
    titles = list(map(str, dataset.variables))
    # All of a producer's titles stay, as they are what it is known by.
    is_producers = bool(declared_meanings(titles))
    meanings = identify(titles, document.options.titles)
    for (title, variable), (name, _) in zip(dataset.variables.items(), meanings, strict=True):
        if name or is_producers:
            known.append(title)
            units[str(title)] = str(variable.attrs.get("units", ""))
    dataset = dataset[[*known, HIGH_FLAGS] if has_high else known].copy()
    for title, array in dataset.data_vars.items():
        if file_bytes is None and hasattr(array.data, "magnitude"):
            units[str(title)] = f"{array.data.units:~}".replace(" ", "") or "1"
            dataset[title] = array.copy(data=array.data.magnitude)
    if not dataset.dims:
        raise Unreadable("none of its variables is a column that pwv knows: see --column")
    size = math.prod(dataset.sizes.values())
    if file_bytes is not None:
        check_expansion(8 * size * len(dataset.data_vars), file_bytes)
    axis = next(iter(dataset.dims))
    if size > PIECE_ROWS * dataset.sizes[axis]:
        axis = max(dataset.dims, key=dataset.sizes.__getitem__)
    step, row = max(PIECE_ROWS * dataset.sizes[axis] // max(size, 1), 1), 0
    for start in range(0, max(dataset.sizes[axis], 1), step):
        with LOCK:
            frame = dataset.isel({axis: slice(start, start + step)}).to_dataframe().reset_index()
        if has_high:
            high = frame.pop(HIGH_FLAGS).to_numpy(np.int64) << FLAGS_PER_WORD
            frame["flags"] = frame["flags"].to_numpy(np.int64) | high
        raw = from_frame(document, frame, format_name, units)
        yield raw._replace(lines=raw.lines + row)
        row += len(frame)
