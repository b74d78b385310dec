"""Groups small things into batches, which spreads the fixed cost of each step."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def in_batches(
    items: Iterable[T],
    size_of: Callable[[T], float],
    most: float,
    kind_of: Callable[[T], Any] = lambda _: None,
) -> Iterator[list[T]]:
    """Consecutive items of one kind, of at most `most` in all. A larger item comes alone."""
    batch: list[T] = []
    total, kind = 0.0, None
    for item in items:
        size, own_kind = size_of(item), kind_of(item)
        if batch and (own_kind != kind or total + size > most):
            yield batch
            batch, total = [], 0
        batch.append(item)
        total, kind = total + size, own_kind
        if total >= most:  # It need not wait for the next item, which may be slow to come.
            yield batch
            batch, total = [], 0
    if batch:
        yield batch
