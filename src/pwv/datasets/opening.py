"""Locks a dataset and loads its catalogue, to update it or to verify it."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pwv.datasets.catalogue import (
    COPY,
    MAIN,
    UNFINISHED,
    Catalogue,
    path_in,
    read_copy,
)
from pwv.datasets.dataset import Dataset
from pwv.datasets.migrations import in_present_format
from pwv.datasets.removal import restore_removed_copies
from pwv.datasets.result_files import parquet_files, read_result_file
from pwv.datasets.stages import Damaged
from pwv.datasets.stored_files import StoredFiles
from pwv.errors import OptionError, OutputError, Problem, writing_to
from pwv.io.context.inputs import DATASET_STATE
from pwv.io.output.atomic import PathLike
from pwv.io.output.uploads import only_local
from pwv.io.scratch.leftovers import removed_after, temporary_folder
from pwv.io.scratch.locks import try_lock
from pwv.warning import warn


def dataset_folder(path: PathLike) -> str:
    reason = "a dataset needs the locks and the atomic renaming of a file system"
    return os.path.abspath(only_local(path, reason))


def _state_folder(folder: str, may_be_new: bool) -> str:
    names = set(os.listdir(folder)) - {"lost+found"} if os.path.isdir(folder) else set()
    if DATASET_STATE not in names and not may_be_new:
        raise OptionError(f"{folder} is not a dataset of pwv: it has no folder {DATASET_STATE}")
    if DATASET_STATE not in names and names:
        raise OutputError(f"{folder} holds other files, and is not a dataset: choose a new folder")
    return os.path.join(folder, DATASET_STATE)


@contextmanager
def _locked(state: str, writing: bool) -> Iterator[None]:
    path = os.path.join(state, "lock")
    if not writing and not os.path.exists(path):
        yield
        return
    with try_lock(path, "a" if writing or os.access(path, os.W_OK) else "r") as is_ours:
        if not is_ours:
            folder = os.path.dirname(state)
            raise OutputError(f"another run is using {folder}: try again when it ends")
        yield


@contextmanager
def open_dataset(path: PathLike, command: str | None) -> Iterator[Dataset]:
    """Open a dataset of that command for writing. Without a command, it must exist already."""
    folder = dataset_folder(path)
    existed = os.path.exists(folder)
    with writing_to(folder), ExitStack() as after_unlocking:
        os.makedirs(state := _state_folder(folder, command is not None), exist_ok=True)
        with _locked(state, True), removed_after(os.path.join(state, "scratch")) as scratch:
            shutil.rmtree(scratch, ignore_errors=True)
            os.makedirs(scratch, exist_ok=True)
            for name in glob.glob(".*.partial", root_dir=state):
                os.unlink(os.path.join(state, name))
            if not (content := read_copy(folder, MAIN)) and (content := read_copy(folder, COPY)):
                warn(f"{state}/{MAIN} was damaged or missing, so its copy is used")
            if not content and (parquet_files(folder) or glob.glob("dataset.*", root_dir=state)):
                raise OutputError(
                    f"{state}/{MAIN} is damaged or missing, and has no intact copy. Nothing was "
                    "changed. Restore it from a backup, or write to a new folder"
                )
            if content and command not in (None, content["command"]):
                made = f"was made by `pwv {content['command']}`, not by `pwv {command}`"
                raise OutputError(f"{folder} {made}. Write to a new folder")
            try:
                if content:
                    stored = in_present_format(folder, scratch, content)
                else:
                    stored = StoredFiles(folder, scratch, Catalogue())
                stored.check()
                restore_removed_copies(stored)
                dataset = Dataset(stored)
                for file in dataset.damaged_inputs():
                    file.stamp = ""  # so that it is read again
                yield dataset
            except Damaged as error:
                with suppress(OSError):
                    os.utime(error.path)  # so that the next run checks it
                raise
            finally:
                if not (existed or os.path.exists(os.path.join(state, COPY))):
                    # Windows would not delete the lock's file while it is open.
                    after_unlocking.callback(shutil.rmtree, folder, ignore_errors=True)


def find_damage(folder: str) -> tuple[list[Problem], int]:
    """The damaged, missing or foreign files of a dataset, and the number of files that it lists."""
    state, found = _state_folder(folder, may_be_new=False), {}
    with _locked(state, False), temporary_folder() as scratch:
        copies = {name: read_copy(folder, name) for name in (MAIN, COPY)}
        if not (content := copies[MAIN] or copies[COPY]):
            cause = "it is damaged or missing, and has no intact copy. Restore it from a backup"
            return [Problem(os.path.join(state, MAIN), None, cause)], 0
        stored = in_present_format(folder, scratch, content)
        stored.check(thorough=True)
        results, has_checksums = stored.catalogue.result_files, content["format_version"] > 1
        for name in stored.damaged:
            found[stored.path(name)] = "An update that reads its input files again rebuilds it"
        paths = [os.path.join(state, name) for name in copies if has_checksums and not copies[name]]
        for name, file in results.items():
            path = path_in(folder, name)
            if not (
                file.is_intact(path, thorough=True) if has_checksums else read_result_file(path)
            ):
                paths.append(path)
        found |= dict.fromkeys(paths, "The next update writes it again")
    for path in found:
        with suppress(OSError):
            os.utime(path)  # an update checks only the files whose times have changed
    problems = [
        Problem(p, None, f"it is damaged or missing. {remedy}") for p, remedy in found.items()
    ]
    if UNFINISHED in stored.catalogue.kept:
        cause = "`pwv remove` was interrupted, so the results are out of date. Run it again"
        problems.append(Problem(folder, None, cause))
    cause = "it is not part of the dataset, but programs that read the dataset will include it"
    foreign = [path_in(folder, name) for name in parquet_files(folder) if name not in results]
    count = len(results) + len(stored.catalogue.files)
    return problems + [Problem(path, None, cause) for path in foreign], count
