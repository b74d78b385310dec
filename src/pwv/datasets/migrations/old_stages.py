"""The stages of format versions 1 and 2: chunks of Arrow IPC, an index, and the index's offset."""

import os
import struct

import numpy as np

from pwv.data.table import Table


def read_index(path: str) -> bytes:
    with open(path, "rb") as file:
        end = file.seek(-8, os.SEEK_END)
        (start,) = struct.unpack("<Q", file.read())
        return os.pread(file.fileno(), max(end - start, 0), min(start, end))


def read_chunk(path: str, offset: int, size: int) -> Table:
    from pwv.io.output.arrow import unpack

    with open(path, "rb") as file:
        return unpack(os.pread(file.fileno(), size, offset))


def grid_row(table: Table, first: int, last: int, checksum: int) -> Table:
    """The row of a reanalysis, with the columns that it has now."""
    span = {"first": np.array([first]), "last": np.array([last])}
    return table | span | {"checksum": np.array([checksum], np.uint64)}
