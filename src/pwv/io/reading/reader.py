"""Read one input into batches (tables, soundings or grids), and log every problem in it."""

import os
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwv.data.schema import STATION_COLUMNS
from pwv.data.soundings import Soundings, meta_of, with_meta
from pwv.data.table import factorize, length, take
from pwv.errors import OptionError, Problem, describe
from pwv.io.context.format_files import is_declaration, is_toml
from pwv.io.context.inputs import SIDECAR, Input
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.formats.grids.files import read_dataset, read_zarr
from pwv.io.formats.registry import TABLE, Format, format_of, recognise
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, OtherKind, quote
from pwv.io.reading.other_files import ABOUT_DATA, is_not_data
from pwv.io.reading.time_zones import with_users_zone
from pwv.io.sources.containers import Member, open_members
from pwv.io.sources.paths import local_file
from pwv.io.tables.errors import NotRecognised
from pwv.io.text import is_ascii
from pwv.option_names import option

if TYPE_CHECKING:
    from pwv.io.tables.small_files import Headers

_MOST_JUNK_LINES = 5
_TEXT_KINDS = ("soundings", "delays", "met", "stations")
_NOT_A_DATA_FILE = "not a data file"
_MAX_JOINED, _LEAST_DIVIDED = 384, 16  # files; a year of daily ones then makes one batch


def _finished(parse: Batch | Callable[[], Batch], document: Document, tag: Any) -> Batch:
    """Parse a batch if necessary, tag its rows with their input, and apply the filters."""
    kind, data, _ = parse if isinstance(parse, Batch) else parse()
    options, usage = document.options, document.usage
    usage.kinds.add(kind)
    if kind == "observations":
        usage.stations.add(data.mounting.station)
    if kind in ("reanalysis", "climatology", "observations", "products"):
        return Batch(kind, data, tag)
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
    return Batch(kind, data)


def _from_memory(document: Document, data: Any) -> Batches:
    if isinstance(data, Soundings):
        document.claim("Soundings", "soundings")
        yield Batch("soundings", data)
        return
    from pwv.io.tables.layout import datasets, frames
    from pwv.io.tables.reading import parts_of

    if hasattr(data, "iloc") and hasattr(data, "columns"):
        yield from parts_of(document, [frames.from_frame(document, data)])
    elif not hasattr(data, "data_vars"):
        raise Unreadable("only a DataFrame or a Dataset can be read as a table")
    elif grid := read_dataset(document, data):
        yield grid
    else:
        yield from parts_of(document, datasets.from_dataset(document, data))


def _as_format(document: Document, found: Format) -> Batches:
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


def options_for(item: Input, options: ReadOptions, kinds: Collection[str]) -> ReadOptions:
    """The options with the declarations and the time zone of this input."""
    if item.formats:
        options = replace(options, formats=tuple(dict.fromkeys(options.formats + item.formats)))
    if key := options.zone_key(item, next(iter(kinds))):
        zone = options.zones[key]
        options = replace(options, timezone=zone, zones={key: zone}, is_zone_of_file=True)
    return options


def from_file(document: Document, member: Member) -> Batches:
    if member.failure:
        raise member.failure
    found_first = recognise(document)
    if not document.head.strip():
        raise Unreadable("the file is empty")
    try:
        yield from _as_format(document, found_first)
    except NotRecognised:
        if b"\n" not in document.head and b"\0" not in document.head:
            next(document.chunks())  # If the line is too long, this raises a more useful error.
        if document.batches or not (found := _format_after_junk(document)):
            raise
        yield from _as_format(document, found)


def format_among(document: Document, headers: "Headers | None") -> Format:
    """As `recognise`, but a table that repeats the last header needs no test."""
    if headers and is_ascii(document.head) and headers.is_repeated(document):
        return TABLE
    return recognise(document)


