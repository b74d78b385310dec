"""Reader for COST-716, the format in which E-GVAP exchanges tropospheric delays."""

import re
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pwv.data.geodesy import wrap_longitude
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, length, take
from pwv.data.times import DAY, HOUR, MONTH_NAMES, civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing._scan import count_lines, scan_words
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting, quote
from pwv.io.parsing.number_lines import percent, positive, read_fixed

_MARK = b"COST-716"  # begins the block of each station
is_cost = line_starting(_MARK)
_START = re.compile(rb"(\d\d)-([A-Za-z]{3})-(\d{4}) (\d\d:\d\d:\d\d)")
_SPANS = ((0, 3), (3, 6), (6, 9), *((at, at + 7) for at in range(18, 81, 7)))
_HEADER_LINES, _DATE_WIDTH = 9, 20
_STATED = ("latitude", "longitude", "height_ellipsoid", "height", "start", "samples")
_MOST_SLANTS = 10_000
_VOID, _POOR = 1 << 31, 0x40


@lru_cache(maxsize=256)
def _start_time(written: bytes) -> int:
    """Most stations of a file have the same."""
    date = _START.match(written)
    day, month, year, clock = map(bytes.decode, date.groups() if date else ())
    if np.isnat(civil_time(int(year), 1, 1)):
        raise ValueError(year)
    number = MONTH_NAMES.index(month.lower()) + 1
    return int(np.datetime64(f"{year}-{number:02d}-{day}T{clock}", "s").astype(np.int64))


def _header(lines: list[bytes], first: int) -> tuple[str, tuple[float, ...]]:
    """The station's id, and its `_STATED` numbers."""
    row = 1
    try:
        station = lines[row].decode(errors="replace").split(None, 1)[0]
        latitude, longitude, ellipsoid, height = map(float, lines[row := 3].split()[:4])
        start = _start_time(lines[row := 4].lstrip()[:_DATE_WIDTH])
        count = int(lines[row := 8])
    except (IndexError, ValueError):
        shown = quote(lines[row]) if row < len(lines) else "the end of the block"
        raise Unreadable(
            f"the station's header is truncated or malformed: {shown}", first + row
        ) from None
    return station, (latitude, longitude, ellipsoid, height, start, count)


def _is_unwanted(document: Document, header: list[bytes]) -> bool:
    words = b"".join(header[1:2]).decode(errors="replace").split(None, 1)
    return bool(words) and not document.options.includes(words[0])


def _blocks(document: Document, chunk: Chunk, lines: list[bytes]) -> Table:
    """A row for each station's block: its header, and the lines from `body` to before `end`."""
    pieces = (b"\n" + chunk.text).split(b"\n" + _MARK)
    # The first piece holds one line break for each line above the first block.
    edges = np.cumsum([count_lines(piece) + 1 for piece in pieces]) - 1
    stations, stated, kept = [], [], []
    for number, (start, end) in enumerate(pairwise(edges.tolist())):
        header = lines[start : min(start + _HEADER_LINES, end)]
        if document.options.only and _is_unwanted(document, header):
            continue
        try:
            station, numbers = _header(header, chunk.line + start + 1)
        except Unreadable as error:
            document.problem(error.line, error.cause)
            continue
        stations.append(station)
        stated.append(numbers)
        kept.append(number)
    table = dict(zip(_STATED, np.array(stated, float).reshape(-1, len(_STATED)).T, strict=True))
    places = {"body": edges[:-1][kept] + _HEADER_LINES, "end": edges[1:][kept]}
    return table | places | {"station": np.array(stations, object)}


def _samples(text: bytes, blocks: Table) -> tuple[Array, Ragged, Array]:
    """The lines of the samples, whose they are, and the line at which each block's samples stop.

    A sample is followed by a line with the number of its slant delays, and by those.
    """
    (first_numbers,), (lines, counts, *_) = scan_words(text, 1, 0, b"", False)
    is_count = (counts == 1) & (first_numbers >= 0) & (first_numbers < _MOST_SLANTS)
    found = np.flatnonzero(is_count[1:] & (np.diff(lines) == 1))
    rows, slants = lines[found] - 1, first_numbers[found + 1]
    block = np.searchsorted(blocks["body"], rows, "right") - 1
    is_inside = (block >= 0) & (rows < blocks["end"][block]) & (slants % 1 == 0)
    rows, block = rows[is_inside], block[is_inside]
    following = rows + 2 + slants[is_inside].astype(int)
    candidates = Ragged(np.bincount(block, minlength=length(blocks)))
    is_first = np.arange(len(rows)) == candidates.edges[block]
    misplaced = np.cumsum(rows != np.where(is_first, blocks["body"][block], np.roll(following, 1)))
    is_reached = misplaced == np.append(0, misplaced)[candidates.edges[block]]
    stops = blocks["body"].copy()
    np.maximum.at(stops, block[is_reached], following[is_reached])
    return rows[is_reached], candidates.only(is_reached), stops


