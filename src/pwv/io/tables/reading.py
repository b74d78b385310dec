"""The steps from a table to its data: find the layout, settle the meaning once, and convert.

A large table is read piece by piece, and small files with the same header are read as one.
"""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import chain

from pwv.data.table import Table, factorize, pick
from pwv.io.context.inputs import SIDECAR
from pwv.io.limits import Unreadable
from pwv.io.output.provenance import check_version
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.declarations.column_names import chosen_titles
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.description import Description
from pwv.io.tables.drafts import outline_of
from pwv.io.tables.errors import Ambiguous, NotRecognised
from pwv.io.tables.kinds.choice import choose_kind, columns_for, require_columns
from pwv.io.tables.kinds.ids import missing_ids, stated_id, with_one_id
from pwv.io.tables.kinds.large_soundings import whole_soundings
from pwv.io.tables.kinds.launches import ids_of_files, launch_columns, with_launches
from pwv.io.tables.kinds.levels import Levels, as_soundings, placed_levels
from pwv.io.tables.kinds.series import as_part, with_stated_site
from pwv.io.tables.layout.delimited import parse, sections
from pwv.io.tables.layout.long_form import is_long, widened
from pwv.io.tables.raw_table import RawTable, joined
from pwv.io.tables.values.columns import read_columns
from pwv.io.tables.values.numbers import CellReader

_MOST_AMBIGUOUS_ROWS = 1 << 23


def _note_titles(document: Document, raw: RawTable, kind: str) -> None:
    """Record which of the columns that the user named are in this table."""
    present = {title.strip().lower(): title for title in raw.titles}
    if raw.is_numbered:
        present |= {str(number): title for number, title in enumerate(raw.titles, 1)}
    for wanted, name in chosen_titles(document.options.titles).items():
        if wanted in present:
            document.uses("titles", wanted)
        elif wanted.isdigit() and kind != "stations":
            reason = "the columns are recognised by their names, or there are fewer of them"
            document.passes_over("titles", reason, wanted)
        elif close := get_close_matches(wanted, present, 1, 0.8):
            document.remark(
                raw.header_line,
                f"the table has no column {wanted!r}, which was given for {name}; did you "
                f"mean {present[close[0]]!r}?",
            )


def _values(reader: CellReader, found: Mapping[str, Column]) -> Table:
    """Convert the columns. For the first batch, also record how they were understood."""
    document, raw, description = reader.document, reader.raw, reader.description
    table = read_columns(reader, found)
    if reader.first_error and reader.bad.all() and len(raw.lines) > 1 and not document.batches:
        line, cause = reader.first_error
        raise Unreadable(f"{cause}; no other row can be read either", line)
    if not document.reading:
        has_id = stated_id(raw.files[0]) is not None
        document.reading = description.in_words(raw, found, has_id)
        _note_titles(document, raw, description.kind)
        if document.outline:
            document.outline.known.update(outline_of([], description.measured.values()).known)
    return table


def _require_time(table: Table) -> None:
    if "time" not in table:
        raise Unreadable(
            "the date is incomplete: the table needs columns for year, month and day, or for year "
            "and day of year (doy)"
        )


def _levels(reader: CellReader, found: dict[str, Column]) -> Levels:
    document, raw = reader.document, reader.raw
    found, is_dated = launch_columns(document, found, raw)
    table = _values(reader, found)
    if len(raw.lines) and not document.batches and not (table["pressure"] > 0).any():
        raise Unreadable(
            f"column {found['pressure'].title!r} has no pressure in any row, and a sounding "
            "cannot be integrated without it"
        )
    if is_dated:
        _require_time(table)
    if not {"station", "name"} & set(table) and (raw.declaration.id_from_place or not is_dated):
        table["station"] = ids_of_files(raw, table)
    table |= missing_ids(raw, table, "soundings")
    if "station" in found and found["station"].title.lower().startswith("wmo"):
        codes, names = factorize(table["station"])
        table["station"] = pick([name.zfill(5) for name in names], codes)
    return placed_levels(with_launches(table, found.get("elapsed"), raw, is_dated), reader)


