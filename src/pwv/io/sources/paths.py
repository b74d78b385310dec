"""From what the user named to a list of files."""

import atexit
import glob
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from pwv.errors import OptionError, Problem
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.log import Log

DATASET_STATE = "_pwv"  # a dataset's own folder, which holds no input
SIDECAR = ".meta.json"

Paths = Any  # a file, folder, glob, URL or "-", a table in memory, or a list of these


class Input(NamedTuple):
    name: str  # as the user would know it
    location: Any  # an absolute path, a URL, or an object in memory
    size: int
    stamp: str  # changes when the content does; empty if that cannot be known
    named: bool  # by the user, and not found in a folder or by a glob
    tag: int | None = None  # if set, each of its rows gets it in a column "input"

    @property
    def in_memory(self) -> bool:
        return not isinstance(self.location, str)


def _is_url(path: str) -> bool:
    return "://" in path


def _local(path: str, status: os.stat_result, named: bool) -> Input:
    stamp = f"{status.st_size}:{status.st_mtime_ns}"
    return Input(path, os.path.abspath(path), status.st_size, stamp, named)


def _spooled(name: str, stream: IO[bytes]) -> Input:
    """A pipe is copied to a file, since archives and netCDF need to seek."""
    with tempfile.NamedTemporaryFile(prefix="pwv-", delete=False) as copy:
        atexit.register(os.unlink, copy.name)
        shutil.copyfileobj(stream, copy, 1 << 20)
        return Input(name, copy.name, copy.tell(), "", True)


def _walk(folder: str, log: Log, seen: set[str]) -> Iterator[Input]:
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        try:
            if entry.name == DATASET_STATE or entry.name.endswith(SIDECAR):
                continue
            if entry.name.startswith(".") or entry.name == "__MACOSX":
                log.passed_over.append(Problem(entry.path, None, "hidden"))
            elif entry.is_dir():
                yield from _walk(entry.path, log, seen)
            elif stat.S_ISREG((status := entry.stat()).st_mode):
                yield _local(entry.path, status, named=False)
            else:
                log.passed_over.append(Problem(entry.path, None, "not a regular file"))
        except OSError as error:
            log.problems.append(Problem(entry.path, None, describe(error)))


def _remote(url: str) -> Iterator[Input]:
    import fsspec

    system, path = fsspec.core.url_to_fs(url)
    if "*" in path:
        found, named = system.glob(path, detail=True), False
    elif path.endswith("/") or (not url.startswith("http") and system.isdir(path)):
        found, named = system.find(path, detail=True), False
    else:
        found, named = {path: system.info(path)}, True
    for name, info in sorted(found.items()):
        if info["type"] == "directory" or f"/{DATASET_STATE}/" in name or name.endswith(SIDECAR):
            continue
        # A web index gives no sizes, and links to itself sorted in other ways.
        if not named and "?" in name:
            continue
        details = info if info.get("size") is not None or named else system.info(name)
        marks = [
            str(details[k]) for k in ("ETag", "mtime", "LastModified", "updated") if k in details
        ]
        size = details.get("size") or 0
        full = url if named else system.unstrip_protocol(name)
        yield Input(full, full, size, ":".join([str(size), *marks]) if marks else "", named)


def _expand(path: str, log: Log, stdin_name: str | None) -> Iterator[Input]:
    if path == "-":
        yield _spooled(stdin_name or "<stdin>", sys.stdin.buffer)
    elif _is_url(path):
        try:
            yield from _remote(path)
        except Exception as error:  # each of fsspec's back ends has errors of its own
            log.problems.append(Problem(path, None, describe(error)))
    elif os.path.isdir(path):
        yield from _walk(path, log, set())
    elif os.path.lexists(path) or not any(sign in path for sign in "*?["):
        if stat.S_ISREG((status := os.stat(path)).st_mode):
            yield _local(path, status, named=True)
        else:
            with open(path, "rb") as pipe:
                yield _spooled(stdin_name or path, pipe)
    else:
        for match in sorted(glob.glob(path, recursive=True)):
            if not match.endswith(SIDECAR) and DATASET_STATE not in match.split(os.sep):
                yield from (i._replace(named=False) for i in _expand(match, log, None))


def describe(error: BaseException) -> str:
    if isinstance(error, FileNotFoundError):
        cause = error.__cause__
        return f"cannot be reached: {cause}" if cause else "no such file or folder"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return str(error) or type(error).__name__


def as_list(paths: Paths) -> list[Any]:
    if paths is None:
        return []
    one = isinstance(paths, str | bytes | os.PathLike | dict) or not hasattr(paths, "__iter__")
    return [paths] if one or hasattr(paths, "attrs") or hasattr(paths, "integrate") else list(paths)


def find_inputs(paths: Paths, log: Log, stdin_name: str | None = None) -> list[Input]:
    """Named files keep their order; a folder or a glob gives its files sorted, each once."""
    inputs: list[Input] = []
    seen: set[Any] = set()
    for given in as_list(paths):
        if isinstance(given, Input):
            inputs.append(given)
        elif hasattr(given, "attrs") or hasattr(given, "integrate"):
            inputs.append(Input(f"<{type(given).__name__}>", given, 0, "", True))
        elif not isinstance(given, str | bytes | os.PathLike):
            raise OptionError(
                f"expected a path, a DataFrame or a Dataset; got {type(given).__name__}"
            )
        else:
            path = os.path.expanduser(os.fsdecode(given))
            before = len(log.problems)
            try:
                found = list(_expand(path, log, stdin_name))
            except OSError as error:
                log.problems.append(Problem(path, None, describe(error)))
                continue
            if not found and len(log.problems) == before:
                log.problems.append(Problem(path, None, "no files found"))
            inputs += [item for item in found if item.named or item.location not in seen]
            seen.update(item.location for item in found)
    return inputs


@contextmanager
def local_file(item: Input) -> Iterator[str]:
    """The input's path, after fetching it if it is a URL."""
    if not _is_url(item.location):
        yield item.location
        return
    import fsspec

    with tempfile.TemporaryDirectory(prefix="pwv-") as folder:
        path = os.path.join(folder, "fetched")
        try:
            system, remote = fsspec.core.url_to_fs(item.location)
            system.get_file(remote, path)
        except Exception as error:  # as in _expand
            raise Unreadable(describe(error)) from None
        yield path
