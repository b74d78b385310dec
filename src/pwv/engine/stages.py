"""Parsed rows, regrouped by station and year.

A network writes one file for all stations of a day, while screening and writing need one
station's whole year. A stage holds the rows of a few inputs as blocks, one for each station
and part of a year. On disk it is the blocks, an index in JSON, and the index's offset.
"""

import json
import os
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from pwv.data.flag_columns import FlagBits
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Table, concat, factorize, length, split, take
from pwv.data.times import DAY, SECOND, month_number, seconds
from pwv.errors import OutputError, Problem
from pwv.io.formats.weather.reanalysis import open_grid, times_of
from pwv.io.output.atomic import plain, sync, writing_to
from pwv.io.reading.batches import Scan
from pwv.io.sources.document import Part
from pwv.io.sources.inputs import Input
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions
from pwv.quality.thresholds import REACH

MARGIN = REACH + DAY  # s of the neighbouring years that the work on one year needs
# Raised when a release reads or judges differently, so that a dataset takes its inputs anew.
REVISION = 2
_HELD_ROWS = 1 << 18
_ALWAYS = (-(1 << 62), 1 << 62)


class Block(NamedTuple):
    kind: str
    station: str
    source: str
    year: int
    first: int  # seconds since 1970
    last: int
    site: tuple[float | None, ...]  # latitude and longitude, from any of its rows
    inputs: tuple[int, int]  # the lowest and the highest tag in it
    place: Any  # the table itself, or its offset and size in `path`
    path: str = ""
    dead: tuple[int, ...] = ()  # tags of inputs that a later stage holds anew

    def meets(self, options: ReadOptions) -> bool:
        return options.overlaps(np.datetime64(self.first, "s"), np.datetime64(self.last, "s"))

    def load(self) -> Table:
        table = self.place
        if self.path:
            from pwv.io.output.arrow import unpack

            try:
                with open(self.path, "rb") as file:
                    table = unpack(os.pread(file.fileno(), self.place[1], self.place[0]))
            except (OSError, ValueError) as error:
                raise OutputError(
                    f"{self.path} is damaged: delete it and run again ({error})"
                ) from None
            if "flags" in table:  # pwv 0.1.0 stored 32 bits
                table["flags"] = table["flags"].astype(FlagBits, copy=False)
        return take(table, ~np.isin(table["input"], self.dead)) if self.dead else table


def load_rows(blocks: Iterable[Block]) -> Table:
    table = concat([block.load() for block in blocks])
    return {name: column for name, column in table.items() if name != "input"}


def _describe(kind: str, table: Table, year: int = 0, span: tuple[int, int] = _ALWAYS) -> Block:
    station, source = (
        str(table[name][0]) if name in table and kind != "stations" else ""
        for name in ("station", "source")
    )
    site: tuple[float | None, ...] = (None, None)
    if "latitude" in table and (known := np.flatnonzero(~np.isnan(table["latitude"]))).size:
        site = tuple(
            plain([table[name][known[0]] for name in SITE_COLUMNS[:2] if name in table] + [None])[
                :2
            ]
        )
    tags = table.get("input", np.zeros(1, int))
    return Block(
        kind, station, source, year, *span, site, (int(tags.min()), int(tags.max())), table
    )


def _blocks(kind: str, table: Table) -> Iterator[Block]:
    if kind == "stations":
        yield _describe(kind, table)
        return
    key = factorize(table["station"])[0].astype(np.int64)
    if "source" in table:
        key = key << 16 | factorize(table["source"])[0]
    years = np.zeros(length(table), np.int64)
    if kind != "results":
        # The ends of a year are blocks of their own, since the neighbouring years load them too.
        before, years, after = (
            month_number(table["time"] + shift * SECOND) // 12 + 1970
            for shift in (-MARGIN, 0, MARGIN)
        )
        key = key << 16 | (before + years + after)
    for _, rows in split(key):
        part = take(table, rows)
        time = seconds(part["time"])
        yield _describe(kind, part, int(years[rows][0]), (int(time.min()), int(time.max())))


