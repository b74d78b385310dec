"""The Parquet files of results: one for each station, or station and year."""

import glob
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pwv.data.table import Table
from pwv.datasets.catalogue import REVISION
from pwv.engine.run_notes import RunNotes, TaskResult
from pwv.engine.store.blocks import MODULUS, Block
from pwv.errors import writing_to
from pwv.io.output.atomic import plain, sync
from pwv.io.output.digits import with_rounded_numbers


class ResultFile(NamedTuple):
    """A file of results, and how to make it. It is made again whenever its recipe changes."""

    name: str  # its path in the dataset
    recipe: str
    results: Callable[[], Iterable[TaskResult]]  # there is at least one
    rows: int  # of its input
    with_csv_digits: bool = False

    def write(self, scratch: str, about: Mapping[str, Any]) -> tuple[str, RunNotes]:
        """Write it to the scratch folder. Return its path and its notes."""
        from pwv.io.output.parquet import as_arrow, write_parquet

        path, notes = os.path.join(scratch, os.urandom(12).hex()), RunNotes()

        def groups() -> Iterator[Table]:
            for result in self.results():
                notes.add(result.notes)
                yield with_rounded_numbers(result.rows) if self.with_csv_digits else result.rows

        with writing_to(scratch):
            write_parquet(path, map(as_arrow, groups()), about)
            sync(path)
        return path, notes


def digest(*ingredients: Any) -> str:
    return hashlib.sha256(json.dumps(plain(ingredients)).encode()).hexdigest()[:24]


def recipe_of(blocks: Iterable[Block], *more: Any) -> str:
    return digest(REVISION, sum(block.content for block in blocks) % MODULUS, *more)


def read_result_file(path: str) -> Table:
    """The rows of a file of results, or none if it is missing or damaged."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError, KeyError, pa.ArrowException):
        table = pq.ParquetFile(path).read()
        found = {name: table[name].to_numpy() for name in table.column_names}
        return found | {"time": found["time"].astype("datetime64[s]")}
    return {}


def parquet_files(folder: str) -> list[str]:
    """The names of the files that a program finds when it reads the dataset."""
    found = glob.glob("**/*.parquet", root_dir=folder, recursive=True)
    return sorted(name for name in found if not name.startswith("_"))
