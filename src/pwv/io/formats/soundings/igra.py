"""Reader for the soundings of NOAA's Integrated Global Radiosonde Archive (IGRA), version 2."""

import os
from collections.abc import Sequence
from functools import partial

import numpy as np

from pwv import _core
from pwv.data.flag_columns import flagged
from pwv.data.soundings import Soundings
from pwv.data.table import Array, Table, run_starts
from pwv.flags import Flag
from pwv.io.formats.soundings import _igra
from pwv.io.formats.soundings.igra_headers import (
    HEADER_PATTERN,
    header_times,
    is_unwanted,
    report_damage,
)
from pwv.io.limits import LONG_LINE, MANY_LEVELS, MAX_LEVELS, MAX_LINE, Unreadable
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting
from pwv.io.sources.containers import Member
from pwv.io.tables.kinds.profiles import checked_site

_BATCH_LEVELS = 1 << 17
is_data = line_starting(HEADER_PATTERN + rb" .{17}[-\d ]{17}\s*$")


def _surface_flags(record: Table, pressure: Array) -> Array:
    """Flag the soundings in which no level is marked as the surface.

    Most of these start within metres of the ground. One whose first level is a standard level at
    less than 1000 hPa does not.
    """
    unmarked = (record["surface"] == 0) & (record["first_type"] > 0)
    flags = flagged(unmarked, Flag.SURFACE_UNMARKED)
    standard = np.flatnonzero(unmarked & (record["first_type"] == 1))
    flags[standard[pressure[record["start"][standard]] < 1000]] = Flag.NO_SURFACE
    return np.asarray(flags)


def _lost_only_upper_levels(record: Table, pressure: Array, offsets: Array) -> Array:
    """The soundings with unreadable lines that still have their surface and all their other levels.

    The pressure must keep falling, or an unreadable line may have been another sounding's header.
    """
    lacking = record["declared"] - record["found"]
    found = (record["bad_lines"] > 0) & (lacking >= 0) & (lacking <= record["bad_lines"])
    found &= record["surface"] > 0
    for row in np.flatnonzero(found):
        found[row] = (np.diff(pressure[offsets[row] : offsets[row + 1]]) <= 0).all()
    return np.asarray(found)


def _scanner(document: Document, line: int) -> _igra.Scanner:
    start, end = document.options.start, document.options.end
    # Hour 24 of 31 December is in the next year.
    first = 1 if start is None else int(str(start)[:4]) - 1
    return _igra.Scanner(first, 9999 if end is None else int(str(end)[:4]), line)


def _take(document: Document, scanner: _igra.Scanner, whole: bool, last: bool) -> Batch:
    """Build soundings from what the scanner has parsed, and report the damaged ones."""
    records, (pressure, temperature, height, vapour_pressure, share) = scanner.take(whole)
    if not records[:1].any():
        records = records[1:]
    record = dict(zip(_igra.RECORD, records.T, strict=False))
    texts = records[:, len(_igra.RECORD) :].view("S72")

    meta = header_times(*(record[name] for name in ("year", "month", "day", "hour", "release")))
    no_header = np.isnat(meta["time"])
    damaged = report_damage(
        document, record, no_header, last, lambda row, header: texts[row, int(not header)]
    )
    offsets = np.append(record["start"], len(pressure))
    if damaged.any():
        is_enough = _lost_only_upper_levels(record, pressure, offsets)
        damaged &= ~is_enough
        meta["flags"] |= flagged(is_enough, Flag.LEVELS_SKIPPED)
    meta["flags"] |= flagged(damaged, Flag.DAMAGED) | _surface_flags(record, pressure)
    ids = texts[:, 0].astype("S12")
    starts = run_starts(ids)
    names = np.array([name[1:].decode(errors="replace") for name in ids[starts]], object)
    meta |= {
        "station": np.repeat(names, np.diff(starts, append=len(ids))),
        "latitude": record["latitude"] / 1e4,
        "longitude": record["longitude"] / 1e4,
        "surface_pressure": np.where(record["surface"] > 0, record["surface"] / 100, np.nan),
    }
    _core.saturate(vapour_pressure)
    vapour_pressure *= share
    for row in np.flatnonzero(damaged):
        pressure[offsets[row] : offsets[row + 1]] = np.nan
    levels = {
        "pressure": pressure,
        "temperature": temperature,
        "vapour_pressure": vapour_pressure,
        "height": height,
    }
    soundings = Soundings(checked_site(meta), levels, offsets)
    return Batch("soundings", soundings[~no_header] if no_header.any() else soundings)


def _parse_chunk(document: Document, chunk: Chunk) -> Batch:
    scanner = _scanner(document, chunk.line)
    scanner.feed(chunk.text)
    return _take(document, scanner, True, chunk.last)


def _scan_blocks(document: Document) -> Batches:
    """Each block is scanned as it leaves the decompressor, while it is still in the cache."""
    scanner, yielded = _scanner(document, 0), False
    batch = _BATCH_LEVELS * (64 if document.options.keeps_all else 1)
    if document.path:
        scanner.reserve(min(os.path.getsize(document.path), 60 * batch))
    try:
        for block in document.blocks():
            scanner.feed(block)
            if len(scanner.rest) > MAX_LINE:
                raise Unreadable(LONG_LINE, scanner.lines + 1)
            if scanner.open_levels > MAX_LEVELS:
                raise Unreadable(MANY_LEVELS, scanner.lines)
            if scanner.kept + 50 * scanner.count > batch:
                yield _take(document, scanner, False, False)
                yielded = True
    except Unreadable as error:
        document.stopped_by(error, scanner.lines, yielded)
    yield _take(document, scanner, True, True)


def read_joined(document: Document, files: Sequence[Member]) -> tuple[Batch, Array]:
    texts = [file.head for file in files]
    if not all(text.startswith(b"#") for text in texts):
        raise Unreadable("the files must be read one by one")
    part = _parse_chunk(document, Chunk(b"\n".join(texts), 0, True))
    return part, np.array([text.count(b"#") for text in texts])


def read(document: Document) -> Batches:
    if is_unwanted(document):
        return iter(())
    if document.shared and not document.options.keeps_all:
        return (partial(_parse_chunk, document, chunk) for chunk in document.chunks(b"#"))
    return _scan_blocks(document)
