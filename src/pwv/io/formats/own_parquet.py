"""Reads the results that pwv wrote as Parquet. Their columns and units need no inference."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pwv.data.flag_columns import bits_of_names
from pwv.data.schema import COLUMNS
from pwv.data.table import Array, pick
from pwv.data.zones import ZoneSource
from pwv.io.limits import Unreadable
from pwv.io.output.arrow import values_of
from pwv.io.parsing.document import Batch, Document

_TIME, _TEXT = pa.timestamp("us", "UTC"), pa.string()
_REQUIRED = {"station": _TEXT, "time": _TIME, "usable": pa.bool_(), "flags": _TEXT}
_TYPES = {*_REQUIRED.values(), pa.float64(), pa.float32(), pa.int32(), pa.int64()}
_PIECE_ROWS = 1 << 18


def is_plain(document: Document, schema: Any) -> bool:
    """Whether results are asked for, and neither the user nor another program has changed them."""
    options, types = document.options, dict(zip(schema.names, schema.types, strict=True))
    is_told_how = options.titles or options.units or options.timezone or options.formats
    return (
        next(iter(document.kinds)) == "results"
        and not is_told_how
        and _REQUIRED.items() <= types.items()
        and types.keys() <= COLUMNS.keys()
        and set(types.values()) <= _TYPES
    )


def text_columns(schema: Any) -> list[str]:
    return [name for name, kind in zip(schema.names, schema.types, strict=True) if kind == _TEXT]


def _is_in_span(document: Document, group: Any, time_column: int) -> bool:
    statistics = group.column(time_column).statistics
    if statistics is None or not statistics.has_min_max:
        return True
    first, last = (np.datetime64(time, "us") for time in (statistics.min_raw, statistics.max_raw))
    return document.options.overlaps(first, last)


def _wanted_groups(document: Document, file: Any, names: Sequence[str]) -> Iterator[int]:
    options = document.options
    for number in range(file.num_row_groups):
        # Statistics cannot exclude a station, because it has several ids. Its column is small.
        if options.only or (options.notes_stations and options.filters):
            chunks = file.read_row_group(number, ["station"], use_threads=False)[0].chunks
            stations = [name for chunk in chunks for name in chunk.dictionary.to_pylist()]
            document.usage.stations.update(stations)
            if not any(map(options.includes, stations)):
                continue
        if _is_in_span(document, file.metadata.row_group(number), names.index("time")):
            yield number


def _column(name: str, array: Any) -> Array:
    if not pa.types.is_dictionary(array.type):
        values = values_of(array)
        return values.astype(float, copy=False) if values.dtype.kind in "if" else values
    labels, codes = [*array.dictionary.to_pylist(), ""], array.indices
    codes = values_of(codes.fill_null(len(labels) - 1) if codes.null_count else codes)
    if name != "flags":
        return pick(labels, codes)
    try:
        return bits_of_names(labels)[codes]
    except ValueError as error:
        raise Unreadable(str(error)) from None


def read(document: Document, file: Any, names: Sequence[str]) -> Iterator[Batch]:
    """Read the row groups and the columns that are needed. `file` gives text as dictionaries."""
    document.claim("Parquet", "results")
    document.zone, needed = ZoneSource.OFFSETS, document.options.columns
    chosen = [name for name in names if needed is None or name in needed or name in _REQUIRED]
    groups = list(_wanted_groups(document, file, names))
    if groups and file.metadata.num_rows:
        batches = file.iter_batches(_PIECE_ROWS, groups, chosen, use_threads=False)
    else:
        schema = pa.schema(map(file.schema_arrow.field, chosen))
        batches = [pa.record_batch([pa.nulls(0, kind) for kind in schema.types], schema)]
    for batch in batches:
        yield Batch("results", dict(zip(chosen, map(_column, chosen, batch.columns), strict=True)))
