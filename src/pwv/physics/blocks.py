"""Applies a function of whole columns to each block of some Dask arrays."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

Axes = tuple[Hashable, ...]


def _result(results: Any, number: int, depth: int) -> Any:
    for _ in range(depth):  # Dask wraps the block in a list for each axis that is dropped.
        (results,) = results
    return results[number]


def map_columns(
    function: Callable[..., Sequence[Any]],
    arrays: Sequence[tuple[Any, Axes]],
    kept: Axes,
    kinds: Sequence[Any],
) -> list[Any]:
    """Lazy arrays on the axes `kept`, one for each result of `function`, with the types `kinds`.

    Each array comes with the names of its axes. `function` gets a block of each, whole along the
    axes that are not kept. Unlike Dask's `apply_gufunc`, this neither transposes nor copies blocks.
    """
    import dask.array as da

    dropped = tuple(dict.fromkeys(a for _, axes in arrays for a in axes if a not in kept))
    arguments: list[Any] = []
    for array, axes in arrays:
        whole = {place: -1 for place, axis in enumerate(axes) if axis in dropped}
        arguments += [da.asarray(array).rechunk(whole), axes]
    every = (*kept, *dropped)
    blocks = da.blockwise(
        function, every, *arguments, token="pwv", meta=np.empty((0,) * len(every), object)
    )
    return [
        da.blockwise(
            partial(_result, number=number, depth=len(dropped)),
            kept,
            blocks,
            every,
            name=f"result{number}-{blocks.name}",
            meta=np.empty((0,) * len(kept), kind),
        )
        for number, kind in enumerate(kinds)
    ]
