"""All that a set of paths holds, in memory; and the check that it held anything."""

import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pwv.data.table import Table, concat
from pwv.errors import DataError
from pwv.io.output.atomic import PathLike
from pwv.io.reading.batches import Scan
from pwv.io.sources.document import KINDS
from pwv.io.sources.inputs import DATASET_STATE, Input
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions
from pwv.io.sources.paths import NO_FILES, Paths, as_list, find_inputs
from pwv.physics.arrays import thread_count

DELAY_KINDS = ("delays", "stations")  # a CRD file may lie beside the delays


class InputSet:
    """The files behind one argument of a job, which must hold something of `kind`.

    A job's own `output` is never its input, though it may lie in the same folder.
    """

    def __init__(
        self,
        paths: Paths,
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

    def finish(self) -> None:
        """Once they are read: raise if that failed, else pass their log on to the run's."""
        passed = self.log.passed_over[:1]
        self.log.settle(self._on_error)
        if not self.log.read:
            hint = f"; passed over {passed[0]}" if passed else ""
            if self.log.lists:
                hint = f"; {self.log.lists[0]} is a list of stations, as it has no time or no data"
            raise DataError(f"found no {KINDS[self._kind]}{hint}")
        self._run_log.extend(self.log)

    def finish_update(self, needed: bool) -> None:
        """For a dataset that has rows: a folder may be empty for now, and a side input may fail."""
        for problem in [p for p in self.log.problems if p.cause == NO_FILES]:
            self.log.problems.remove(problem)
            self.log.passed_over.append(problem)
        self.log.read += not needed
        self.log.settle(self._on_error)
        self._run_log.extend(self.log)


def _without_output(inputs: list[Input], output: PathLike) -> list[Input]:
    own = os.path.abspath(output)
    inside = own + os.sep if os.path.isdir(os.path.join(own, DATASET_STATE)) else "\0"
    return [
        i for i in inputs if i.in_memory or not (i.location == own or i.location.startswith(inside))
    ]


def gather(
    paths: Paths, kinds: Collection[str], options: ReadOptions, log: Log, threads: int | None = None
) -> dict[str, list[Any]]:
    """All parts of the inputs, by kind."""
    files = InputSet(paths, next(iter(kinds)), options, log)
    scan = Scan(kinds, replace(options, keeps_all=True))
    found = defaultdict(list)
    for part in scan.run(files.inputs, files.log, thread_count(threads)):
        found[part.kind].append(part.data)
    files.finish()
    return found


def side_options(options: ReadOptions) -> ReadOptions:
    """For stations and weather, which the filters on the main input must not thin out."""
    return replace(options, only=(), start=None, end=None)


def load_stations(paths: Paths, options: ReadOptions, log: Log) -> Table:
    if not as_list(paths):
        return {}
    return concat(gather(paths, ("stations",), side_options(options), log, 1)["stations"])
