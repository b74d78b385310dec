"""Reader for the FSL format of NOAA's radiosonde database, old and new, and its successor GSD."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pwv.data.batches import in_batches
from pwv.data.flag_columns import flagged
from pwv.data.ragged import Ragged
from pwv.data.table import NO_TIME, Array, Table, pick, run_starts, take
from pwv.data.times import DAY, HOUR, MONTH_NAMES, civil_time
from pwv.flags import Flag
from pwv.io.parsing._scan import count_lines, scan_words
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, line_starting, quote
from pwv.io.parsing.number_lines import read_words
from pwv.io.tables.kinds.profiles import make_soundings

_START = re.compile(rb"(?m) *(?:254|[A-Za-z]\w*) +(\d\d?) +(\d\d?) +([A-Za-z]{3}) +(\d{4}) *\r?$")
_first_start = line_starting(_START.pattern.removeprefix(b"(?m)"))
_SITE = re.compile(
    rb"\s*(?:CAPE .*\s+)?1 +\d+ +(\d+) +"
    rb"(-?\d+\.\d\d)([NS]?) *(-?\d+\.\d\d)([EW]?) *(-?\d+) +(\d+)\s+"
    rb"2 +\d+ +\d+ +\d+ +(\d+) .*\s+3 +(\S*).*\n"
)
_NEXT_BANNER = re.compile(rb"(?m)^ *(?:[A-Za-z<].*valid|<|RAOB sounding).*")
_MISSING = (99999, 32767)
_SURFACE = 9  # the type of its line
_HEADER_LINES = 4
_BATCH = 512  # soundings


def is_fsl(head: bytes) -> bool:
    start = _first_start(head)
    return bool(start and re.match(rb"\s*(1|CAPE) ", start.string[start.end() :]))


class _Sounding(NamedTuple):
    """One sounding of a file, whose levels are not yet parsed."""

    line: int  # of its start
    meta: dict[str, Any]
    declared: int  # lines, with the header
    body: bytes  # the lines of its levels
    before: int  # the number of lines above `body`


def _launch(start: re.Match[bytes], site: re.Match[bytes]) -> dict[str, Any]:
    hour, day, month, year = start.groups()
    month_name = month.decode().lower()
    wmo, latitude, south, longitude, west, height, release, _, name = site.groups()
    hours, minutes = divmod(int(release), 100)
    shift = (hours * HOUR + minutes * 60 - int(hour) * HOUR + DAY // 2) % DAY - DAY // 2
    # Without E or W, the sign of a longitude is unknown. GSD writes 0 for an unknown release time.
    return {
        "station": name.decode(errors="replace") if int(wmo) in _MISSING else f"{int(wmo):05}",
        "year": int(year),
        "month": MONTH_NAMES.index(month_name) + 1 if month_name in MONTH_NAMES else 0,
        "day": int(day),
        "hour": int(hour),
        "release": shift if 0 < hours * 60 + minutes < 1440 else np.nan,
        "latitude": float(latitude) * (-1 if south == b"S" else 1),
        "longitude": float(longitude) * (-1 if west == b"W" else 1) if west else np.nan,
        "height": float(height),
    }


def _soundings_in(document: Document, text: bytes) -> Iterator[_Sounding]:
    """Only the few lines that have a word are examined in Python."""
    _, (lines, counts, places, _, _) = scan_words(text, 1, 0, b"", False)
    worded = dict(zip(places[counts < 0].tolist(), lines[counts < 0].tolist(), strict=True))
    starts = [start for at in worded if (start := _START.match(text, at))]
    banners = [at for at in worded if _NEXT_BANNER.match(text, at)]
    ends = [*(start.start() for start in starts[1:]), len(text)]
    for start, end in zip(starts, ends, strict=False):
        line = worded[start.start()]
        if not (site := _SITE.match(text, start.end(), end)):
            shown = quote(text[start.end() : end])
            document.problem(
                line,
                f"the sounding's header lines (types 1 to 3) are truncated or malformed: {shown}",
            )
            continue
        body = text[site.end() : end]
        if bisect_left(banners, site.end()) < bisect_left(banners, end):
            body = _NEXT_BANNER.sub(b"", body)
        before = line + site[0].count(b"\n") - 1
        yield _Sounding(line, _launch(start, site), int(site[8]), body, before)


def _metadata(soundings: list[_Sounding]) -> Table:
    meta = {name: np.array([one.meta[name] for one in soundings]) for name in soundings[0].meta}
    time = civil_time(*(meta.pop(name) for name in ("year", "month", "day", "hour")))
    release = meta.pop("release")
    launch = time + np.nan_to_num(release).astype("timedelta64[s]")
    names, codes = np.unique(meta["station"], return_inverse=True)
    return meta | {
        "station": pick(names.tolist(), codes),
        "time": time,
        "launch_time": np.where(np.isnan(release), NO_TIME, launch),
    }


def _level_lines(document: Document, soundings: list[_Sounding]) -> tuple[Array, Ragged, Array]:
    """The values of the readable levels, whose they are, and how many lines each sounding has."""
    pieces, lines = [], soundings[0].before
    for sounding in soundings:  # Empty lines stand for the headers, so the line numbers hold.
        pieces += [b"\n" * (sounding.before - lines), sounding.body]
        lines = sounding.before + count_lines(sounding.body)
    rows = read_words(document, Chunk(b"".join(pieces), soundings[0].before, True), (7, 10))
    edges = [*(sounding.before + 1 for sounding in soundings), lines + 2]
    levels = Ragged(np.diff(np.searchsorted(rows.lines, edges)))
    unreadable = np.diff(np.searchsorted(rows.unreadable, edges))
    return rows.values[:5], levels, levels.sizes + unreadable


def _levels(values: Array, soundings: Ragged) -> Table:
    is_new_code, is_old_code = (values == code for code in _MISSING)
    kind, pressure, height, temperature, dewpoint = np.where(
        is_new_code | is_old_code, np.nan, values
    )
    # The old format has whole hPa, and another code for a missing value.
    in_tenths = soundings.count((pressure > 1100) | is_new_code.any(axis=0)) > 0
    return {
        "kind": kind,
        "pressure": pressure / soundings.to_rows(np.where(in_tenths, 10.0, 1.0)),
        "height": height,
        "temperature": temperature / 10 + 273.15,
        "dewpoint": dewpoint / 10 + 273.15,
    }


def _surface_pressures(pressure: Array, kind: Array, owner: Array, count: int) -> Array:
    rows = np.flatnonzero((kind == _SURFACE) & np.isfinite(pressure))
    rows = rows[run_starts(owner[rows])]
    surface = np.full(count, np.nan)
    surface[owner[rows]] = pressure[rows]
    return surface


def _falls_from_surface(pressure: Array, surface: float) -> bool:
    """If the pressure rises again, an unreadable line was the header of another sounding."""
    return not np.isnan(surface) and bool((np.diff(pressure[pressure <= surface]) <= 0).all())


def _parsed(document: Document, soundings: list[_Sounding], meta: Table) -> Batch:
    values, own, written = _level_lines(document, soundings)
    levels, owner = _levels(values, own), np.repeat(np.arange(len(own)), own.sizes)
    surface = _surface_pressures(levels["pressure"], levels.pop("kind"), owner, len(own))
    declared, found = np.array([one.declared for one in soundings]), written + _HEADER_LINES
    damaged = (found < declared) & ~np.isin(declared, _MISSING)
    for row in np.flatnonzero(damaged).tolist():
        cause = f"the header announces {declared[row]} lines, but {found[row]} follow"
        document.problem(soundings[row].line, cause)
    has_lost_lines = ~damaged & (own.sizes < written)
    for row, rows in own.each(has_lost_lines):
        is_long = own.sizes[row] + _HEADER_LINES > declared[row]
        damaged[row] = is_long or not _falls_from_surface(levels["pressure"][rows], surface[row])
    flags = flagged(has_lost_lines & ~damaged, Flag.LEVELS_SKIPPED)
    meta = meta | {"surface_pressure": surface, "flags": flags}
    return make_soundings(document, meta, levels, owner, damaged)


def read(document: Document) -> Batches:
    for soundings in in_batches(_soundings_in(document, document.read()), lambda _: 1, _BATCH):
        meta = _metadata(soundings)
        is_dated = ~np.isnat(meta["time"])
        for sounding in compress(soundings, ~is_dated):
            document.problem(sounding.line, "the sounding's date is impossible")
        if is_dated.any():
            yield _parsed(document, list(compress(soundings, is_dated)), take(meta, is_dated))
