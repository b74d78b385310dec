"""Temporary stages: files in which a run keeps its parsed rows until it has read all input.

Any file may add rows to any station and year, so no station-year is complete before that.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from pwv.data.batches import in_batches
from pwv.data.table import Table, concat
from pwv.engine.runner import Runner
from pwv.engine.store.blocks import STORED_BATCH_ROWS, Block, located
from pwv.engine.store.cutting import into_blocks
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log
from pwv.io.reading.batches import Scan, is_local, plan_tasks, size_of
from pwv.io.scratch.stages import Stage, Stored
from pwv.parallel.workers import Workers

T = TypeVar("T")
_STAGE_BYTES = 32 << 20  # the most input that goes into one stage
_STAGE_FILES = 2048
_TASKS_PER_WORKER = 16


class _StagedBatch(NamedTuple):
    """Some blocks in a temporary stage."""

    stored: Stored
    names: tuple[str, ...]

    def columns(self) -> tuple[str, ...]:
        return self.names

    def read(self, names: Collection[str] | None = None) -> Table:
        table: Table = self.stored.load(names)
        return table


def _layout(block: Block) -> tuple[str, Collection[str]]:
    return block.kind, block.columns()


def write_stage(folder: str, blocks: Iterable[Block]) -> list[Block]:
    """Move blocks into a file."""
    stored = list[Block]()
    stage = Stage(folder)
    for batch in in_batches(blocks, lambda block: block.rows, STORED_BATCH_ROWS, _layout):
        if batch[0].kind == "reanalysis":  # These only describe files.
            stored += batch
            continue
        table = concat([block.load() for block in batch])
        stored += located(batch, _StagedBatch(stage.put(table), tuple(table)))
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
    # Workers finish together if each has many tasks. But fewer stages give fewer blocks.
    pieces = _TASKS_PER_WORKER * runner.slots() if runner.slots() > 1 else 1
    size = min(_STAGE_BYTES, total // pieces + (1 << 16))
    tasks = list(plan_tasks(inputs, _STAGE_FILES, size))
    inner = runner.threads if len(tasks) == 1 and runner.client is None else 1
    advance = runner.meter("reading", total)
    runner.note_size(size_of(inputs))
    for may_leave, group in groupby(tasks, lambda t: runner.client is not None or is_local(t)):
        own, workers = list(group), runner if may_leave else runner.in_this_process
        outcomes = workers.map(_stage, ((scan, task, write, inner) for task in own))
        for task, (written, log) in zip(own, outcomes, strict=True):
            yield task, written, log
            advance(sum(item.size for item in task))
