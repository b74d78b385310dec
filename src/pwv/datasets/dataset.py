"""One update of a dataset: store the new input, then write the results that are out of date."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pwv.data.batches import in_batches
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, length, numbers, text
from pwv.datasets.catalogue import (
    MODEL_FILES,
    PROVENANCE,
    UNFINISHED,
    InputFile,
    StoredFile,
    path_in,
)
from pwv.datasets.intake import Intake, present_path
from pwv.datasets.model_values import removed_models
from pwv.datasets.result_files import ResultFile, RowGroups, read_result_file, write_files
from pwv.datasets.row_hashes import checksum
from pwv.datasets.stages import times_in, write_stages
from pwv.datasets.stored_files import STAGES, StoredFiles
from pwv.engine.run_notes import RunNotes
from pwv.engine.runner import Runner
from pwv.engine.store.blocks import GRID_COLUMNS, ROW_BYTES, Block, forget_batches, load_rows
from pwv.engine.store.staging import stage_inputs
from pwv.errors import OptionError, OutputError
from pwv.io.context.inputs import stamp_of
from pwv.io.context.option_use import note_update
from pwv.io.output.provenance import TABLE_VERSION, unreadable
from pwv.io.output.table_files import ROW_GROUP, share_of_group
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.option_names import option
from pwv.warning import warn
from pwv.wording import first_few

_SAVE_EVERY = 2.0  # s, and at least ten times as long as saving takes


def _delays(table: Table) -> Array:
    """The time and the ZTD of each row, as records that can be compared."""
    ztd = np.nan_to_num(numbers(table, "ztd").round(5))
    return np.rec.fromarrays([times_in(table), ztd], "i8,f8")


def _station_part(name: str) -> str:
    """The station's folder or file, in the name of a file of results."""
    return name.partition("/")[0]


