"""Stages are the temporary files in which a run sets rows aside until it needs them."""

import io
import os
import pickle
from collections.abc import Collection
from typing import Any, NamedTuple

from pwv.errors import writing_to
from pwv.parallel.pickling import dump

_CODEC = "lz4_raw"
# A buffer is compressed only if its start shrinks to a third. Noisy values, such as delays, would
# take a tenth of a run's time.
_SAMPLE_BYTES, _LEAST_GAIN = 4096, 3
_FEWEST_BYTES = 1024  # Less is written sooner than it is compressed.


class _Buffer(NamedTuple):
    """A pickle, or the memory of one of its arrays."""

    data: Any
    unpacked_size: int | None  # None if it is not compressed

    @classmethod
    def of(cls, data: memoryview) -> "_Buffer":
        import pyarrow as pa

        sample = data[:_SAMPLE_BYTES]
        if len(data) < _FEWEST_BYTES or _LEAST_GAIN * len(pa.compress(sample, _CODEC)) > len(
            sample
        ):
            return cls(pickle.PickleBuffer(data), None)
        return cls(pickle.PickleBuffer(pa.compress(data, _CODEC)), len(data))

    def unpacked(self) -> Any:
        import pyarrow as pa

        if self.unpacked_size is None:
            return self.data
        return pa.decompress(self.data, self.unpacked_size, _CODEC)


def _packed(value: Any) -> list[_Buffer]:
    pickled, arrays = io.BytesIO(), list[pickle.PickleBuffer]()
    dump(value, pickled, arrays.append)
    return [_Buffer.of(pickled.getbuffer()), *(_Buffer.of(array.raw()) for array in arrays)]


def _unpacked(packed: list[_Buffer]) -> Any:
    pickled, *arrays = (buffer.unpacked() for buffer in packed)
    return pickle.loads(pickled, buffers=arrays)


class Stored(NamedTuple):
    """Rows that were set aside. Another process can load them too."""

    path: str | None  # of their stage; None if they have stayed in memory as `held`
    offset: int = 0
    held: Any = None

    def load(self, names: Collection[str] | None = None) -> Any:
        """With `names`, the other columns of a table may be left out."""
        if self.path is None:
            return self.held
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            packed = pickle.load(file)
        if not isinstance(packed, dict):
            return _unpacked(packed)
        return {name: _unpacked(packed[name]) for name in packed if names is None or name in names}


class Stage:
    """Takes tables or soundings, which can be loaded as soon as they are put.

    It is a file in a temporary `folder`, or without one in memory. Its name is new each time, so a
    task may safely run twice.
    """

    def __init__(self, folder: str | None) -> None:
        self._path = folder and os.path.join(folder, os.urandom(12).hex())

    def put(self, rows: Any) -> Stored:
        if self._path is None:
            return Stored(None, held=rows)
        is_table = isinstance(rows, dict)
        packed = {name: _packed(rows[name]) for name in rows} if is_table else _packed(rows)
        with writing_to(os.path.dirname(self._path)), open(self._path, "ab") as file:
            offset = file.tell()
            pickle.dump(packed, file, pickle.HIGHEST_PROTOCOL)
        return Stored(self._path, offset)
