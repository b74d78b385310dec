"""NOAA's Integrated Global Radiosonde Archive, version 2: data, derived files and station list."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pwv import _core
from pwv.data.soundings import Soundings
from pwv.data.table import NO_TIME, Array, Table, run_starts, take
from pwv.data.times import DAY, HOUR, civil_time
from pwv.flags import Flag
from pwv.io.formats.soundings import _igra
from pwv.io.sources.document import Chunk, Document, Part, Pieces, quote
from pwv.io.sources.limits import LONG_LINE, MANY_LEVELS, MAX_LEVELS, MAX_LINE, Unreadable
from pwv.io.sources.number_lines import read_fixed
from pwv.io.tables.profiles import checked_site, make_soundings

_BATCH_LEVELS = 1 << 17
_HEADER = rb"(?m)^#\w{11} \d{4} [ \d]\d [ \d]\d [ \d]\d [ \d]{4}[ \d]{5}"
is_data = re.compile(_HEADER + rb" .{17}[-\d ]{17}\s*$").search
is_derived = re.compile(_HEADER + rb" [-\d ]{100}").search
is_station_list = re.compile(rb"\s*\w{11} +-?\d+\.\d{4} +-?\d+\.\d{4} +-?\d+\.\d .{34}\d{4} ").match


def _times(year: Array, month: Array, day: Array, hour: Array, release: Array) -> Table:
    """A release lies within twelve hours of its nominal time, often on the day before."""
    has_hour = hour != 99
    has_release = (release >= 0) & (release < 2400) & (release % 100 < 60)
    clock = np.where(has_release, release // 100 * HOUR + release % 100 * 60, 0).astype(np.int64)
    nominal = np.where(has_hour, hour * HOUR, clock)
    time = civil_time(year, month, day, nominal / HOUR)
    shift = (clock - np.nan_to_num(nominal).astype(np.int64) + DAY // 2) % DAY - DAY // 2
    return {
        "time": time,
        "launch_time": np.where(has_release, time + shift.astype("timedelta64[s]"), NO_TIME),
        "flags": ~(has_hour | has_release) * np.uint32(Flag.HOUR_UNKNOWN),
    }


def _report(
    document: Document,
    record: Table,
    headless: Array,
    last: bool,
    text_of: Callable[[int, bool], bytes],
) -> Array:
    """Report the records that are not whole, and return which they are.

    `text_of(row, header)` gives a record's header, or else its first bad line.
    """
    damaged: Array = headless | (record["bad_line"] > 0) | (record["found"] != record["declared"])
    if not damaged.any():
        return damaged
    rows = np.flatnonzero(damaged)
    if last and damaged[-1] and not headless[-1] and not record["bad_line"][-1]:
        if record["found"][-1] == 0:  # NOAA's own files can end so
            document.remark(int(record["line"][-1]), "the last header has no levels")
        if record["found"][-1] == 0 or document.cut:
            rows = rows[:-1]
    in_header = (headless[rows] & (record["line"][rows] > 0)) | (record["bad_line"][rows] == 0)
    lines = np.where(in_header, np.maximum(record["line"][rows], 1), record["bad_line"][rows])

    def cause(i: int) -> str:
        shown = quote(text_of(rows[i], in_header[i]))
        if headless[rows[i]]:
            return f"no valid sounding header, so the levels are skipped: {shown}"
        if not in_header[i]:
            return f"the level is cut or garbled: {shown}"
        declared, found = (int(record[name][rows[i]]) for name in ("declared", "found"))
        is_end = last and found < declared and rows[i] == len(damaged) - 1
        return (
            f"the header announces {declared} levels, but {found} follow"
        ) + ": the file is cut" * bool(is_end)

    document.problems_at(lines, cause)
    return damaged


def _ids(text: bytes, starts: Array) -> list[str]:
    return [text[at + 1 : at + 12].decode("latin-1") for at in starts.tolist()]


def _is_unwanted(document: Document) -> bool:
    """NOAA names each file for the one station in it."""
    station = document.head[1:12].decode("latin-1")
    return document.file_name.startswith(station) and not document.options.wants(station)


def _surface_flags(record: Table, pressure: Array) -> Array:
    """Unmarked soundings mostly start within metres of the ground, but not one that starts on a
    standard level above 1000 hPa."""
    unmarked = (record["surface"] == 0) & (record["first_type"] > 0)
    flags = unmarked * np.uint32(Flag.SURFACE_UNMARKED)
    standard = np.flatnonzero(unmarked & (record["first_type"] == 1))
    flags[standard[pressure[record["start"][standard]] < 1000]] = Flag.NO_SURFACE
    return np.asarray(flags)


def _scanner(document: Document, line: int) -> _igra.Scanner:
    start, end = document.options.start, document.options.end
    # Hour 24 of 31 December is in the next year.
    first = 1 if start is None else int(str(start)[:4]) - 1
    return _igra.Scanner(first, 9999 if end is None else int(str(end)[:4]), line)


def _take(document: Document, scanner: _igra.Scanner, whole: bool, last: bool) -> Part:
    records, (pressure, temperature, height, vapour_pressure, share) = scanner.take(whole)
    if not records[:1].any():
        records = records[1:]
    record = dict(zip(_igra.RECORD, records.T, strict=False))
    texts = records[:, len(_igra.RECORD) :].view("S72")

    meta = _times(*(record[name] for name in ("year", "month", "day", "hour", "release")))
    headless = np.isnat(meta["time"])
    damaged = _report(
        document, record, headless, last, lambda row, header: texts[row, int(not header)]
    )
    meta["flags"] |= damaged * np.uint32(Flag.DAMAGED) | _surface_flags(record, pressure)
    ids = texts[:, 0].astype("S12")
    starts = run_starts(ids)
    names = np.array([name[1:].decode("latin-1") for name in ids[starts]], object)
    meta |= {
        "station": np.repeat(names, np.diff(starts, append=len(ids))),
        "latitude": record["latitude"] / 1e4,
        "longitude": record["longitude"] / 1e4,
        "surface_pressure": np.where(record["surface"] > 0, record["surface"] / 100, np.nan),
    }
    _core.saturate(vapour_pressure)
    vapour_pressure *= share
    offsets = np.append(record["start"], len(pressure))
    for row in np.flatnonzero(damaged):
        pressure[offsets[row] : offsets[row + 1]] = np.nan
    levels = {
        "pressure": pressure,
        "temperature": temperature,
        "vapour_pressure": vapour_pressure,
        "height": height,
    }
    soundings = Soundings(checked_site(meta), levels, offsets)
    return Part("soundings", soundings[~headless] if headless.any() else soundings)


def _parse_chunk(document: Document, chunk: Chunk) -> Part:
    scanner = _scanner(document, chunk.line)
    scanner.feed(chunk.text)
    return _take(document, scanner, True, chunk.last)


def _scan_blocks(document: Document) -> Pieces:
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


def read_joined(document: Document, texts: Sequence[bytes]) -> tuple[Part, Array]:
    if not all(text.startswith(b"#") for text in texts):
        raise Unreadable("not plain")
    part = _parse_chunk(document, Chunk(b"\n".join(texts), 0, True))
    return part, np.array([text.count(b"#") for text in texts])


def read_data(document: Document) -> Pieces:
    if _is_unwanted(document):
        return iter(())
    if document.shared and not document.options.keeps_all:
        return (partial(_parse_chunk, document, chunk) for chunk in document.chunks(b"#"))
    return _scan_blocks(document)


_DERIVED_HEADER = ((13, 17), (18, 20), (21, 23), (24, 26), (27, 31), (31, 36))
_DERIVED_LEVEL = ((0, 7), (7, 15), (15, 23), (23, 31), (71, 79), (87, 95))


def _parse_derived(document: Document, chunk: Chunk) -> Part:
    values, (lines, lengths, starts, _) = read_fixed(chunk.text, _DERIVED_LEVEL)
    is_header = np.frombuffer(chunk.text, np.uint8)[starts] == ord("#")
    is_header[:1] = True
    at = starts[is_header]
    headers = b"".join(
        b"#" + chunk.text[i + 1 : i + 36].split(b"\n")[0] + b"\n" for i in at.tolist()
    )
    *date, declared = read_fixed(headers, _DERIVED_HEADER)[0]
    meta = _times(*date)
    meta["station"] = np.array(_ids(chunk.text, at), object)

    owner = (np.cumsum(is_header) - 1)[~is_header]
    bad = (lengths != 151)[~is_header]
    bad_line = np.zeros(len(at), np.int64)
    bad_line[owner[bad][::-1]] = lines[~is_header][bad][::-1] + chunk.line
    record = {
        "line": lines[is_header] + chunk.line,
        "bad_line": bad_line,
        "declared": np.nan_to_num(declared, nan=-1),
        "found": np.bincount(owner, minlength=len(at)),
    }
    headless = np.isnat(meta["time"])

    def text_of(row: int, header: bool) -> bytes:
        start = starts[
            np.searchsorted(lines, record["line" if header else "bad_line"][row] - chunk.line)
        ]
        return chunk.text[start : start + 200].split(b"\n")[0]

    damaged = _report(document, record, headless, chunk.last, text_of)

    known = np.where(values == -99999, np.nan, values)[:, ~is_header]
    pressure, reported, calculated, temperature, vapour, relative = known
    levels = {
        "pressure": pressure / 100,
        "height": np.where(np.isnan(reported), calculated, reported),
        "temperature": temperature / 10 - 0.05,  # NOAA adds 273.2 to °C
        "vapour_pressure": vapour / 1000,
        "relative_humidity": relative / 10,
    }
    return Part("soundings", make_soundings(document, meta, levels, owner, damaged).data[~headless])


def read_derived(document: Document) -> Pieces:
    if not _is_unwanted(document):
        for chunk in document.chunks(b"#"):
            yield partial(_parse_derived, document, chunk)


def read_station_list(document: Document) -> Pieces:
    text = document.read()
    values, (lines, lengths, starts, ends) = read_fixed(text, ((11, 20), (20, 30), (30, 37)))
    good = lengths >= 37
    bad = np.flatnonzero(~good)
    document.problems_at(
        lines[bad],
        lambda i: f"not a station and its position: {quote(text[starts[bad[i]] : ends[bad[i]]])}",
    )
    table = dict(zip(("latitude", "longitude", "height"), values, strict=True))
    table["station"] = np.array(_ids(text, starts - 1), object)
    yield Part("stations", take(checked_site(table), good))
