"""All the stages of a job: in memory, in a scratch folder, or in a dataset."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from pwv.data.table import length
from pwv.engine.runner import Runner
from pwv.engine.stages import (
    Block,
    Record,
    Stage,
    into_blocks,
    read_stage,
    stage_inputs,
    stamp_of,
    write_stage,
)
from pwv.io.output.atomic import PathLike, writing_to
from pwv.io.reading.batches import Scan, plan_tasks
from pwv.io.sources.document import Part
from pwv.io.sources.inputs import Input
from pwv.io.sources.log import Log

_MEMORY_BYTES = 12 << 20  # of input, which may be compressed tenfold
_STAGE_FILES, _STAGE_BYTES = 2048, 32 << 20
_SMALL_STAGE, _MAX_SMALL_STAGES = 2 << 20, 48
_SUFFIX = ".stage"


class Store:
    """With no folder, blocks stay in memory. Of stages that hold one input, the latest counts."""

    def __init__(self, folder: str | None = None, scratch: str | None = None) -> None:
        """Tasks write into `scratch`, and only this process moves their files into `folder`."""
        self._folder, self._scratch = folder, scratch or folder
        self._durable = scratch is not None
        self._held: list[Block] = []
        names = (
            sorted(name for name in os.listdir(folder) if name.endswith(_SUFFIX)) if folder else []
        )
        self._stages = [read_stage(os.path.join(folder or "", name)) for name in names]
        self._number = int(names[-1].partition("-")[0]) if names else 0

    def _latest(self) -> dict[tuple[str, str], Record]:
        return {record[:2]: record for stage in self._stages for record in stage.records}

    def records(self) -> list[Record]:
        return list(self._latest().values())

    def outdated(self, role: str, inputs: Sequence[Input]) -> list[Input]:
        """The inputs that are new, have changed, or had problems."""
        latest = self._latest()

        def is_current(item: Input) -> bool:
            record = latest.get((role, item.location))
            return bool(
                record and item.stamp and record.stamp == stamp_of(item) and not record.problems
            )

        return [item for item in {i.location: i for i in inputs}.values() if not is_current(item)]

    def _commit(self, path: str) -> None:
        self._number += 1
        name = f"{self._number:09d}-{os.path.basename(path)[:8]}{_SUFFIX}"
        with writing_to(self._folder or ""):
            os.replace(path, target := os.path.join(self._folder or "", name))
        self._stages.append(read_stage(target))

    def add(self, scan: Scan, role: str, inputs: Sequence[Input], runner: Runner, log: Log) -> None:
        in_memory = [item for item in inputs if item.in_memory or self._scratch is None]
        if in_memory:
            self._held += into_blocks(runner.scan(scan, in_memory, log))
        if self._scratch is None:
            return
        files = [item for item in inputs if not item.in_memory]
        total = sum(item.size for item in files)
        tasks = list(plan_tasks(files, _STAGE_FILES, min(_STAGE_BYTES, total // 16 + (1 << 16))))
        inner = runner.threads if len(tasks) == 1 and runner.client is None else 1
        calls = (
            partial(stage_inputs, scan, role, task, self._scratch, inner, self._durable)
            for task in tasks
        )
        advance = runner.meter("reading", total)
        for task, (path, found) in zip(tasks, runner.map(calls), strict=True):
            self._commit(path)
            log.extend(found)
            advance(sum(item.size for item in task))

    def _live(self, stage: Stage, latest: dict[tuple[str, str], Record]) -> Iterator[Block]:
        dead = [tag for tag, record in enumerate(stage.records) if latest[record[:2]] is not record]
        for block in stage.blocks:
            low, high = block.inputs
            inside = tuple(tag for tag in dead if low <= tag <= high)
            if len(inside) <= high - low:
                yield block._replace(dead=inside) if inside else block

    def blocks(self) -> list[Block]:
        latest = self._latest()
        live = [block for stage in self._stages for block in self._live(stage, latest)]
        return self._held + [block for block in live if not block.dead or length(block.load())]

    def tidy(self) -> None:
        """Merge the many small stages that hourly updates leave, and delete superseded ones."""
        small = [stage for stage in self._stages if os.path.getsize(stage.path) < _SMALL_STAGE]
        if len(small) > _MAX_SMALL_STAGES:
            self._merge(small)
        latest = self._latest()
        for stage in list(self._stages):
            if not any(latest[record[:2]] is record for record in stage.records):
                os.unlink(stage.path)
                self._stages.remove(stage)

    def _merge(self, stages: Sequence[Stage]) -> None:
        latest = self._latest()
        records: list[Record] = []
        grids: list[Block] = []

        def parts() -> Iterator[Part]:
            for stage in stages:
                alive = np.array([latest[record[:2]] is record for record in stage.records])
                tags = (len(records) + np.cumsum(alive) - 1).astype(np.int32)
                records.extend(
                    record for record, kept in zip(stage.records, alive, strict=True) if kept
                )
                for block in self._live(stage, latest):
                    table = block.load()
                    table["input"] = tags[table["input"]]
                    if block.kind in ("reanalysis", "climatology"):
                        grids.append(
                            block._replace(place=table, inputs=(int(table["input"][0]),) * 2)
                        )
                    else:
                        yield Part(block.kind, table)

        def blocks() -> Iterator[Block]:
            yield from into_blocks(parts())
            yield from grids

        self._commit(write_stage(self._scratch or "", blocks(), lambda: records, self._durable))


@contextmanager
def scratch_store(
    inputs: Sequence[Input], runner: Runner, beside: PathLike | None = None
) -> Iterator[Store]:
    """Small input stays in memory. A cluster's workers must see the folder, so it lies `beside`
    the output."""
    small = (
        sum(item.size or _MEMORY_BYTES * (not item.in_memory) for item in inputs) < _MEMORY_BYTES
    )
    if small and runner.client is None:
        yield Store()
        return
    parent = None if runner.client is None else os.path.dirname(os.path.abspath(beside or "here"))
    with writing_to(parent or tempfile.gettempdir()):
        scratch = tempfile.TemporaryDirectory(
            prefix=".pwv-", dir=parent, ignore_cleanup_errors=True
        )
    with scratch as folder:
        yield Store(folder)
