"""Pickles tables for another process or a temporary file."""

import pickle
from typing import IO, Any

import numpy as np

_LONG, _LONG_RUN = 4096, 32  # rows of a column, and of its runs, from which runs are worth storing


class _Pickler(pickle.Pickler):
    """Stores a repeated value once: a station's name, or its position of each day."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or value.ndim != 1 or value.size < 2:
            return NotImplemented
        if value.strides == (0,):
            return np.broadcast_to, (value[:1].copy(), value.shape)
        if value.dtype != np.float64 or value.size < _LONG:
            return NotImplemented
        bits = value.view(np.int64)  # so that NaN equals NaN
        if np.count_nonzero(np.diff(bits[:_LONG])) * _LONG_RUN > _LONG:
            return NotImplemented
        starts = np.append(0, np.flatnonzero(bits[1:] != bits[:-1]) + 1)
        if len(starts) * _LONG_RUN > value.size:
            return NotImplemented
        return np.repeat, (value[starts], np.diff(starts, append=value.size))


def dump(value: Any, file: IO[bytes]) -> None:
    _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
