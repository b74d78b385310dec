"""Temporary files for tables that are needed later and may not fit in memory."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from pwv.data.table import Table, length
from pwv.errors import writing_to

_HELD_ROWS = 1 << 16


def scratch_file() -> IO[bytes]:
    """A temporary file that is created on disk only when something is written to it."""
    return tempfile.SpooledTemporaryFile(1, prefix="pwv-")


class FixedRows:
    """Stores rows with a fixed set of columns in a temporary file, for access by row number."""

    def __init__(self, file: IO[bytes], layout: np.dtype[Any]) -> None:
        self._file, self._layout = file, layout

    def write(self, start: int, table: Table) -> None:
        rows = np.empty(length(table), self._layout)
        for name in self._layout.names or ():
            rows[name] = table[name]
        with writing_to(tempfile.gettempdir()):
            self._file.seek(start * self._layout.itemsize)
            self._file.write(rows.view(np.uint8).data)

    def read(self, start: int, count: int) -> Table:
        self._file.seek(start * self._layout.itemsize)
        rows = np.frombuffer(self._file.read(count * self._layout.itemsize), self._layout)
        return {name: rows[name].copy() for name in self._layout.names or ()}


class Spool:
    """A list of tables that keeps the first few in memory and the others in a temporary file.

    All tables must be added before the first is read. They can be read any number of times.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._held: list[Table] = []
        self._offsets: list[int] = []
        self._rows = 0

    def add(self, table: Table) -> None:
        self._rows += length(table)
        if self._rows <= _HELD_ROWS:
            self._held.append(table)
            return
        with writing_to(tempfile.gettempdir()):
            self._offsets.append(self._file.tell())
            pickle.dump(table, self._file, pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[Table]:
        yield from self._held
        for offset in self._offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)
