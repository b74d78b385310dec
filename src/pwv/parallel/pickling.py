"""Pickles tables for another process or a temporary file."""

import pickle
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_LONG, _LONG_RUN = 4096, 32  # rows of a column, and of its runs, from which runs are worth storing


def _long_runs(bits: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.intp]] | None:
    """The value and the length of each run of equal values, unless the runs are short."""
    sample = bits[:_LONG]
    if np.count_nonzero(sample[1:] != sample[:-1]) * _LONG_RUN > _LONG:
        return None
    starts = np.append(0, np.flatnonzero(bits[1:] != bits[:-1]) + 1)
    if len(starts) * _LONG_RUN > len(bits):
        return None
    return bits[starts], np.diff(starts, append=len(bits))


def _times_from_steps(first: Any, steps: Any, counts: Any, dtype: Any) -> Any:
    ticks = np.repeat(np.append(first, steps), np.append(1, counts))
    return np.cumsum(ticks, out=ticks).view(dtype)


class _Pickler(pickle.Pickler):
    """Stores once what repeats: a station's name, its position of each day, the step in time."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or value.ndim != 1 or value.size < 2:
            return NotImplemented
        if value.strides == (0,):
            return np.broadcast_to, (value[:1].copy(), value.shape)
        if value.size < _LONG:
            return NotImplemented
        if value.dtype == np.float64:
            runs = _long_runs(value.view(np.int64))  # as bits, NaN equals NaN
            if runs:
                return np.repeat, (runs[0].view(np.float64), runs[1])
        elif value.dtype == object:
            runs = _long_runs(np.frombuffer(value.tobytes(), np.intp))  # of the objects' addresses
            if runs:
                return np.repeat, (value[runs[1].cumsum() - 1], runs[1])
        elif value.dtype.kind == "M":
            ticks: NDArray[np.int64] = value.view(np.int64)
            runs = _long_runs(np.diff(ticks))
            if runs:
                return _times_from_steps, (ticks[0], *runs, value.dtype)
        return NotImplemented


def dump(
    value: Any, file: IO[bytes], on_buffer: Callable[[pickle.PickleBuffer], None] | None = None
) -> None:
    """With `on_buffer`, the memory of arrays is handed to it, and not copied into the file."""
    _Pickler(file, pickle.HIGHEST_PROTOCOL, buffer_callback=on_buffer).dump(value)
