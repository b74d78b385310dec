"""Read many inputs as one ordered stream of batches, in bounded memory."""

import operator
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from typing import Any

from pwv.data.batches import in_batches
from pwv.data.soundings import join, level_counts
from pwv.data.table import concat, length
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.parsing.document import Batch
from pwv.io.reading.reader import Reader
from pwv.io.reading.selection import wanted_inputs
from pwv.parallel.workers import Workers

Progress = Callable[[int], None]  # is called with the number of bytes that were just read
Transform = Callable[[Batch], Any]

_TASK_FILES, _TASK_BYTES = 256, 1 << 20
_CLUSTER_TASK_BYTES = 1 << 24
_BATCH_ROWS = 1 << 15
_LEAST_SIZE = 1 << 12
# Reading tiny files is nearly all Python code, so threads would only lose time competing for the
# interpreter lock.
_TINY, _ONE_AT_A_TIME = 1 << 15, threading.RLock()


def unchanged(batch: Batch) -> Batch:
    return batch


def plan_tasks(
    inputs: Sequence[Input], files: int = _TASK_FILES, size: int = _TASK_BYTES
) -> Iterator[list[Input]]:
    """Group the inputs into tasks. Small files share a task, which spreads its fixed cost."""
    return in_batches(inputs, lambda item: max(item.size, size / files), size)


def _exceeds(task: Sequence[Input], size: int) -> bool:
    return len(task) == 1 and not 0 < task[0].size <= size  # 0 stands for unknown


def is_local(inputs: Sequence[Input]) -> bool:
    """Whether another process can read the inputs.

    A URL may need this one's logins, and a path such as /dev/fd/3 means one of its open files.
    """
    own_paths = ("/dev/fd/", "/dev/stdin", "/proc/")
    return not any(i.in_memory or i.is_remote or i.location.startswith(own_paths) for i in inputs)


def size_of(inputs: Sequence[Input]) -> int:
    """In bytes. Opening a file takes as long as reading a few kilobytes."""
    return sum(max(item.size, _LEAST_SIZE) for item in inputs)


def _rows(batch: Batch) -> int:
    """A batch that is large already, or that is no table, counts as full."""
    if batch.kind == "soundings":
        rows = int(level_counts(batch.data).sum()) + len(batch.data)
    else:
        rows = length(batch.data) if isinstance(batch.data, dict) else _BATCH_ROWS
    return _BATCH_ROWS if rows >= _BATCH_ROWS // 4 else rows


def batched(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Merge small batches into larger ones, and keep their order."""
    for group in in_batches(batches, _rows, _BATCH_ROWS, lambda batch: batch.kind):
        kind, data = group[0].kind, [batch.data for batch in group]
        if len(group) == 1:
            yield group[0]
        else:
            yield Batch(kind, join(data) if kind == "soundings" else concat(data))


@dataclass(frozen=True)
class Scan:
    """One pass over many inputs: which kinds of data to read, and how to transform each batch.

    `transform` runs on the thread or worker that parsed the batch.
    """

    kinds: Collection[str]
    options: ReadOptions
    transform: Transform = unchanged
    # A larger file is shared among the threads batch by batch, so its results never fill the
    # memory.
    whole_file_limit: int = 1 << 22

    def task(self, inputs: Sequence[Input]) -> tuple[list[Any], Log, int]:
        reader = Reader(self.kinds, self.options)
        size = sum(item.size for item in inputs)
        tiny = size < _TINY * len(inputs) and not any("://" in item.name for item in inputs)
        with _ONE_AT_A_TIME if tiny else nullcontext():
            results = [self.transform(batch) for batch in batched(reader.batches(inputs))]
        if all(isinstance(result, Batch) for result in results):
            results = list(batched(results))  # a transform may have made them small
        return results, reader.log(), size

    def _parsed(self, parse: Callable[[], Batch], size: int) -> tuple[list[Any], Log, int]:
        return [self.transform(parse())], Log(), size

    def _batch_by_batch(self, item: Input, shared: bool) -> Iterator[Callable[[], Any]]:
        reader, positions, reported = Reader(self.kinds, self.options, shared), [0], 0
        for parse in chain(reader.parsers(item, positions.append, hold=True), reader.release()):
            done = min(positions[-1], item.size)
            yield partial(self._parsed, parse, done - reported)
            reported = done
            del positions[:-1]
        yield lambda: ([], reader, item.size - reported)

    def _on_threads(self, tasks: list[list[Input]], threads: int) -> Iterator[Any]:
        if len(tasks) < 2 and sum(item.size for item in tasks[0]) <= _TASK_BYTES:
            threads = 1
        # With few files, threads can only be kept busy by sharing each file.
        limit = _TASK_BYTES if threads == 1 or len(tasks) < 2 * threads else self.whole_file_limit

        def calls() -> Iterator[Callable[[], Any]]:
            for task in tasks:
                if _exceeds(task, limit):
                    yield from self._batch_by_batch(task[0], threads > 1)
                else:
                    yield partial(self.task, task)

        return Workers(threads, processes=False).map(operator.call, zip(calls()))

    def _outcomes(self, inputs: Sequence[Input], workers: Workers) -> Iterator[Any]:
        if workers.client is not None:
            tasks = plan_tasks(inputs, size=_CLUSTER_TASK_BYTES)
            yield from workers.map(self.task, zip(tasks))
            return

        def may_leave(task: list[Input]) -> bool:
            return is_local(task) and not _exceeds(task, self.whole_file_limit)

        for is_movable, group in groupby(plan_tasks(inputs), may_leave):
            own = list(group)
            if is_movable and len(own) >= 2 * workers.threads and workers.are_separate:
                yield from workers.map(self.task, zip(own))
            else:
                yield from self._on_threads(own, workers.threads)

    def run(
        self, inputs: Sequence[Input], log: Log, workers: Workers, progress: Progress | None = None
    ) -> Iterator[Any]:
        """Yield the transformed batches.

        With on_error="raise", stop at the first task with a problem.
        """
        inputs = wanted_inputs(inputs, self.options, log)
        workers.note_size(size_of(inputs))
        for results, found, size in self._outcomes(inputs, workers):
            # A reader arrives after all of its batches, so its log is now complete.
            log.extend(found.log() if isinstance(found, Reader) else found)
            if self.options.on_error == "raise" and log.problems:
                log.settle("raise")
            yield from results
            if progress:
                progress(size)
