"""Recognises the files that lie among data but hold none, such as a README or a checksum."""

import re

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.reading.overwriting import written_by
from pwv.io.tables.errors import NotRecognised

ABOUT_DATA = re.compile(
    r"(?i)(^|/)(\.[^/]*|__MACOSX/.*|(read_?me|licen[cs]e|copying|changelog|manifest|checksums?|metadaten|"
    r"(md5|sha\d*)(sums?)?|thumbs\.db|desktop\.ini|index\.html?)([-_.][^/]*)?)$"
)
# Such a file is read if it holds data. If it does not, that is no error.
_SELDOM_DATA = re.compile(
    r"(?i)\.(md|rst|md5|sha\d*|sfv|sig|asc|pdf|docx?|png|jpe?g|gif|svg|py|sh|r|ipynb|json|toml|log|idx)$"
)
# Of those, these may be a table with unknown columns. In the others, numbers are part of the text.
_MAY_BE_TABLE = re.compile(r"(?i)\.(asc|log|idx)$")
_OWN_PAGE = b'<meta name="generator" content="pwv">'
_CHECKSUM = re.compile(rb"\s*([0-9a-fA-F]{32,128}\b|(MD5|SHA\d+) ?\()")


def _is_prose(head: bytes) -> bool:
    """Whether the text has many words and few digits.

    A web page does not count as prose: it is an error message that was saved in place of the data.
    """
    sample = head[:4096]
    letters = len(re.findall(rb"[A-Za-z\x80-\xff]", sample))
    is_page = b"<html" in sample.lower() or b"<!doctype" in sample.lower()
    return not is_page and b"\0" not in sample and letters > 3 * len(re.findall(rb"\d", sample))


def _is_spare_sheet(document: Document) -> bool:
    return document.is_sheet and not document.name.endswith((".xlsx", ".xls", ".ods"))


def is_not_data(document: Document, error: Unreadable) -> bool:
    """Whether a file that failed with `error` was never meant as data."""
    head = document.head
    is_table = bool(document.outline and document.outline.has_titles)
    if _OWN_PAGE in head[:512]:
        return True
    if not document.kind and _SELDOM_DATA.search(document.name):
        return not (is_table and _MAY_BE_TABLE.search(document.name))
    if isinstance(error, NotRecognised) and document.path and written_by(document.path):
        return True  # a table of statistics from an earlier run
    is_text = (_is_prose(head) and not is_table) or _CHECKSUM.match(head)
    return isinstance(error, NotRecognised) and bool(is_text or _is_spare_sheet(document))
