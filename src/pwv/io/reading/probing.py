"""Finds out what a file holds from its start, without converting its data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from pwv.io.context.inputs import Input, with_slashes
from pwv.io.context.options import ReadOptions
from pwv.io.formats.registry import TABLE, format_of
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import KINDS, Document, OtherKind
from pwv.io.reading.other_files import ABOUT_DATA, is_not_data
from pwv.io.reading.reader import format_among, from_file, options_for
from pwv.io.sources.containers import Member, open_members
from pwv.io.sources.paths import local_file

if TYPE_CHECKING:
    from pwv.io.tables.small_files import Headers

_SAMPLED_MEMBERS = 16


class _Probe(Document):
    """A document whose reading ends as soon as its kind is known."""

    def claim(self, format_name: str, kind: str) -> None:
        self.format, self.kind = format_name, kind
        raise OtherKind("the kind is known")


def _members(item: Input) -> Iterator[Member]:
    with local_file(item) as path:
        for member in open_members(item.name, path, lambda _: None):
            if not ABOUT_DATA.search(member.name[len(item.name) :] or with_slashes(item.name)):
                yield member


def _probed(member: Member, options: ReadOptions) -> tuple[Document, Unreadable | None]:
    """The document after its reader has found its kind, or else the error that stopped it."""
    document = _Probe(member, KINDS, options, False)
    try:
        next(iter(from_file(document, member)), None)
    except Unreadable as error:
        return document, None if document.kind else error
    return document, None


class _KindFinder:
    """Finds the kinds of many files. Tables with the same header are examined only once."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._headers: Headers | None = None

    def _by_header(self, member: Member, options: ReadOptions) -> str | None:
        document = Document(member._replace(rest=iter(())), KINDS, options, False)
        if (found := format_among(document, self._headers)) is not TABLE or b"\0" in document.head:
            return found.kind
        from pwv.io.tables.small_files import Headers

        self._headers = self._headers or Headers()
        return self._headers.kind_of(document, member.whole)

    def _kind_of(self, member: Member, options: ReadOptions) -> str | None:
        """It is "" if the file cannot be read, and None if it is no data."""
        with suppress(Unreadable):
            if kind := self._by_header(member, options):
                return kind
        document, error = _probed(member, options)
        return None if error and is_not_data(document, error) else document.kind

    def kinds_in(self, item: Input) -> set[str]:
        """A provider's archive has hundreds of members of one kind, so only a few are read."""
        if item.is_zarr:
            return {"reanalysis"}
        kinds, options = set[str](), options_for(item, self._options, KINDS)
        with suppress(Unreadable, OSError):
            for number, member in enumerate(_members(item)):
                is_nested = "/" in member.name[len(item.name) + 1 :]
                if number >= _SAMPLED_MEMBERS and len(kinds) == 1 and not is_nested:
                    break
                kind = self._kind_of(member, options)
                if kind is not None and not (member.in_archive and kind == "geoid"):
                    kinds.add(kind)  # PROJ needs a geoid as a file.
            return kinds or {""}
        return kinds | {""}


def kinds_in(items: Sequence[Input], options: ReadOptions) -> list[set[str]]:
    """The kinds of data in each local file, with "" for an unknown kind."""
    return list(map(_KindFinder(options).kinds_in, items))


def probed_tables(
    item: Input, options: ReadOptions
) -> Iterator[tuple[Document, Unreadable | None]]:
    """Each member of a local file that may be a table, with the error in its header, if any."""
    others = 0
    with suppress(Unreadable, OSError):
        for member in _members(item):
            if format_of(member.head).kind is None:
                yield _probed(member, options)
            elif (others := others + 1) == _SAMPLED_MEMBERS:
                return
