"""Atomic writing, so that an output file is either complete or absent."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from pwv.errors import writing_to
from pwv.io.output.uploads import local_path, uploaded_file
from pwv.io.scratch.leftovers import new_name, removed_after, removed_even_if_killed

PathLike = str | os.PathLike[str]
_DEVICE = re.compile(r"(?i)CON|PRN|AUX|NUL|(COM|LPT)\d")  # no file has such a name on Windows


def sync(path: str) -> None:
    """Wait until the disk has stored a file. Windows does this only for a writable one."""
    with open(path, "r+b", buffering=0) as file:
        os.fsync(file)


def sync_folder(path: str) -> None:
    """Wait until the disk has stored the names in a folder."""
    with suppress(PermissionError):  # Windows does not open a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def start_saving(file: IO[bytes], start: int) -> None:
    """Let the disk store the file from `start` on while the run computes, so `sync` is short."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):  # a pipe has no disk
            os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def atomic(path: PathLike, durable: bool = True, is_large: bool = False) -> Iterator[str]:
    """Yield a hidden path to write to, which replaces `path` if the block raises no error.

    `path` may be a URL.

    With `is_large`, what a killed run has left of this output is removed, which needs a listing.
    """
    if (local := local_path(path)) is None:
        with uploaded_file(os.fspath(path)) as partial:
            yield partial
        return
    target = os.path.realpath(path := local)
    if os.path.exists(target) and not os.path.isfile(target):
        with writing_to(path):
            yield os.fspath(path)  # a device or a pipe must not be replaced
        return
    folder, name = os.path.split(target)
    prefix = os.path.join(folder, f".{name[:200]}.")
    with writing_to(path), ExitStack() as stack:
        os.makedirs(folder, exist_ok=True)
        if is_large:
            partial = stack.enter_context(removed_even_if_killed(prefix, ".partial"))
        else:
            partial = stack.enter_context(removed_after(new_name(prefix, ".partial")))
        yield partial
        if durable:
            sync(partial)
        os.replace(partial, target)


def file_name(station: str) -> str:
    """Encode a station id as a file name that is valid on any system.

    It never starts with a dot or an underscore, which would hide it from Parquet readers.
    """
    data = station.encode("utf-8", "replace")
    safe = "".join(chr(c) if bytes([c]).isalnum() or c == ord("-") else f"%{c:02X}" for c in data)
    if _DEVICE.fullmatch(safe):
        safe = f"%{data[0]:02X}{safe[1:]}"
    return safe if 0 < len(safe) <= 100 else hashlib.sha256(data).hexdigest()[:24]


def distinct_file_names(stations: Iterable[str]) -> dict[str, str]:
    """A `file_name` for each id, distinct even where a file system ignores case.

    Of ids that differ only in case, all but the first have their small letters encoded.
    """
    names, taken = {}, set()
    for station in sorted(stations):
        name = file_name(station)
        if name.upper() in taken:
            name = re.sub("[a-z]", lambda letter: f"%{ord(letter[0]):02X}", name)
        taken.add(name.upper())
        names[station] = name
    return names


def is_hashed_name(name: str) -> bool:
    """Whether `file_name` may have replaced the station's id, which was too long."""
    return bool(re.fullmatch("[0-9a-f]{24}", name))


def plain(value: Any) -> Any:
    """`value` in JSON's own types; NaN becomes null."""
    if type(value) in (str, int):  # the commonest values are tested first
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


_STRICT_JSON = json.JSONEncoder(allow_nan=False)


def _indented(value: Any, levels: int, margin: str = "\n") -> str:
    """JSON with a line for each item of the first `levels` levels.

    Python's own indenting takes ten times as long, and gives each number of a list its own line.
    """
    if levels and not isinstance(value, dict | list):
        value = plain(value)
    if not (levels and isinstance(value, dict | list) and value):
        try:
            return _STRICT_JSON.encode(value)
        except (TypeError, ValueError):  # most values are plain already
            return json.dumps(plain(value))
    inner = margin + " "
    if isinstance(value, list):
        return f"[{','.join(inner + _indented(item, levels - 1, inner) for item in value)}{margin}]"
    items = (
        f"{inner}{_STRICT_JSON.encode(str(key))}: {_indented(item, levels - 1, inner)}"
        for key, item in value.items()
    )
    return f"{{{','.join(items)}{margin}}}"


def write_json(path: PathLike, content: Any, levels: int = 8) -> None:
    with atomic(path) as partial, open(partial, "w", encoding="utf-8", newline="") as file:
        file.write(_indented(content, levels) + "\n")
