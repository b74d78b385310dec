"""Reader for RINEX observation files of versions 2 to 4, plain or Hatanaka-compressed.

The observations stay text, because only RTKLIB needs their values.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from pwv.data.table import Array
from pwv.extras import require
from pwv.io.formats.receiver.excerpts import (
    Excerpt,
    Mounting,
    antenna_name,
    check_time_system,
    day_of,
    gps_seconds,
)
from pwv.io.formats.stations import rinex_header
from pwv.io.formats.weather.rinex_met import labelled, marker_id
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, quote
from pwv.wording import counted

FORMAT = "RINEX observations"
INTERVAL = 30  # s; denser epochs add nothing, as the satellite clocks are no denser
_TYPES_2, _TYPES_3 = "# / TYPES OF OBSERV", "SYS / # / OBS TYPES"
_EPOCH_2 = re.compile(rb"\n(?=(?:(?: [ \d]\d){5}[ \d]{3}\.\d{7}| {26})  [0-6][ \d]{2}\d)")
_EPOCH_3 = re.compile(rb"\n(?=>)")
_STARTS_MOVING, _NEW_SITE, _NEW_HEADER = 2, 3, 4  # flags of an epoch; 0 and 1 have observations


class Header(NamedTuple):
    """What a header says about the epochs after it."""

    mounting: Mounting
    is_version_2: bool
    types: tuple[str, ...]  # of the GPS observations


class Observations(NamedTuple):
    """The epochs of one day under one header."""

    header: Header
    time: Array
    packed: bytes  # the text of each epoch

    def epochs(self) -> list[bytes]:
        return isal_zlib.decompress(self.packed).split(b"\0")


class _Epoch(NamedTuple):
    """The text of one epoch, with what decides the excerpt to which it belongs."""

    header: Header
    day: int
    time: float
    text: bytes


def _last(lines: list[str], label: str) -> str:
    """A header line may be repeated between the epochs, with a new value."""
    return "".join(labelled(lines, label)[-1:])


def _types(lines: list[str], is_version_2: bool) -> tuple[str, ...]:
    types: list[str] = []
    is_gps = False
    for line in labelled(lines, _TYPES_2 if is_version_2 else _TYPES_3):
        if line[:6].strip():  # otherwise it continues the line before
            is_gps = is_version_2 or line[0] == "G"
            if is_gps:
                types = []
        if is_gps:
            types += line[6:].split()
    return tuple(types)


def _check_frequencies(types: tuple[str, ...]) -> None:
    kinds = {name[:2].replace("P", "C") for name in types}
    if not {"L1", "C1", "L2", "C2"} <= kinds:
        raise Unreadable(
            "precise point positioning needs the GPS phase and code on both L1 and L2, to remove "
            f"the ionosphere. The file has these GPS observations: {' '.join(types) or 'none'}"
        )


def _header(file_name: str, lines: list[str]) -> Header:
    def numbers(label: str) -> tuple[float, ...]:
        return tuple(map(float, re.findall(r"-?\d*\.\d+", _last(lines, label))))

    is_version_2 = _last(lines, "RINEX VERSION / TYPE").strip().startswith(("1", "2"))
    types = _types(lines, is_version_2)
    _check_frequencies(types)
    check_time_system(_last(lines, "TIME OF FIRST OBS")[48:51])
    antenna, marker = _last(lines, "ANT # / TYPE"), numbers("APPROX POSITION XYZ")
    mounting = Mounting(
        station=marker_id(file_name, lines[::-1]),
        antenna=antenna_name(antenna[20:40]),
        serial=antenna[:20].strip(),
        eccentricity=numbers("ANTENNA: DELTA H/E/N"),
        marker=marker if len(marker) == 3 and any(marker) else (),
    )
    return Header(mounting, is_version_2, types)


def _without_hatanaka(document: Document) -> tuple[list[str], Iterable[Chunk]]:
    hatanaka = require("hatanaka", "a Hatanaka-compressed file", Unreadable)
    try:
        with warnings.catch_warnings(action="error"):  # It warns of output that may be corrupt.
            text = hatanaka.crx2rnx(document.read())
    except (hatanaka.HatanakaException, UserWarning) as error:
        cause = " ".join(str(error).split())[:200]
        raise Unreadable(f"the Hatanaka compression cannot be undone ({cause})") from None
    start = text.find(b"\n", text.find(b"END OF HEADER")) + 1
    header = text[:start].decode(errors="replace").splitlines()
    return header, [Chunk(text[start:], len(header), True)]


def _records(chunks: Iterable[Chunk], pattern: re.Pattern[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each epoch's first line number, and its text without the last line ending."""
    rest, line = b"", 0
    for chunk in chunks:
        line = line or chunk.line + 1
        *whole, rest = pattern.split(rest + chunk.text.replace(b"\r", b""))
        for text in whole:
            yield line, text
            line += text.count(b"\n") + 1
    yield line, rest


