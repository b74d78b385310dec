"""The files in a dataset's folder _pwv. None ever changes: a stage whose rows do is written again.

A new file waits in a scratch folder until the catalogue is saved, and a replaced one is deleted
only after that. A run can therefore be killed at any moment.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from pwv.data.stations import id_key
from pwv.data.table import Table
from pwv.datasets.catalogue import Catalogue, StoredFile, names_in, path_in
from pwv.datasets.row_hashes import checksum
from pwv.datasets.stages import STAGE_ROWS, StageWriter, Written, read_blocks
from pwv.engine.store.blocks import Block, load_rows
from pwv.io.context.inputs import DATASET_STATE, stamp_of
from pwv.io.output.atomic import sync_folder

# All parsed rows; a second copy of those that the user removed; and the geoid grid.
STAGES, REMOVED, GEOID = SUBFOLDERS = ("stages", "removed", "geoid")


def by_series(blocks: Iterable[Block]) -> dict[tuple[str, str], list[Block]]:
    """The blocks of each kind of data and station, under whichever id."""
    found = defaultdict(list)
    for block in blocks:
        found[block.kind, id_key(block.station)].append(block)
    return dict(sorted(found.items()))


class StoredFiles:
    """Reads, adds and replaces those files, and keeps the catalogue's list of them true."""

    def __init__(self, folder: str, scratch: str, catalogue: Catalogue) -> None:
        self.folder, self.scratch, self.catalogue = folder, scratch, catalogue
        self.damaged: list[str] = []
        self._unsaved: dict[str, str] = {}  # the present path of each new file
        self._blocks: dict[str, list[Block]] = {}  # by path

    def path(self, name: str) -> str:
        return self._unsaved.get(name) or path_in(self.folder, f"{DATASET_STATE}/{name}")

    def check(self, thorough: bool = False) -> None:
        files = self.catalogue.files
        self.damaged = [
            n for n, file in files.items() if not file.is_intact(self.path(n), thorough)
        ]

    def intact(self, subfolder: str = STAGES) -> dict[str, StoredFile]:
        files = self.catalogue.files.items()
        return {n: file for n, file in files if n.startswith(subfolder) and n not in self.damaged}

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        for path in map(self.path, names):
            if path not in self._blocks:
                self._blocks[path] = read_blocks(path)
            yield from self._blocks[path]

    def keep(self, path: str, name: str, file: StoredFile) -> None:
        file.checksum, file.stamp = checksum(path), stamp_of(os.stat(path))
        self.catalogue.files[name], self._unsaved[name] = file, path

    def add(self, stages: Iterable[Written], subfolder: str = STAGES) -> None:
        for path, layout, rows, inputs in stages:
            # With the suffix .parquet, programs would take a stage for a file of results.
            name = f"{subfolder}/{self.catalogue.new_number():09d}-{os.path.basename(path)[:8]}.pq"
            self.keep(path, name, StoredFile(layout=layout, rows=rows, inputs=inputs))

    def drop(self, names: Iterable[str]) -> None:
        for name in list(names):
            del self.catalogue.files[name]
            self._blocks.pop(self.path(name), None)
            if name in self._unsaved:
                os.unlink(self._unsaved.pop(name))
            if name in self.damaged:
                self.damaged.remove(name)

    def rewrite(self, names: Sequence[str], edit: Callable[[str, Table], Table]) -> None:
        """Replace stages by a new one. `edit` gets and returns the rows of each station."""
        writer = StageWriter(self.scratch)
        for (kind, _), blocks in by_series(self.blocks(names)).items():
            writer.add(kind, edit(kind, load_rows(blocks)))
        self.add(writer.close(), os.path.dirname(names[0]))
        self.drop(names)

    def merge_small(self) -> None:
        """Join the newest stages with each older one that has at most twice their rows.

        The number of stages, and the work on each row, then grow as the logarithm of the updates.
        """
        stages = self.intact()
        for layout in {file.layout for file in stages.values()}:
            merged: list[str] = []
            rows = 0
            for name, file in reversed(stages.items()):
                if file.layout == layout:
                    if rows + file.rows > STAGE_ROWS or (merged and file.rows > 2 * rows):
                        break
                    merged.insert(0, name)
                    rows += file.rows
            if len(merged) > 1:
                self.rewrite(merged, lambda _, table: table)

    def save(self) -> None:
        unsaved, self._unsaved = self._unsaved, {}
        for name, waiting in unsaved.items():
            os.makedirs(os.path.dirname(path := self.path(name)), exist_ok=True)
            os.replace(waiting, path)
            self.catalogue.files[name].stamp = stamp_of(os.stat(path))
        for subfolder in {os.path.dirname(name) for name in unsaved}:
            sync_folder(self.path(subfolder))
        self.catalogue.save(self.folder)
        for subfolder in SUBFOLDERS:
            for name in names_in(self.path(""), f"{subfolder}/**"):
                if name not in self.catalogue.files and os.path.isfile(self.path(name)):
                    # Windows deletes no open file. It then goes with a later change.
                    with suppress(PermissionError):
                        os.unlink(self.path(name))
