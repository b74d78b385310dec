"""Stages are the temporary files in which a run sets rows aside until it needs them."""

import io
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from pwv.errors import writing_to
from pwv.parallel.pickling import dump


class Stored(NamedTuple):
    """Rows that were set aside. Another process can load them too."""

    path: str | None  # of their stage; None if they have stayed in memory as `held`
    offset: int = 0
    size: int = 0
    unpacked_size: int = 0
    held: Any = None

    def load(self) -> Any:
        if self.path is None:
            return self.held
        import pyarrow as pa

        with open(self.path, "rb") as file:
            file.seek(self.offset)
            return pickle.loads(pa.decompress(file.read(self.size), self.unpacked_size, "lz4"))


class Stage:
    """Takes tables or soundings. They can be loaded as soon as they are put."""

    def __init__(self, file: IO[bytes] | None) -> None:
        self._file = file

    def put(self, rows: Any) -> Stored:
        if self._file is None:
            return Stored(None, held=rows)
        import pyarrow as pa

        dump(rows, pickled := io.BytesIO())
        # Compression leaves a quarter, and takes less time than the disk would for the rest.
        packed, offset = pa.compress(pickled.getbuffer(), "lz4"), self._file.tell()
        with writing_to(os.path.dirname(self._file.name)):
            self._file.write(packed)
            self._file.flush()
        return Stored(self._file.name, offset, len(packed), pickled.tell())


@contextmanager
def new_stage(folder: str | None) -> Iterator[Stage]:
    """A stage in a temporary folder, or without one in memory.

    Its name is new each time, so a task may safely run twice.
    """
    if folder is None:
        yield Stage(None)
        return
    with writing_to(folder):
        file = open(os.path.join(folder, os.urandom(12).hex()), "wb")  # noqa: SIM115
    try:
        yield Stage(file)
    finally:
        with writing_to(folder):
            file.close()
