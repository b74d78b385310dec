"""A folder of Parquet partitions that can be resumed and updated.

Each partition has a recipe: a digest of all that it is made from. A run stages the new inputs,
then rewrites the partitions whose recipe has changed. Every step is an atomic rename by the one
process that holds the lock, and is harmless to repeat.
"""

import fcntl
import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pwv.data.table import Table, length
from pwv.engine.runner import Run, Runner
from pwv.engine.stages import REVISION, Block
from pwv.engine.store import Store
from pwv.errors import OptionError, OutputError
from pwv.io.output.atomic import PathLike, plain, sync, write_json, writing_to
from pwv.io.output.table_files import write_parquet
from pwv.io.reading.batches import Scan
from pwv.io.sources.inputs import DATASET_STATE, Input
from pwv.io.sources.log import Log
from pwv.quality.census import Census

DATASET_VERSION = 1
_SAVE_EVERY = 2.0  # s


class Partition(NamedTuple):
    name: str  # its path in the dataset
    recipe: str
    make: Callable[[], tuple[Table, list[str]]]  # the rows, and advice for the user


def digest(*ingredients: Any) -> str:
    return hashlib.sha256(json.dumps(plain(ingredients)).encode()).hexdigest()[:24]


def recipe_of(blocks: Iterable[Block], *more: Any) -> str:
    return digest(
        REVISION,
        [(os.path.basename(block.path), block.place[0], block.dead) for block in blocks],
        *more,
    )


def _write(
    partition: Partition, scratch: str, about: Mapping[str, Any]
) -> tuple[str, int, list[str], Census]:
    table, advice = partition.make()
    path = os.path.join(scratch, os.urandom(12).hex())
    with writing_to(scratch):
        write_parquet(path, [table], about)
        sync(path)
    return path, length(table), advice, Census.of(table)


class Dataset:
    def __init__(self, folder: str, about: Mapping[str, Any]) -> None:
        self._folder = folder
        self._about = {
            key: value for key, value in plain(dict(about)).items() if not key.startswith("input")
        }
        state = os.path.join(folder, DATASET_STATE)
        self._manifest, self._scratch = (
            os.path.join(state, "dataset.json"),
            os.path.join(state, "scratch"),
        )
        self._recipes: dict[str, str] = {}
        self._inputs = self._unchanged = 0
        if os.path.exists(self._manifest):
            self._recipes = self._checked_manifest()["partitions"]
        shutil.rmtree(self._scratch, ignore_errors=True)
        for needed in (self._scratch, stages := os.path.join(state, "stages")):
            os.makedirs(needed, exist_ok=True)
        for name in os.listdir(state):
            if name.endswith(".partial"):
                os.unlink(os.path.join(state, name))
        self.store = Store(stages, self._scratch)
        self._save()

    def _checked_manifest(self) -> dict[str, Any]:
        try:
            with open(self._manifest, "rb") as file:
                manifest: dict[str, Any] = json.load(file)
            version, earlier = (
                manifest["format_version"],
                {"command": manifest["command"], **manifest["options"]},
            )
            inside = all(
                not os.path.isabs(name) and ".." not in name for name in manifest["partitions"]
            )
        except (ValueError, KeyError, TypeError) as error:
            raise OutputError(f"{self._manifest} is damaged ({error})") from None
        if version > DATASET_VERSION or not inside:
            raise OutputError(
                f"{self._folder} has format version {version}, which this pwv cannot "
                "update: upgrade pwv"
            )
        now = {"command": self._about["command"], **self._about["options"]}
        changes = [
            f"{key} was {earlier.get(key)}, now {now.get(key)}"
            for key in sorted(earlier | now)
            if earlier.get(key) != now.get(key)
        ]
        if changes:
            raise OutputError(
                f"{self._folder} was made with other options ({'; '.join(changes)}): "
                "repeat those, or write to a new folder"
            )
        return manifest

    def _save(self) -> None:
        records = self.store.records()
        content = self._about | {
            "format": "pwv-dataset",
            "format_version": DATASET_VERSION,
            "input_count": len(records),
            "unreadable": [problem._asdict() for record in records for problem in record.problems],
            "partitions": self._recipes,
        }
        write_json(self._manifest, content)

    def add(self, scan: Scan, role: str, inputs: Sequence[Input], runner: Runner, log: Log) -> None:
        if any(item.in_memory for item in inputs):
            raise OptionError("a dataset is made from files, whose changes it can follow")
        fresh = self.store.outdated(role, inputs)
        self._inputs += len(fresh)
        self._unchanged += len(inputs) - len(fresh)
        log.read += len(inputs) - len(fresh)
        # Problems are raised only after they are listed in the dataset.
        self.store.add(
            replace(scan, options=replace(scan.options, on_error="skip")), role, fresh, runner, log
        )
        self.store.tidy()
        self._save()

    def update(
        self, partitions: Sequence[Partition], runner: Runner, log: Log, census: Census
    ) -> tuple[Run, list[str]]:
        path = partial(os.path.join, self._folder)
        stale = [
            p
            for p in partitions
            if self._recipes.get(p.name) != p.recipe or not os.path.exists(path(p.name))
        ]
        # Noted first, so that no file of an interrupted run is ever unaccounted for.
        self._recipes |= {partition.name: "" for partition in stale}
        self._save()
        for name in set(self._recipes) - {partition.name for partition in partitions}:
            with suppress(FileNotFoundError):
                os.unlink(path(name))
            with suppress(OSError):
                os.rmdir(os.path.dirname(path(name)))
            del self._recipes[name]

        advance, saved = runner.meter("writing", len(stale)), time.monotonic()
        rows, advice = 0, []
        calls = (partial(_write, partition, self._scratch, self._about) for partition in stale)
        for partition, (written, count, said, own) in zip(stale, runner.map(calls), strict=True):
            os.makedirs(os.path.dirname(path(partition.name)), exist_ok=True)
            os.replace(written, path(partition.name))
            self._recipes[partition.name] = partition.recipe
            rows += count
            advice += said
            census.add(own)
            advance(1)
            if time.monotonic() - saved > _SAVE_EVERY:
                self._save()
                saved = time.monotonic()
        self._save()
        return Run(rows, self._inputs, self._unchanged, log.problems), advice


@contextmanager
def open_dataset(output: PathLike, about: Mapping[str, Any]) -> Iterator[Dataset]:
    """The system frees the lock when its process ends, however that happens."""
    folder = os.path.abspath(output)
    state = os.path.join(folder, DATASET_STATE)
    with writing_to(output):
        if (
            os.path.isdir(folder)
            and (names := os.listdir(folder))
            and DATASET_STATE not in names
            and set(names) != {"lost+found"}
        ):
            raise OutputError(
                f"{os.fspath(output)} holds other files, and is no dataset of pwv: choose a "
                "new or empty folder"
            )
        os.makedirs(state, exist_ok=True)
        with open(os.path.join(state, "lock"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OutputError(
                    f"another run is writing to {os.fspath(output)}: try again when it ends"
                ) from None
            try:
                yield Dataset(folder, about)
            finally:
                shutil.rmtree(os.path.join(state, "scratch"), ignore_errors=True)
