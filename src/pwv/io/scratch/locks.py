"""Locks on files, which the system frees when their process ends, however that happens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def try_lock(path: str | os.PathLike[str], mode: str = "a", wait: bool = False) -> Iterator[bool]:
    """Yield whether the file, opened in `mode`, is now locked. Otherwise another run holds it."""
    from multiprocessing.util import register_after_fork

    import filelock

    with open(path, mode + "b") as file:
        # A forked worker would otherwise hold the lock for a moment after its run is killed.
        register_after_fork(file, type(file).close)
        yield filelock.lock_descriptor(file.fileno(), blocking=wait)
