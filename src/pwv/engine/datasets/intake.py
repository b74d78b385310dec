"""A stage of inputs that were just read, taken into a dataset.

An input is a copy of what the dataset has, a new version of a source, or a new source. A version
that was read whole replaces its source's rows from its first to its last time at each station. Rows
outside that stay, so a cut file or a rolling window loses nothing. A version with problems only
adds rows, unless its source never had a better one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pwv.data.table import Table, take
from pwv.engine.blocks import GRIDS, Block
from pwv.engine.datasets.cover import Cover
from pwv.engine.datasets.holdings import Holdings, regrouped, tagged
from pwv.engine.datasets.ledger import Ledger
from pwv.engine.datasets.manifest import Manifest, Sighting, Source
from pwv.engine.marks import Content
from pwv.engine.stages import Written, chunks_of, read_stage, write_stage
from pwv.errors import Problem
from pwv.io.sources.inputs import Input
from pwv.io.sources.log import Log

_EARLIER_KEPT = 100


def _problems_by_input(inputs: Sequence[Input], log: Log) -> dict[str, list[Problem]]:
    """A member of an archive is named as if that were a folder."""
    names, found = {item.name for item in inputs}, defaultdict(list)
    for problem in log.problems:
        name = problem.path
        while name and name not in names:
            name = name.rpartition("/")[0]
        found[name].append(problem)
    return found


class Intake:
    def __init__(
        self, manifest: Manifest, holdings: Holdings, ledger: Ledger, role: str, lost: set[int]
    ) -> None:
        """`lost` are the sources whose stage was damaged. Those that return are struck off."""
        self._sources, self._holdings, self._ledger = manifest.sources, holdings, ledger
        self._role, self._lost = role, lost
        own = {number: source for number, source in manifest.sources.items() if source.role == role}
        self._known = {mark: number for number, source in own.items() for mark in source.earlier}
        self._known |= {source.content: number for number, source in own.items()}

    def _namesake(
        self, sighting: Sighting, tag: int, shape: int, blocks: list[Block]
    ) -> int | None:
        """A source of the same name and columns that has rows in the input's span."""
        numbers = [
            number
            for number in self._ledger.namesakes(sighting.location)
            if self._sources[number].shape in (0, shape)
        ]
        if not numbers:
            return None
        cover, by = Cover(chunks_of(tagged(blocks, [tag])), [tag]), dict.fromkeys(numbers, tag)
        met: set[int] = set()
        for block, table in chunks_of(filter(cover.meets, self._holdings.blocks(numbers))):
            if block.kind not in GRIDS:
                met.update(table["input"][cover.covers(block.kind, table, by, [tag])].tolist())
        return next((number for number in numbers if number in met), None)

    def _is_copy(self, sighting: Sighting, mark: int, whole: bool) -> bool:
        """Of a version that the dataset has, or has had."""
        if (number := self._known.get(mark)) is None:
            return False
        source = self._sources[number]
        if mark == source.content and (number in self._lost or (whole and not source.whole)):
            return False
        # A file that held its source's latest version and then changes is newer, even if it
        # goes back to an earlier one, or takes the content of another file.
        own = None if sighting.source is None else self._sources[sighting.source]
        return own is None or own.content != sighting.content or own.content == mark

    def _add_version(self, number: int, content: Content, whole: bool) -> None:
        source = self._sources.setdefault(number, Source(self._role))
        if source.content == content.mark:
            self._lost.discard(number)
        elif source.content:
            source.earlier = [*source.earlier, source.content][-_EARLIER_KEPT:]
        source.content, source.shape, source.whole = content.mark, content.shape, whole
        source.ever_whole |= whole
        self._known[content.mark] = number

    def _source_of(
        self, sighting: Sighting, tag: int, content: Content, blocks: list[Block]
    ) -> int:
        known = self._known.get(content.mark)
        if known is not None and (known in self._lost or sighting.source is None):
            return known
        if sighting.source is not None:
            return sighting.source
        namesake = self._namesake(sighting, tag, content.shape, blocks)
        return tag if namesake is None else namesake

    def take(self, inputs: Sequence[Input], written: Written, log: Log) -> None:
        problems, blocks = _problems_by_input(inputs, log), read_stage(written.path)
        batch: dict[int, int] = {}  # the tag of each source's new version
        for item in inputs:
            sighting, tag = self._ledger.note(item, problems[item.name]), item.tag or 0
            whole = not sighting.problems
            if (content := written.contents.get(tag)) is None:
                if whole and sighting.source is not None:
                    log.remarks.append(
                        Problem(item.name, None, "has no rows now; its earlier ones stay")
                    )
                continue
            if self._is_copy(sighting, content.mark, whole):
                sighting.source = self._known[content.mark]
            else:
                sighting.source = self._source_of(sighting, tag, content, blocks)
                if sighting.source in batch:  # by two of its copies; the first goes in first
                    self._enter(written, blocks, batch)
                    batch = {}
                self._add_version(sighting.source, content, whole)
                batch[sighting.source] = tag
            sighting.content = content.mark
        self._enter(written, blocks, batch)

    def _enter(self, written: Written, blocks: list[Block], batch: dict[int, int]) -> None:
        if all(batch.get(tag) == tag for tag in written.contents):
            self._holdings.add(written)
            return
        versions = {number: tag for number, tag in batch.items() if number != tag}
        weak = {
            tag: n
            for n, tag in versions.items()
            if self._sources[n].ever_whole and not self._sources[n].whole
        }
        self._replace({n: tag for n, tag in versions.items() if tag not in weak}, blocks)
        older = Cover(chunks_of(self._holdings.blocks(weak.values())), set(weak.values()))
        tags = np.array(sorted(batch.values()), np.int32)
        numbers = np.array(sorted(batch, key=batch.__getitem__), np.int32)

        def retagged() -> Iterator[tuple[Block, Table]]:
            for block, table in chunks_of(tagged(blocks, batch.values())):
                table = take(
                    table, np.isin(table["input"], tags) & ~older.covers(block.kind, table, weak)
                )
                yield block, table | {"input": numbers[np.searchsorted(tags, table["input"])]}

        self._holdings.add(write_stage(self._holdings.scratch, regrouped(retagged()), True))

    def _replace(self, versions: dict[int, int], blocks: list[Block]) -> None:
        cover = Cover(chunks_of(tagged(blocks, versions.values())), set(versions.values()))
        whole = {tag for number, tag in versions.items() if self._sources[number].whole}
        self._holdings.drop(partial(cover.covers, by=versions, whole=whole), versions, cover.meets)
