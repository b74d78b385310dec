"""Keeps the removals of format version 2 in force.

That version deleted the removed rows, and noted only their stations, their time span and their
hash. When they are delivered again, they become ordinary withdrawn rows.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pwv.data.table import Table, length, take
from pwv.datasets.catalogue import size_and_time
from pwv.datasets.row_hashes import row_hashes
from pwv.datasets.rules import RowFinder
from pwv.datasets.stages import StageWriter, Written, times_in
from pwv.datasets.stored_files import REMOVED, StoredFiles
from pwv.engine.store.blocks import MODULUS, Block
from pwv.io.context.options import ReadOptions

_KEY = "old_removals"


def _rows_in(blocks: Iterable[Block], removal: dict[str, Any]) -> Iterator[tuple[str, Table]]:
    first, last = (np.datetime64(removal[end], "s") for end in ("first", "last"))
    which = ReadOptions(tuple(removal["stations"]), first, last)
    for block in blocks:
        if block.kind in removal["kinds"] and which.includes(block.station) and block.meets(which):
            table = block.load()
            yield block.kind, take(table, which.wanted_rows(table))


def _content(parts: Iterable[tuple[str, Table]]) -> int:
    return sum(int(row_hashes(*part).sum()) for part in parts) % MODULUS


def keep_removal(
    stored: StoredFiles,
    owner: int,
    stamps: dict[int, str],
    stations: list[str],
    first: int,
    last: int,
    kinds: list[str],
    content: int,
) -> None:
    """Note a removal from the file `owner`. `stamps` are those of that file and its copies."""
    removal = {"stations": stations, "first": first, "last": last, "kinds": kinds}
    held = _rows_in(stored.blocks(stored.intact()), removal)
    if not any(owner in table["input"] for _, table in held):  # else they have been corrected since
        removal |= {"content": content, "stamps": {str(n): stamp for n, stamp in stamps.items()}}
        stored.catalogue.kept.setdefault(_KEY, []).append(removal)


def _is_read_differently(stored: StoredFiles, delivered: list[Block], tag: int) -> bool:
    """Whether a delivery repeats stored measurements, but none of them with the same hash."""
    held = RowFinder(stored.blocks(stored.intact()), mark=1)
    is_repeated = False
    for block in delivered:
        table = block.load()
        table = take(table, table["input"] == tag)
        if held.same_hashes(block.kind, table).any():
            return False
        is_repeated |= bool(held.same_measurements(block.kind, table).any())
    return is_repeated


def _withdraw(stored: StoredFiles, batches: list[tuple[str, Table]], owner: int) -> list[Written]:
    writer, number = StageWriter(stored.scratch), stored.catalogue.new_number()
    for kind, table in batches:
        origin = {"input": owner, "withdrawn": number}
        writer.add(
            kind, table | {name: np.full(length(table), n, np.int32) for name, n in origin.items()}
        )
    return writer.close()


def recover_removed_rows(
    stored: StoredFiles, delivered: Iterable[Block], owners: dict[int, int]
) -> None:
    """Add those of the delivered rows that version 2 had removed to the list of removed rows.

    `owners` gives the file of each delivery. The hash cannot show whether the rows were corrected
    if a file now has only a part of the removed span, or if this release reads or integrates it
    differently. They then stay out, and can be restored.
    """
    if not (removals := stored.catalogue.kept.get(_KEY)):
        return
    blocks = list(delivered)
    for removal in list(removals):
        removed_before = RowFinder(stored.blocks(stored.intact(REMOVED)))
        found, is_recovered, written = list(_rows_in(blocks, removal)), False, []
        for tag in {tag for _, table in found for tag in table["input"].tolist()} & set(owners):
            own = [(kind, take(table, table["input"] == tag)) for kind, table in found]
            # The hash does not cover the rows that an earlier removal had deleted.
            rest = [(kind, take(t, removed_before.exact_copies(kind, t) == 0)) for kind, t in own]
            is_same = removal["content"] in (_content(own), _content(rest))
            stamp = removal["stamps"].pop(str(owners[tag]), None)
            stays_out = is_same or _is_read_differently(stored, blocks, tag)
            if stamp is not None:  # It is the file from which the rows were removed.
                time = np.concatenate([times_in(table) for _, table in own])
                is_part = (time.min(), time.max()) != (removal["first"], removal["last"])
                now = stored.catalogue.inputs[owners[tag]].stamp
                is_unchanged = bool(stamp) and size_and_time(stamp) == size_and_time(now)
                stays_out |= is_part or is_unchanged or own[0][0] == "results"
            if stays_out:
                written += _withdraw(stored, rest, owners[tag])
            is_recovered |= is_same
        if is_recovered:
            removals.remove(removal)
        stored.add(written, REMOVED)
