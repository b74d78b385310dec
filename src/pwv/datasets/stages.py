"""Lasting stages: the Parquet files in which a dataset keeps its parsed rows.

A file holds one kind of rows, with one set of columns. Each batch of blocks is a row group, and the
file's metadata list the blocks. Any Parquet reader can open it.
"""

import base64
import errno
import json
import os
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pwv.data.duplicates import delivery_of
from pwv.data.table import Array, Table, concat, condensed, length, run_starts, uniform
from pwv.data.times import seconds
from pwv.datasets.row_hashes import checksum, combined, row_hashes, text_hash
from pwv.engine.store.blocks import GRID_COLUMNS, MODULUS, STORED_BATCH_ROWS, Block, StoredRows
from pwv.engine.store.cutting import blocks_of
from pwv.errors import OutputError, writing_to
from pwv.io.output.atomic import sync

STAGE_ROWS = 1 << 20  # a file is closed when it has this many
# In the column `withdrawn`: a row that was cut from its file, and a copy of it in another file.
# A positive number is that of a removal.
CUT, COPY_OF_CUT = -1, -2
_ORIGIN_TYPES = {"delivery": np.int32, "earlier": bool, "withdrawn": np.int32}

_REFUSALS = (
    errno.EACCES,
    errno.EPERM,
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
    errno.ENOSPC,
    errno.EDQUOT,
)


class Damaged(OutputError):
    """Raised when a stage turns out to be damaged only while it is being read."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} is damaged. Run the command again to rebuild it from its input files"


class Contents(NamedTuple):
    """A summary of the rows that came from one input file."""

    hash: int
    first: int  # seconds since 1970, or 0 if the rows have no time
    last: int

    def overlaps(self, other: "Contents") -> bool:
        return self.first <= other.last and other.first <= self.last

    def joined(self, other: "Contents | None") -> "Contents":
        if other is None:
            return self
        total = (self.hash + other.hash) % MODULUS
        return Contents(total, min(self.first, other.first), max(self.last, other.last))


class _IndexEntry(NamedTuple):
    """A block, as the metadata of its stage list it. The order of the fields is a stored format."""

    kind: str
    station: str
    source: str
    year: int
    first: int
    last: int
    site: tuple[float | None, ...]
    withdrawn: int
    content: int
    rows: int

    @classmethod
    def of(cls, block: Block, content: int) -> "_IndexEntry":
        block = block._replace(content=content)
        return cls._make(getattr(block, name) for name in cls._fields)

    def block(self, place: StoredRows) -> Block:
        fields = self._asdict()
        del fields["rows"]
        return Block(**fields, place=place)


class Written(NamedTuple):
    """A stage that has just been written."""

    path: str
    layout: str  # equal for stages with the same kind of rows and the same columns
    rows: int
    inputs: dict[int, Contents]


def times_in(table: Table) -> Array:
    """The time of each row in seconds: for a reanalysis its first, and for a list or grid 0."""
    if "time" in table:
        return seconds(table["time"])
    return table.get("first", np.zeros(length(table), np.int64))


def all_contents(inputs: Iterable[dict[int, Contents]]) -> dict[int, Contents]:
    """The contents of each input file, over several stages."""
    total: dict[int, Contents] = {}
    for own in inputs:
        total |= {number: contents.joined(total.get(number)) for number, contents in own.items()}
    return total


def _contents(kind: str, table: Table, hashes: Array) -> dict[int, Contents]:
    # The hash is that of the rows that the input file would deliver.
    hashes = hashes * ((table["withdrawn"] != CUT) & (kind != GRID_COLUMNS))
    order = np.argsort(table["input"], kind="stable")
    starts, time = run_starts(table["input"][order]), times_in(table)[order]
    summaries = zip(
        np.add.reduceat(hashes[order], starts).tolist(),
        np.minimum.reduceat(time, starts).tolist(),
        np.maximum.reduceat(time, starts).tolist(),
        strict=True,
    )
    numbers = table["input"][order[starts]].tolist()
    return dict(zip(numbers, map(Contents._make, summaries), strict=True))


class _File:
    """One stage while it is being written."""

    def __init__(self, folder: str, layout: str) -> None:
        self._path, self._layout = os.path.join(folder, os.urandom(12).hex()), layout
        self._writer: Any = None
        self._waiting: list[Block] = []
        self._index: list[list[Any]] = []  # the blocks of each row group
        self._inputs: dict[int, Contents] = {}
        self.rows = self._rows_written = 0

    def add(self, block: Block) -> None:
        if self.rows - self._rows_written + block.rows > STORED_BATCH_ROWS:
            self._write_waiting()
        self._waiting.append(block)
        self.rows += block.rows

    def _write_waiting(self) -> None:
        import pyarrow.parquet as pq

        from pwv.io.output.arrow import to_plain_arrow

        if not (blocks := self._waiting):
            return
        kind, table = blocks[0].kind, dict(sorted(concat([b.load() for b in blocks]).items()))
        hashes = row_hashes(kind, table)
        self._inputs = all_contents([self._inputs, _contents(kind, table, hashes)])
        # The order of delivery decides between duplicates, so a result depends on it too.
        starts = np.cumsum([0, *(block.rows for block in blocks[:-1])])
        sums = np.add.reduceat(combined(hashes, delivery_of(table)), starts).tolist()
        self._index.append(list(map(_IndexEntry.of, blocks, sums)))
        arrow = to_plain_arrow(table)
        self._writer = self._writer or pq.ParquetWriter(
            self._path,
            arrow.schema,
            compression="zstd",
            use_dictionary=[name for name in table if name != "time"],
            write_statistics=False,
            write_page_checksum=True,
            store_schema=False,
        )
        self._writer.write_table(arrow, row_group_size=length(table))
        self._waiting, self._rows_written = [], self.rows

    def close(self) -> Written:
        self._write_waiting()
        index = base64.b64encode(zlib.compress(json.dumps(self._index).encode(), 1))
        self._writer.add_key_value_metadata({"pwv_blocks": index})
        self._writer.close()
        sync(self._path)
        return Written(self._path, self._layout, self.rows, self._inputs)


class StageWriter:
    """Writes rows into as many stages as their kinds, columns and number require."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._open: dict[str, _File] = {}
        self._written: list[Written] = []

    def add(self, kind: str, table: Table) -> None:
        for block in blocks_of(kind, table):
            self.add_block(block)

    def add_block(self, block: Block) -> None:
        table = {name: uniform(0, block.rows, type_) for name, type_ in _ORIGIN_TYPES.items()}
        table |= block.load()
        if block.kind == "reanalysis" and "checksum" not in table:
            path = table["grid"][0].path
            table["grid"] = np.array([path], object)
            table["checksum"] = np.array([int(checksum(path), 16)], np.uint64)
        columns = " ".join(sorted(name + column.dtype.str for name, column in table.items()))
        layout = f"{block.kind}-{text_hash(columns):016x}"
        if layout not in self._open:
            self._open[layout] = _File(self._folder, layout)
        with writing_to(self._folder):
            self._open[layout].add(block._replace(place=table))
            if self._open[layout].rows >= STAGE_ROWS:
                self._written.append(self._open.pop(layout).close())

    def close(self) -> list[Written]:
        """The stages that were written since the last call."""
        with writing_to(self._folder):
            written = self._written + [file.close() for file in self._open.values()]
        self._written, self._open = [], {}
        return written


