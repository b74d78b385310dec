"""The catalogue, dataset.json, lists a dataset's options, its input files and its own files.

Saving it is the one step that commits a change. It is kept twice, each copy with a checksum.
Its paths have "/" between their parts on every system.
"""

import glob
import hashlib
import json
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pwv.datasets.row_hashes import checksum
from pwv.datasets.stages import Contents
from pwv.errors import OutputError
from pwv.io.context.inputs import CATALOGUE, DATASET_STATE, is_url, stamp_of, with_slashes
from pwv.io.output.atomic import atomic, sync_folder

DATASET_VERSION = 3
# Raise this when a release reads or checks files differently. Datasets then read them again.
REVISION = 7
MAIN, COPY = CATALOGUE, "dataset.copy"  # the copy is compressed
# In `Catalogue.kept`: a `pwv remove` that has changed rows, until the results are written again.
UNFINISHED = "unfinished_removal"
# In `Catalogue.kept`: for the inputs whose zone matters to the test of clocks, the `ZoneSource`
# and the hash of their declarations.
ZONES = "zones"
# In `Catalogue.kept`: for each weather model's file, whether it is away and how often it returned.
MODEL_FILES = "model_files"
PROVENANCE = ("pwv_version", "command", "options", "constants", "models")
OF_LAST_UPDATE = ("unreadable_count", "unreadable")  # It is not repeated in each file of results.
# A name that leads out of the dataset on some system: from a root or a drive, or through "..".
_LEADS_OUT = re.compile(r"^[/\\]|^.:|(^|[/\\])\.\.([/\\]|$)")


@dataclass
class StoredFile:
    """One of the dataset's own files. A file of results has a recipe, and a stage has the rest."""

    checksum: str = ""
    stamp: str = ""
    recipe: str = ""  # a hash of all that the file of results was made from
    layout: str = ""
    rows: int = 0
    inputs: dict[int, Contents] = field(default_factory=dict)

    def is_intact(self, path: str, thorough: bool = False) -> bool:
        """Unless `thorough`, a file whose size and times have not changed is not read."""
        if not self.checksum:  # it was never written, or is lost and may not have a valid name
            return False
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            stamp = stamp_of(os.stat(path))
            if (stamp == self.stamp and not thorough) or checksum(path) == self.checksum:
                self.stamp = stamp
                return True
        return False


@dataclass
class InputFile:
    """A path or URL from which rows were delivered. Its number is in their column `input`."""

    role: str
    paths: list[str] = field(default_factory=list)  # it had them in turn; a pipe has none
    relative: str = ""  # its path from the dataset, with which it may move
    stamp: str = ""
    inode: str = ""
    delivery: int = 0  # the number of its last delivery that differed from the one before
    contents: Contents | None = None  # of that delivery
    problems: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Catalogue:
    """All that a dataset knows about itself."""

    about: dict[str, Any] = field(default_factory=dict)  # its provenance
    last_number: int = 0  # one count numbers the input files, deliveries, removals and stages
    kept: dict[str, Any] = field(default_factory=dict)  # the stations and the models
    inputs: dict[int, InputFile] = field(default_factory=dict)
    files: dict[str, StoredFile] = field(default_factory=dict)  # in _pwv, the oldest first
    result_files: dict[str, StoredFile] = field(default_factory=dict)

    def new_number(self) -> int:
        self.last_number += 1
        return self.last_number

    def file_names(self) -> dict[int, str]:
        return {number: file.paths[-1] for number, file in self.inputs.items() if file.paths}

    @classmethod
    def of(cls, content: dict[str, Any]) -> "Catalogue":
        state = content["state"]
        inputs = {int(number): InputFile(**row) for number, row in state["inputs"].items()}
        files = {name: StoredFile(**row) for name, row in state["files"].items()}
        result_files = {name: StoredFile(**row) for name, row in content["partitions"].items()}
        for item in inputs.values():
            item.contents = item.contents and Contents(*item.contents)
        for file in files.values():
            file.inputs = {int(number): Contents(*row) for number, row in file.inputs.items()}
        about = {key: content[key] for key in PROVENANCE + OF_LAST_UPDATE if key in content}
        return cls(about, state["last_number"], state["kept"], inputs, files, result_files)

    def save(self, folder: str) -> None:
        state = {name: vars(self)[name] for name in ("last_number", "kept", "inputs", "files")}
        content = {"format": "pwv-dataset", "format_version": DATASET_VERSION} | self.about
        content |= {
            "input_count": sum(file.contents is not None for file in self.inputs.values()),
            "unreadable": [problem for file in self.inputs.values() for problem in file.problems],
            "partitions": self.result_files,
            "state": state,
        }
        # One line for each key, because `indent` would use Python's slow encoder.
        lines = [f'"{key}": {json.dumps(value, default=_fields)}' for key, value in content.items()]
        digest = _digest("{" + ", ".join(lines) + "}")
        lines.append(f'"checksum": "{digest}"')
        data = ("{\n " + ",\n ".join(lines) + "\n}\n").encode()
        for name, stored in ((COPY, zlib.compress(data, 1)), (MAIN, data)):
            with (
                atomic(os.path.join(folder, DATASET_STATE, name)) as path,
                open(path, "wb") as file,
            ):
                file.write(stored)
        sync_folder(os.path.join(folder, DATASET_STATE))


def names_in(folder: str, pattern: str) -> list[str]:
    """The paths below a folder that match a pattern, written as in the catalogue."""
    return [with_slashes(name) for name in glob.glob(pattern, root_dir=folder, recursive=True)]


def path_in(folder: str, name: str) -> str:
    """The path of a file below a folder, from its name in the catalogue."""
    return os.path.join(folder, *name.split("/"))


def path_from(folder: str, path: str) -> str:
    """The path of an input file from the dataset. A URL, or a path on another drive, stays."""
    if path and not is_url(path):
        with suppress(ValueError):
            return with_slashes(os.path.relpath(path, folder))
    return path


def size_and_time(stamp: str) -> list[str]:
    """The parts of an input's stamp that stay the same if only the reading changes."""
    return re.sub(r":[dr]\d+", "", stamp).split(":")[:2]


def _fields(record: object) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if value}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def read_copy(folder: str, name: str) -> dict[str, Any] | None:
    """The content of one copy, in any format version. None if it is missing or damaged."""
    with suppress(
        FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, zlib.error
    ):
        with open(os.path.join(folder, DATASET_STATE, name), "rb") as file:
            data = file.read()
        content: dict[str, Any] = json.loads(zlib.decompress(data) if name == COPY else data)
        version, state = content["format_version"], content.get("state", {})
        if version == 1:  # it had no checksum
            intact = not state and {"command", "options"} <= set(content)
        else:
            intact = content.pop("checksum", "") == _digest(json.dumps(content))
        # A flipped bit in the number is damage, if the other copy does not confirm it.
        if version > DATASET_VERSION and (intact or name == COPY or not read_copy(folder, COPY)):
            raise OutputError(
                f"{folder} has format version {version}, which this pwv cannot update: upgrade pwv"
            )
        names = [*content["partitions"], *state.get("stages", ()), *state.get("files", ())]
        if intact and not any(map(_LEADS_OUT.search, names)):
            return content
    return None
