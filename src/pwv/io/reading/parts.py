"""Read one input into parts (tables, soundings or grids), and log every problem in it."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pwv.data.schema import STATION_COLUMNS
from pwv.data.soundings import Soundings, meta_of, with_meta
from pwv.data.table import factorize, length, take
from pwv.errors import Problem
from pwv.io.formats.grids.files import claim
from pwv.io.formats.grids.labelled import is_gridded, variables_of
from pwv.io.formats.registry import Format, format_of
from pwv.io.reading.time_zones import with_users_zone
from pwv.io.sources.containers import Member, open_members
from pwv.io.sources.document import KINDS, Document, OtherKind, Part, Pieces, quote
from pwv.io.sources.inputs import Input, describe
from pwv.io.sources.limits import Unreadable
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions
from pwv.io.sources.paths import local_file
from pwv.io.tables.raw_table import NotRecognised

_ABOUT_DATA = re.compile(
    r"(?i)(^|/)(\.[^/]*|__MACOSX/.*|(read_?me|licen[cs]e|copying|changelog|manifest|checksums?|metadaten|"
    r"(md5|sha\d*)(sums?)?|thumbs\.db|desktop\.ini|index\.html?)([-_.][^/]*)?)$"
)
# Such a file is read if it holds data. If it does not, that is no error.
_SELDOM_DATA = re.compile(
    r"(?i)\.(md|rst|md5|sha\d*|sfv|sig|asc|pdf|docx?|png|jpe?g|gif|svg|py|sh|r|ipynb|json|toml|log|idx)$"
)
# Of those, these may be a table with unknown columns. In the others, numbers are part of the text.
_MAY_BE_TABLE = re.compile(r"(?i)\.(asc|log|idx)$")
_MOST_JUNK_LINES = 5
_TEXT_KINDS = ("soundings", "delays", "met", "stations")
_NOT_A_DATA_FILE = "not a data file"
_MAX_JOINED, _LEAST_DIVIDED = 128, 16
_SAMPLED_MEMBERS = 16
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


def _is_not_data(document: Document, head: bytes, error: Unreadable) -> bool:
    """Whether a file that failed with `error` was never meant as data."""
    is_table = bool(document.outline and document.outline.has_titles)
    if not document.kind and _SELDOM_DATA.search(document.name):
        return not (is_table and _MAY_BE_TABLE.search(document.name))
    is_text = (_is_prose(head) and not is_table) or _CHECKSUM.match(head)
    return isinstance(error, NotRecognised) and bool(is_text or _is_spare_sheet(document))


def _finished(piece: Part | Callable[[], Part], document: Document, tag: Any) -> Part:
    """Parse a piece if necessary, tag its rows with their input, and apply the filters."""
    kind, data, _ = piece if isinstance(piece, Part) else piece()
    options, usage = document.options, document.usage
    usage.kinds.add(kind)
    if kind in ("reanalysis", "climatology"):
        return Part(kind, data, tag)
    rows = meta_of(data) if kind == "soundings" else data
    if "time" in rows:
        rows = with_users_zone(document, rows, tag)
        data = with_meta(data, rows) if kind == "soundings" else rows
    if options.notes_stations and kind not in ("stations", "changes"):
        for name in STATION_COLUMNS & set(rows):
            usage.stations.update(factorize(rows[name])[1])
    if tag is not None:
        rows = rows | {"input": np.broadcast_to(np.asarray(tag, np.int32), length(rows))}
        data = with_meta(data, rows) if kind == "soundings" else rows
    if options.filters and kind != "stations" and not (keep := options.wanted_rows(rows)).all():
        data = data[np.flatnonzero(keep)] if kind == "soundings" else take(data, keep)
    return Part(kind, data)


def _from_memory(document: Document, data: Any) -> Pieces:
    if isinstance(data, Soundings):
        document.claim("Soundings", "soundings")
        yield Part("soundings", data)
        return
    from pwv.io.tables import frames
    from pwv.io.tables.pieces import parts_of

    if hasattr(data, "iloc") and hasattr(data, "columns"):
        yield from parts_of(document, [frames.from_frame(document, data)])
    elif not hasattr(data, "data_vars"):
        raise Unreadable("only a DataFrame or a Dataset can be read as a table")
    elif is_gridded(variables_of(data)):
        yield claim(document, "Dataset", data)
    else:
        yield from parts_of(document, frames.from_dataset(document, data))


def _as_format(document: Document, found: Format) -> Pieces:
    if found.kind:
        document.claim(found.name, found.kind)
    document.reading = [found.reading] if found.reading else []
    return found.read(document)


def _format_after_junk(document: Document) -> Format | None:
    """Find a format whose header follows a few other lines, and empty those lines."""
    for count in range(1, _MOST_JUNK_LINES + 1) if b"\0" not in document.head[:4096] else ():
        *junk, rest = document.head.split(b"\n", count)
        if len(junk) == count and (found := format_of(rest)).kind in _TEXT_KINDS:
            document.discard_problems()
            document.remark(1, f"the text before the header is skipped: {quote(b' '.join(junk))}")
            document.head = b"\n" * count + rest
            return found
    return None


def _options_for(item: Input, options: ReadOptions, kinds: Collection[str]) -> ReadOptions:
    """The options with the declarations and the time zone of this input."""
    if item.formats:
        options = replace(options, formats=options.formats + item.formats)
    if key := options.zone_key(item, next(iter(kinds))):
        zone = options.zones[key]
        options = replace(options, timezone=zone, zones={key: zone}, is_zone_of_file=True)
    return options


def _from_file(document: Document, member: Member) -> Pieces:
    if member.failure:
        raise member.failure
    if not document.head.strip():
        raise Unreadable("the file is empty")
    try:
        yield from _as_format(document, format_of(document.head))
    except NotRecognised:
        if b"\n" not in document.head and b"\0" not in document.head:
            next(document.chunks())  # If the line is too long, this raises a more useful error.
        if document.parts or not (found := _format_after_junk(document)):
            raise
        yield from _as_format(document, found)


def kinds_in(item: Input, options: ReadOptions) -> set[str]:
    """The kinds of data in a local file, from the start of each member; "" for an unknown kind.

    A data provider's archive has hundreds of members of one kind, so only the first few are read.
    """
    kinds: set[str] = set()
    with suppress(Unreadable):
        for number, member in enumerate(open_members(item.name, item.location, lambda _: None)):
            is_nested = "/" in member.name[len(item.name) + 1 :]
            if number >= _SAMPLED_MEMBERS and len(kinds) == 1 and not is_nested:
                break
            if _ABOUT_DATA.search(member.name[len(item.name) :] or item.name):
                continue
            document = Document(member, KINDS, _options_for(item, options, KINDS), False)
            document.kind = format_of(member.head).kind or ""
            if not document.kind:
                try:
                    next(iter(_from_file(document, member)), None)
                except Unreadable as error:
                    if _is_not_data(document, document.head, error):
                        continue
            if not (member.in_archive and document.kind == "geoid"):  # PROJ needs a file
                kinds.add(document.kind)
        return kinds or {""}
    return kinds | {""}


class Reader:
    """Reads the inputs of one task and collects their problems.

    The parts may be parsed later, on other threads.
    """

    def __init__(self, kinds: Collection[str], options: ReadOptions, shared: bool = False) -> None:
        self.kinds, self.options, self.shared = kinds, options, shared
        self.documents: list[Document] = []
        self._grids: set[tuple[str, int | None]] = set()
        self._log = Log()
        self._held: list[tuple[Format, Member, Input]] = []

    def _guarded(
        self, document: Document, pieces: Pieces, tag: int | None
    ) -> Iterator[Callable[[], Part]]:
        self.documents.append(document)
        document.shared = self.shared
        try:
            for piece in pieces:
                document.parts += 1
                if document.kind == "reanalysis" and document.origin:
                    if (document.origin, tag) in self._grids:  # one part stands for a whole archive
                        continue
                    self._grids.add((document.origin, tag))
                yield partial(_finished, piece, document, tag)
            document.parts += not document.problems()
        except Unreadable as error:
            not_data = _is_not_data(document, document.head, error)
            if not document.named and (isinstance(error, OtherKind) or not_data):
                reason = _NOT_A_DATA_FILE if not_data else error.cause
                self._log.skipped_files.append(Problem(document.name, None, reason))
                document.discard_problems()
            else:
                document.refuse(error)
        except MemoryError:
            document.problem(None, "there is not enough free memory to read the file")
        document.close()

    def pieces(
        self, item: Input, on_read: Callable[[int], None] = lambda _: None, hold: bool = False
    ) -> Iterator[Callable[[], Part]]:
        """Yield a call for each part.

        With `hold`, small files wait for similar ones until `release`.
        """
        if item.in_memory:
            yield from self.release()
            options = _options_for(item, self.options, self.kinds)
            document = Document(Member(item.name, b"", iter(()), None, False), self.kinds, options)
            yield from self._guarded(document, _from_memory(document, item.location), item.tag)
            return
        try:
            with local_file(item) as path:
                for member in open_members(item.name, path, on_read):
                    inner = member.name[len(item.name) :] or item.name.rpartition("/")[2]
                    if (member.in_archive or not item.named) and _ABOUT_DATA.search(inner):
                        self._log.skipped_files.append(Problem(member.name, None, _NOT_A_DATA_FILE))
                    elif hold and not self.options.zones and (found := self._joinable(member)):
                        yield from self._hold(found, member, item)
                    else:
                        yield from self.release()
                        yield from self._alone(member, item)
        except Unreadable as error:
            self._log.problems.append(Problem(item.name, None, error.cause))
        except OSError as error:
            self._log.problems.append(Problem(item.name, None, describe(error)))

    def _alone(self, member: Member, item: Input) -> Iterator[Callable[[], Part]]:
        document = Document(
            member, self.kinds, _options_for(item, self.options, self.kinds), item.named
        )
        document.origin = item.location if item.stamp and not item.is_remote else None
        return self._guarded(document, _from_file(document, member), item.tag)

    def _joinable(self, member: Member) -> Format | None:
        start = member.head[:256]
        if not member.whole or not (start[:1] in (b"#", b"%") or b"\n%" in start):
            return None
        found = format_of(member.head)
        return found if found.read_joined and found.kind in self.kinds else None

    def _hold(self, found: Format, member: Member, item: Input) -> Iterator[Callable[[], Part]]:
        if self._held and (self._held[0][0] is not found or len(self._held) == _MAX_JOINED):
            yield from self.release()
        if member.path:
            member = member._replace(rest=iter(()), path=None)
        self._held.append((found, member, item))

    def release(self) -> Iterator[Callable[[], Part]]:
        """Read the waiting small files as one."""
        held, self._held = self._held, []
        yield from self._together(held)

    def _together(self, held: list[tuple[Format, Member, Input]]) -> Iterator[Callable[[], Part]]:
        """If the files have a problem, they are divided until it can name its own file."""
        if len(held) > 1 and (read_joined := held[0][0].read_joined):
            document = Document(Member("", b"", iter(()), None, False), self.kinds, self.options)
            with suppress(Unreadable):
                part, counts = read_joined(document, [member.head for _, member, _ in held])
                rows = len(part.data) if part.kind == "soundings" else length(part.data)
                if rows == counts.sum() and not (document.problems() or document.remarks):
                    self._log.read += len(held)
                    tags = [item.tag for _, _, item in held]
                    tag = tags[0] if len(set(tags)) == 1 else np.repeat(np.array(tags), counts)
                    document.usage = self._log.usage
                    yield partial(_finished, part, document, None if None in tags else tag)
                    return
        if len(held) > _LEAST_DIVIDED:
            for start in range(0, len(held), _LEAST_DIVIDED):
                yield from self._together(held[start : start + _LEAST_DIVIDED])
            return
        for _, member, item in held:
            yield from self._alone(member, item)

    def parts(self, items: Iterable[Input]) -> Iterator[Part]:
        """The parts of several inputs, parsed immediately."""
        for item in items:
            yield from (piece() for piece in self.pieces(item, hold=True))
        yield from (piece() for piece in self.release())

    def log(self) -> Log:
        """The log of all inputs. Call this only after every piece has been parsed."""
        log = Log()
        log.extend(self._log)
        for document in self.documents:
            log.problems += document.problems()
            log.remarks += document.remarks
            log.usage.extend(document.usage)
            if document.kind == "stations" != next(iter(self.kinds)) and document.parts:
                # A station list gives positions to the files next to it, but does not count as
                # their kind of data.
                log.lists.append(document.name)
            else:
                log.read += document.parts > 0
        return log
