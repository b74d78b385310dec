"""Temporary stages: files in which a run keeps its parsed rows until it has read all input.

Any file may add rows to any station and year, so no station-year is complete before that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

from pwv.data.table import Table, concat
from pwv.engine.blocks import Block, in_chunks, into_blocks, located
from pwv.engine.runner import Runner
from pwv.io.reading.batches import Scan, is_local, plan_tasks, reading_time
from pwv.io.scratch.stages import Stored, new_stage
from pwv.io.sources.inputs import Input
from pwv.io.sources.log import Log
from pwv.parallel.tasks import on_threads
from pwv.parallel.workers import Workers

T = TypeVar("T")
_STAGE_BYTES = 32 << 20  # the most input that goes into one stage
_STAGE_FILES = 2048


class _Chunk(NamedTuple):
    """Some blocks in a temporary stage."""

    stored: Stored
    names: tuple[str, ...]

    def columns(self) -> tuple[str, ...]:
        return self.names

    def read(self) -> Table:
        table: Table = self.stored.load()
        return table


def write_stage(folder: str, blocks: Iterable[Block]) -> list[Block]:
    """Move blocks into a file."""
    stored = list[Block]()
    with new_stage(folder) as stage:
        for chunk in in_chunks(blocks):
            if chunk[0].kind == "reanalysis":  # These only describe files.
                stored += chunk
                continue
            table = concat([block.load() for block in chunk])
            stored += located(chunk, _Chunk(stage.put(table), tuple(table)))
    return stored


def _stage(
    scan: Scan, inputs: Sequence[Input], write: Callable[[Iterable[Block]], T], threads: int
) -> tuple[T, Log]:
    log = Log()
    return write(into_blocks(scan.run(inputs, log, Workers(threads, processes=False)))), log


def stage_inputs(
    scan: Scan, inputs: Sequence[Input], write: Callable[[Iterable[Block]], T], runner: Runner
) -> Iterator[tuple[list[Input], T, Log]]:
    """Read the inputs in groups, and `write` the blocks of each. The groups keep their order."""
    total = sum(item.size for item in inputs)
    size = min(_STAGE_BYTES, total // (16 * runner.threads) + (1 << 16))
    tasks = list(plan_tasks(inputs, _STAGE_FILES, size))
    is_alone = len(tasks) == 1 and runner.client is None
    inner = runner.threads if is_alone else 1
    advance = runner.meter("reading", total)
    for may_leave, group in groupby(tasks, lambda t: runner.client is not None or is_local(t)):
        own = list(group)
        calls = (partial(_stage, scan, task, write, inner) for task in own)
        seconds = sum(map(reading_time, own))
        if may_leave and not is_alone and runner.are_separate(seconds):
            outcomes = runner.elsewhere_in_groups(calls, len(own), seconds)
        else:
            outcomes = on_threads(calls, runner.threads)
        for task, (written, log) in zip(own, outcomes, strict=True):
            yield task, written, log
            advance(sum(item.size for item in task))
