"""The form of a table after its columns are recognised and before its cells are converted."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pwv.data.table import Array
from pwv.io.output.arrow import strings
from pwv.io.tables.cells import as_text, is_text, taken
from pwv.io.tables.declarations.declaration import Column, Declaration


class Fact(NamedTuple):
    """A value that a file states once for all of its rows, such as the station in its header."""

    title: str
    value: float | str
    unit: str = ""


class SourceFile(NamedTuple):
    """What is known of the rows of one file, apart from their cells."""

    name: str
    stem: str  # the station's id, if nothing else gives one
    facts: Mapping[str, Fact]  # by quantity


class RawTable(NamedTuple):
    """A table, a piece of a large one, or many small files that have the same header."""

    format: str
    declaration: Declaration
    titles: list[str]  # all column names, including those that were not recognised
    columns: list[Column]
    lines: Array  # of each row; for a table that has no lines, the row's number from 1
    files: Sequence[SourceFile]
    file: Array  # each row's index into `files`, in ascending order
    header_line: int | None = None
    unsplit: Sequence[int] = ()  # the lines that could not be divided into cells
    missing: tuple[float, ...] = ()  # the codes for a missing value that the header states
    is_numbered: bool = False  # whether the columns that the user gave by number apply to it

    @property
    def names(self) -> set[str]:
        return {column.name for column in self.columns}

    @property
    def facts(self) -> Mapping[str, Fact]:
        """The facts of the first file. Those of the others differ only in their values."""
        return self.files[0].facts

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def fact_column(self, name: str) -> Column:
        """A column that gives each row a fact of its file."""
        fact, values = self.facts[name], [file.facts[name].value for file in self.files]
        cells = strings(list(map(str, values))) if isinstance(fact.value, str) else np.array(values)
        return Column(name, fact.unit, fact.title, cells=taken(cells, self.file))

    def rows_of_files(self) -> list[slice]:
        if len(self.files) == 1:
            return [slice(None)]
        edges = np.searchsorted(self.file, np.arange(len(self.files) + 1)).tolist()
        return [slice(start, end) for start, end in pairwise(edges)]

    def unused_titles(self) -> str:
        """The first few columns that were not recognised, for a message."""
        used = {column.title for column in self.columns}
        return ", ".join([repr(title) for title in self.titles if title and title not in used][:8])


def joined(raws: Sequence[RawTable]) -> RawTable:
    """Join consecutive pieces of one table."""
    columns = []
    for alike in zip(*(raw.columns for raw in raws), strict=True):
        parts = [column.cells for column in alike]
        if any(map(is_text, parts)):  # A piece with a wrong cell has its numbers as text.
            cells = pa.concat_arrays(list(map(as_text, parts)))
        else:
            cells = np.concatenate(parts)
        columns.append(alike[0]._replace(cells=cells))
    return raws[0]._replace(
        columns=columns,
        lines=np.concatenate([raw.lines for raw in raws]),
        file=np.concatenate([raw.file for raw in raws]),
        unsplit=[line for raw in raws for line in raw.unsplit],
    )
