"""Conversion of pwv's tables to and from Arrow.

The buffers are wrapped directly, because `pa.array` would import pandas.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from pwv.data.soundings import offsets_of
from pwv.data.table import NO_TIME, Array, Table, factorize, is_uniform, pick, uniform

_nulls = lru_cache(maxsize=1)(pa.nulls)  # The empty columns of a table share one array.


def _bits(values: Array) -> Any:
    return pa.py_buffer(np.packbits(values, bitorder="little"))


def wrap(kind: Any, values: Array, missing: Array | None = None) -> Any:
    valid = _bits(~missing) if missing is not None and missing.any() else None
    data = _bits(values) if kind == pa.bool_() else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [valid, data])


def strings(names: Sequence[str]) -> Any:
    encoded = [name.encode("utf-8", "replace") for name in names]
    offsets = offsets_of([len(name) for name in encoded]).astype(np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def dictionary(codes: Array, names: Sequence[str]) -> Any:
    return pa.DictionaryArray.from_arrays(
        wrap(pa.int32(), codes.astype(np.int32, copy=False)), strings(names), safe=False
    )


def to_arrow(column: Array) -> Any:
    if column.dtype == object:
        return dictionary(*factorize(column))
    if column.dtype.kind == "M":
        microseconds = column.astype("datetime64[s]", copy=False).view(np.int64) * 1_000_000
        return wrap(pa.timestamp("us", "UTC"), microseconds, np.isnat(column))
    if column.dtype.kind == "f" and is_uniform(column) and np.isnan(column[0]):
        return _nulls(len(column), pa.from_numpy_dtype(column.dtype))
    column = np.ascontiguousarray(column)
    has_nan = column.dtype.kind == "f" and np.isnan(column.min(initial=0))  # the fastest test
    return wrap(pa.from_numpy_dtype(column.dtype), column, np.isnan(column) if has_nan else None)


def to_plain_arrow(table: Table) -> Any:
    """Convert a table with its values unchanged. `from_plain_arrow` restores it."""
    return pa.Table.from_arrays(list(map(to_arrow, table.values())), names=list(table))


def from_plain_arrow(arrow: Any) -> Table:
    table = {}
    for name, chunks in zip(arrow.column_names, arrow.columns, strict=True):
        array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        column = column_of(array)
        if column.dtype.kind == "M":  # Parquet has no unit of seconds
            column = (column.view(np.int64) // 1_000_000).view(column.dtype)
        if array.null_count:
            bits = np.frombuffer(array.buffers()[0], np.uint8)
            known = np.unpackbits(bits, count=len(array), bitorder="little").view(bool)
            column = np.where(known, column, NO_TIME if column.dtype.kind == "M" else np.nan)
        table[name] = column
    return table


def _view(array: Any) -> Array:
    if len(array) == 0:
        return np.empty(0, array.type.to_pandas_dtype())
    data = array.buffers()[1]
    if array.type == pa.bool_():
        return np.unpackbits(
            np.frombuffer(data, np.uint8), count=len(array), bitorder="little"
        ).view(bool)
    kind = "datetime64[s]" if pa.types.is_timestamp(array.type) else array.type.to_pandas_dtype()
    return np.frombuffer(data, kind, len(array))


def column_of(array: Any) -> Array:
    if not pa.types.is_dictionary(array.type):
        return _view(array)
    names = array.dictionary.to_pylist()
    return pick(names, uniform(0, len(array), int) if len(names) == 1 else _view(array.indices))
