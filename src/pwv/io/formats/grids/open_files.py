"""Keeps the last few files of weather models open, and opens the others again when needed."""

import os
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pwv.io.c_libraries import LOCK
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.sources.containers import Member, open_members

Opener = Callable[[Member], AbstractContextManager[Any]]

_OPEN_AT_ONCE = 8  # A run may have thousands of files, and each open one may be an unpacked copy.


@dataclass
class _OpenFiles:
    """What one process has open. The least recently used file comes first."""

    handles: OrderedDict["GridFile", tuple[Any, ExitStack]] = field(default_factory=OrderedDict)
    users: int = 0

    def keep_at_most(self, count: int) -> None:
        while len(self.handles) > count:
            _, (_, stack) = self.handles.popitem(last=False)
            stack.close()


@cache
def _open_files(process: int) -> _OpenFiles:
    """A forked process must not use or close the files of its parent."""
    return _OpenFiles()


@contextmanager
def files_kept_open() -> Iterator[None]:
    """Within this block a file stays open after it was used. Blocks may be nested."""
    files = _open_files(os.getpid())
    with LOCK:
        files.users += 1
    try:
        yield
    finally:
        with LOCK:
            files.users -= 1
            if not files.users:
                files.keep_at_most(0)


def _version(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class GridFile:
    """A local file, or a member of a local archive. It can be sent to another process."""

    name: str  # for messages
    input_name: str  # the same, or the name of the archive
    path: str
    version: tuple[int, int]
    opener: Opener

    @classmethod
    def of(cls, document: Document, opener: Opener) -> "GridFile":
        origin = document.origin
        if origin is None:
            raise Unreadable(
                "a grid is read in parts, so it must be a local file or a Zarr store: download or "
                "save it first"
            )
        return cls(document.name, origin.name, origin.location, _version(origin.location), opener)

    @classmethod
    def at(cls, path: str, opener: Opener) -> "GridFile":
        return cls(path, path, os.path.abspath(path), _version(path), opener)

    def adopt(self, handle: Any, stack: ExitStack) -> None:
        """Take over the open file, which `stack` closes. Call this within `files_kept_open`."""
        with LOCK:
            files = _open_files(os.getpid())
            if self not in files.handles:
                files.keep_at_most(_OPEN_AT_ONCE - 1)
                files.handles[self] = handle, stack.pop_all()

    def open_from(self, member: Member) -> None:
        """Open it from the member that a reader has just reached."""
        if member.failure:
            raise member.failure
        with ExitStack() as stack:
            self.adopt(stack.enter_context(self.opener(member)), stack)

    def _reopen(self) -> None:
        if _version(self.path) != self.version:
            raise Unreadable("the file has changed since the run began")
        for member in open_members(self.input_name, self.path, lambda _: None):
            if member.name == self.name:
                self.open_from(member)
                return
        raise Unreadable("the archive no longer has this file")

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """What `opener` gives. No other thread reads a file during the block."""
        with LOCK, files_kept_open():
            handles = _open_files(os.getpid()).handles
            if self not in handles:
                self._reopen()
            handles.move_to_end(self)
            yield handles[self][0]
