"""Parquet files, which hold a table."""

import json

from pwv.io.output.provenance import check_version
from pwv.io.sources.document import Document, Pieces
from pwv.io.sources.limits import Unreadable
from pwv.io.tables.frames import from_arrays

_BATCH = 1 << 18


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1")


def read(document: Document) -> Pieces:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from pwv.io.tables import kinds

    with document.as_file() as path:
        try:
            with pq.ParquetFile(path) as file:
                check_version(json.loads((file.metadata.metadata or {}).get(b"pwv", "{}")))
                names = file.schema_arrow.names
                # Levels are read whole, since a batch could end inside a sounding.
                whole = ("flags" not in names and "ztd" not in names) or not file.metadata.num_rows
                start = 0
                for batch in [file.read()] if whole else file.iter_batches(_BATCH):
                    rows = range(start, start := start + batch.num_rows)
                    raw = from_arrays(
                        document, "Parquet", dict(zip(names, batch.columns, strict=True)), {}, rows
                    )
                    yield kinds.interpret(document, raw)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise Unreadable(f"the Parquet file is cut or corrupt ({error})") from None
