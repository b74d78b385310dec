"""Writes result tables as Parquet. Users see flags by name, times in UTC, and NaN as null."""

import base64
import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pwv.data.schema import COLUMNS, SITE_COLUMNS
from pwv.data.table import Table, coded
from pwv.io.output.arrow import dictionary, to_arrow
from pwv.io.output.atomic import plain, start_saving

# A dictionary and compression would take a third of the writing, and save a tenth of the size.
_SELDOM_REPEATED = ("time", "launch_time", "zwd", "iwv")
# These stay the same for hours or days. Compression alone stores that, in half the time.
_SLOWLY_CHANGING = (*SITE_COLUMNS, "tm", "ztd_sigma", "iwv_sigma_ztd", "iwv_sigma_pressure")
_SHORT_ROWS = 1024  # A file with fewer is as small without dictionaries, and sooner written.
_BUFFER_BYTES = 1 << 19
_BATCH_ROWS = 1 << 14  # that pyarrow encodes in one step


def as_arrow(table: Table) -> Any:
    columns = []
    for name, column in table.items():
        labels = coded(name, column)
        columns.append(dictionary(*labels) if labels else to_arrow(column))
    return pa.Table.from_arrays(columns, names=list(table))


def in_pieces(table: Any, sizes: Iterable[int]) -> Iterator[Any]:
    """Cut a table from `as_arrow`. Its text is spelled out, or each piece would store all of it."""
    spelled_out = [
        field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    table, start = table.cast(pa.schema(spelled_out)), 0
    for size in sizes:
        yield table.slice(start, size)
        start += size


def _metadata(schema: Any, provenance: Mapping[str, Any]) -> dict[str, str | bytes]:
    units = {n: COLUMNS[n].unit for n in schema.names if n in COLUMNS and COLUMNS[n].unit}
    metadata: dict[str, str | bytes] = {
        "pwv": json.dumps(plain({**provenance, "units": units})),
        "PANDAS_ATTRS": json.dumps({"units": units}),
    }
    # Text is written from dictionaries, which is faster. With the writer's own schema, pandas would
    # read it back as categories.
    fields = [
        pa.field(
            field.name,
            pa.string() if pa.types.is_dictionary(field.type) else field.type,
            metadata={"units": units[field.name]} if field.name in units else None,
        )
        for field in schema
    ]
    return metadata | {"ARROW:schema": base64.b64encode(pa.schema(fields, metadata).serialize())}


def _options(schema: Any, is_short: bool) -> dict[str, Any]:
    options = {
        # Evenly spaced times then take almost no space.
        "column_encoding": {n: "DELTA_BINARY_PACKED" for n in schema.names if n == "time"},
        # Readers skip row groups by these.
        "write_statistics": [n for n in schema.names if n == "time" or n.endswith("station")],
        "store_schema": False,
        "write_batch_size": _BATCH_ROWS,
    }
    if is_short:
        return options | {"use_dictionary": False, "compression": "snappy"}
    return options | {
        "use_dictionary": [n for n in schema.names if n not in _SELDOM_REPEATED + _SLOWLY_CHANGING],
        # The indices into a dictionary are packed already.
        "compression": {n: "snappy" if n in _SLOWLY_CHANGING else "none" for n in schema.names},
    }


class ParquetFiles:
    """Writes files that share their provenance, so that it is encoded once for thousands."""

    def __init__(self, provenance: Mapping[str, Any]) -> None:
        self._provenance, self._schema = provenance, None
        self._options: dict[bool, dict[str, Any]] = {}  # for long files, and for short ones
        self._metadata: dict[str, str | bytes] = {}

    def write(self, path: str, tables: Iterable[Any]) -> int:
        """Write at least one table from `as_arrow`, each as a row group. Return the rows written.

        All tables that have rows must have the same columns.
        """
        is_single = isinstance(tables, list) and len(tables) == 1
        tables = iter(tables)
        first = next(tables)
        while not first.num_rows and (following := next(tables, None)) is not None:
            first = following
        schema, rows = first.schema, 0
        if is_new := self._schema is None or not schema.equals(self._schema):
            self._schema = schema
            self._options = {is_short: _options(schema, is_short) for is_short in (False, True)}
        is_short = is_single and first.num_rows < _SHORT_ROWS
        with (
            open(path, "wb") as file,
            # Each write to a Python file waits for the interpreter lock, so there should be few.
            pa.output_stream(file, compression=None, buffer_size=_BUFFER_BYTES) as stream,
        ):
            with pq.ParquetWriter(stream, schema, **self._options[is_short]) as writer:
                for table in filter(len, chain([first], tables)):
                    start = file.tell() if file.seekable() else 0
                    writer.write_table(table, row_group_size=table.num_rows)
                    start_saving(file, start)
                    rows += table.num_rows
                if is_new:  # Only now, because a run completes its provenance while it reads.
                    self._metadata = _metadata(schema, self._provenance)
                writer.add_key_value_metadata(self._metadata)
            stream.flush()
            file.flush()
            start_saving(file, 0)
        return rows