def _report_gaps(
    document: Document, lines: list[bytes], before: int, blocks: Table, found: Array, stops: Array
) -> None:
    """Report the blocks with lines after their last sample, or with another number of samples."""
    rests = (
        lines[stop:end] for stop, end in zip(stops.tolist(), blocks["end"].tolist(), strict=True)
    )
    has_rest = np.array([bool(b"".join(rest).strip(b"- \r\x1a")) for rest in rests])
    for row in np.flatnonzero(has_rest):
        document.problem(
            before + stops[row] + 1,
            "the number of slant delays is missing after this sample, so the rest of the block of "
            f"{blocks['station'][row]} is skipped: {quote(lines[stops[row]])}",
        )
    declared = blocks["samples"]
    for row in np.flatnonzero(~has_rest & (declared >= 0) & (declared != found)):
        document.problem(
            before + blocks["body"][row],
            f"the header of {blocks['station'][row]} announces {declared[row]:.0f} samples, but "
            f"{found[row]} follow",
        )


@lru_cache(maxsize=256)
def _is_poor(confidence: bytes) -> bool:
    """Whether the confidence word marks a sample as poor. A set top bit voids the word."""
    try:
        word = int(confidence, 16)
    except ValueError:
        return False
    return word & (_VOID | _POOR) == _POOR


def _sites(blocks: Table) -> Table:
    written = np.array([blocks[name] for name in _STATED[:4]])
    latitude, longitude, ellipsoid, height = np.where(np.abs(written[0]) <= 90, written, np.nan)
    return {
        "latitude": latitude,
        "longitude": wrap_longitude(longitude),
        "height": np.where(height > -500, height, np.nan),
        "height_ellipsoid": np.where(ellipsoid > -500, ellipsoid, np.nan),
    }


def _times(clock: Array, stations: Ragged, starts: Array) -> Array:
    """The date is only in the header. A time of day that steps back has passed midnight."""
    has_rows = stations.sizes > 0
    firsts = stations.edges[:-1][has_rows]
    previous = np.roll(clock, 1)
    previous[firsts] = starts[has_rows] % DAY
    midnights = np.append(0, np.cumsum(clock - previous < -HOUR))
    days = midnights[1:] + stations.to_rows(starts // DAY - midnights[stations.edges[:-1]])
    return np.asarray(days * DAY + clock).astype("datetime64[s]")


def _delays(document: Document, chunk: Chunk, lines: list[bytes], blocks: Table) -> Table:
    """The samples of all blocks, which are parsed in one call."""
    rows, stations, stops = _samples(chunk.text, blocks)
    _report_gaps(document, lines, chunk.line, blocks, stations.sizes, stops)
    samples = [lines[row] for row in rows.tolist()]
    values, (_, lengths, _, _) = read_fixed(b"\n".join(samples), _SPANS)
    hour, minute, second, ztd, sigma, zwd, iwv, pressure, temperature, humidity, north, east = (
        values
    )
    clock = hour * HOUR + minute * 60 + second
    good = (lengths >= 32) & (clock >= 0) & (clock <= DAY) & (minute < 60) & (second <= 60)
    good &= (lengths - 18) % 7 < 2  # the fields are 7 wide, and the last is 8
    bad = np.flatnonzero(~good)
    document.problems_at(
        chunk.line + rows[bad] + 1, lambda i: f"the sample is malformed: {quote(samples[bad[i]])}"
    )
    table = {
        "ztd": positive(ztd) / 1000,
        "ztd_sigma": positive(sigma) / 1000,
        "zwd": np.where(zwd > -9.85, zwd / 1000, np.nan),
        "iwv": np.where(iwv > -9.85, iwv, np.nan),
        "pressure": positive(pressure),
        "temperature": positive(temperature),
        "relative_humidity": percent(humidity),
        "gradient_north": np.where(north < 999, north / 1000, np.nan),
        "gradient_east": np.where(east < 999, east / 1000, np.nan),
    }
    words = [sample[9:18] for sample in samples]
    if any(map(_is_poor, set(words))):
        table["ztd_rejected"] = np.array(list(map(_is_poor, words)))
    stations = stations.only(good)
    owner = np.repeat(np.arange(len(stations)), stations.sizes)
    return {
        "station": blocks["station"][owner],
        "time": _times(clock[good].astype(np.int64), stations, blocks["start"].astype(np.int64)),
        **take(table, good),
        **take(_sites(blocks), owner),
    }


def read(document: Document) -> Batches:
    for chunk in document.chunks(_MARK):
        lines = chunk.text.split(b"\n")
        if length(blocks := _blocks(document, chunk, lines)):
            yield Batch("delays", _delays(document, chunk, lines, blocks))
