"""Temporary storage for the blocks of a run that does not write a dataset."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Protocol

from pwv.engine.runner import Runner
from pwv.engine.store.blocks import ROW_BYTES, Block, forget_batches
from pwv.engine.store.cutting import into_blocks
from pwv.engine.store.staging import stage_inputs, write_stage
from pwv.errors import writing_to
from pwv.io.context.inputs import Input, file_names, numbered
from pwv.io.context.log import Log
from pwv.io.output.atomic import PathLike
from pwv.io.output.uploads import local_path
from pwv.io.reading.batches import Scan
from pwv.io.scratch.leftovers import temporary_folder

_MEMORY_BYTES = 12 << 20  # of input, which may be compressed tenfold


class BlockStore(Protocol):
    """Where the blocks of a run are: in its temporary `Store`, or in a dataset."""

    is_lasting: bool

    def blocks(self) -> list[Block]: ...

    def keep(self, blocks: Iterable[Block]) -> Iterable[Block]: ...


class Store:
    """Holds the blocks of one run, in memory or as stages in a temporary folder."""

    is_lasting = False

    def __init__(self, folder: str | None = None) -> None:
        """With no folder, blocks stay in memory."""
        self.folder = folder
        self._blocks: dict[str, list[Block]] = {}
        self._file_names: dict[int, str] = {}
        self.roles: dict[str, list[int]] = {}  # the numbers of each role's inputs

    def add(self, scan: Scan, role: str, inputs: Sequence[Input], runner: Runner, log: Log) -> None:
        """Read inputs into blocks, which replace any earlier blocks of the same role."""
        blocks = self._blocks[role] = []
        inputs = numbered(inputs, len(self._file_names) + 1)
        self._file_names |= file_names(inputs)
        self.roles[role] = list(file_names(inputs))
        if held := [item for item in inputs if item.in_memory or self.folder is None]:
            blocks += into_blocks(runner.scan(scan, held, log))
        if self.folder is not None:
            files = [item for item in inputs if not item.in_memory]
            write = partial(write_stage, self.folder)
            for _, written, found in stage_inputs(scan, files, write, runner):
                blocks += written
                log.extend(found)
        runner.note_size(ROW_BYTES * sum(block.rows for block in blocks))

    def keep(self, blocks: Iterable[Block]) -> Iterable[Block]:
        """Hold rows that were derived from the inputs."""
        return list(blocks) if self.folder is None else write_stage(self.folder, blocks)

    def file_names(self) -> dict[int, str]:
        return self._file_names

    def blocks(self) -> list[Block]:
        return [block for blocks in self._blocks.values() for block in blocks]


@contextmanager
def scratch_store(
    inputs: Sequence[Input], runner: Runner, beside: PathLike | None = None
) -> Iterator[Store]:
    """A store for one run. Small input stays in memory.

    The workers of a cluster must be able to see the temporary folder, so with a cluster it is made
    next to the output, `beside`, or else in the working folder.
    """
    has_unknown_size = any(not item.size and not item.in_memory for item in inputs)
    small = not has_unknown_size and sum(item.size for item in inputs) < _MEMORY_BYTES
    if small and runner.client is None:
        yield Store()
        return
    beside = os.path.abspath(local_path(beside or "here") or "here")
    parent = None if runner.client is None else os.path.dirname(beside)
    with ExitStack() as stack:
        stack.callback(forget_batches)
        with writing_to(parent or tempfile.gettempdir()):
            folder = stack.enter_context(temporary_folder(parent))
        with runner:  # no worker may add a file while the folder is removed
            yield Store(folder)
