"""Reader for the tropospheric delays in SINEX_TRO files, versions 0.01, 1.00 and 2.00."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, factorize, repeated, run_starts
from pwv.data.times import DAY, SECOND, full_year, gps_to_utc, ordinal_time, time_of_day
from pwv.io.formats.delays.sinex_blocks import SinexHeader
from pwv.io.formats.delays.sinex_header import (
    UNKNOWN_SITE,
    SiteMap,
    SolutionLayout,
    read_layout,
    read_sites,
    sites_table,
)
from pwv.io.limits import MAX_WHOLE, Unreadable
from pwv.io.parsing._scan import count_lines
from pwv.io.parsing.document import Batch, Batches, Chunk, Document, quote
from pwv.io.parsing.number_lines import celsius, percent, positive, read_words, with_valid_time
from pwv.io.sources.containers import Member
from pwv.physics.humidity import to_relative_humidity

_OPEN, _CLOSE = b"+TROP/SOLUTION", b"-TROP/SOLUTION"
_COMMENT = re.compile(rb"(?m)^\*.*EPOCH.*")
_DIGIT = re.compile(rb"\d")
_ELLIPSIS = re.compile(rb"(?m)^ ?\.\.\.(?=\s*$)")
_SPAN = re.compile(rb"%=TRO \S+ \S+ \S+ \S+ (\d+):(\d+):(\d+) (\d+):(\d+):(\d+)")


def is_sinex(head: bytes) -> bool:
    return head.lstrip().startswith(b"%=TRO") or b"\n%=TRO " in head[:1024]


def _numbers_before_header(text: bytes) -> bytes:
    """The text before the header, if it has any digit and so may be data.

    Text without digits is skipped in silence. NGL's scripts leave such messages in many files.
    """
    before = text[: max(text.find(b"%=TRO"), 0)]
    return before if _DIGIT.search(before) else b""


def _is_unwanted(document: Document) -> bool:
    """Whether the time span in the first line is outside the requested one.

    This is decided only for a short file, which can be seen not to be several files concatenated.
    """
    span = _SPAN.match(document.head)
    if not (document.options.filters and span and document.head.rstrip().endswith(b"%=ENDTRO")):
        return False
    year, day, second = np.array(span.groups(), float).reshape(2, 3).T
    first, last = ordinal_time(full_year(year), day, second)
    return document.head.count(b"%=TRO") == 1 and not document.options.overlaps(
        first - DAY * SECOND, last + DAY * SECOND
    )


def _times(year: Array, day: Array, second: Array) -> Array:
    """Convert the epochs to times. The date is computed once for each run of rows of one day."""
    new = np.ones(len(day), bool)
    new[1:] = (day[1:] != day[:-1]) | (year[1:] != year[:-1])
    starts = np.flatnonzero(new)
    midnights = ordinal_time(full_year(year[starts]), day[starts], 0)
    return time_of_day(repeated(midnights, starts, len(day)), second)


def _parse(
    document: Document,
    chunk: Chunk,
    layout: SolutionLayout,
    sites: SiteMap,
    ends: Sequence[int] = (),
) -> Batch:
    """Parse solution lines. If files are read together, `ends` has the last line of each."""
    if len(chunk.text) < 1 << 16 and b"..." in chunk.text and (gap := _ELLIPSIS.search(chunk.text)):
        line = chunk.line + count_lines(chunk.text[: gap.start()]) + 1
        document.remark(line, "the file leaves out some rows here, which it marks with '...'")
        chunk = chunk._replace(text=_ELLIPSIS.sub(b"*", chunk.text))
    counts, is_alone = (3 + layout.count,), not ends
    rows = read_words(
        document, chunk, counts, label=-1, comments=b"*", colons=True, only_wanted=is_alone
    )
    time = _times(*rows.values[:3])
    table = {"station": rows.labels, "time": gps_to_utc(time) if layout.gps_time else time}
    for name, (place, divisor) in layout.fields.items():
        values = rows.values[3 + place]
        table[name] = values / divisor
        if values.min(initial=0) <= -999:
            table[name][values <= -999] = np.nan
    if "ztd" not in table:
        table["ztd"] = table["zhd"] + table["zwd"]
    for name in {"ztd", "zhd", "pressure", "tm"} & set(table):
        table[name] = positive(table[name])
    if "ztd_sigma" in table:
        table["ztd_sigma"][table["ztd_sigma"] < 0] = np.nan
    if "temperature" in table:  # °C before version 2.00, K since
        written = table["temperature"]
        table["temperature"] = np.where(written < 100, celsius(written), written)
    if "relative_humidity" in table:
        table["relative_humidity"] = percent(table["relative_humidity"])
    vapour = table.pop("vapour_pressure", None)
    if vapour is not None and "temperature" in table and "relative_humidity" not in table:
        table["relative_humidity"] = to_relative_humidity(positive(vapour), table["temperature"])
    if sites:
        codes, names = factorize(rows.labels)
        keys = codes
        if ends:
            rows_in_file = np.diff(np.searchsorted(rows.lines, ends, side="right"), prepend=0)
            keys = np.repeat(np.arange(len(ends)) * len(names), rows_in_file) + codes
        starts = run_starts(keys)
        distinct, runs = np.unique(keys[starts], return_inverse=True)
        known = [
            sites.get((key // len(names), names[key % len(names)].upper()), UNKNOWN_SITE)
            for key in distinct.tolist()
        ]
        places = np.array(known).reshape(-1, 4).T[:, runs]
        for name, values in zip(SITE_COLUMNS, places, strict=True):
            table[name] = repeated(values, starts, len(keys))
    return Batch("delays", with_valid_time(document, table, rows.lines))


def _find_line(text: bytes, start: bytes, at: int) -> int:
    """The offset of the first line at or after `at` that begins with `start`, or -1."""
    # Searching for one byte is many times faster, and the data rows have no slash.
    before = start.index(b"/")
    slash = text.find(b"/", at + before)
    while slash >= 0:
        found = slash - before
        if text.startswith(start, found) and (found == at or text[found - 1] == ord("\n")):
            return found
        slash = text.find(b"/", slash + 1)
    return -1


def read(document: Document) -> Batches:
    if _is_unwanted(document):
        return
    if before := _numbers_before_header(document.head):
        document.problem(1, f"the text before the header %=TRO is not read: {quote(before)}")
    header, line, solved = b"", 0, False
    layout: SolutionLayout | None = None
    sites: SiteMap = {}
    for text, line, last in document.chunks():
        at = 0
        while at < len(text):
            found = _find_line(text, _CLOSE if layout else _OPEN, at)
            end = len(text) if found < 0 else found
            between = text[at:end]
            if layout:
                piece = Chunk(between, line, last and found < 0)
                if piece.last and not between.endswith(b"\n"):  # its last number may be truncated
                    piece = piece._replace(text=between[: between.rfind(b"\n") + 1])
                yield partial(_parse, document, piece, layout, sites)
            else:
                header += between
                header = header[max(header.rfind(b"%=TRO"), 0) :]  # files may be concatenated
                if len(header) > MAX_WHOLE // 8:
                    header = header[: 1 << 20]  # slant delays, which are not read
            line += count_lines(between)
            if found < 0:
                break
            at = text.find(b"\n", found) + 1 or len(text)
            line += 1
            if layout:
                layout = None
                continue
            comment = _COMMENT.search(text, at, at + 2000)
            blocks = SinexHeader(header)
            try:
                layout = read_layout(blocks, comment[0].decode(errors="replace") if comment else "")
            except Unreadable as error:
                raise Unreadable(error.cause, line) from None
            sites, solved = read_sites([blocks], document.options.includes), True
    if not document.truncated and (layout or not solved):
        missing = (_CLOSE if layout else _OPEN).decode()
        raise Unreadable(f"the file is truncated: it ends without {missing}", line + 1)
    if not sites and (late := read_sites([SinexHeader(header)])):
        yield Batch("stations", sites_table(late))


def _comment_lines(text: bytes, start: int, end: int) -> int:
    count, star = 0, text.find(b"*", start, end)
    while star >= 0:
        count += text[star - 1] == ord("\n")
        star = text.find(b"*", star + 1, end)
    return count


def read_joined(document: Document, files: Sequence[Member]) -> tuple[Batch, Array]:
    """Read several small files with the same columns at once, and count the rows of each."""
    headers, bodies, layouts, lines, rows = [], [], [], [], []
    for text in (file.head for file in files):
        opening = text.find(b"\n" + _OPEN)
        start = text.find(b"\n", opening + 1) + 1
        end = _find_line(text, _CLOSE, start)
        if opening < 0 or end < 0 or text.find(b"+", end) >= 0 or _numbers_before_header(text):
            raise Unreadable("the files must be read one by one")
        headers.append(SinexHeader(text[text.find(b"%=TRO") : opening]))
        comment = _COMMENT.search(text, start, min(start + 2000, end))
        layouts.append(
            read_layout(headers[-1], comment[0].decode(errors="replace") if comment else "")
        )
        if layouts[-1] != layouts[0]:
            raise Unreadable("the files must be read one by one")
        bodies.append(memoryview(text)[start:end])
        lines.append(count_lines(bodies[-1]))
        rows.append(lines[-1] - _comment_lines(text, start, end))
    chunk, ends = Chunk(b"".join(bodies), 0, False), np.cumsum(lines).tolist()
    return _parse(document, chunk, layouts[0], read_sites(headers), ends), np.array(rows)
