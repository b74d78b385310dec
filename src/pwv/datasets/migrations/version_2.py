"""The migration from format version 2.

That version kept sources, each with the rows of one input through all its versions and copies, and
sightings, which were the paths at which a source was found.
"""

import json
import os
import zlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import length
from pwv.datasets.catalogue import InputFile, StoredFile
from pwv.datasets.migrations.leftovers import GEOID_PATH
from pwv.datasets.migrations.old_removals import keep_removal
from pwv.datasets.migrations.old_stages import grid_row, read_chunk, read_index
from pwv.datasets.stages import Contents, StageWriter, all_contents
from pwv.datasets.stored_files import STAGES, StoredFiles
from pwv.errors import Problem


class _Source(NamedTuple):
    """A source, as version 2 stored it."""

    number: int
    role: str
    content: int  # the hash of its latest version
    shape: int
    held: int  # the hash of its rows in the dataset
    whole: bool
    ever_whole: bool
    earlier: list[int]
    removals: list[list[Any]]


class _Sighting(NamedTuple):
    """A sighting, as version 2 stored it."""

    role: str
    location: str
    relative: str
    source: int | None
    content: int
    stamp: str
    inode: str
    problems: list[list[Any]]

    def as_input(self) -> InputFile:
        problems = [Problem(*problem)._asdict() for problem in self.problems]
        paths = [self.location]
        return InputFile(self.role, paths, self.relative, self.stamp, self.inode, problems=problems)


def _take_stage(stored: StoredFiles, path: str, numbers: dict[int, int], mixed: list[int]) -> None:
    writer, sources = StageWriter(stored.scratch), np.array(sorted(numbers))
    renumbered = np.array([numbers[source] for source in sorted(numbers)], np.int32)
    done = set()
    for kind, _, _, _, first, last, _, _, place, content in json.loads(
        zlib.decompress(read_index(path))
    ):
        if place[0] in done:  # small blocks share a chunk
            continue
        done.add(place[0])
        table = read_chunk(path, *place[:2])
        if not length(table):
            continue
        table["earlier"] = np.isin(table["input"], mixed)
        table["input"] = renumbered[np.searchsorted(sources, table["input"])]
        if kind == "reanalysis":
            table = grid_row(table, first, last, content)
        writer.add(kind, table)
    stored.add(writer.close())


def migrate(stored: StoredFiles, old: dict[str, Any]) -> None:
    catalogue, state = stored.catalogue, old["state"]
    catalogue.result_files = {
        name: StoredFile(*seal) for name, (_, seal) in old["partitions"].items()
    }
    catalogue.kept = {key: value for key, value in state["sides"].items() if key != "geoid"}
    geoids = (os.path.join(stored.folder, path) for path in state["sides"].get("geoid", ()))
    if geoid := next(filter(os.path.isfile, geoids), None):
        catalogue.kept[GEOID_PATH] = geoid

    sources, sightings = [_Source(*row) for row in state["sources"]], defaultdict(list)
    for sighting in (_Sighting(*row) for row in state["sightings"]):
        sightings[sighting.source].append(sighting)
    numbers, stamps = {}, defaultdict[int, dict[int, str]](dict)
    for source in sorted(sources):
        # The source's rows go to the first path that had its latest version. Its other paths are
        # read again when a run finds them. They count as earlier deliveries, unless they change.
        own = sorted(sightings[source.number], key=lambda seen: seen.content != source.content)
        for sighting in reversed(own):
            catalogue.inputs[number := catalogue.new_number()] = file = sighting.as_input()
            file.delivery, file.contents = number, Contents(sighting.content, 0, 0)
            stamps[source.number][number] = file.stamp
            if sighting is not own[0] or source.held != source.content:
                file.stamp = ""
        if not own:  # it came through a pipe
            catalogue.inputs[catalogue.new_number()] = InputFile(source.role)
        numbers[source.number] = catalogue.last_number

    # It is not known which rows of these came with their last version, so none may be withdrawn.
    mixed = [source.number for source in sources if source.held != source.content]
    for name, (seal, held) in state["stages"].items():
        if StoredFile(*seal).is_intact(path := stored.path(f"{STAGES}/{name}"), thorough=True):
            _take_stage(stored, path, numbers, mixed)
        else:
            lost = {numbers[source]: Contents(0, 0, 0) for source in held}
            catalogue.files[f"{STAGES}/{name}"] = StoredFile(inputs=lost)
    stored.check()
    for number, held in all_contents(stage.inputs for stage in stored.intact().values()).items():
        last = catalogue.inputs[number].contents or held
        catalogue.inputs[number].contents = held._replace(hash=last.hash)
    for source in sources:
        for removal in source.removals:
            keep_removal(stored, numbers[source.number], stamps[source.number], *removal)
