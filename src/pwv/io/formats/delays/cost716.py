"""Reader for COST-716, the format in which E-GVAP exchanges tropospheric delays."""

import re

import numpy as np

from pwv.data.geodesy import wrap_longitude
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Table, concat, take, text
from pwv.data.times import DAY, HOUR, MONTH_NAMES, civil_time
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, quote
from pwv.io.parsing.number_lines import percent, positive, read_fixed

is_cost = re.compile(rb"(?m)^COST-716").search
_START = re.compile(rb"(\d\d)-([A-Za-z]{3})-(\d{4}) (\d\d:\d\d:\d\d)")
_SPANS = ((0, 3), (3, 6), (6, 9), *((at, at + 7) for at in range(18, 81, 7)))
_HEADER_LINES = 9
_VOID, _POOR = 1 << 31, 0x40


def _header(lines: list[bytes], first: int) -> tuple[str, list[float], np.datetime64, int]:
    row = 1
    try:
        station = lines[row].split()[0].decode(errors="replace")
        latitude, longitude, ellipsoid, height = map(float, lines[row := 3].split()[:4])
        date = _START.match(lines[row := 4].strip())
        day, month, year, clock = map(bytes.decode, date.groups() if date else ())
        start = np.datetime64(
            f"{year}-{MONTH_NAMES.index(month.lower()) + 1:02d}-{day}T{clock}", "s"
        )
        if np.isnat(civil_time(int(year), 1, 1)):
            raise ValueError(year)
        count = int(lines[row := 8])
    except (IndexError, ValueError):
        shown = quote(lines[row]) if row < len(lines) else "the end of the block"
        raise Unreadable(
            f"the station's header is truncated or malformed: {shown}", first + row
        ) from None
    site = [latitude, float(wrap_longitude(longitude)), height, ellipsoid]
    site[2:] = [value if value > -500 else np.nan for value in site[2:]]
    return station, site if abs(latitude) <= 90 else [np.nan] * 4, start, count


def _is_poor(sample: bytes) -> bool:
    """Whether the confidence word marks the sample as poor. A set top bit voids the word."""
    try:
        word = int(sample[9:18], 16)
    except ValueError:
        return False
    return word & (_VOID | _POOR) == _POOR


def _station(document: Document, lines: list[bytes], first: int) -> Table:
    """One station's block, whose first line is line `first` of the file."""
    station, site, start, declared = _header(lines, first)
    while len(lines) > _HEADER_LINES and not lines[-1].strip(b"- \r\x1a"):
        lines.pop()
    samples, row = [], _HEADER_LINES
    while row < len(lines):
        slants = lines[row + 1].strip() if row + 1 < len(lines) else b""
        if not slants.isdigit() or len(slants) > 4 or not lines[row].strip():
            document.problem(
                first + row,
                "the number of slant delays is missing after this sample, so the rest of "
                f"the block of {station} is skipped: {quote(lines[row])}",
            )
            break
        samples.append(row)
        row += 2 + int(slants)
    else:
        if 0 <= declared != len(samples):
            document.problem(
                first + 8,
                f"the header of {station} announces {declared} samples, but {len(samples)} follow",
            )

    values, info = read_fixed(b"\n".join(lines[row] for row in samples), _SPANS)
    hour, minute, second, ztd, sigma, zwd, iwv, pressure, temperature, humidity, north, east = (
        values
    )
    clock = hour * HOUR + minute * 60 + second
    good = (info[1] >= 32) & (clock >= 0) & (clock <= DAY) & (minute < 60) & (second <= 60)
    good &= (info[1] - 18) % 7 < 2  # the fields are 7 wide, and the last is 8
    bad = np.array(samples, np.int64)[~good]
    document.problems_at(first + bad, lambda i: f"the sample is malformed: {quote(lines[bad[i]])}")
    # The date is only in the header. A time of day that steps back has passed midnight.
    midnight = start.astype("datetime64[D]")
    clock = clock[good].astype(np.int64)
    days = np.cumsum(np.diff(clock, prepend=(start - midnight).astype(np.int64)) < -HOUR)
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
    if any(poor := [_is_poor(lines[row]) for row in samples]):
        table["ztd_rejected"] = np.array(poor)
    return {
        "station": text(station, len(clock)),
        "time": midnight + (days * DAY + clock).astype("timedelta64[s]"),
        **take(table, good),
        **{
            name: np.full(len(clock), value) for name, value in zip(SITE_COLUMNS, site, strict=True)
        },
    }


def read(document: Document) -> Batches:
    for chunk in document.chunks(b"COST-716"):
        lines = chunk.text.split(b"\n")
        starts = [row for row, line in enumerate(lines) if line.startswith(b"COST-716")]
        tables = []
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
            try:
                tables.append(_station(document, lines[start:end], chunk.line + start + 1))
            except Unreadable as error:
                document.problem(error.line, error.cause)
        if tables:
            yield Batch("delays", concat(tables))