class Dataset:
    """An open and locked dataset. `read` and `unchanged` count the input files of the run."""

    is_lasting = True

    def __init__(self, stored: StoredFiles) -> None:
        self.stored, self.folder, self.catalogue = stored, stored.folder, stored.catalogue
        self.read = self.unchanged = 0
        self._is_new = not self.catalogue.about
        self._save_at = time.monotonic() + _SAVE_EVERY

    def damaged_stages(self) -> list[str]:
        return [name for name in self.stored.damaged if name.startswith(STAGES)]

    def damaged_inputs(self) -> list[InputFile]:
        """The input files that had rows in the damaged stages."""
        numbers = {n for name in self.damaged_stages() for n in self.catalogue.files[name].inputs}
        return [file for number, file in self.catalogue.inputs.items() if number in numbers]

    def lost_inputs(self) -> str:
        paths = [path for file in self.damaged_inputs() for path in file.paths[-1:]]
        return first_few(paths, 5) or "unknown files"

    def _save(self, only_if_due: bool = False) -> None:
        if (began := time.monotonic()) > self._save_at or not only_if_due:
            self.stored.save()
            self._save_at = time.monotonic() + max(_SAVE_EVERY, 10 * (time.monotonic() - began))

    def add(self, readings: Sequence[tuple[Scan, str, InputSet]], runner: Runner) -> None:
        """Read and store the new and changed files of each role. The main input comes first."""
        if not self._is_new:
            note_update(block.station for block in self.stored.blocks(self.stored.intact()))
        for scan, role, files in readings:
            if any(item.in_memory for item in files.inputs):
                raise OptionError("a dataset needs files as input, so that it can follow changes")
            if stores := [item.name for item in files.inputs if item.is_zarr]:
                raise OptionError(
                    f"a dataset cannot follow the changes of the Zarr store {stores[0]}. Make a "
                    f"table of it with `pwv reanalysis` and {option('stations')}, and give that"
                )
            intake = Intake(self.stored, role, files.inputs)
            self.read += len(intake.to_read)
            self.unchanged += len(files.inputs) - len(intake.to_read)
            files.log.read += len(files.inputs) - len(intake.to_read)
            # Errors are raised only after the readable files have been stored.
            scan = replace(
                scan, options=replace(scan.options, on_error="skip", is_for_dataset=True)
            )
            write = partial(write_stages, self.stored.scratch)
            for task, written, log in stage_inputs(scan, intake.to_read, write, runner):
                intake.take(task, written, log)
                files.log.extend(log)
                self._save(only_if_due=True)
        if self.read and not self._is_new:
            self.stored.merge_small()
        if not self._is_new or self.stored.intact() or any(own.log.read for *_, own in readings):
            self._save()
        for place, (_, _, files) in enumerate(readings):
            if not self._is_new or (place and self.stored.intact()):
                files.finish_update(needed=not place)
            else:
                files.finish()
        problems = [problem for *_, files in readings for problem in files.log.problems]
        self.catalogue.about |= unreadable(problems)

    def blocks(self) -> list[Block]:
        """The rows in use. A reanalysis gets its present path, or none if it is gone or changed."""
        stored = list(self.stored.blocks(self.stored.intact()))
        rows = [block for block in stored if not block.withdrawn and block.kind != "reanalysis"]
        if not (models := [block for block in stored if block.kind == "reanalysis"]):
            return rows
        removals = removed_models(load_rows(models))
        in_use = [
            b for b, removal in zip(models, removals, strict=True) if not (b.withdrawn or removal)
        ]
        return [*rows, *map(self._with_path, in_use)]

    def _with_path(self, grid: Block) -> Block:
        table = grid.load()
        file = self.catalogue.inputs[number := table["input"][0]]
        is_last = file.contents and file.contents.hash == table["checksum"][0]
        path = present_path(self.folder, file) if is_last else ""
        # Stations may have been added while the file was away, so its return changes the recipes.
        known = self.catalogue.kept.setdefault(MODEL_FILES, {})
        state = known.setdefault(str(number), {"is_away": False, "returns": 0})
        if is_last:
            if path and state["is_away"]:
                state["returns"] += 1
            state["is_away"] = not path
        content = grid.content + state["returns"]
        return grid._replace(content=content, place=table | {"grid": text(path, 1)})

    def _is_current(self, result: ResultFile) -> bool:
        file, path = self.catalogue.result_files.get(result.name), self._path(result.name)
        if file is None or file.recipe != result.recipe:
            return False
        if not (intact := file.is_intact(path)):
            warn(f"{path} was damaged or missing, and is rebuilt")
        return intact

    def _path(self, name: str) -> str:
        return path_in(self.folder, name)

    def _would_lose_rows(self, name: str, new_path: str) -> bool:
        """Whether a damaged stage would cost the file some rows, delays or a source of pressure."""
        if not self.damaged_stages() or not (old := read_result_file(self._path(name))):
            return False
        withdrawn = load_rows(
            block
            for block in self.stored.blocks(self.stored.intact())
            if block.withdrawn and same_station(block.station, old["station"][0])
        )
        needed = np.ones(length(old), bool)
        if withdrawn:
            needed = ~np.isin(_delays(old), _delays(withdrawn))
        if not (new := read_result_file(new_path)):
            return bool(needed.any())
        for source in set(old.get("met_source", ())) - {""}:
            had = old["time"][needed & (old["met_source"] == source)]
            if not np.isin(had, new["time"][new["met_source"] == source]).all():
                return True
        if all(file.stamp for file in self.damaged_inputs()):  # read again, and perhaps corrected
            return not np.isin(old["time"][needed], new["time"]).all()
        return not np.isin(_delays(old)[needed], _delays(new)).all()

    def keep(self, blocks: Iterable[Block]) -> Iterable[Block]:
        """Store rows that were derived from the inputs."""
        before = set(self.catalogue.files)
        self.stored.add(write_stages(self.stored.scratch, blocks))
        if names := [name for name in self.catalogue.files if name not in before]:
            self._save()
        return self.stored.blocks(names)

    def update(
        self,
        results: Sequence[ResultFile],
        row_groups: RowGroups,
        runner: Runner,
        notes: RunNotes,
        prepare: Callable[[list[ResultFile]], list[ResultFile]] = list,
    ) -> None:
        """Write the results that are out of date, after `prepare` has seen them together."""
        entries, scratch = self.catalogue.result_files, self.stored.scratch
        obsolete = entries.keys() - {result.name for result in results}
        # Where a file system ignores case, these are the files or folders of the new results.
        stations = {_station_part(result.name) for result in results}
        spellings = {station.upper() for station in stations}
        respelt = {
            name
            for name in obsolete
            if _station_part(name) not in stations and _station_part(name).upper() in spellings
        }
        held_back = self._delete_results(respelt)
        # No recipe covers the kept columns of a reanalysis, so their loss concerns every result.
        layouts = [self.catalogue.files[name].layout for name in self.damaged_stages()]
        all_stale = any(layout.startswith(GRID_COLUMNS) for layout in layouts)
        stale = prepare([one for one in results if all_stale or not self._is_current(one)])
        # New names are saved first, so that every file of an interrupted run is accounted for.
        if new := [result.name for result in stale if result.name not in entries]:
            entries |= {name: StoredFile() for name in new}
            self._save()
        about = {"format": "pwv-table", "format_version": TABLE_VERSION}
        about |= {key: own for key, own in self.catalogue.about.items() if key in PROVENANCE}
        runner.note_size(ROW_BYTES * sum(result.rows for result in stale))
        # A file may be held back after damage, and its notes with it.
        most = 0 if self.damaged_stages() else ROW_GROUP
        groups = list(in_batches(stale, lambda result: share_of_group(result.rows), most))
        outcomes = runner.map(write_files, ((own, row_groups, scratch, about) for own in groups))
        advance = runner.meter("writing", len(stale))
        for group, (paths, own_notes) in zip(groups, outcomes, strict=True):
            advance(len(group))
            if self._would_lose_rows(group[0].name, paths[0]):
                held_back.append(group[0].name)
                continue
            for result, written in zip(group, paths, strict=True):
                os.makedirs(os.path.dirname(path := self._path(result.name)), exist_ok=True)
                os.replace(written, path)
                stamp = stamp_of(os.stat(path))
                entries[result.name] = StoredFile(checksum(path), stamp, result.recipe)
            notes.add(own_notes)
            self._save(only_if_due=True)
        held_back += self._delete_results(obsolete - respelt)
        forget_batches()
        self._finish(held_back)

    def _delete_results(self, names: Iterable[str]) -> list[str]:
        """Delete files of results. Return those that stay, because a damaged stage had rows."""
        held_back = []
        for name in sorted(names):
            if self._would_lose_rows(name, ""):
                held_back.append(name)
                continue
            with suppress(FileNotFoundError):
                os.unlink(self._path(name))
            with suppress(OSError):  # a station's folder goes with its last year
                os.rmdir(os.path.dirname(self._path(name)))
            del self.catalogue.result_files[name]
        return held_back

    def _finish(self, held_back: list[str]) -> None:
        damaged = first_few([self.stored.path(name) for name in self.damaged_stages()], 3)
        if damaged and not held_back:
            warn(f"{damaged} was damaged or missing. No row of the results was lost")
            self.stored.drop(self.damaged_stages())
        self.catalogue.kept.pop(UNFINISHED, None)
        self._save()
        if held_back:
            raise OutputError(
                f"{damaged} is damaged or missing. It had rows from {self.lost_inputs()}, which "
                f"this run could not read again. To keep these rows, pwv did not update "
                f"{first_few(held_back, 3)}. The new input is stored. "
                "Run the update with those input files, or restore the dataset from a backup. To "
                f"give up the rows, use `pwv remove` with {option('lost', True)}"
            )