def _convert(document: Document, raw: RawTable, description: Description) -> Batch | Levels:
    document.outline = document.outline or outline_of(raw.titles, raw.columns)
    kind = description.kind = description.kind or choose_kind(document, raw)
    document.claim(raw.format, kind)
    require_columns(document, raw, kind)
    if kind == "stations":
        raw = with_one_id(raw, chosen_titles(document.options.titles))
    reader, found = CellReader(document, raw, description), columns_for(kind, raw)
    if kind == "soundings":
        return _levels(reader, found)
    if kind != "stations":
        found = with_stated_site(found, raw)
    table = _values(reader, found)
    if kind != "stations":
        _require_time(table)
    return as_part(reader, found, table | missing_ids(raw, table, kind))


def convert(document: Document, raw: RawTable, description: Description) -> Batch | Levels:
    """Read one piece of a table. An error that has no line of its own gets the header's line."""
    try:
        return _convert(document, raw, description)
    except Unreadable as error:
        error.line = error.line or raw.header_line
        raise


def _with_more_rows(raw: RawTable, raws: Iterator[RawTable]) -> RawTable | None:
    """The piece joined with at least as many further rows, or with all that its table has."""
    pieces, rows = [raw], len(raw.lines)
    while rows <= 2 * len(raw.lines) < _MOST_AMBIGUOUS_ROWS and (more := next(raws, None)):
        if more.header_line != raw.header_line:
            return None
        pieces.append(more)
        rows += len(more.lines)
    return joined(pieces) if len(pieces) > 1 else None


def _pieces(
    document: Document, raws: Iterator[RawTable], description: Description
) -> Iterator[Batch | Levels]:
    """Convert each piece. An ambiguous one gets further rows, which may settle its meaning."""
    earlier_columns = None
    for raw in raws:
        columns = [(column.name, column.title, column.unit) for column in raw.columns]
        if columns != earlier_columns:  # A concatenated file has its own units.
            description.measured, earlier_columns = {}, columns
        longer = widened(document, chain([raw], raws)) if is_long(raw) else raw
        while True:
            try:
                piece = convert(document, longer, description)
                break
            except Ambiguous:
                if (more := _with_more_rows(longer, raws)) is None:
                    raise
                longer = more
        yield piece


def parts_of(
    document: Document, raws: Iterable[RawTable], description: Description | None = None
) -> Iterator[Batch]:
    """The table's data as parts. `raws` must have at least one piece."""
    pieces = _pieces(document, iter(raws), description or Description())
    first = next(pieces)
    if isinstance(first, Batch):
        yield first
        yield from (piece for piece in pieces if isinstance(piece, Batch))
    elif (second := next(pieces, None)) is None:
        yield as_soundings(document, first)
    else:
        levels = (piece for piece in chain([first, second], pieces) if isinstance(piece, Levels))
        yield from whole_soundings(document, levels)


def _check_sidecar(document: Document) -> None:
    if document.path and os.path.exists(sidecar := document.path + SIDECAR):
        try:
            with open(sidecar, "rb") as file:
                check_version(json.load(file))
        except ValueError:
            raise Unreadable(f"its provenance file, {sidecar}, is not valid JSON") from None


def read_text(document: Document) -> Iterator[Batch]:
    """Read a text table such as CSV, with any separator, header lines and empty rows."""
    if b"\0" in document.head.partition(b"\n")[0] or document.head[:4096].count(0) > 16:
        raise NotRecognised(
            "the file is binary (it contains NUL bytes), and in no format that pwv knows"
        )
    _check_sidecar(document)
    description = Description()
    raws = (parse(document, section, description) for section in sections(document))
    yield from parts_of(document, raws, description)
