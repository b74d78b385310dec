"""Conversion of the sheets of xlsx, xls and ods workbooks to tab-separated text."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from pwv.io.limits import MAX_CELLS, Unreadable, check_expansion, library_failure

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_OFFICE_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/", b"customXml/")
_ODS = b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet"
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')


def is_workbook(head: bytes) -> bool:
    if not head.startswith(b"PK\x03\x04"):
        return head.startswith(_OLE)
    return head.startswith(_ODS, 30) or (head.startswith(_OFFICE_PARTS, 30) and b"xl/" in head)


def _check_size(file: IO[bytes]) -> None:
    """Refuse a workbook that is too large.

    A sheet is loaded whole, up to its furthest cell, and a lack of memory then aborts the process.
    """
    import zipfile

    if not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        check_expansion(sum(p.file_size for p in parts), sum(p.compress_size for p in parts))
        for part in (p for p in parts if p.filename.startswith("xl/worksheets/")):
            with archive.open(part) as sheet:
                if not (corner := _DIMENSION.search(sheet.read(4096))):
                    continue
            width = sum((letter - 64) * 26**i for i, letter in enumerate(corner[1][::-1]))
            if width * int(corner[2]) > MAX_CELLS:
                raise Unreadable(
                    f"a sheet reaches to cell {(corner[1] + corner[2]).decode()}, which exceeds "
                    f"the limit of {MAX_CELLS:,} cells: delete the unused rows and columns, or "
                    "save the sheet as CSV"
                )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    # A time is stored as a fraction of a day, which rarely is a whole second.
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    return " ".join(str(value).replace('"', "'").split())


def _as_text(rows: list[list[Any]]) -> bytes:
    # A sheet of one column is text that was pasted whole.
    if rows and len(rows[0]) == 1:
        return "".join(f"{row[0]}\n" for row in rows).encode()
    return "".join("\t".join(map(_text, row)) + "\n" for row in rows).encode()


def sheets_of(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """The name and the text of each sheet that is not empty."""
    import zipfile
    import zlib

    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        _check_size(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            text = _as_text(sheet.to_python(skip_empty_area=False))
            if text.strip():
                yield name, text
    except PasswordError:
        raise Unreadable("the workbook is protected by a password: save it without one") from None
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # Rust's; it cannot be imported
        of_the_file = CalamineError, zipfile.BadZipFile, zlib.error, OverflowError
        if is_panic or isinstance(error, of_the_file):
            raise library_failure("the workbook", error) from None
        raise
