"""Reader for the FSL format of NOAA's radiosonde database, old and new, and its successor GSD."""

import re
from typing import Any

import numpy as np

from pwv.data.flag_columns import FlagBits
from pwv.data.soundings import join
from pwv.data.table import NO_TIME, Array, Table
from pwv.data.times import DAY, HOUR, MONTH_NAMES, SECOND, civil_time
from pwv.flags import Flag
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, quote
from pwv.io.parsing.number_lines import read_words
from pwv.io.tables.kinds.profiles import first_known, one_sounding

_START = re.compile(rb"(?m)^ *(?:254|[A-Za-z]\w*) +(\d\d?) +(\d\d?) +([A-Za-z]{3}) +(\d{4}) *\r?$")
_SITE = re.compile(
    rb"\s*(?:CAPE .*\s+)?1 +\d+ +(\d+) +"
    rb"(-?\d+\.\d\d)([NS]?) *(-?\d+\.\d\d)([EW]?) *(-?\d+) +(\d+)\s+"
    rb"2 +\d+ +\d+ +\d+ +(\d+) .*\s+3 +(\S*).*\n"
)
_NEXT_BANNER = re.compile(rb"(?m)^ *(?:[A-Za-z<].*valid|<|RAOB sounding).*")
_MISSING = (99999, 32767)
_SURFACE = 9  # the type of its line
_HEADER_LINES = 4


def is_fsl(head: bytes) -> bool:
    return bool((start := _START.search(head)) and re.match(rb"\s*(1|CAPE) ", head[start.end() :]))


def _launch(start: re.Match[bytes], site: re.Match[bytes]) -> dict[str, Any]:
    hour, day, month, year = (field.decode().lower() for field in start.groups())
    number = MONTH_NAMES.index(month) + 1 if month in MONTH_NAMES else 0
    if np.isnat(time := civil_time(int(year), number, int(day), int(hour))[()]):
        raise Unreadable("the sounding's date is impossible")
    wmo, latitude, south, longitude, west, height, release, _, name = site.groups()
    hours, minutes = divmod(int(release), 100)
    shift = (hours * HOUR + minutes * 60 - int(hour) * HOUR + DAY // 2) % DAY - DAY // 2
    # Without E or W, the sign of a longitude is unknown. GSD writes 0 for an unknown release time.
    return {
        "station": name.decode(errors="replace") if int(wmo) in _MISSING else f"{int(wmo):05}",
        "time": time,
        "launch_time": time + shift * SECOND if 0 < hours * 60 + minutes < 1440 else NO_TIME,
        "latitude": float(latitude) * (-1 if south == b"S" else 1),
        "longitude": float(longitude) * (-1 if west == b"W" else 1) if west else np.nan,
        "height": float(height),
    }


def _levels(values: Any) -> Table:
    kind, pressure, height, temperature, dewpoint = np.where(
        np.isin(values, _MISSING), np.nan, values
    )
    # The old format has whole hPa, and another code for a missing value.
    in_tenths = (pressure > 1100).any() or (values == _MISSING[0]).any()
    return {
        "kind": kind,
        "pressure": pressure / 10 if in_tenths else pressure,
        "height": height,
        "temperature": temperature / 10 + 273.15,
        "dewpoint": dewpoint / 10 + 273.15,
    }


def _falls_from_surface(pressure: Array, surface: float) -> bool:
    """If the pressure rises again, an unreadable line was the header of another sounding."""
    return not np.isnan(surface) and bool((np.diff(pressure[pressure <= surface]) <= 0).all())


def _sounding(document: Document, start: re.Match[bytes], text: bytes, line: int) -> Batch:
    """Parse one sounding. `text` follows its first line, `start`, whose number is `line`."""
    if not (site := _SITE.match(text)):
        raise Unreadable(
            f"the sounding's header lines (types 1 to 3) are truncated or malformed: {quote(text)}"
        )
    meta = _launch(start, site)
    body = _NEXT_BANNER.sub(b"", text[site.end() :])
    rows = read_words(document, Chunk(body, line + site[0].count(b"\n") - 1, True), (7, 10))
    written = sum(bool(row.strip()) for row in body.split(b"\n"))
    declared = int(site[8])
    is_short = declared not in _MISSING and written + _HEADER_LINES < declared
    if is_short:
        found = written + _HEADER_LINES
        document.problem(line, f"the header announces {declared} lines, but {found} follow")
    levels = _levels(rows.values[:5])
    meta["surface_pressure"] = first_known(levels["pressure"][levels.pop("kind") == _SURFACE])
    damaged = is_short
    if not is_short and len(rows.lines) < written:
        is_long = len(rows.lines) + _HEADER_LINES > declared
        damaged = is_long or not _falls_from_surface(levels["pressure"], meta["surface_pressure"])
        meta["flags"] = FlagBits(0 if damaged else Flag.LEVELS_SKIPPED)
    return one_sounding(document, meta, levels, damaged)


def read(document: Document) -> Batches:
    text, line, at = document.read(), 1, 0
    starts = list(_START.finditer(text))
    ends = [*(start.start() for start in starts[1:]), len(text)]
    parts = []
    for start, end in zip(starts, ends, strict=False):
        line, at = line + text.count(b"\n", at, start.start()), start.start()
        try:
            parts.append(_sounding(document, start, text[start.end() : end], line).data)
        except Unreadable as error:
            document.problem(line, error.cause)
        if parts and (len(parts) == 256 or end == len(text)):
            yield Batch("soundings", join(parts))
            parts = []
