"""Withdraws the rows that the user names, and restores them. No row is deleted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import partial

import numpy as np

from pwv.data.stations import merged_ids
from pwv.data.table import Array, Table, factorize, length, pick, take
from pwv.data.times import iso
from pwv.datasets.model_values import follow_removed_models
from pwv.datasets.rules import RowFinder, row_keys
from pwv.datasets.stages import StageWriter, blocks_in, times_in, write_stages
from pwv.datasets.stored_files import REMOVED, StoredFiles, by_series
from pwv.engine.store.blocks import GRID_COLUMNS, Block, load_rows
from pwv.errors import DataError
from pwv.io.context.inputs import is_url, with_slashes
from pwv.io.context.options import ReadOptions
from pwv.io.web.urls import lasting_name, without_secrets
from pwv.wording import counted, first_few

MEASURED = ("delays", "results", "met")


@dataclass
class RowCount:
    """Counts rows for a message. Duplicates count once."""

    rows: int = 0
    stations: set[str] = field(default_factory=set)
    times: list[int] = field(default_factory=list)

    def add(self, table: Table) -> None:
        self.rows += len(np.unique(row_keys(table, per_input=False)[0]))
        self.stations |= set(table["station"])
        self.times += [times_in(table).min(), times_in(table).max()]

    def __str__(self) -> str:
        if not self.rows:
            return "only weather models, other grids or station positions"
        span = f"from {iso(min(self.times))} to {iso(max(self.times))}"
        return f"{counted(self.rows, 'row')} of {first_few(sorted(self.stations), 4)} {span}"


def _is_within(path: str, pattern: str) -> bool:
    """Whether a path is the pattern, or lies below it. Only ** matches across folders."""

    def matches(parts: list[str], wanted: list[str]) -> bool:
        if not (parts and wanted):
            return not wanted
        if wanted[0] == "**":
            return matches(parts, wanted[1:]) or matches(parts[1:], wanted)
        is_same = parts[0] == wanted[0] or fnmatch(parts[0], wanted[0])
        return is_same and matches(parts[1:], wanted[1:])

    return matches(with_slashes(path).split("/"), with_slashes(pattern).rstrip("/").split("/"))


def files_at(stored: StoredFiles, given: str) -> list[int]:
    """The numbers of the input files that were found at a path, in a folder, or by a pattern."""
    pattern = lasting_name(given) if is_url(given) else os.path.abspath(os.path.expanduser(given))
    found = []
    for number, file in stored.catalogue.inputs.items():
        moved = os.path.normpath(os.path.join(stored.folder, file.relative))
        if file.paths and any(_is_within(path, pattern) for path in (*file.paths, moved)):
            found.append(number)
    if not found:
        raise DataError(f"{stored.folder} has no rows from {without_secrets(given)}")
    return found


@dataclass(frozen=True)
class Selection:
    """The rows that meet every condition of `pwv remove`."""

    files: Sequence[int]  # none means any file
    which: ReadOptions
    undo: bool
    removal: int = 0  # if not 0, only the rows of that earlier removal

    def may_hold(self, block: Block) -> bool:
        return bool(block.withdrawn) == self.undo and (
            not self.which.filters
            or (self.which.includes(block.station) and block.meets(self.which))
        )

    def rows(self, kind: str, table: Table, names: dict[str, str]) -> Array:
        """`names` gives the id under which the results list each station."""
        chosen: Array = (table["withdrawn"] != 0) == self.undo
        if self.removal:
            chosen &= table["withdrawn"] == self.removal
        if kind == GRID_COLUMNS:  # These follow the files that they were made from.
            return np.zeros(length(table), bool)
        if self.files:
            chosen &= np.isin(table["input"], self.files)
        if self.which.filters:
            # Surface meteorology goes only with its file, because other stations may use it.
            kinds = MEASURED if self.files or self.undo else ("delays", "results")
            if kind == "delays":
                codes, ids = factorize(table["station"])
                table = table | {"station": pick([names.get(own, own) for own in ids], codes)}
            chosen &= kind in kinds and self.which.wanted_rows(table)
        return chosen


def change_rows(stored: StoredFiles, selection: Selection) -> RowCount:
    """Withdraw or restore the selected rows, and their exact copies from other files."""
    number, count = stored.catalogue.new_number(), RowCount()
    candidates = stored.intact() | (stored.intact(REMOVED) if selection.undo else {})
    antennas = (block for block in stored.blocks(stored.intact()) if block.kind == "delays")
    names = merged_ids(block.station for block in antennas)
    selected, copies = set(), StageWriter(stored.scratch)
    for name, stage in candidates.items():
        if selection.files and not stage.inputs.keys() & selection.files:
            continue
        for block in filter(selection.may_hold, stored.blocks([name])):
            table = block.load()
            if length(table := take(table, selection.rows(block.kind, table, names))):
                selected.add(name)
                if block.kind in MEASURED:
                    copies.add(
                        block.kind, table | {"withdrawn": np.full(length(table), number, np.int32)}
                    )
    if not selected:
        state = "withdrawn rows" if selection.undo else "rows"
        raise DataError(f"{stored.folder} has no {state} that meet these conditions")
    written = copies.close()
    blocks = list(blocks_in(written))
    for own in by_series(blocks).values():
        count.add(load_rows(own))
    finder = RowFinder(blocks)

    def edit(name: str, kind: str, table: Table) -> Table:
        is_copy = (finder.exact_copies(kind, table) != 0) & (
            (table["withdrawn"] != 0) == selection.undo
        )
        rows = selection.rows(kind, table, names) | is_copy
        if name.startswith(REMOVED):
            return take(table, ~rows)
        state = np.int32(0 if selection.undo else number)
        return table | {"withdrawn": np.where(rows, state, table["withdrawn"])}

    for name in candidates:
        if name in selected or finder.overlaps(stored.blocks([name])):
            stored.rewrite([name], partial(edit, name))
    if not selection.undo:
        stored.add(written, REMOVED)
    if any(candidates[name].layout.startswith("reanalysis") for name in selected):
        follow_removed_models(stored)
    return count


def restore_removed_copies(stored: StoredFiles) -> None:
    """Replace a damaged copy of the removed rows, which the stages hold too."""
    if damaged := [name for name in stored.damaged if name.startswith(REMOVED)]:
        hidden = (block for block in stored.blocks(stored.intact()) if block.withdrawn > 0)
        stored.add(write_stages(stored.scratch, (b for b in hidden if b.kind in MEASURED)), REMOVED)
        stored.drop(damaged)
