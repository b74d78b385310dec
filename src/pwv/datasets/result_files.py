"""The Parquet files of results: one for each station, or station and year."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pwv.data.table import Table
from pwv.datasets.catalogue import REVISION, names_in
from pwv.engine.run_notes import RunNotes
from pwv.engine.store.blocks import MODULUS, Block
from pwv.errors import writing_to
from pwv.io.output.atomic import plain, sync

# For each of some tasks it gives the row groups of one file, from `as_arrow`. It adds to the notes.
RowGroups = Callable[[list[Any], RunNotes], Iterator[Iterable[Any]]]


class ResultFile(NamedTuple):
    """A file of results. It is made again whenever its recipe changes."""

    name: str  # its path in the dataset
    recipe: str
    task: Any  # from which `RowGroups` makes its rows
    rows: int  # of its input


def write_files(
    files: Sequence[ResultFile], row_groups: RowGroups, scratch: str, about: Mapping[str, Any]
) -> tuple[list[str], RunNotes]:
    """Write the files to the scratch folder. Return their paths and their notes."""
    from pwv.io.output.parquet import ParquetFiles

    paths = [os.path.join(scratch, os.urandom(12).hex()) for _ in files]
    notes, parquet = RunNotes(), ParquetFiles(about)
    with writing_to(scratch):
        tasks = [file.task for file in files]
        for path, tables in zip(paths, row_groups(tasks, notes), strict=True):
            parquet.write(path, tables)
        for path in paths:  # Last, because the disk has stored most of them by now.
            sync(path)
    return paths, notes


def digest(*ingredients: Any) -> str:
    return hashlib.sha256(json.dumps(plain(ingredients)).encode()).hexdigest()[:24]


def recipe_of(blocks: Iterable[Block], *more: Any) -> str:
    return digest(REVISION, sum(block.content for block in blocks) % MODULUS, *more)


def read_result_file(path: str) -> Table:
    """The rows of a file of results, or none if it is missing or damaged."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError, KeyError, pa.ArrowException), pq.ParquetFile(path) as file:
        table = file.read()
        found = {name: table[name].to_numpy() for name in table.column_names}
        return found | {"time": found["time"].astype("datetime64[s]")}
    return {}


def parquet_files(folder: str) -> list[str]:
    """The names of the files that a program finds when it reads the dataset."""
    found = names_in(folder, "**/*.parquet")
    return sorted(name for name in found if not name.startswith("_"))
