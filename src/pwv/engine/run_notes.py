"""What the tasks of a run find out besides their rows, collected for the final messages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pwv.data.duplicates import Conflicts
from pwv.data.table import Table, length
from pwv.quality.clock_advice import WrongClock
from pwv.quality.flag_counts import FlagCounts
from pwv.wording import StationWarning, grouped_warnings


@dataclass
class RunNotes:
    """The number of result rows, their flags, and the warnings about them."""

    rows: int = 0
    flag_counts: FlagCounts = field(default_factory=FlagCounts)
    advice: list[StationWarning] = field(default_factory=list)
    conflicts: Conflicts = field(default_factory=Conflicts)
    clocks: list[WrongClock] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, conflicts: Conflicts | None = None) -> "RunNotes":
        return cls(length(table), FlagCounts.of(table), [], conflicts or Conflicts())

    def add(self, other: "RunNotes") -> None:
        self.rows += other.rows
        self.flag_counts.add(other.flag_counts)
        self.advice += other.advice
        self.conflicts.add(other.conflicts)
        self.clocks += other.clocks

    def warnings(self, file_names: Mapping[int, str]) -> list[str]:
        conflicts = self.conflicts.warnings(file_names)
        return [*grouped_warnings(self.advice), *conflicts, *self.flag_counts.warnings()]


class TaskResult(NamedTuple):
    """The result of one task."""

    rows: Table
    notes: RunNotes
