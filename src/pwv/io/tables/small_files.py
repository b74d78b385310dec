"""Reads small text tables that have the same header as one, which spreads the fixed costs."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.io.parsing._scan import count_lines
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.declarations.matching import declared_by_user
from pwv.io.tables.description import Description
from pwv.io.tables.errors import Unlike
from pwv.io.tables.kinds.choice import choose_kind, may_be_levels
from pwv.io.tables.kinds.levels import as_soundings, find_soundings
from pwv.io.tables.layout.delimited import Section, parse, section_at
from pwv.io.tables.layout.facts import source_file
from pwv.io.tables.layout.header import BLANKS
from pwv.io.tables.layout.heading import Layout, next_heading
from pwv.io.tables.raw_table import SourceFile
from pwv.io.tables.reading import convert

_METAR_TIME = re.compile(rb"\d{6}Z ")
# Tables with these columns are checked as a whole, or are pwv's own.
_ALONE = {"flags", "variable", "metar", "location", "change", "x"}


class SmallTable(NamedTuple):
    """A whole file whose header is understood, and whose rows are not yet parsed."""

    key: Hashable  # is equal for the files that can be joined
    section: Section
    file: SourceFile


def _key(layout: Layout) -> Hashable:
    """Everything in a layout but the values of its facts. It is None for one that stays alone."""
    header, declaration = layout.header, layout.header.declaration
    is_special = declaration.rows or declaration.until or declaration.above or declaration.pause
    if is_special or header.names & _ALONE or declaration.open_ended:
        return None
    facts = [(name, fact.title, fact.unit, type(fact.value)) for name, fact in layout.facts.items()]
    columns = [(column.name, column.unit, column.place) for column in layout.columns]
    header_key = declaration, header.separator, *header.titles, *columns, layout.width
    return *header_key, *facts, layout.facts.get("zone"), layout.missing


class Headers:
    """Remembers the last header, which the next file of a folder mostly repeats."""

    def __init__(self) -> None:
        self._last: SmallTable | None = None
        self._formats: Hashable = None
        self._kinds: dict[Hashable, str] = {}

    def is_repeated(self, document: Document) -> bool:
        """Whether the file has the last one's column names and units, in the same lines."""
        if not self._last or document.options.formats != self._formats:
            return False
        layout = self._last.section.layout
        *above, rest = document.head.split(b"\n", layout.header.row)
        *earlier, names = layout.heading.split(b"\n", layout.header.row)
        # The lines above may state other values, but must start alike.
        is_alike = [line[:3] for line in above] == [line[:3] for line in earlier]
        return is_alike and rest.startswith(names)

    def table_in(self, document: Document) -> SmallTable | None:
        """The start of a text table, unless it must be read alone."""
        if b"Z " in document.head and _METAR_TIME.search(document.head):
            return None
        last = self._last if self.is_repeated(document) else None
        if last and document.head.startswith(heading := last.section.layout.heading):
            key, section = last.key, last.section._replace(body=document.head[len(heading) :])
        else:
            known = last.section.layout.header if last else None
            section = section_at(document, document.head, 1, known)
            key = _key(section.layout)
        layout = section.layout
        if key is None or document.remarks:
            return None
        file = source_file(document, layout.header.declaration, layout.facts)
        table = SmallTable((key, *file.facts), section, file)
        is_by_header = not any(one.named or one.starts for one in declared_by_user(document))
        if layout.header.has_titles and is_by_header:
            self._last, self._formats = table._replace(key=key), document.options.formats
        return table

    def kind_of(self, document: Document, is_whole: bool) -> str | None:
        """The kind of a table from its header and its first rows, or None if they cannot tell."""
        if not (table := self.table_in(document)):
            return None
        if table.key in self._kinds:
            return self._kinds[table.key]
        body = table.section.body
        section = (
            table.section
            if is_whole
            else table.section._replace(body=body[: body.rfind(b"\n") + 1])
        )
        raw = parse(document, section, Description())
        if may_be_levels(raw) and not is_whole:
            return None
        kind = choose_kind(document, raw)
        if not may_be_levels(raw) and kind != "stations":
            self._kinds[table.key] = kind
        return kind


def read_joined(document: Document, tables: Sequence[SmallTable]) -> tuple[Batch, Array]:
    """The data of files with one key, and how many rows or soundings each file has."""
    bodies = [table.section.body for table in tables]
    section, description = tables[0].section, Description()
    if section.layout.header.separator == BLANKS and not all(b.endswith(b"\n") for b in bodies):
        raise Unlike  # A last row that is cut must not be taken for one with empty cells.
    bodies = [body if body.endswith(b"\n") else body + b"\n" for body in bodies]
    ends = np.cumsum([count_lines(body) for body in bodies]).tolist()
    section = section._replace(body=b"".join(bodies), first=1)
    if next_heading(document, section.layout, b"\n" + section.body) <= len(section.body):
        raise Unlike
    raw = parse(document, section, description, [table.file for table in tables], ends)
    if raw.declaration.file:
        document.uses("formats", raw.declaration.file)
    piece = convert(document, raw, description)
    if description.kind in ("stations", "changes"):
        raise Unlike
    if isinstance(piece, Batch):
        return piece, np.bincount(raw.file, minlength=len(tables))
    order, is_first = find_soundings(piece.table)
    counts = np.bincount(piece.table["file"][order[is_first]], minlength=len(tables))
    return as_soundings(document, piece), counts
