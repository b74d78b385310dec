"""Text tables as people save them: any separator, encoding, title rows and empty rows."""

import csv
import json
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pwv.io.output.provenance import check_version
from pwv.io.sources.document import Document, Pieces, quote
from pwv.io.sources.inputs import SIDECAR
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.options import ReadOptions
from pwv.io.tables.raw_table import NotRecognised, RawColumn, RawTable
from pwv.io.tables.titles import dimension_of, identify
from pwv.physics.units import conversion

_BLANKS = " "
_MAX_TITLE_ROWS = 100
PIECE_BYTES = 16 << 20


class Header(NamedTuple):
    row: int
    separator: str
    titles: list[str]


def _cells(line: str, separator: str) -> list[str]:
    if separator == _BLANKS:
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except (csv.Error, StopIteration):
        return []


def find_header(text: str, options: ReadOptions) -> Header | None:
    """The line that names most known columns, under the separator that shows most of them."""
    best, most = None, 1
    for row, line in enumerate(text.split("\n", _MAX_TITLE_ROWS)[:_MAX_TITLE_ROWS]):
        if best and row > best.row + 8:
            break
        for separator in (",", ";", "\t", "|", _BLANKS):
            if separator not in line or len(line) > 20_000:
                continue
            titles = _cells(line.lstrip("#").rstrip("\r"), separator)
            words = [title for title in titles if title[:1] not in "0123456789"]
            known = {name for name, _ in identify(words, options.titles)}
            count = len(known - {None})
            if count > most and (separator != _BLANKS or 2 * count >= len(titles)):
                best, most = Header(row, separator, titles), count
    return best


def _decode(document: Document, data: bytes, lines_before: int = 0) -> tuple[str, bool]:
    """The text, and whether its encoding is certain."""
    encoding = document.options.encoding
    wide = encoding and encoding.lower().startswith(("utf-16", "utf-32", "utf16", "utf32"))
    try:
        return data.decode("utf-8" if wide or not encoding else encoding), True
    except UnicodeDecodeError as error:
        if encoding:
            raise Unreadable(
                f"not {encoding} text", lines_before + data.count(b"\n", 0, error.start) + 1
            ) from None
        # One stray byte must not turn the rest of a UTF-8 file into nonsense.
        mostly_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]", data)
        return data.decode("utf-8" if mostly_utf8 else "cp1252", "replace"), False


def _unit_row(line: str, header: Header, names: list[str | None]) -> list[str] | None:
    """The units that some tables put under their titles."""
    cells = [cell.strip("()[] ") for cell in _cells(line.lstrip("#"), header.separator)]
    if header.separator == _BLANKS and len(cells) != len(names):
        return None
    pairs = [(dimension_of(name or ""), cell) for name, cell in zip(names, cells, strict=False)]
    words = [(kind, cell) for kind, cell in pairs if kind and cell]
    if any(re.fullmatch(r"[-+\d.,]*\d", cell) and cell != "1" for _, cell in words):
        return None
    return cells if any(cell != "1" and conversion(kind, cell) for kind, cell in words) else None


