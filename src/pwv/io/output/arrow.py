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
    arrays = (
        own.chunk(0) if own.num_chunks == 1 else own.combine_chunks() for own in arrow.columns
    )
    return dict(zip(arrow.column_names, map(column_of, arrays), strict=True))


def _bools(bits: Any, array: Any) -> Array:
    end = array.offset + len(array)
    unpacked = np.unpackbits(np.frombuffer(bits, np.uint8), count=end, bitorder="little")
    return unpacked[array.offset :].view(bool)


def values_of(array: Any) -> Array:
    """Numbers, truth values or times. A null becomes NaN, false or NaT."""
    is_time = pa.types.is_timestamp(array.type)
    kind = np.dtype(np.int64 if is_time else array.type.to_pandas_dtype())
    valid, data = array.buffers()
    if len(array) == 0:
        values = np.empty(0, kind)
    elif kind.kind == "b":
        values = _bools(data, array)
    else:
        values = np.frombuffer(data, kind, len(array), array.offset * kind.itemsize)
    if is_time:  # in seconds, or in microseconds because Parquet has no seconds
        values = (values if array.type.unit == "s" else values // 1_000_000).view("datetime64[s]")
    if not array.null_count:
        return values
    missing: Any = NO_TIME if is_time else False if kind.kind == "b" else np.nan
    return np.where(_bools(valid, array), values, missing)


def column_of(array: Any) -> Array:
    if not pa.types.is_dictionary(array.type):
        return values_of(array)
    names = array.dictionary.to_pylist()
    return pick(names, uniform(0, len(array), int) if len(names) == 1 else values_of(array.indices))
