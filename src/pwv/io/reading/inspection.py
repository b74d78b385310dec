"""`inspect`: report what each file holds and how pwv reads it."""

import os
from collections import defaultdict
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.data.frames import to_frame
from pwv.data.schema import STATION_COLUMNS
from pwv.data.soundings import meta_of
from pwv.data.table import NO_TIME, Table, factorize, length
from pwv.errors import DataError, OptionError, ReadError
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log, logger
from pwv.io.context.option_use import collect, reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.output.atomic import PathLike, atomic
from pwv.io.parsing.document import KINDS, Batch
from pwv.io.reading.declared import check_found_declarations
from pwv.io.reading.reader import Reader
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import find_inputs
from pwv.parallel.workers import Workers
from pwv.physics.arrays import worker_count
from pwv.wording import readable

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = (
    "path",
    "status",
    "format",
    "kind",
    "stations",
    "rows",
    "start",
    "end",
    "problems",
    "reading",
)


def _row(path: str) -> dict[str, Any]:
    blank = dict.fromkeys(("status", "format", "kind", "reading"), "")
    return blank | {
        "path": path,
        "stations": set(),
        "rows": 0,
        "start": NO_TIME,
        "end": NO_TIME,
        "problems": [],
    }


def _add(row: dict[str, Any], part: Batch) -> None:
    if part.kind == "reanalysis":
        part.data.check_values()
        table: Table = {"time": part.data.times}
    elif part.kind == "products":
        day = part.data.day
        table = (
            {} if day is None else {"time": np.array([day], "datetime64[D]").astype(NO_TIME.dtype)}
        )
    elif part.kind == "climatology" or part.kind != row["kind"]:
        return
    else:
        table = meta_of(part.data) if part.kind == "soundings" else part.data
    row["rows"] += length(table)
    for name in STATION_COLUMNS & set(table):
        row["stations"].update(factorize(table[name])[1])
    if "time" in table and length(table):
        row["start"] = np.fmin(row["start"], np.fmin.reduce(table["time"]))
        row["end"] = np.fmax(row["end"], np.fmax.reduce(table["time"]))


def _rows_of(log: Log, rows: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    entries = defaultdict(list)
    for status, listed in (
        ("", log.remarks),
        ("passed over", log.skipped_files),
        ("unreadable", log.problems),
    ):
        for entry in listed:
            row = rows.setdefault(entry.path, _row(entry.path))
            row["status"] = "partly read" if status and row["rows"] else status
            entries[entry.path].append(
                entry.cause if entry.line is None else f"line {entry.line}: {entry.cause}"
            )
    for path, row in rows.items():
        row["path"], row["status"] = readable(path), row["status"] or "read"
        row["stations"] = " ".join(sorted(row["stations"]))
        row["problems"] = readable("\n".join(entries[path]))
    return list(rows.values())


def _inspect(item: Input, options: ReadOptions) -> tuple[list[dict[str, Any]], Reader]:
    reader = Reader(KINDS, options)
    rows: dict[str, dict[str, Any]] = {}
    # Treat the file as if it was found in a folder, so that a README is skipped. A climatology is
    # an exception, because it is only read when it is named.
    for piece in reader.parsers(item._replace(named=item.name.endswith(".grd") or item.in_memory)):
        document = reader.documents[-1]
        row = rows.setdefault(document.name, _row(document.name))
        row["kind"] = document.kind
        try:
            _add(row, piece())
        except ReadError as error:
            document.problem(error.problems[0].line, error.problems[0].cause)
    for document in reader.documents:
        rows.setdefault(document.name, _row(document.name)).update(
            format=document.format,
            kind=document.kind,
            reading=readable("\n".join(document.reading)),
        )
    return _rows_of(reader.log(), rows), reader


def _write_draft(path: PathLike, readers: list[Reader]) -> None:
    from pwv.io.tables.drafts import draft_of

    if not (text := draft_of([document for reader in readers for document in reader.documents])):
        raise DataError("no draft was written, because the input has no table with rows of data")
    with (
        atomic(path) as partial_path,
        open(partial_path, "w", encoding="utf-8", newline="") as file,
    ):
        file.write(readable(text))
    logger.info("wrote a draft of the format to %s", os.fspath(path))


@reports_unused_options
def inspect(
    paths: Paths,
    *,
    draft: PathLike | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> "pd.DataFrame":
    """Report what each file holds and how pwv reads it.

    The result has one row for each file, and for each member of an archive. A file that cannot be
    read raises no error. The columns are:

    - `path`, `format` and `kind` (of data).
    - `status`: "read", "partly read", "unreadable", or "passed over" for a skipped file.
    - `stations`: the station IDs, separated by spaces.
    - `rows`, `start` and `end`: the amount of data, and its first and last time.
    - `problems`: one problem on each line.
    - `reading`: which column was read as which quantity, with its unit, time scale or height
      reference, and which columns were ignored.

    With `draft`, a declaration of the tables' format is written to that new TOML file.

    Examples:
        >>> pwv.inspect("sim/sonde")[["status", "kind", "stations", "rows"]]
          status       kind     stations  rows
        0   read  soundings  ZZM00000001   732
        1   read  soundings  ZZM00000002   732
    """
    options, log = ReadOptions.of(reading), Log()
    inputs = find_inputs(paths, log, options.stdin_name)
    if draft is not None and os.path.lexists(os.path.expanduser(draft)):
        raise OptionError(f"{os.fspath(draft)} already exists: give the draft another name")
    check_found_declarations(inputs, options)
    workers = Workers(worker_count(threads), processes=False)
    rows, readers = [], []
    for found, reader in workers.map(_inspect, ((item, options) for item in inputs)):
        rows += found
        collect(reader.log().usage)
        readers += [reader] if draft is not None else []
    if draft is not None:
        _write_draft(draft, readers)
    rows += _rows_of(log, {})
    kinds: dict[str, Any] = {"rows": np.int64, "start": "datetime64[s]", "end": "datetime64[s]"}
    return to_frame(
        {name: np.array([row[name] for row in rows], kinds.get(name, object)) for name in _FIELDS}
    )