def write_stages(folder: str, blocks: Iterable[Block]) -> list[Written]:
    writer = StageWriter(folder)
    for block in blocks:
        writer.add_block(block)
    return writer.close()


def is_fault_of_system(error: Exception) -> bool:
    """Whether an error says nothing about a stage's content, as a lack of memory or rights does."""
    is_refusal = isinstance(error, OSError) and error.errno in _REFUSALS
    return is_refusal or isinstance(error, MemoryError)


@contextmanager
def _reading(path: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, zlib.error, pa.ArrowException) as error:
        if is_fault_of_system(error):
            raise
        raise Damaged(path) from None


@lru_cache(maxsize=64)
def _footer(path: str) -> Any:
    """A stage never changes, and its name is never used again."""
    import pyarrow.parquet as pq

    return pq.read_metadata(path)


class _RowGroup(NamedTuple):
    """The place of one batch in a lasting stage."""

    path: str
    number: int

    def columns(self) -> list[str]:
        with _reading(self.path):
            return list(_footer(self.path).schema.names)

    def read(self, names: Collection[str] | None = None) -> Table:
        import pyarrow.parquet as pq

        from pwv.io.output.arrow import from_plain_arrow

        with _reading(self.path):
            footer = _footer(self.path)
            text = [column.name for column in footer.schema if column.physical_type == "BYTE_ARRAY"]
            with pq.ParquetFile(
                self.path, metadata=footer, read_dictionary=text, page_checksum_verification=True
            ) as file:
                wanted = [name for name in footer.schema.names if names is None or name in names]
                table = from_plain_arrow(
                    file.read_row_group(self.number, wanted, use_threads=False)
                )
        return condensed(table, [name for name in table if name not in (*text, "time")])


def read_blocks(path: str) -> list[Block]:
    with _reading(path):
        index = json.loads(zlib.decompress(base64.b64decode(_footer(path).metadata[b"pwv_blocks"])))
    blocks = []
    for number, entries in enumerate(index):
        batch, start = _RowGroup(path, number), 0
        for entry in map(_IndexEntry._make, entries):
            blocks.append(entry.block(StoredRows(batch, start, entry.rows, len(entries) > 1)))
            start += entry.rows
    return blocks


def blocks_in(stages: Iterable[Written]) -> Iterator[Block]:
    return (block for stage in stages for block in read_blocks(stage.path))
