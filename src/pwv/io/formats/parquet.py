"""Reader for tables in Parquet files."""

import json
import os
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from pwv.io.limits import check_expansion, library_failure
from pwv.io.output.provenance import check_version
from pwv.io.parsing.document import Batches, Document

if TYPE_CHECKING:
    from pwv.io.tables.raw_table import RawTable


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1")


def _check_size(file: Any, columns: int, size: int) -> None:
    about = file.metadata
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_expansion(max(8 * columns * about.num_rows, stored), size)


def _pieces(document: Document, file: Any, size: int) -> Iterator["RawTable"]:
    from pwv.io.tables.layout import frames

    about, names = file.metadata, file.schema_arrow.names
    _check_size(file, len(frames.columns_of(document, names)), size)
    start = 0
    for batch in (
        file.iter_batches(frames.PIECE_ROWS, use_threads=False) if about.num_rows else [file.read()]
    ):
        rows = range(start, start := start + batch.num_rows)
        yield frames.from_arrays(
            document, "Parquet", dict(zip(names, batch.columns, strict=True)), rows
        )


def _batches(document: Document, path: str) -> Batches:
    import pyarrow.parquet as pq

    from pwv.io.formats import own_parquet

    size = os.path.getsize(path)
    open_file = partial(pq.ParquetFile, path, buffer_size=1 << 20, pre_buffer=False)
    with open_file() as file:
        provenance = json.loads((file.metadata.metadata or {}).get(b"pwv", "{}"))
        check_version(provenance)
        if not (provenance and own_parquet.is_plain(document, schema := file.schema_arrow)):
            from pwv.io.tables.reading import parts_of

            yield from parts_of(document, _pieces(document, file, size))
            return
        _check_size(file, len(schema), size)
        text = own_parquet.text_columns(schema)
        with open_file(metadata=file.metadata, read_dictionary=text) as coded:
            yield from own_parquet.read(document, coded, schema.names)


def read(document: Document) -> Batches:
    import pyarrow as pa

    with document.as_file() as path:
        try:
            yield from _batches(document, path)
        except MemoryError:  # pyarrow's is an `ArrowException` too
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise library_failure("the Parquet file", error) from None