def _checked_epoch(text: bytes, count: int, header: Header) -> bytes:
    """The lines of an epoch with `count` satellites. From version 3 on, only GPS is kept."""
    lines = text.split(b"\n")
    if header.is_version_2:
        expected = -(-count // 12) + count * -(-len(header.types) // 5)
    else:
        expected = 1 + count
    if len(lines) < expected or any(line.strip(b" \x1a") for line in lines[expected:]):
        raise ValueError(f"this epoch needs {expected} lines, but has {len(lines)}")
    if header.is_version_2:
        return b"\n".join(lines[:expected])
    of_gps = [line for line in lines if line.startswith(b"G")]
    return b"\n".join([b"%b%3d" % (lines[0][:32], len(of_gps)), *of_gps])


def _time(text: bytes, header: Header) -> float:
    try:
        return gps_seconds(*text[1 : 26 if header.is_version_2 else 29].split())
    except (ValueError, IndexError):
        raise ValueError("the date or time is impossible") from None


def _flag_and_count(text: bytes, header: Header) -> tuple[int, int]:
    column = 28 if header.is_version_2 else 31
    try:
        return int(text[column : column + 1]), int(text[column + 1 : column + 4])
    except ValueError:
        raise ValueError("the line does not start an epoch") from None


def _epochs(document: Document, lines: list[str], chunks: Iterable[Chunk]) -> Iterator[_Epoch]:
    """The first epoch of each `INTERVAL` in which the antenna is at rest."""
    header = _header(document.file_name, lines)
    last_slot, is_moving, in_motion = None, False, 0
    damaged: list[tuple[int, str]] = []
    for line, text in _records(chunks, _EPOCH_2 if header.is_version_2 else _EPOCH_3):
        if not text.strip():
            continue
        try:
            flag, count = _flag_and_count(text, header)
            if flag in (_STARTS_MOVING, _NEW_SITE):
                is_moving = flag == _STARTS_MOVING
            if flag in (_NEW_SITE, _NEW_HEADER):
                lines = lines + text.decode(errors="replace").split("\n")[1 : 1 + count]
                header = _header(document.file_name, lines)
            if flag >= _STARTS_MOVING or not count:
                continue
            time = _time(text, header)
            slot = (time + 0.5) // INTERVAL
            in_motion += is_moving
            if slot != last_slot and not is_moving:
                yield _Epoch(header, int(day_of(time)), time, _checked_epoch(text, count, header))
                last_slot = slot
        except ValueError as error:
            first_line = text.partition(b"\n")[0]
            damaged.append((line, f"{error}: {quote(first_line)}"))
    document.problems_at([line for line, _ in damaged], lambda i: damaged[i][1])
    if in_motion:
        document.remark(
            None, f"the antenna moves at {counted(in_motion, 'epoch')}, which cannot be used"
        )


def read(document: Document) -> Batches:
    """Any job but `ppp` takes only the antenna's position from the file."""
    if next(iter(document.kinds)) != "observations":
        document.claim("RINEX header", "stations")
        yield from rinex_header.read(document)
        return
    document.claim(FORMAT, "observations")
    if b"COMPACT RINEX FORMAT" in document.head[:200]:
        lines, chunks = _without_hatanaka(document)
    else:
        lines, chunks = document.split_header(b"END OF HEADER")
    for (header, day), group in groupby(_epochs(document, lines, chunks), lambda epoch: epoch[:2]):
        epochs = list(group)
        time = np.array([epoch.time for epoch in epochs])
        text = b"\0".join(epoch.text.replace(b"\0", b" ") for epoch in epochs)
        content = Observations(header, time, isal_zlib.compress(text, 1))
        excerpt = Excerpt("observations", document.name, content, day, header.mounting)
        yield Batch("observations", excerpt)
    if not (document.batches or document.problems()):
        raise Unreadable("the file has a header, but no observations")
