"""Check that no output overwrites an input."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from pwv.errors import OptionError
from pwv.io.c_libraries import LOCK, netcdf_dataset
from pwv.io.context.inputs import SIDECAR, is_url
from pwv.io.context.log import Log
from pwv.io.output.atomic import PathLike
from pwv.io.output.uploads import file_system, local_path, uploading_to
from pwv.io.scratch.leftovers import temporary_folder
from pwv.io.sources.paths import as_list, find_inputs, is_glob
from pwv.io.web.urls import without_secrets


def _provenance(path: str) -> Any:
    if path.lower().endswith(".parquet"):
        import pyarrow.parquet as pq

        return json.loads(pq.read_metadata(path).metadata[b"pwv"])
    if path.lower().endswith(".nc"):
        with LOCK, netcdf_dataset(path) as dataset:
            return json.loads(dataset.getncattr("pwv"))
    with open(path + SIDECAR if os.path.exists(path + SIDECAR) else path, "rb") as file:
        return json.load(file) if file.peek(1)[:1] == b"{" else None


def written_by(path: PathLike) -> str | None:
    """The pwv command that wrote the file, if the file's provenance records it."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        return str(_provenance(os.path.expanduser(path))["command"])
    return None


def _local_files(arguments: Iterable[object], named_only: bool) -> Iterator[str | int]:
    """The path or descriptor of each local input file. No file is read."""
    for given in (given for argument in arguments for given in as_list(argument)):
        if not isinstance(given, str | bytes | os.PathLike):
            if isinstance(name := getattr(given, "name", None), str) and hasattr(given, "read"):
                yield name
            continue
        path = os.path.expanduser(os.fsdecode(given))
        if path.startswith("file://"):
            from fsspec.core import strip_protocol

            path = strip_protocol(path)
        if os.path.isdir(path) or (is_glob(path) and not is_url(path)):
            yield from () if named_only else (item.location for item in find_inputs(path, Log()))
        elif not is_url(path):
            yield 0 if path == "-" else path


def _is_input(command: str, path: str, arguments: Iterable[object]) -> bool:
    if not os.path.isfile(path):
        return False
    own = os.stat(path)
    for file in _local_files(arguments, named_only=written_by(path) == command):
        with suppress(OSError):
            if os.path.samestat(os.stat(file), own):
                return True
    return False


def _is_remote_input(command: str, url: str, arguments: Iterable[object]) -> bool:
    """This is also the first contact with the store, so a wrong key stops the run at its start."""
    system, target = file_system(url)
    with uploading_to(url):
        try:
            if system.info(target)["type"] != "file":
                return False
        except FileNotFoundError:
            return False
    given = (given for argument in arguments for given in as_list(argument))
    urls = [one for one in given if isinstance(one, str) and is_url(one)]
    same = [item for item in find_inputs(urls, Log()) if item.location == url]
    if not same or any(item.named for item in same):
        return bool(same)
    with uploading_to(url), temporary_folder() as folder:
        copy = os.path.join(folder, target.rpartition("/")[2])
        suffix = SIDECAR if system.exists(target + SIDECAR) else ""
        system.get_file(target + suffix, copy + suffix)
        return written_by(copy) != command


def keep_inputs(command: str, outputs: Iterable[PathLike | None], *arguments: object) -> None:
    """Raise if an output is one of the files behind `arguments`, under any name or link.

    A file that the same command wrote earlier into a folder of inputs is not an input, and may be
    replaced.
    """
    for output in (os.fspath(output) for output in outputs if output):
        path = local_path(output)
        if (
            _is_remote_input(command, output, arguments)
            if path is None
            else _is_input(command, path, arguments)
        ):
            raise OptionError(
                f"the output {without_secrets(path or output)} is also an input, and would be "
                "overwritten: choose another output"
            )
