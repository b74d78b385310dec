"""Readers for precise orbits in SP3 files, and precise clocks in RINEX clock files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, split
from pwv.data.times import civil_time, seconds
from pwv.io.formats.receiver.excerpts import (
    SATELLITES,
    Excerpt,
    Role,
    check_time_system,
    day_of,
    gps_seconds,
)
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting, quote
from pwv.io.parsing.number_lines import read_words, with_valid_time

is_orbits = line_starting(rb"#[a-d][PV]\d{4}(?: [ \d]\d){4} [ \d]\d\.\d{8} ")
is_clocks = line_starting(rb" *\d\.?\d* +C[^\n]{20,60}RINEX VERSION / TYPE")
_NO_CLOCK = 999_999.0  # µs


class Satellites(NamedTuple):
    """The clocks of the GPS satellites on one day, and their positions if they are from SP3."""

    time: Array
    clocks: Array  # s, as [epoch, satellite]; NaN where unknown
    positions: Array | None  # km, as [epoch, satellite, axis]
    frame: str  # of the antenna calibrations that they were estimated with, such as IGS20


def frame_in(text: bytes) -> str:
    """The name in the last code such as IGS20_2417. IGb14 has the calibrations of IGS14."""
    years = re.findall(rb"(?i)\bIG[SBC](\d\d)_\d{4}", text)
    return f"IGS{years[-1].decode()}" if years else ""


def _by_day(role: Role, document: Document, whole: Satellites) -> Iterator[Batch]:
    has_clocks = np.flatnonzero(~np.isnan(whole.clocks).all(axis=1))
    rows = has_clocks if whole.positions is None else np.arange(len(whole.time))
    for day, own in split(day_of(whole.time[rows])):
        kept = rows[own]
        positions = None if whole.positions is None else whole.positions[kept]
        content = Satellites(whole.time[kept], whole.clocks[kept], positions, whole.frame)
        yield Batch("products", Excerpt(role, document.name, content, day))


def _position_and_clock(line: bytes) -> list[float]:
    x, y, z = (float(line[start : start + 14]) for start in (4, 18, 32))
    if len(line) < 46 or 46 < len(line.rstrip()) < 60:
        raise ValueError(line)
    clock = float(line[46:60].strip() or _NO_CLOCK)
    return [x, y, z, clock * 1e-6 if abs(clock) < _NO_CLOCK else np.nan]


def read_orbits(document: Document) -> Batches:
    text = document.read()
    lines = text.splitlines()
    first = next(line for line in lines if line.startswith(b"#"))
    if first[52:55] == b"BCT":
        raise Unreadable(
            "these are broadcast orbits, which would change the delay by centimetres: give the "
            "precise orbits of an analysis centre",
            1,
        )
    systems = [line[9:12] for line in lines[:200] if line.startswith(b"%c")]
    check_time_system(b"".join(systems[:1]).decode(errors="replace"))
    epochs: dict[float, Array] = {}
    values = None
    damaged = []
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith(b"*"):
                values = None  # so that the records after a damaged time go nowhere
                time = gps_seconds(*line[1:].split())
                values = np.full((SATELLITES, 4), np.nan)
            # A predicted clock is wrong by metres.
            elif line.startswith((b"PG", b"P ")) and b"P" not in line[75:80] and values is not None:
                record, satellite = _position_and_clock(line), int(line[2:4])
                if 1 <= satellite <= SATELLITES and any(record[:3]):
                    epochs.setdefault(time, values)[satellite - 1] = record
        except (ValueError, IndexError):
            damaged.append(number)
    document.problems_at(damaged, lambda i: f"the line is damaged: {quote(lines[damaged[i] - 1])}")
    if not epochs:
        raise Unreadable("the file has no orbits of GPS satellites, or only predicted ones")
    times = sorted(epochs)
    table = np.array([epochs[time] for time in times])
    whole = Satellites(np.array(times), table[..., 3], table[..., :3], frame_in(text[:8000]))
    yield from _by_day("orbits", document, whole)


def read_clocks(document: Document) -> Batches:
    header, chunks = document.split_header(b"END OF HEADER")
    check_time_system("".join(line[:10] for line in header if "TIME SYSTEM ID" in line))
    times, satellites, clocks = [], [], []
    for chunk in chunks:
        # The other lines are blanked, to preserve the line numbers.
        text = re.sub(rb"(?m)^(?:AS G|.*)", b"", chunk.text).replace(b"D", b"E")
        rows = read_words(document, chunk._replace(text=text), (9, 10))
        table = {"time": civil_time(*rows.values[1:7]), "satellite": rows.values[0]}
        table = with_valid_time(document, table | {"clock": rows.values[8]}, rows.lines)
        is_used = (table["satellite"] >= 1) & (table["satellite"] <= SATELLITES)
        times.append(seconds(table["time"])[is_used])
        satellites.append(table["satellite"][is_used].astype(int) - 1)
        clocks.append(table["clock"][is_used])
    time, epoch = np.unique(np.concatenate(times), return_inverse=True)
    if not time.size:
        raise Unreadable("the file has no clocks of GPS satellites")
    values = np.full((len(time), SATELLITES), np.nan)
    values[epoch, np.concatenate(satellites)] = np.concatenate(clocks)
    yield from _by_day("clocks", document, Satellites(time.astype(float), values, None, ""))
