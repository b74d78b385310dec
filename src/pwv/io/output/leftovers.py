"""The unfinished files of this process, for an end that cannot wait for their owners."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_paths: set[str] = set()


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        os.unlink(path)


@contextmanager
def removed_after(path: str) -> Iterator[str]:
    """A file or a folder."""
    _paths.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _paths.discard(path)


def remove_all() -> None:
    for path in list(_paths):
        _remove(path)
