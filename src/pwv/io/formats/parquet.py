"""Reader for tables in Parquet files."""

import json
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pwv.io.limits import check_expansion, library_failure
from pwv.io.output.provenance import check_version
from pwv.io.parsing.document import Batches, Document

if TYPE_CHECKING:
    from pwv.io.tables.raw_table import RawTable


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1")


def _pieces(document: Document, file: Any, size: int) -> Iterator["RawTable"]:
    from pwv.io.tables.layout import frames

    about, names = file.metadata, file.schema_arrow.names
    check_version(json.loads((about.metadata or {}).get(b"pwv", "{}")))
    known = len(frames.columns_of(document, names))
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_expansion(max(8 * known * about.num_rows, stored), size)
    start = 0
    for batch in (
        file.iter_batches(frames.PIECE_ROWS, use_threads=False) if about.num_rows else [file.read()]
    ):
        rows = range(start, start := start + batch.num_rows)
        yield frames.from_arrays(
            document, "Parquet", dict(zip(names, batch.columns, strict=True)), rows
        )


def read(document: Document) -> Batches:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from pwv.io.tables.reading import parts_of

    with document.as_file() as path:
        try:
            with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
                yield from parts_of(document, _pieces(document, file, os.path.getsize(path)))
        except MemoryError:  # pyarrow's is an `ArrowException` too
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise library_failure("the Parquet file", error) from None
