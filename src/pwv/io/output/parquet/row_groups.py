"""Encodes a table as one Parquet row group, with one page of data for each column.

Users see flags by name, times in UTC, and NaN as null.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from pwv.data._dictionary import dictionary_of, run_length_packed
from pwv.data.table import Array, Table, along, coded, is_uniform, length, uniform
from pwv.io.output.digits import decimals_of, rounded
from pwv.io.output.parquet import thrift

# These enumerations are Parquet's.
BOOLEAN, INT32, INT64, FLOAT, DOUBLE, BYTE_ARRAY = 0, 1, 2, 4, 5, 6
PLAIN, RLE, RLE_DICTIONARY = 0, 3, 8
SNAPPY = 1  # Zstandard would save 7 % of the size, but take three times as long
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2

_ROWS_PER_ENTRY = 5  # a column with fewer rows for each distinct value gets no dictionary
_MICROSECONDS = 1_000_000


class ColumnChunk(NamedTuple):
    """What the file's footer must say about one column of a row group."""

    name: str
    dtype: np.dtype[Any]  # object for text
    dictionary_size: int  # in bytes, as stored; 0 if the values are written in full
    stored_size: int
    plain_size: int  # before compression
    nulls: int
    extremes: tuple[bytes, bytes] | None  # by which readers skip the group


class RowGroup(NamedTuple):
    """Encoded rows, which can be placed anywhere in a file."""

    rows: int
    columns: list[ColumnChunk]
    data: bytes


def physical_type(dtype: np.dtype[Any]) -> int:
    if dtype.kind == "f":
        return DOUBLE if dtype.itemsize == 8 else FLOAT
    if dtype.kind in "iuM":
        return INT64 if dtype.itemsize == 8 else INT32
    return {"b": BOOLEAN, "O": BYTE_ARRAY}[dtype.kind]


def _page(kind: int, description: dict[int, int], body: bytes) -> tuple[bytes, int]:
    """The page with its header, and its size before compression."""
    import pyarrow as pa

    stored = pa.compress(body, "snappy", asbytes=True)
    place = 5 if kind == _DATA_PAGE else 7
    header = thrift.encode({1: kind, 2: len(body), 3: len(stored), place: description})
    return header + stored, len(header) + len(body)


def _plain(values: Array) -> bytes:
    if values.dtype.kind == "b":
        return np.packbits(values, bitorder="little").tobytes()
    width = max(values.dtype.itemsize, 4)
    return values.astype(f"<{values.dtype.kind}{width}", copy=False).tobytes()


def _packed(codes: Array, width: int) -> bytes:
    return run_length_packed(codes[:1] if is_uniform(codes) else codes, len(codes), width)


class _Values(NamedTuple):
    """A column's values in Parquet's terms: in full, or as a dictionary and indices into it."""

    plain: bytes
    entries: int = 0
    codes: Array | None = None
    missing: Array | None = None  # None if no value is missing; these rows have no value or code
    extremes: tuple[bytes, bytes] | None = None


def _text(name: str, codes: Array, names: list[str]) -> _Values:
    encoded = [text.encode("utf-8", "replace") for text in names]
    plain = b"".join(struct.pack("<I", len(text)) + text for text in encoded)
    extremes = (min(encoded), max(encoded)) if name.endswith("station") else None
    return _Values(plain, len(names), codes, None, extremes)


def _in_full(name: str, column: Array) -> _Values:
    missing = None
    if column.dtype.kind in "fM" and (found := np.isnan(column)).any():
        missing, column = found, column[~found]
    if column.dtype.kind != "M":
        return _Values(_plain(column), missing=missing)
    # Delta encoding would save 6 bytes a row, but fastparquet reads wrong times from it.
    column = column.astype("datetime64[s]", copy=False).view(np.int64) * _MICROSECONDS
    extremes = None
    if name == "time" and column.size:
        extremes = struct.pack("<q", column.min()), struct.pack("<q", column.max())
    return _Values(_plain(column), missing=missing, extremes=extremes)


def _with_dictionary(column: Array, decimals: int | None) -> _Values | None:
    own = np.ascontiguousarray(column[:1] if is_uniform(column) else column)
    if not (found := dictionary_of(own, len(own) // _ROWS_PER_ENTRY + 1, decimals)):
        return None
    entries, codes = found
    if len(entries) == 1:
        codes = uniform(0, len(column), np.int32)
    if not (unknown := np.isnan(entries)).any():
        return _Values(_plain(entries), len(entries), codes)
    missing = along(unknown.take, codes)
    if unknown.all():
        return _Values(b"", missing=missing)
    entries[unknown] = entries[~unknown][0]  # no row refers to these entries
    return _Values(_plain(entries), len(entries), codes[~missing], missing)


def _values_of(name: str, column: Array, with_csv_digits: bool) -> _Values:
    if labels := coded(name, column):
        return _text(name, *labels)
    decimals = decimals_of(name) if with_csv_digits else None
    if column.dtype == np.float64 and (values := _with_dictionary(column, decimals)):
        return values
    return _in_full(name, rounded(name, column) if with_csv_digits else column)


def _dtype_of(name: str, column: Array) -> np.dtype[Any]:
    return np.dtype(object) if name == "flags" else column.dtype


def _column_chunk(name: str, column: Array, with_csv_digits: bool) -> tuple[ColumnChunk, bytes]:
    values, rows = _values_of(name, column, with_csv_digits), len(column)
    dictionary, dictionary_size, body, encoding = b"", 0, values.plain, PLAIN
    if values.codes is not None:
        description = {1: values.entries, 2: PLAIN}
        dictionary, dictionary_size = _page(_DICTIONARY_PAGE, description, values.plain)
        width = max((values.entries - 1).bit_length(), 1)
        body, encoding = bytes([width]) + _packed(values.codes, width), RLE_DICTIONARY
    present, nulls = uniform(1, rows, np.int32), 0
    if values.missing is not None:
        present = along(lambda missing: (~missing).astype(np.int32), values.missing)
        nulls = int(np.count_nonzero(values.missing))
    levels = _packed(present, 1)
    body = struct.pack("<I", len(levels)) + levels + body
    page, page_size = _page(_DATA_PAGE, {1: rows, 2: encoding, 3: RLE, 4: RLE}, body)
    chunk = ColumnChunk(
        name,
        _dtype_of(name, column),
        dictionary_size=len(dictionary),
        stored_size=len(dictionary) + len(page),
        plain_size=dictionary_size + page_size,
        nulls=nulls,
        extremes=values.extremes,
    )
    return chunk, dictionary + page


def encode_rows(table: Table, with_csv_digits: bool = False) -> RowGroup:
    """With the digits of CSV, values repeat, so that each needs only one or two bytes."""
    if not length(table):
        columns = [ColumnChunk(n, _dtype_of(n, c), 0, 0, 0, 0, None) for n, c in table.items()]
        return RowGroup(0, columns, b"")
    encoded = [_column_chunk(name, column, with_csv_digits) for name, column in table.items()]
    data = b"".join(data for _, data in encoded)
    return RowGroup(length(table), [chunk for chunk, _ in encoded], data)