def _split(
    document: Document, body: str, separator: str, width: int, first: int
) -> tuple[Any, Any, Any]:
    """The cells as an Arrow table of text, each row's line, and the lines that were lost."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    skipped: list[int] = []
    faults: list[tuple[int, str]] = []

    def skip(row: Any) -> str:
        skipped.append(row.number)
        if row.text.strip(f" \t\r\x1a{separator}") and not row.text.startswith(("#", "```")):
            cause = f"{row.actual_columns} cells where the header has {width}: {quote(row.text)}"
            faults.append((first + row.number - 1, cause if len(faults) < 100 else ""))
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer((body + "\n").encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=skip
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise Unreadable(f"the table cannot be split into cells ({error})", first) from None
    lost = [line for line, _ in faults]
    document.problems_at(lost, lambda i: faults[i][1])
    lines = np.delete(np.arange(table.num_rows + len(skipped)), np.array(skipped, int) - 1) + first
    return table, lines, lost


def _check_sidecar(document: Document) -> None:
    if document.path and os.path.exists(sidecar := document.path + SIDECAR):
        try:
            with open(sidecar, "rb") as file:
                check_version(json.load(file))
        except ValueError:
            raise Unreadable(f"its provenance, {sidecar}, is not JSON") from None


class _Layout(NamedTuple):
    header: Header
    names: list[Any]
    units: list[Any]
    width: int  # of a row


def _layout(document: Document, text: str) -> tuple[_Layout, str, int]:
    """Also the text below the header, and the number of its first line."""
    if (header := find_header(text[: 1 << 16], document.options)) is None:
        raise NotRecognised("no header line names two known columns")
    names, units = map(list, zip(*identify(header.titles, document.options.titles), strict=True))
    first = header.row + 2
    body = (text.split("\n", header.row + 1)[header.row + 1 :] or [""])[0]
    line, _, rest = body.partition("\n")
    if under := _unit_row(line, header, names):
        units = [
            unit or below for unit, below in zip(units, under + [""] * len(units), strict=False)
        ]
        body, first = rest, first + 1
    width = len(header.titles)
    if (separator := header.separator) != _BLANKS:
        # A separator may close the header alone, or the rows alone.
        sample = _cells(body[: 1 << 20].lstrip("\r\n").partition("\n")[0], separator)
        if sample and not any(sample[width:]) and not any(header.titles[len(sample) :]):
            width = len(sample)
    return _Layout(header, names, units, width), body, first


def _pieces(document: Document) -> Iterator[RawTable]:
    _check_sidecar(document)
    layout = None
    for chunk in document.large_chunks(PIECE_BYTES):
        (body, certain), first = _decode(document, chunk.text, chunk.line), chunk.line + 1
        if layout is None:
            layout, body, first = _layout(document, body)
        yield _parse(document, layout, body, first, certain)


def _parse(document: Document, layout: _Layout, body: str, first: int, certain: bool) -> RawTable:
    import pyarrow.compute as pc

    header, names, units, width = layout
    if (separator := header.separator) == _BLANKS:
        separator = "\t"
        body = re.sub(r"(?m)^[ \t]+|[ \t]+(?=\r?$)", "", body)
        body = re.sub(
            r"[ \t]+",
            "\t",
            re.sub(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)", "T", body) if "date" not in names else body,
        )
    else:
        body = body.replace(f'{separator} "', f'{separator}"')
    table, lines, lost = _split(document, body, separator, width, first)

    known = [(i, name) for i, name in enumerate(names[:width]) if name]
    cells = {i: pc.utf8_trim(table.column(i).combine_chunks(), " \t\r\xa0") for i, _ in known}
    filled = np.zeros(len(lines), bool)
    for column in cells.values():
        filled |= np.array(pc.binary_length(pc.utf8_trim(column, "-"))) > 0
    # Files that were joined repeat their header.
    place = known[0][0]
    filled &= ~pc.equal(cells[place], header.titles[place]).to_numpy(zero_copy_only=False)
    filled &= ~pc.starts_with(table.column(0).combine_chunks(), "#").to_numpy(zero_copy_only=False)
    columns = [
        RawColumn(name, header.titles[i], units[i], cells[i].filter(filled)) for i, name in known
    ]
    ids = next((c for name in ("station", "name") for c in columns if c.name == name), None)
    if ids and not certain:
        for row in np.flatnonzero(~np.array(pc.string_is_ascii(ids.cells), bool))[:1]:
            cause = (
                "the file is not UTF-8, so this station's id is ambiguous: give --encoding, "
                "such as cp1252"
            )
            raise Unreadable(cause, int(lines[filled][row]))
    return RawTable("table", columns, header.titles, lines[filled], header.row + 1, lost)


def read(document: Document) -> Pieces:
    if b"\0" in document.head[:4096]:
        raise NotRecognised("binary data (it holds NUL bytes), of no format that pwv knows")
    if not find_header(_decode_head(document), document.options):
        raise NotRecognised(
            "of no format that pwv knows; if it is a table, name its columns with --column"
        )
    from pwv.io.tables.pieces import parts_of

    yield from parts_of(document, _pieces(document))


def _decode_head(document: Document) -> str:
    return _decode(
        document,
        document.head[: document.head.rfind(b"\n", 0, 1 << 16) + 1] or document.head[:4096],
    )[0]
