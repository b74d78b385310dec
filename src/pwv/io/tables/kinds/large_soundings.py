"""Assemble whole soundings from a large table of levels that is read in batches.

A sounding's rows may be anywhere in the table, so the batches wait on disk until it is known in
which batch each sounding ends. Little memory is needed if each sounding's rows are close together.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from pwv.data.table import Array, Table, concat, factorize, length, split, take
from pwv.data.times import seconds
from pwv.io.parsing.document import Batch, Document
from pwv.io.scratch.leftovers import temporary_folder
from pwv.io.scratch.stages import Stage, Stored
from pwv.io.tables.kinds.levels import (
    SOUNDING_STEP,
    Levels,
    as_soundings,
    find_soundings,
)


def _fragments(table: Table, batch: int) -> tuple[Table, Array]:
    """One row for each sounding's fragment in this batch, and the fragment of each level."""
    order, new = find_soundings(table)
    starts = np.flatnonzero(new)
    first, last = order[starts], order[np.append(starts[1:], len(order)) - 1]
    owner = np.empty(len(order), np.int64)
    owner[order] = np.cumsum(new) - 1
    names = {name: table[name][first] for name in ("station", "sounding", "time") if name in table}
    return names | {"end": table["time"][last], "batch": np.full(len(first), batch)}, owner


def _last_batches(fragments: Table) -> Array:
    """For each fragment, the last batch that holds any level of its sounding."""
    order, new = find_soundings(fragments)
    if "sounding" not in fragments:
        stations = factorize(fragments["station"])[0][order].astype(np.int64) << 40
        start, end = (stations + seconds(fragments[name])[order] for name in ("time", "end"))
        new = np.append(True, start[1:] - np.maximum.accumulate(end)[:-1] > SOUNDING_STEP)
    last = np.empty(len(order), np.int64)
    last[order] = np.maximum.reduceat(fragments["batch"][order], np.flatnonzero(new))[
        np.cumsum(new) - 1
    ]
    return last


def whole_soundings(document: Document, batches: Iterable[Levels]) -> Iterator[Batch]:
    fragments: list[Table] = []
    lost: list[Array] = []
    stored: list[Stored] = []
    with temporary_folder() as folder:
        stage = Stage(folder)
        for levels in batches:
            lost.append(levels.lost)
            if length(table := levels.table):
                found, owner = _fragments(table, len(fragments))
                stored.append(stage.put(table | {"fragment": owner + sum(map(length, fragments))}))
                fragments.append(found)
        if not fragments:
            return
        last, all_lost = _last_batches(concat(fragments)), np.concatenate(lost)
        waiting: dict[int, list[Table]] = defaultdict(list)
        for batch, own in enumerate(stored):
            table = own.load()
            for end, rows in split(last[table.pop("fragment")]):
                waiting[end].append(take(table, rows))
            if batch in waiting:
                table = concat(waiting.pop(batch))
                yield as_soundings(document, Levels(table, all_lost, levels.declaration))
