"""Locking a dataset and reading its state."""

import fcntl
import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pwv.engine.blocks import Damaged
from pwv.engine.datasets.dataset import Dataset
from pwv.engine.datasets.manifest import COPY, MAIN, Found, load_manifest
from pwv.engine.datasets.partitions import parquet_files
from pwv.engine.datasets.version_1 import migrate
from pwv.errors import OptionError, OutputError
from pwv.io.output.atomic import PathLike, writing_to
from pwv.io.output.leftovers import removed_after
from pwv.io.sources.inputs import DATASET_STATE
from pwv.io.sources.log import logger


def _check_folder(folder: str, may_be_new: bool) -> None:
    names = set(os.listdir(folder)) - {"lost+found"} if os.path.isdir(folder) else set()
    if DATASET_STATE in names:
        return
    if not may_be_new:
        raise OptionError(f"{folder} is no dataset of pwv: it has no folder {DATASET_STATE}")
    if names:
        raise OutputError(
            f"{folder} holds other files, and is no dataset of pwv: choose a new or empty folder"
        )


@contextmanager
def locked(folder: str, may_be_new: bool) -> Iterator[str]:
    """Gives a scratch folder. The system frees the lock when its process ends, however that is."""
    state = os.path.join(folder, DATASET_STATE)
    with writing_to(folder):
        _check_folder(folder, may_be_new)
        os.makedirs(state, exist_ok=True)
        with open(os.path.join(state, "lock"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OutputError(
                    f"another run is writing to {folder}: try again when it ends"
                ) from None
            for name in os.listdir(state):
                if name.endswith(".partial"):
                    os.unlink(os.path.join(state, name))
            with removed_after(os.path.join(state, "scratch")) as scratch:
                shutil.rmtree(scratch, ignore_errors=True)
                os.mkdir(scratch)
                yield scratch


def read_state(folder: str) -> Found:
    found = load_manifest(folder)
    if found.manifest or found.version_1:
        return found
    # A first run may have been killed after its first stage, and before its first manifest.
    state = os.path.join(folder, DATASET_STATE)
    traces = glob.glob("dataset.*", root_dir=state) + glob.glob("stages/*", root_dir=state)
    if parquet_files(folder) or any(not name.startswith("stages/000000000-") for name in traces):
        raise OutputError(
            f"{os.path.join(state, MAIN)} is damaged or missing, and has no sound copy. Nothing "
            "was changed. Restore it from a backup, or write to a new folder"
        )
    return Found(None, None, [])


def _load(dataset: Dataset, found: Found, command: str | None) -> None:
    for name in found.damaged:
        logger.warning(
            "%s/%s/%s was damaged or missing; its copy serves", dataset.folder, DATASET_STATE, name
        )
    earlier = (found.version_1 or dataset.manifest.about).get("command", command)
    if command not in (None, earlier):
        raise OutputError(
            f"{dataset.folder} was made with other options (command was {earlier}, now {command}): "
            "write to a new folder"
        )
    if found.version_1:
        dataset.damaged += migrate(
            dataset.folder, found.version_1, dataset.manifest, dataset.holdings
        )
    else:
        dataset.set_damaged_aside()


@contextmanager
def open_dataset(path: PathLike, command: str | None) -> Iterator[Dataset]:
    """With no `command`, it must exist."""
    folder = os.path.abspath(path)
    existed = os.path.exists(folder)
    with locked(folder, command is not None) as scratch:
        found = read_state(folder)
        dataset = Dataset(folder, scratch, found)
        try:
            _load(dataset, found, command)
            yield dataset
        except Damaged as error:
            with suppress(OSError):
                os.utime(error.path)  # so that the next run checks it
            raise
        finally:
            dataset.holdings.delete_unsaved()
            if not (existed or os.path.exists(os.path.join(folder, DATASET_STATE, COPY))):
                shutil.rmtree(os.path.join(folder, DATASET_STATE), ignore_errors=True)
                with suppress(OSError):
                    os.rmdir(folder)