def _grid_block(part: Part) -> Block:
    if part.kind == "climatology":
        values = part.data.ravel()
        return _describe(
            part.kind, {"values": values, "input": np.full(len(values), part.tag or 0, np.int32)}
        )
    with open_grid(part.data) as grid:
        time = seconds(times_of(grid))
    source = np.empty(1, object)
    source[0] = part.data
    table = {"grid": source, "input": np.array([part.tag or 0], np.int32)}
    return _describe(part.kind, table, span=(int(time.min()), int(time.max())))


def into_blocks(parts: Iterable[Part]) -> Iterator[Block]:
    held: dict[str, list[Table]] = defaultdict(list)
    rows = 0

    def release() -> Iterator[Block]:
        while held:
            kind, tables = held.popitem()
            yield from _blocks(kind, concat(tables))

    for part in parts:
        if not isinstance(part.data, dict):
            yield _grid_block(part)
        elif size := length(part.data):
            held[part.kind].append(part.data)
            if (rows := rows + size) >= _HELD_ROWS:
                yield from release()
                rows = 0
    yield from release()


class Record(NamedTuple):
    """One input as a stage remembers it."""

    role: str
    location: str
    stamp: str
    problems: list[Problem]


def stamp_of(item: Input) -> str:
    return item.stamp and f"{item.stamp}:r{REVISION}"


class Stage(NamedTuple):
    path: str
    records: list[Record]  # a record's place is its tag
    blocks: list[Block]


def _write_blocks(file: IO[bytes], blocks: Iterable[Block]) -> list[Block]:
    from pwv.io.output.arrow import pack

    written = []
    for block in blocks:
        data = pack(block.place)
        written.append(block._replace(place=(file.tell(), len(data))))
        file.write(data)
    return written


def write_stage(folder: str, blocks: Iterable[Block], records: Any, durable: bool) -> str:
    """`records()` is asked once the blocks are written. The name is new each time, so a task
    that runs twice does no harm."""
    path = os.path.join(folder, os.urandom(12).hex())
    with writing_to(folder):
        with open(path, "wb") as file:
            index = {
                "blocks": [block[:-2] for block in _write_blocks(file, blocks)],
                "inputs": records(),
            }
            start = file.tell()
            file.write(json.dumps(index).encode() + struct.pack("<Q", start))
        if durable:
            sync(path)
    return path


def stage_inputs(
    scan: Scan, role: str, inputs: Sequence[Input], folder: str, threads: int, durable: bool
) -> tuple[str, Log]:
    log = Log()
    tagged = [item._replace(tag=tag) for tag, item in enumerate(inputs)]

    def records() -> list[Record]:
        return [
            Record(
                role,
                item.location,
                stamp_of(item),
                [p for p in log.problems if f"{p.path}/".startswith(f"{item.name}/")],
            )
            for item in inputs
        ]

    return write_stage(folder, into_blocks(scan.run(tagged, log, threads)), records, durable), log


def read_stage(path: str) -> Stage:
    try:
        with open(path, "rb") as file:
            end = file.seek(-8, os.SEEK_END)
            (start,) = struct.unpack("<Q", file.read())
            index = json.loads(os.pread(file.fileno(), max(end - start, 0), min(start, end)))
        records = [Record(*row[:3], [Problem(*p) for p in row[3]]) for row in index["inputs"]]  # type: ignore[call-arg]
        return Stage(path, records, [Block(*row, path) for row in index["blocks"]])  # type: ignore[call-arg]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise OutputError(f"{path} is damaged: delete it and run again ({error})") from None


def by_station(blocks: list[Block]) -> dict[str, list[Block]]:
    stations = defaultdict(list)
    for block in blocks:
        stations[block.station].append(block)
    return dict(sorted(stations.items()))
