"""Applies the rules to files that a dataset already knows, and says what they changed."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from pwv.data.duplicates import delivery_of
from pwv.data.table import Array, Table, length, split, take
from pwv.datasets.removal import MEASURED, RowCount
from pwv.datasets.rules import Deliveries, RowFinder, redeliver, row_keys
from pwv.datasets.stages import COPY_OF_CUT, StageWriter, Written, blocks_in
from pwv.datasets.stored_files import StoredFiles, by_series
from pwv.engine.store.blocks import load_rows
from pwv.errors import Problem
from pwv.option_names import option
from pwv.wording import first_few


class _Counts(defaultdict[int, RowCount]):
    """Some rows, counted by their input file."""

    def __init__(self) -> None:
        super().__init__(RowCount)

    def add(self, table: Table, chosen: Array) -> None:
        if chosen.any():
            rows = take(table, chosen)
            for number, own in split(rows["input"]):
                self[number].add(take(rows, own))


class Redelivery:
    """The new deliveries of some files. `owners` gives the file of each delivery.

    `reread` are the files that are unchanged, but read in another way. `redeclared` are those whose
    declaration has changed. `removed` knows the rows that the user has withdrawn.
    """

    def __init__(
        self,
        stored: StoredFiles,
        owners: Mapping[int, int],
        reread: Collection[int],
        redeclared: Collection[int],
        removed: RowFinder,
    ) -> None:
        self._stored, self._removed, self._redeclared = stored, removed, list(redeclared)
        files = stored.catalogue.inputs
        self._tags, again = np.array(list(owners), np.int32), np.array([*owners.values()], np.int32)
        self._deliveries = np.array([files[number].delivery for number in again], np.int32)
        complete = [number for number in again if not files[number].problems]
        self._files = Deliveries(again, np.array(complete), np.array(list(reread)))
        self._cut_rows = StageWriter(stored.scratch)
        self._cut, self._returned, self._as_declared_before = _Counts(), _Counts(), _Counts()
        self._unnamed: dict[int, list[str]] = defaultdict(list)  # stations that a file has lost

    def _with_owners(self, kind: str, new: Table) -> Table:
        new = take(new, np.isin(new["input"], self._tags))
        place = np.searchsorted(self._tags, new["input"])
        return new | {
            "input": self._files.again[place],
            "delivery": self._deliveries[place],
            "withdrawn": self._removed.same_measurements(kind, new),
        }

    def _note_lost_station(self, old: Table, new: Table) -> None:
        had = np.unique(old["input"][~old["earlier"]])
        lost = np.setdiff1d(np.intersect1d(had, self._files.complete), new["input"])
        for number in np.setdiff1d(lost, self._files.reread).tolist():
            self._unnamed[number].append(old["station"][0])

    def _note_returns(self, kind: str, old: Table, new: Table) -> None:
        is_back = (new["withdrawn"] == 0) & (self._removed.same_times(kind, new) != 0)
        if old and is_back.any():
            old_keys, new_keys = row_keys(old, new, per_input=True)
            is_back &= ~np.isin(new_keys, old_keys[old["withdrawn"] == 0])
        self._returned.add(new, is_back)

    def _merge_series(self, kind: str, before: Table, delivered: Table) -> tuple[Table, Table]:
        """The old rows that remain of one station, and its new rows."""
        old, new = before, self._with_owners(kind, delivered or take(before, slice(0)))
        if old:
            old, new, is_cut = redeliver(kind, old, new, self._files)
        if old and kind in MEASURED:
            self._note_lost_station(before, new)
            self._cut.add(old, is_cut)
            self._cut_rows.add(kind, take(old, is_cut))
            is_in_use = old["withdrawn"] == 0
            self._as_declared_before.add(old, is_in_use & np.isin(old["input"], self._redeclared))
        if kind in MEASURED and length(new):
            self._note_returns(kind, before, new)
        return old, new

    def merge(self, written: list[Written], old_stages: list[str]) -> None:
        """Apply the rules, station by station. Old and new rows stay in separate stages."""
        olds, news = by_series(self._stored.blocks(old_stages)), by_series(blocks_in(written))
        old_writer, new_writer = (StageWriter(self._stored.scratch) for _ in range(2))
        for series in sorted(olds | news):
            kind, _ = series
            before, delivered = (load_rows(own.get(series, ())) for own in (olds, news))
            old, new = self._merge_series(kind, before, delivered)
            old_writer.add(kind, old)
            new_writer.add(kind, new)
        self._stored.drop(old_stages)
        self._stored.add(old_writer.close() + new_writer.close())

    def withdraw_copies(self, first_delivery: int) -> None:
        """Withdraw the exact copies of the cut rows, such as a rotated log has left.

        A copy from `first_delivery` on stays, because the row may have just moved to that file.
        """
        cut = RowFinder(blocks_in(self._cut_rows.close()))

        def is_copy(kind: str, table: Table) -> Array:
            is_older = (table["withdrawn"] == 0) & (delivery_of(table) < first_delivery)
            return np.asarray(is_older & (cut.exact_copies(kind, table) != 0))

        def without_copies(kind: str, table: Table) -> Table:
            state = np.where(is_copy(kind, table), np.int32(COPY_OF_CUT), table["withdrawn"])
            return table | {"withdrawn": state}

        for name in self._stored.intact() if self._cut else ():
            near = [block for block in self._stored.blocks([name]) if cut.overlaps([block])]
            if any(is_copy(block.kind, block.load()).any() for block in near):
                self._stored.rewrite([name], without_copies)

    def _remarks(self) -> Iterator[tuple[int, str]]:
        restore = f"use `pwv remove` with {option('undo', True)} and {option('inputs')}"
        for number, count in self._cut.items():
            what = f"the file no longer has {count}, which lay between its other rows"
            if number in self._files.reread:
                what = f"the file is now read in another way, and no longer gives {count}"
            yield number, f"{what}. These rows are withdrawn. To restore them, {restore}"
        for number, count in self._returned.items():
            yield (
                number,
                f"it brings back {count}, which `pwv remove` had withdrawn with other values",
            )
        if_wrong = "If they are wrong, withdraw them with `pwv remove`"
        for number, count in self._as_declared_before.items():
            what = f"its declaration has changed, but the dataset also has {count} from earlier"
            yield number, f"{what} versions of the file. These stay as they were read. {if_wrong}"
        for number, stations in self._unnamed.items():
            what = f"the file no longer has any rows of {first_few(stations, 4)}"
            yield number, f"{what}. The rows that it delivered earlier stay. {if_wrong}"

    def remarks(self) -> list[Problem]:
        names = self._stored.catalogue.file_names()
        return [
            Problem(names.get(number, "the input"), None, text) for number, text in self._remarks()
        ]