def _check_not_declaration(document: Document) -> None:
    """A declaration in an archive or on a server is found too late to apply to its tables."""
    text = document.head.decode(errors="replace") if is_toml(document.name) else ""
    if is_declaration(text) and all(text != file.text for file in document.options.formats):
        raise OptionError(
            f"{document.name} declares a format, but pwv uses declarations only in local folders: "
            f"save it as a file, and give it with {option('formats')}"
        )


def _why_only_positions(document: Document) -> str:
    if document.format == "RINEX header":
        return (
            "holds RINEX observations, from which only the antenna's position is read. Compute "
            "their delays with `pwv ppp` first"
        )
    return "was read as a list of stations, because no time or no measurement was recognised in it"


class _Small(NamedTuple):
    """A small file that waits to be read together with similar ones."""

    key: Hashable
    read_joined: Callable[[Document, Any], tuple[Batch, Any]]
    content: Any  # what `read_joined` takes of this file
    member: Member
    item: Input


class Reader:
    """Reads the inputs of one task and collects their problems.

    The batches may be parsed later, on other threads.
    """

    def __init__(self, kinds: Collection[str], options: ReadOptions, shared: bool = False) -> None:
        self.kinds, self.options, self.shared = kinds, options, shared
        self.documents: list[Document] = []
        self._log = Log()
        self._held: list[_Small] = []
        self._headers: Headers | None = None

    def _guarded(
        self, document: Document, batches: Batches, tag: int | None
    ) -> Iterator[Callable[[], Batch]]:
        self.documents.append(document)
        document.shared = self.shared
        try:
            for parse in batches:
                document.batches += 1
                yield partial(_finished, parse, document, tag)
            if not document.problems():  # A valid file counts as read, even without rows.
                document.batches += 1
        except Unreadable as error:
            _check_not_declaration(document)
            not_data = is_not_data(document, error)
            if not document.named and (isinstance(error, OtherKind) or not_data):
                reason = _NOT_A_DATA_FILE if not_data else error.cause
                self._log.skipped_files.append(Problem(document.name, None, reason))
                document.discard_problems()
            else:
                document.refuse(error)
        except MemoryError:
            document.problem(None, "there is not enough free memory to read the file")
        document.close()

    def parsers(
        self, item: Input, on_read: Callable[[int], None] = lambda _: None, hold: bool = False
    ) -> Iterator[Callable[[], Batch]]:
        """Yield a call for each batch.

        With `hold`, small files wait for similar ones until `release`.
        """
        if item.in_memory or item.is_zarr:
            yield from self.release()
            options = options_for(item, self.options, self.kinds)
            member = Member(item.name, b"", iter(()), None, False)
            document = Document(member, self.kinds, options, item.named)
            batches = (
                read_zarr(document, item) if item.is_zarr else _from_memory(document, item.location)
            )
            yield from self._guarded(document, batches, item.tag)
            return
        try:
            with local_file(item) as path:
                for member in open_members(item.name, path, on_read):
                    inner = member.name[len(item.name) :] or os.path.basename(item.name)
                    if (member.in_archive or not item.named) and ABOUT_DATA.search(inner):
                        self._log.skipped_files.append(Problem(member.name, None, _NOT_A_DATA_FILE))
                    elif hold and not self.options.zones and (small := self._small(member, item)):
                        yield from self._hold(small)
                    else:
                        yield from self.release()
                        yield from self._alone(member, item)
        except Unreadable as error:
            self._log.problems.append(Problem(item.name, None, error.cause))
        except OSError as error:
            self._log.problems.append(Problem(item.name, None, describe(error)))

    def _alone(self, member: Member, item: Input) -> Iterator[Callable[[], Batch]]:
        document = Document(
            member, self.kinds, options_for(item, self.options, self.kinds), item.named
        )
        is_lasting = item.stamp or not self.options.is_for_dataset  # A stream's copy is temporary.
        document.origin = item if is_lasting and not item.is_remote else None
        return self._guarded(document, from_file(document, member), item.tag)

    def _small(self, member: Member, item: Input) -> _Small | None:
        """The file as one that can be joined with others, if it is small and of such a format."""
        if not member.whole or member.failure:
            return None
        path, member, start = (
            member.path,
            member._replace(rest=iter(()), path=None),
            member.head[:256],
        )
        if not self._headers and (start[:1] in (b"#", b"%") or b"\n%" in start):
            found = format_of(member.head)
            if found.read_joined and found.kind in self.kinds:
                return _Small(found.name, found.read_joined, member, member, item)
        if path and os.path.exists(path + SIDECAR):  # Its version must be checked.
            return None
        with suppress(Unreadable):  # Reading it alone will report the error.
            return self._small_text(member, item)
        return None

    def _small_text(self, member: Member, item: Input) -> _Small | None:
        options = options_for(item, self.options, self.kinds)
        document = Document(member, self.kinds, options, item.named)
        if (found := format_among(document, self._headers)) is not TABLE or b"\0" in document.head:
            self._headers = None
            if not found.read_joined or found.kind not in self.kinds:
                return None
            decoded = member._replace(head=document.head)
            return _Small(found.name, found.read_joined, decoded, member, item)
        from pwv.io.tables.small_files import Headers, read_joined

        self._headers = self._headers or Headers()
        table = self._headers.table_in(document)
        if table is None:
            return None
        return _Small((table.key, item.formats, document.named), read_joined, table, member, item)

    def _hold(self, small: _Small) -> Iterator[Callable[[], Batch]]:
        if self._held and (self._held[0].key != small.key or len(self._held) == _MAX_JOINED):
            yield from self.release()
        self._held.append(small)

    def release(self) -> Iterator[Callable[[], Batch]]:
        """Read the waiting small files as one."""
        held, self._held = self._held, []
        yield from self._together(held)

    def _joined(self, held: list[_Small]) -> Callable[[], Batch] | None:
        """The files as one batch, or None if one of them has a problem or a warning."""
        first = held[0]
        options = options_for(first.item, self.options, self.kinds)
        document = Document(first.member, self.kinds, options, first.item.named)
        try:
            batch, counts = first.read_joined(document, [small.content for small in held])
        except Unreadable:
            return None
        rows = len(batch.data) if batch.kind == "soundings" else length(batch.data)
        if rows != counts.sum() or document.problems() or document.remarks:
            return None
        self._log.read += len(held)
        document.uses("encoding")
        self._log.usage.extend(document.usage)
        document.usage = self._log.usage
        tags = [small.item.tag for small in held]
        tag = tags[0] if len(set(tags)) == 1 else np.repeat(np.array(tags), counts)
        return partial(_finished, batch, document, None if None in tags else tag)

    def _together(self, held: list[_Small]) -> Iterator[Callable[[], Batch]]:
        """If the files have a problem, they are divided until it can name its own file."""
        if len(held) > 1 and (parse := self._joined(held)):
            yield parse
        elif len(held) > _LEAST_DIVIDED:
            for start in range(0, len(held), _LEAST_DIVIDED):
                yield from self._together(held[start : start + _LEAST_DIVIDED])
        else:
            for small in held:
                yield from self._alone(small.member, small.item)

    def batches(self, items: Iterable[Input]) -> Iterator[Batch]:
        """The batches of several inputs, parsed immediately."""
        for item in items:
            yield from (parse() for parse in self.parsers(item, hold=True))
        yield from (parse() for parse in self.release())

    def log(self) -> Log:
        """The log of all inputs. Call this only after every batch has been parsed."""
        log = Log()
        log.extend(self._log)
        for document in self.documents:
            log.problems += document.problems()
            log.remarks += document.remarks
            log.usage.extend(document.usage)
            is_list = document.kind == "stations" and next(iter(self.kinds)) != "stations"
            if is_list and document.batches:
                # A station list gives positions to the files next to it, but does not count as
                # their kind of data.
                log.lists.append(Problem(document.name, None, _why_only_positions(document)))
            elif document.batches:
                log.read += 1
        return log
