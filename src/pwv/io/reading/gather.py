"""Find the files behind an argument, read them into memory, and check that they held data."""

import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pwv.data.stations import all_ids
from pwv.data.table import Table, concat
from pwv.errors import DataError, Problem, ReadError
from pwv.io.context.inputs import DATASET_STATE, Input, file_names, numbered
from pwv.io.context.log import Log
from pwv.io.context.option_use import note_listed
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.output.uploads import local_path
from pwv.io.parsing.document import KINDS, Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.declared import check_found_declarations, check_given_declarations
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import NO_FILES, as_list, find_inputs
from pwv.parallel.workers import Workers
from pwv.physics.arrays import worker_count

DELAY_KINDS = ("delays", "stations")  # A coordinate (CRD) file may be next to the delays.


class InputSet:
    """The files behind one argument of a job, which must hold some data of `kind`.

    A job's own `output` is never one of its inputs, even if it is in the same folder.
    """

    def __init__(
        self,
        paths: Paths | None,
        kind: str,
        options: ReadOptions,
        run_log: Log,
        output: PathLike | None = None,
    ) -> None:
        self.log = Log()
        self.inputs = find_inputs(paths, self.log, options.stdin_name)
        if output is not None:
            self.inputs = _without_output(self.inputs, output)
        self._kind, self._on_error, self._run_log = kind, options.on_error, run_log
        self._options = options
        check_found_declarations(self.inputs, options)

    def finish(self) -> None:
        """Call this after reading. It raises if reading failed, or else extends the run's log."""
        skipped = self.log.skipped_files[:1]
        self.log.settle(self._on_error)
        check_given_declarations(self._options)
        if not self.log.read:
            hint = f"; skipped {skipped[0]}" if skipped else ""
            if self.log.lists:
                hint = f"; {self.log.lists[0].path} {self.log.lists[0].cause}"
            raise DataError(f"found no {KINDS[self._kind]}{hint}")
        self._run_log.extend(self.log)

    def takes_zone(self, options: ReadOptions, workers: Workers) -> bool:
        """Whether one of the inputs uses `options.timezone`. They are read to find that out."""
        scan, log = Scan((self._kind,), replace(options, on_error="skip"), _nothing), Log()
        for _ in scan.run(self.inputs, log, workers):
            if ("timezone", "") in log.usage.used:
                break
        return ("timezone", "") in log.usage.used

    def _as_named(self, path: str) -> str:
        for item in self.inputs:
            if not item.in_memory and f"{path}/".startswith(f"{item.location}/"):
                return item.name + path[len(item.location) :]
        return path

    def report(self, problems: list[Problem], is_update: bool) -> None:
        """Add the problems that were found after reading, if they are in this run's files."""
        # Grids are opened, and so named, by their absolute paths.
        problems = [problem._replace(path=self._as_named(problem.path)) for problem in problems]
        by_input = Log(problems=problems).by_input(self.inputs)
        own = {name: found for name, found in by_input.items() if name}
        problems = [problem for found in own.values() for problem in found]
        is_hopeless = len(own) == len(self.inputs) and not is_update
        if problems and (self._on_error == "raise" or is_hopeless):
            raise ReadError(problems)
        self._run_log.problems += problems

    def finish_update(self, needed: bool) -> None:
        """Like `finish`, for an update of a dataset that already has rows.

        A folder may be empty for now, and an input that is not `needed` may fail.
        """
        for problem in [p for p in self.log.problems if p.cause == NO_FILES]:
            self.log.problems.remove(problem)
            self.log.skipped_files.append(problem)
        if not needed:  # It then counts as read, even if none of its files was.
            self.log.read += 1
        self.log.settle(self._on_error)
        self._run_log.extend(self.log)


def _nothing(_: Batch) -> None:
    return None


def _without_output(inputs: list[Input], output: PathLike) -> list[Input]:
    path = local_path(output)
    own = os.fspath(output) if path is None else os.path.abspath(path)
    inside = own + os.sep if os.path.isdir(os.path.join(own, DATASET_STATE)) else "\0"
    return [
        i for i in inputs if i.in_memory or not (i.location == own or i.location.startswith(inside))
    ]


def gather(
    paths: Paths, kinds: Collection[str], options: ReadOptions, log: Log, threads: int | None = None
) -> dict[str, list[Any]]:
    """Read all parts of the inputs into memory, grouped by kind."""
    return read_all(InputSet(paths, next(iter(kinds)), options, log), kinds, options, threads)


def gather_numbered(
    paths: Paths, kinds: Collection[str], options: ReadOptions, log: Log, threads: int | None
) -> tuple[dict[str, list[Any]], dict[int, str]]:
    """Like `gather`, with the number of its file in each row. Also return the files' names."""
    files = InputSet(paths, next(iter(kinds)), options, log)
    files.inputs = numbered(files.inputs)
    return read_all(files, kinds, options, threads), file_names(files.inputs)


def read_all(
    files: InputSet, kinds: Collection[str], options: ReadOptions, threads: int | None
) -> dict[str, list[Any]]:
    scan = Scan(kinds, replace(options, keeps_all=True))
    # Sending the rows back from other processes would take as long as reading them.
    found, workers = defaultdict(list), Workers(worker_count(threads), processes=False)
    for part in scan.run(files.inputs, files.log, workers):
        found[part.kind].append(part.data)
    files.finish()
    return found


def side_options(options: ReadOptions) -> ReadOptions:
    """The options for stations and surface meteorology, without the filters of the main input."""
    return replace(options, only=(), start=None, end=None)


def load_stations(paths: Paths | None, options: ReadOptions, log: Log) -> Table:
    if not (paths := as_list(paths)):
        return {}
    listed = concat(gather(paths, ("stations",), side_options(options), log, 1)["stations"])
    note_listed(all_ids(listed))
    return listed
