"""Assemble whole soundings from a large table of levels that is read in pieces.

A sounding's rows may be anywhere in the table, so the pieces wait on disk until it is known in
which piece each sounding ends. Little memory is needed if each sounding's rows are close together.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from pwv.data.table import Array, Table, concat, factorize, length, split, take
from pwv.data.times import seconds
from pwv.io.parsing.document import Document, Part
from pwv.io.scratch.leftovers import temporary_folder
from pwv.io.scratch.stages import Stage, Stored
from pwv.io.tables.kinds.levels import (
    SOUNDING_STEP,
    Levels,
    as_soundings,
    find_soundings,
)


def _fragments(table: Table, piece: int) -> tuple[Table, Array]:
    """One row for each sounding's fragment in this piece, and the fragment of each level."""
    order, new = find_soundings(table)
    starts = np.flatnonzero(new)
    first, last = order[starts], order[np.append(starts[1:], len(order)) - 1]
    owner = np.empty(len(order), np.int64)
    owner[order] = np.cumsum(new) - 1
    names = {name: table[name][first] for name in ("station", "sounding", "time") if name in table}
    return names | {"end": table["time"][last], "piece": np.full(len(first), piece)}, owner


def _last_pieces(fragments: Table) -> Array:
    """For each fragment, the last piece that holds any level of its sounding."""
    order, new = find_soundings(fragments)
    if "sounding" not in fragments:
        stations = factorize(fragments["station"])[0][order].astype(np.int64) << 40
        start, end = (stations + seconds(fragments[name])[order] for name in ("time", "end"))
        new = np.append(True, start[1:] - np.maximum.accumulate(end)[:-1] > SOUNDING_STEP)
    last = np.empty(len(order), np.int64)
    last[order] = np.maximum.reduceat(fragments["piece"][order], np.flatnonzero(new))[
        np.cumsum(new) - 1
    ]
    return last


def whole_soundings(document: Document, pieces: Iterable[Levels]) -> Iterator[Part]:
    fragments: list[Table] = []
    lost: list[Array] = []
    stored: list[Stored] = []
    with temporary_folder() as folder:
        stage = Stage(folder)
        for levels in pieces:
            lost.append(levels.lost)
            if length(table := levels.table):
                found, owner = _fragments(table, len(fragments))
                stored.append(stage.put(table | {"fragment": owner + sum(map(length, fragments))}))
                fragments.append(found)
        if not fragments:
            return
        last, all_lost = _last_pieces(concat(fragments)), np.concatenate(lost)
        waiting: dict[int, list[Table]] = defaultdict(list)
        for piece, own in enumerate(stored):
            table = own.load()
            for end, rows in split(last[table.pop("fragment")]):
                waiting[end].append(take(table, rows))
            if piece in waiting:
                table = concat(waiting.pop(piece))
                yield as_soundings(document, Levels(table, all_lost, levels.declaration))
