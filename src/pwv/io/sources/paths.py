"""Expansion of the files, folders, globs and URLs that the user gave into a list of inputs."""

import glob
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pwv.errors import OptionError, Problem, describe
from pwv.io.context.format_files import DeclarationFinder, FormatFile, is_toml
from pwv.io.context.inputs import (
    DATASET_STATE,
    SIDECAR,
    UNFINISHED_DOWNLOAD,
    Input,
    is_unfinished,
    is_url,
    is_zarr_folder,
    local_input,
    with_slashes,
)
from pwv.io.context.log import Log
from pwv.io.context.option_use import note_used
from pwv.io.context.storage import using_storage
from pwv.io.limits import Unreadable
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.in_memory import held_input, is_held, spooled
from pwv.io.web.urls import without_secrets

NO_FILES = "no files found"


def _is_one_of(path: str, formats: tuple[FormatFile, ...]) -> bool:
    return is_toml(path) and any(os.path.samefile(path, file.name) for file in formats)


def _zarr_input(path: str, named: bool) -> Input:
    return Input(path, os.path.abspath(path), 0, "", named, is_zarr=True)


def walk(folder: str, log: Log, finder: DeclarationFinder, seen: set[str]) -> Iterator[Input]:
    """The files in a folder and its subfolders. `seen` are the folders that were listed already."""
    if (real := finder.real_path(folder)) in seen:
        return
    seen.add(real)
    entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    formats = finder.of_folder(folder)
    for entry in entries:
        try:
            if entry.name == DATASET_STATE or entry.name.endswith(SIDECAR):
                continue
            if entry.name.startswith(".") or entry.name == "__MACOSX":
                log.skipped_files.append(Problem(entry.path, None, "it is a hidden file or folder"))
            elif entry.is_dir() and is_zarr_folder(entry.path):
                yield _zarr_input(entry.path, named=False)
            elif entry.is_dir():
                yield from walk(entry.path, log, finder, seen)
            elif is_unfinished(entry.name):
                log.skipped_files.append(Problem(entry.path, None, UNFINISHED_DOWNLOAD))
            # On Windows, `entry.stat` gives no inode, and its times may be out of date.
            elif not stat.S_ISREG((status := os.stat(entry)).st_mode):
                log.skipped_files.append(Problem(entry.path, None, "it is not a regular file"))
            elif not _is_one_of(entry.path, formats):
                declared = finder.of_file(entry.path) if entry.is_symlink() else formats
                yield local_input(entry.path, status, False, declared)
        except OSError as error:
            log.problems.append(Problem(entry.path, None, describe(error)))


def is_glob(path: str) -> bool:
    return not os.path.lexists(path) and any(sign in path for sign in "*?[")


def _matches(pattern: str, log: Log, finder: DeclarationFinder) -> Iterator[Input]:
    for match in sorted(glob.glob(pattern, recursive=True), key=with_slashes):
        if match.endswith(SIDECAR) or DATASET_STATE in with_slashes(match).split("/"):
            continue
        try:
            if is_unfinished(match) and not is_unfinished(pattern) and not os.path.isdir(match):
                log.skipped_files.append(Problem(match, None, UNFINISHED_DOWNLOAD))
            else:
                yield from (
                    item._replace(named=False) for item in _expand(match, log, None, finder)
                )
        except OSError as error:
            log.problems.append(Problem(match, None, describe(error)))


def _expand(
    path: str, log: Log, stdin_name: str | None, finder: DeclarationFinder
) -> Iterator[Input]:
    if path == "-":
        yield spooled(stdin_name or "<stdin>", sys.stdin.buffer)
    elif is_url(path):
        from pwv.io.sources.remote import find_remote

        yield from find_remote(path, log)
    elif is_zarr_folder(path):
        yield _zarr_input(path, named=True)
    elif os.path.isdir(path):
        # Whoever names a dataset means its files, although pwv wrote them.
        is_dataset = os.path.isdir(os.path.join(path, DATASET_STATE))
        folder = os.path.abspath(path)
        for item in walk(path, log, finder, set()):
            is_result = is_dataset and item.name.endswith(".parquet")
            yield item._replace(named=True, dataset=folder) if is_result else item
    elif is_glob(path):
        yield from _matches(path, log, finder)
    elif stat.S_ISREG((status := os.stat(path)).st_mode):
        formats = finder.of_file(path)
        if not _is_one_of(path, formats):  # A shell's pattern includes the declaration itself.
            yield local_input(path, status, True, formats)
    else:
        with open(path, "rb") as pipe:
            yield spooled(stdin_name or path, pipe)


def as_list(paths: Any) -> list[Any]:
    if paths is None:
        return []
    one = isinstance(paths, str | bytes | os.PathLike | dict) or not hasattr(paths, "__iter__")
    return [paths] if one or is_held(paths) else list(paths)


def _found_at(
    path: str, log: Log, stdin_name: str | None, finder: DeclarationFinder
) -> list[Input]:
    before = len(log.problems)
    try:
        found = list(_expand(path, log, stdin_name, finder))
    except OptionError:
        raise
    except (OSError, ValueError, Unreadable) as error:
        found, cause = [], describe(error)
    else:
        is_explained = len(log.problems) > before or is_toml(path)
        cause = "" if found or is_explained else NO_FILES
    if cause:
        log.problems.append(Problem(without_secrets(path), None, cause))
    return found


def find_inputs(paths: Paths | None, log: Log, stdin_name: str | None = None) -> list[Input]:
    """List the inputs. Named files keep their order.

    The files of a folder or a glob are sorted, and are left out if they are already listed.
    """
    inputs: list[Input] = []
    seen: set[Any] = set()
    finder = DeclarationFinder()
    for given in as_list(paths):
        if isinstance(given, Input):
            inputs.append(given)
        elif isinstance(given, str | bytes | os.PathLike):
            for item in _found_at(os.path.expanduser(os.fsdecode(given)), log, stdin_name, finder):
                if item.named or item.location not in seen:
                    inputs.append(item)
                seen.add(item.location)
        elif is_held(given):
            inputs.append(held_input(given, stdin_name))
        else:
            raise OptionError(
                f"expected a path, an open file, a table or a Dataset; got {type(given).__name__}"
            )
    if stdin_name and any(item.name == stdin_name for item in inputs):
        note_used("stdin_name")
    return inputs


@contextmanager
def local_file(item: Input) -> Iterator[str]:
    """A local path to the input. A URL is first downloaded to a temporary file."""
    if not item.is_remote:
        yield item.location
        return
    from pwv.io.sources.remote import fetch

    with tempfile.TemporaryDirectory(prefix="pwv-") as folder:
        with using_storage(item.storage):
            fetch(item.location, path := os.path.join(folder, "fetched"))
        yield path
