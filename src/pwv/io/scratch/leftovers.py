"""Unfinished output and temporary folders, which must not outlast their run.

An interrupted run removes its own at once. A killed one cannot, so each has a lock file beside it.
The system frees that lock when the run ends, and the next run then removes what is left.
"""

import glob
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pwv.io.scratch.locks import try_lock

_LOCK = ".lock"
_RANDOM_BYTES = 4
_paths: set[str] = set()


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        os.unlink(path)


@contextmanager
def removed_after(path: str) -> Iterator[str]:
    """Remove the file or folder when the block ends, or when `remove_all` is called."""
    _paths.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _paths.discard(path)


def remove_all() -> None:
    for path in list(_paths):
        _remove(path)


def new_name(prefix: str, suffix: str = "") -> str:
    return f"{prefix}{os.urandom(_RANDOM_BYTES).hex()}{suffix}"


def _remove_abandoned(prefix: str, suffix: str) -> None:
    pattern = glob.escape(prefix) + "[0-9a-f]" * 2 * _RANDOM_BYTES + suffix + _LOCK
    for lock in glob.glob(pattern):
        with suppress(OSError):
            with try_lock(lock, "r+") as is_abandoned:
                if not is_abandoned:
                    continue
                _remove(lock.removesuffix(_LOCK))
            os.unlink(lock)  # Windows deletes no open file


@contextmanager
def removed_even_if_killed(prefix: str, suffix: str = "") -> Iterator[str]:
    """Yield a new path. It is removed after the block, or else by the next call with its prefix."""
    _remove_abandoned(prefix, suffix)
    path = new_name(prefix, suffix)
    with ExitStack() as stack:
        stack.enter_context(removed_after(path + _LOCK))
        with suppress(OSError):  # Some network file systems have no locks.
            stack.enter_context(try_lock(path + _LOCK, "x"))
        yield stack.enter_context(removed_after(path))


@contextmanager
def temporary_folder(parent: str | None = None) -> Iterator[str]:
    with removed_even_if_killed(os.path.join(parent or tempfile.gettempdir(), ".pwv-")) as folder:
        os.mkdir(folder, 0o700)
        yield folder
