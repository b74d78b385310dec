"""Short names for the sources of a report or a figure, taken from the arguments that gave them."""

import os
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from pwv.io.context.inputs import with_slashes
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.io.web.urls import without_secrets
from pwv.wording import readable

_SUFFIXES = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{0,6}){1,2}$")


def _parts(given: Paths) -> tuple[str, ...]:
    """The folders and the file of the first path, up to any pattern. A table in memory has none."""
    first = next(iter(as_list(given)), None)
    if not isinstance(first, str | os.PathLike) or first == "-":
        return ()
    path = without_secrets(os.fspath(first)).partition("?")[0]
    path = with_slashes(path if "://" in path else os.path.abspath(os.path.expanduser(path)))
    return PurePosixPath(readable(re.split(r"[*\[]", path)[0].rstrip("_-."))).parts[1:]


def source_names(arguments: Sequence[Paths]) -> list[str]:
    """The name of each argument's file or folder, with as much more as tells them apart.

    It is empty for a table in memory, and for arguments that nothing tells apart.
    """
    paths = [_parts(given) for given in arguments]
    whole = ["/".join(parts[-1:]) for parts in paths]
    stems = [_SUFFIXES.sub("", name) or name for name in whole]
    with_folders = [
        "/".join([*parts[-2:-1], stem]) for parts, stem in zip(paths, stems, strict=True)
    ]
    names = []
    for number in range(len(paths)):
        options = (
            own[number] for own in (stems, with_folders, whole) if own.count(own[number]) == 1
        )
        names.append(next(options, ""))
    return names
