"""Applies a formula of NumPy arrays to a caller's arrays, and returns the same kind of array."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pwv.errors import OptionError
from pwv.physics.arrays import as_floats, is_quantity, library_of, magnitude
from pwv.physics.blocks import map_columns
from pwv.physics.constants import Floats

# It takes arrays in pwv's units by name, which broadcast. It returns one array for each result.
Formula = Callable[[dict[str, Any]], Sequence[Any]]
# The intermediate results of so many values stay in the cache. With twice as many, malloc would
# return their memory to the system after each piece, which triples the time.
_PIECE = 7000


def in_pieces(function: Callable[..., Any], *arrays: Any) -> Floats:
    """An elementwise function of arrays, which needs no memory besides its result."""
    varying = [place for place, array in enumerate(arrays) if np.size(array) > 1]
    if not varying or np.broadcast(*arrays).size <= _PIECE:
        return np.asarray(function(*arrays))
    shape, arguments = np.broadcast(*arrays).shape, [np.squeeze(array) for array in arrays]
    pieces = np.nditer(
        [*(np.broadcast_to(arrays[place], shape) for place in varying), None],
        flags=["external_loop", "buffered"],
        buffersize=_PIECE,
    )
    with pieces:
        for *inputs, result in pieces:
            for place, piece in zip(varying, inputs, strict=True):
                arguments[place] = piece
            result[...] = function(*arguments)
        return pieces.operands[-1]


def _on_numpy(formula: Formula, names: Sequence[str], *values: Any) -> list[Any]:
    arrays = {
        name: np.asarray(own, "datetime64[s]") if name == "time" else as_floats(name, own)
        for name, own in zip(names, values, strict=True)
    }
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise OptionError(f"the arrays cannot be broadcast together: {shapes}") from None
    return [np.asarray(result) for result in formula(arrays)]


def _on_dask_arrays(formula: Formula, given: Mapping[str, Any], count: int) -> list[Any]:
    arrays = [(values, tuple(range(-np.ndim(values), 0))) for values in given.values()]
    every = max((axes for _, axes in arrays), key=len)
    return map_columns(partial(_on_numpy, formula, list(given)), arrays, every, [float] * count)


def _of_partitions(formula: Formula, names: list[str], result: str, place: int, *parts: Any) -> Any:
    given = dict(zip(names, parts, strict=True))
    return elementwise(formula, given, [result] * (place + 1))[place]


def _on_dask_series(
    formula: Formula, given: Mapping[str, Any], results: Sequence[str]
) -> list[Any]:
    import dask.dataframe as dd

    for name, values in given.items():
        if not isinstance(values, dd.Series) and np.ndim(values):
            raise OptionError(f"beside a Dask Series, {name} must be one too, or a single number")
    return [
        dd.map_partitions(
            partial(_of_partitions, formula, list(given), result, place),
            *given.values(),
            meta=(result, float),
        )
        for place, result in enumerate(results)
    ]


def _covers(labels: Any, wanted: Any) -> bool:
    return bool(
        labels.equals(wanted)
        or (labels.is_unique and labels.get_indexer(wanted).min(initial=0) >= 0)
    )


def _has_labels_of(labels: Any, wanted: Any) -> bool:
    return _covers(labels, wanted) and _covers(wanted, labels)


def _aligned(name: str, values: Any, leader: str, like: Any) -> Any:
    """The values of a Series or DataFrame in the order of `like`, to broadcast with it."""
    if values.ndim == like.ndim and all(map(_has_labels_of, values.axes, like.axes)):
        values = values.reindex_like(like)
        return values if name == "time" else as_floats(name, values)
    if values.ndim < like.ndim:  # a value for each station, or for each time
        fitting = [axis for axis in (0, 1) if _covers(values.index, like.axes[axis])]
        if len(fitting) == 1:
            values = values.reindex(like.axes[fitting[0]])
            values = np.asarray(values) if name == "time" else as_floats(name, values)
            return np.expand_dims(values, 1 - fitting[0])
    raise OptionError(
        f"the labels of {name} do not match those of {leader}. Give both the same index, or pass "
        f"{name} as a NumPy array to match the values by their positions"
    )


def _on_pandas(formula: Formula, given: Mapping[str, Any], results: Sequence[str]) -> list[Any]:
    import pandas as pd

    labelled = {n: own for n, own in given.items() if isinstance(own, pd.Series | pd.DataFrame)}
    leader = max(labelled, key=lambda name: labelled[name].ndim)
    like = labelled[leader]
    plain = {**given, **{n: _aligned(n, own, leader, like) for n, own in labelled.items()}}
    arrays = _on_numpy(formula, list(plain), *plain.values())
    if arrays[0].shape != like.shape:
        raise OptionError(
            f"the result has the shape {arrays[0].shape}, but {leader} has labels for {like.shape}"
        )
    if like.ndim == 2:
        return [pd.DataFrame(array, like.index, like.columns, copy=False) for array in arrays]
    named = zip(arrays, results, strict=False)
    return [pd.Series(array, like.index, name=name, copy=False) for array, name in named]


def elementwise(formula: Formula, given: Mapping[str, Any], results: Sequence[str]) -> list[Any]:
    """The results of a formula, as numbers, or as arrays of NumPy, pandas, xarray or Dask.

    Stated units are converted, labels are kept, and nothing is computed for input on Dask.
    `results` has the name of each result.
    """
    given = {n: magnitude(n, own) if is_quantity(own) else own for n, own in given.items()}
    # An Index is no labelled array.
    libraries = {library_of(own) for own in given.values() if not hasattr(own, "get_indexer")}
    if "xarray" in libraries:
        from pwv.physics.labelled import on_data_arrays

        return on_data_arrays(partial(_on_numpy, formula, list(given)), given, results)
    if any(library_of(own) == "dask" and hasattr(own, "index") for own in given.values()):
        return _on_dask_series(formula, given, results)
    if "dask" in libraries:
        return _on_dask_arrays(formula, given, len(results))
    if any(hasattr(own, "iloc") for own in given.values()):
        return _on_pandas(formula, given, results)
    return [array[()] for array in _on_numpy(formula, list(given), *given.values())]
