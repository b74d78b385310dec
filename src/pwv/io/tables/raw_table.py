"""A table whose columns are known by name, but whose cells are not yet understood."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pwv.data.table import Array
from pwv.io.sources.limits import Unreadable
from pwv.physics.units import Conversion


class RawColumn(NamedTuple):
    name: str  # pwv's
    title: str
    unit: str
    cells: Any  # an Arrow array of text, or a NumPy array of numbers, times or truth values


class RawTable(NamedTuple):
    format: str
    columns: list[RawColumn]
    titles: list[str]  # the unknown ones too
    lines: Array  # of each row; for a table that has no lines, the row's number from 1
    header_line: int | None
    lost: Any = ()  # the lines that could not be split into cells


class NotRecognised(Unreadable):
    """The file is of no known format, so it may not be data at all."""


class Ambiguous(Unreadable):
    """The rows so far can be read in two ways, which later ones may decide between."""


@dataclass
class Habits:
    """What earlier pieces of a table have shown, so that all of it is read alike."""

    kind: str = ""
    decimal: str = ""
    units: dict[str, tuple[str, Conversion]] = field(default_factory=dict)
    day_first: bool = False
    month_first: bool = False
