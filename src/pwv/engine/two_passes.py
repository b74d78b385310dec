"""Soundings that are needed twice: kept in memory if they are few, else read again."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Generic, TypeVar

from pwv.data.soundings import Soundings, level_counts
from pwv.engine.runner import Runner
from pwv.errors import DataError
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.sources.log import Log

T = TypeVar("T")
_KEPT_LEVELS = 1 << 22


class TwoPasses(Generic[T]):
    """Gives the same batches of soundings twice.

    `scan` gives each batch together with a further value, which only the first pass returns.
    """

    def __init__(self, scan: Scan, files: InputSet, runner: Runner) -> None:
        self._scan, self._files, self._runner = scan, files, runner
        self._kept: list[Soundings] | None = []
        self._sizes: list[int] = []

    def first(self) -> Iterator[tuple[Soundings, T]]:
        levels = 0
        for batch, rest in self._runner.scan(self._scan, self._files.inputs, self._files.log):
            self._sizes.append(len(batch))
            levels += int(level_counts(batch).sum())
            if self._kept is not None and levels < _KEPT_LEVELS:
                self._kept.append(batch)
            else:
                self._kept = None
            yield batch, rest
        self._files.finish()

    def again(self) -> Iterator[Soundings]:
        if self._kept is not None:
            yield from self._kept
            return
        options = replace(self._scan.options, on_error="skip")
        scan = replace(self._scan, options=options)
        batches = (batch for batch, _ in self._runner.scan(scan, self._files.inputs, Log()))
        for batch, size in zip_longest(batches, self._sizes):
            if batch is None or len(batch) != size:
                raise DataError(
                    "the sounding files changed while they were being read. Run the command "
                    "again when nothing is writing to them"
                )
            yield batch
