"""The stages of format versions 1 and 2: chunks of Arrow IPC, an index, and the index's offset."""

import os
import struct

import numpy as np

from pwv.data.table import Table, uniform


def read_index(path: str) -> bytes:
    with open(path, "rb") as file:
        end = file.seek(-8, os.SEEK_END)
        (start,) = struct.unpack("<Q", file.read())
        file.seek(min(start, end))
        return file.read(max(end - start, 0))


def read_chunk(path: str, offset: int, size: int) -> Table:
    import pyarrow as pa

    from pwv.io.output.arrow import column_of

    with open(path, "rb") as file:
        file.seek(offset)
        data = file.read(size)
    options = pa.ipc.IpcReadOptions(use_threads=False)
    batch, table = pa.ipc.open_stream(data, options=options).read_next_batch(), {}
    for name, array in zip(batch.schema.names, batch.columns, strict=True):
        if pa.types.is_run_end_encoded(array.type):  # one value throughout
            value = column_of(array.values)
            table[name] = uniform(value[0], len(array), value.dtype)
        else:
            table[name] = column_of(array)
    return table


def grid_row(table: Table, first: int, last: int, checksum: int) -> Table:
    """The row of a reanalysis, with the columns that it has now."""
    span = {"first": np.array([first]), "last": np.array([last])}
    return table | span | {"checksum": np.array([checksum], np.uint64)}
