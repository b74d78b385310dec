"""Reader for COST-716, the format in which E-GVAP exchanges tropospheric delays."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import wrap_longitude
from pwv.data.ragged import Ragged
from pwv.data.table import Array, Table, pick, take
from pwv.data.times import DAY, HOUR, MONTH_NAMES, civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting, quote
from pwv.io.parsing.number_lines import percent, positive, read_fixed

_MARK = b"COST-716"  # begins the block of each station
is_cost = line_starting(_MARK)
_START = re.compile(rb"(\d\d)-([A-Za-z]{3})-(\d{4}) (\d\d:\d\d:\d\d)")
_SPANS = ((0, 3), (3, 6), (6, 9), *((at, at + 7) for at in range(18, 81, 7)))
_HEADER_LINES, _DATE_WIDTH = 9, 20
_VOID, _POOR = 1 << 31, 0x40


class _Block(NamedTuple):
    """One station's header, and where its samples are."""

    station: str
    site: list[float]  # latitude, longitude, ellipsoidal height and height, as written
    start: int  # seconds since 1970
    samples: list[int]  # their lines in the chunk, from 0


@lru_cache(maxsize=256)
def _start_time(written: bytes) -> int:
    """Most stations of a file have the same."""
    date = _START.match(written)
    day, month, year, clock = map(bytes.decode, date.groups() if date else ())
    if np.isnat(civil_time(int(year), 1, 1)):
        raise ValueError(year)
    number = MONTH_NAMES.index(month.lower()) + 1
    return int(np.datetime64(f"{year}-{number:02d}-{day}T{clock}", "s").astype(np.int64))


def _header(lines: list[bytes], first: int) -> tuple[str, list[float], int, int]:
    row = 1
    try:
        station = lines[row].split(None, 1)[0].decode(errors="replace")
        latitude, longitude, ellipsoid, height = map(float, lines[row := 3].split()[:4])
        start = _start_time(lines[row := 4].lstrip()[:_DATE_WIDTH])
        count = int(lines[row := 8])
    except (IndexError, ValueError):
        shown = quote(lines[row]) if row < len(lines) else "the end of the block"
        raise Unreadable(
            f"the station's header is truncated or malformed: {shown}", first + row
        ) from None
    return station, [latitude, longitude, ellipsoid, height], start, count


def _is_unwanted(document: Document, naming_lines: list[bytes]) -> bool:
    words = b"".join(naming_lines).split(None, 1)
    return bool(words) and not document.options.includes(words[0].decode(errors="replace"))


def _block(document: Document, lines: list[bytes], start: int, end: int, before: int) -> _Block:
    """The block in `lines[start:end]`. `before` lines of the file precede `lines`."""
    first = before + start + 1
    station, site, time, declared = _header(lines[start : min(start + _HEADER_LINES, end)], first)
    samples, row = list[int](), start + _HEADER_LINES
    while end > row and not lines[end - 1].strip(b"- \r\x1a"):
        end -= 1
    while row < end:
        slants = lines[row + 1].strip() if row + 1 < end else b""
        if not slants.isdigit() or len(slants) > 4 or not lines[row].strip():
            document.problem(
                before + row + 1,
                "the number of slant delays is missing after this sample, so the rest of "
                f"the block of {station} is skipped: {quote(lines[row])}",
            )
            return _Block(station, site, time, samples)
        samples.append(row)
        row += 2 + int(slants)
    if 0 <= declared != len(samples):
        document.problem(
            first + _HEADER_LINES - 1,
            f"the header of {station} announces {declared} samples, but {len(samples)} follow",
        )
    return _Block(station, site, time, samples)


@lru_cache(maxsize=256)
def _is_poor(confidence: bytes) -> bool:
    """Whether the confidence word marks a sample as poor. A set top bit voids the word."""
    try:
        word = int(confidence, 16)
    except ValueError:
        return False
    return word & (_VOID | _POOR) == _POOR


def _sites(blocks: list[_Block]) -> Table:
    written = np.array([block.site for block in blocks])
    written[~(np.abs(written[:, 0]) <= 90)] = np.nan
    latitude, longitude, ellipsoid, height = written.T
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


def _delays(document: Document, lines: list[bytes], before: int, blocks: list[_Block]) -> Table:
    """The samples of all blocks, which are parsed in one call."""
    rows = [row for block in blocks for row in block.samples]
    samples = [lines[row] for row in rows]
    values, (_, lengths, _, _) = read_fixed(b"\n".join(samples), _SPANS)
    hour, minute, second, ztd, sigma, zwd, iwv, pressure, temperature, humidity, north, east = (
        values
    )
    clock = hour * HOUR + minute * 60 + second
    good = (lengths >= 32) & (clock >= 0) & (clock <= DAY) & (minute < 60) & (second <= 60)
    good &= (lengths - 18) % 7 < 2  # the fields are 7 wide, and the last is 8
    bad = np.flatnonzero(~good).tolist()
    document.problems_at(
        [before + rows[sample] + 1 for sample in bad],
        lambda i: f"the sample is malformed: {quote(samples[bad[i]])}",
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
    if any(poor := [_is_poor(sample[9:18]) for sample in samples]):
        table["ztd_rejected"] = np.array(poor)
    stations = Ragged([len(block.samples) for block in blocks]).only(good)
    owner = np.repeat(np.arange(len(blocks)), stations.sizes)
    starts = np.array([block.start for block in blocks])
    return {
        "station": pick([block.station for block in blocks], owner),
        "time": _times(clock[good].astype(np.int64), stations, starts),
        **take(table, good),
        **take(_sites(blocks), owner),
    }


def read(document: Document) -> Batches:
    for chunk in document.chunks(_MARK):
        lines = chunk.text.split(b"\n")
        pieces = (b"\n" + chunk.text).split(b"\n" + _MARK)
        # The first piece holds one line break for each line above the first block.
        edges = np.cumsum([piece.count(b"\n") + 1 for piece in pieces]) - 1
        blocks = []
        for start, end in pairwise(edges.tolist()):
            if document.options.only and _is_unwanted(document, lines[start + 1 : start + 2]):
                continue
            try:
                blocks.append(_block(document, lines, start, end, chunk.line))
            except Unreadable as error:
                document.problem(error.line, error.cause)
        if blocks:
            yield Batch("delays", _delays(document, lines, chunk.line, blocks))
