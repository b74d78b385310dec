"""Locks on files, which the system frees when their process ends, however that happens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any
from weakref import WeakSet

_held: WeakSet[IO[Any]] = WeakSet()


def _leave_to_parent() -> None:
    """A forked worker would otherwise hold a lock for a moment after its run is killed."""
    for file in list(_held):
        file.close()


os.register_at_fork(after_in_child=_leave_to_parent)


@contextmanager
def try_lock(path: str | os.PathLike[str], mode: str = "a", wait: bool = False) -> Iterator[bool]:
    """Yield whether the file, opened in `mode`, is now locked. Otherwise another run holds it."""
    import filelock

    with open(path, mode) as file:
        _held.add(file)
        yield filelock.lock_descriptor(file.fileno(), blocking=wait)
