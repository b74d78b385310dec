"""Writing of result tables to CSV, Parquet or netCDF, one batch at a time."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any, NamedTuple

from pwv.data.batches import in_batches
from pwv.data.table import Array, Table, coded, concat, length, take
from pwv.errors import OptionError, writing_to
from pwv.io.context.inputs import SIDECAR
from pwv.io.output._csv import csv_lines
from pwv.io.output.atomic import PathLike, atomic, write_json
from pwv.io.output.digits import decimals_of, with_rounded_numbers
from pwv.io.web.urls import without_secrets
from pwv.parallel.workers import Workers

SUFFIXES = (".csv", ".parquet", ".nc")
ROW_GROUP = 1 << 17  # rows; much smaller groups make a Parquet file slow to read
_MOST_IN_GROUP = 256
_CSV_ROWS = 1 << 13  # few, so that several threads can share a small table


def check_suffix(path: PathLike | None) -> None:
    if path is not None and not os.fspath(path).lower().endswith(SUFFIXES):
        raise OptionError(
            f"{without_secrets(os.fspath(path))}: the output file name must end in .csv, .parquet "
            "or .nc"
        )


def _regrouped(tables: Iterable[Table], most: int) -> Iterator[Table]:
    """Join small tables, and cut those that would be too much to encode at once."""
    cut = (
        take(table, slice(start, start + most))
        for table in tables
        for start in range(0, max(length(table), 1), most)
    )
    return map(concat, in_batches(cut, length, most))


class CsvRows(NamedTuple):
    """Rows as the lines of a CSV file."""

    names: list[str]
    rows: int
    text: bytes


def as_plain_text(text: str) -> str:
    """A text for a CSV file, with an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if text and text[0] in "=+-@\t\r'" else text


def _cell(text: str) -> bytes:
    text = as_plain_text(text)
    if any(sign in text for sign in '",\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode("utf-8", "replace")


def _with_form(name: str, column: Array) -> tuple[Array, int | list[bytes] | None]:
    if labels := coded(name, column):
        return labels[0], [_cell(label) for label in labels[1]]
    if column.dtype.kind == "b":
        return column, [b"false", b"true"]
    return column, decimals_of(name) if column.dtype.kind == "f" else None


def _as_csv(table: Table) -> CsvRows:
    columns = [_with_form(name, column) for name, column in table.items()]
    return CsvRows(list(table), length(table), csv_lines(columns, length(table)))


def _write_csv(file: IO[bytes], batches: Iterable[CsvRows]) -> int:
    rows = 0
    for number, batch in enumerate(batches):
        if number == 0:
            file.write(",".join(batch.names).encode() + b"\n")
        left = memoryview(batch.text)
        while left:  # an unbuffered standard output may take only a part
            left = left[file.write(left) :]
        rows += batch.rows
    file.flush()
    return rows


def _suffix(path: PathLike | None) -> str:
    return ".csv" if path is None else os.path.splitext(path)[1].lower()


def is_csv(path: PathLike | None) -> bool:
    return _suffix(path) == ".csv"


def encoded_for(path: PathLike | None, table: Table, with_csv_digits: bool = False) -> Any:
    """Do the part of writing a table to `path` that any worker can do.

    With the digits of CSV, values repeat, so that each needs only one or two bytes in Parquet.
    """
    if is_csv(path):
        return _as_csv(table)
    if with_csv_digits:
        table = with_rounded_numbers(table)
    if _suffix(path) != ".parquet":
        return table
    from pwv.io.output.parquet import as_arrow

    return as_arrow(table)


def share_of_group(rows: int) -> int:
    """Short records share a row group, but not so many that few workers would have any."""
    return max(rows, ROW_GROUP // _MOST_IN_GROUP)


def write_batches(
    path: PathLike | None, batches: Iterable[Any], provenance: Mapping[str, Any]
) -> int:
    """Like `write_tables`, for tables that were passed through `encoded_for`."""
    check_suffix(path)
    if path is None:
        with writing_to("the standard output"):
            return _write_csv(sys.stdout.buffer, batches)
    with atomic(path, is_large=True) as unfinished:
        if _suffix(path) == ".parquet":
            from pwv.io.output.parquet import ParquetFiles

            return ParquetFiles(provenance).write(unfinished, batches)
        if _suffix(path) == ".nc":
            from pwv.io.output.cf_netcdf import write_rows

            return write_rows(unfinished, batches, provenance)
        with open(unfinished, "wb") as file:
            rows = _write_csv(file, batches)
        # CSV has no place for the provenance that pandas would skip, so it gets its own file.
        if os.path.isfile(unfinished):
            write_json(os.fspath(path) + SIDECAR, provenance)
        return rows


def write_tables(
    path: PathLike | None, tables: Iterable[Table], provenance: Mapping[str, Any], threads: int = 1
) -> int:
    """Write the tables to one file, and return the number of rows.

    There must be at least one table, and all must have the same columns. Without a path, CSV is
    written to the standard output.
    """
    batches = _regrouped(tables, _CSV_ROWS if is_csv(path) else ROW_GROUP)
    encoded = Workers(threads, processes=False).map(encoded_for, ((path, own) for own in batches))
    return write_batches(path, encoded, provenance)
