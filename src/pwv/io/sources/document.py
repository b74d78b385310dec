"""One plain file on its way to a reader: its text in chunks, and a place for its problems."""

import codecs
import itertools
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pwv.errors import Problem
from pwv.io.sources._scan import count_lines
from pwv.io.sources.containers import Blocks, Member, seekable
from pwv.io.sources.limits import (
    LONG_LINE,
    MANY_LEVELS,
    MAX_LEVELS,
    MAX_LINE,
    MAX_PROBLEMS,
    MAX_WHOLE,
    CutShort,
    Unreadable,
)
from pwv.io.sources.options import ReadOptions
from pwv.wording import readable

KINDS = {
    "soundings": "soundings",
    "delays": "GNSS delays",
    "met": "surface weather",
    "stations": "station positions",
    "results": "results",
    "changes": "changes of equipment",
    "reanalysis": "reanalysis fields",
    "climatology": "a climatology",
    "geoid": "a geoid grid",
    "models": "fitted models",
}


class Part(NamedTuple):
    kind: str  # a key of KINDS
    data: Any  # Soundings, a Table, or a grid
    tag: int | None = None  # a grid's `Input.tag`


# A reader may yield a call in place of a part, for another thread to make.
Pieces = Iterator[Part | Callable[[], Part]]


class Chunk(NamedTuple):
    text: bytes
    line: int  # lines before it
    last: bool


class OtherKind(Unreadable):
    """The file is sound, but holds something else than was asked for."""


_CHUNK = 1 << 21
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, text, zeros in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(head) >= 32 and not any(head[zeros:32:2]) and min(head[text:32:2]) >= 9:
            return name
    return None


def _as_plain_text(head: bytes, rest: Blocks) -> tuple[bytes, Blocks]:
    """UTF-16 and UTF-32 become UTF-8, a byte-order mark goes, and a lone CR ends a line."""
    if encoding := _wide_encoding(head):
        decode = codecs.getincrementaldecoder(encoding)("replace").decode
        head, rest = decode(head).encode(), (decode(block).encode() for block in rest)
    head = head.removeprefix(codecs.BOM_UTF8)
    if b"\r" in head[:4096] and b"\n" not in head[:-1] and b"\0" not in head:
        return head.replace(b"\r", b"\n"), (block.replace(b"\r", b"\n") for block in rest)
    return head, rest


class Document:
    def __init__(
        self, member: Member, kinds: Collection[str], options: ReadOptions, named: bool = True
    ) -> None:
        self.name = member.name
        self.kinds = kinds
        self.options = options
        self.named = named and not member.in_archive
        self.is_sheet = member.sheet is not None
        self.format = self.kind = ""
        self.reading: list[str] = []  # how it was understood, for `inspect`
        self.cut = False  # reported already, so a reader need not say so again
        self.parts = 0
        self.shared = False  # whether other threads are there to parse its pieces
        self.remarks: list[Problem] = []
        self._member = member
        self._problems: list[Problem] = []
        self._unlisted: list[int] = []
        self.head, self._rest = _as_plain_text(member.head, member.rest)

    @property
    def file_name(self) -> str:
        """Bytes that are not UTF-8 are spelt out, as a station may be named after it."""
        own = re.sub(r"^((?:zip|tar)://.*?)::.*", r"\1", self.name)  # fsspec's chain of URLs
        return readable(self._member.sheet or os.path.basename(own))

    @property
    def stem(self) -> str:
        """The id of a station that only the file's name tells."""
        return re.split(r"[._]", self.file_name.strip("<>"))[0]

    def claim(self, format_name: str, kind: str) -> None:
        """Say what the file is; raises `OtherKind` unless that is wanted."""
        self.format, self.kind = format_name, kind
        if kind not in self.kinds:
            wanted = KINDS[next(iter(self.kinds))]
            advice = "; `pwv reanalysis` and --met read these" if kind == "reanalysis" else ""
            raise OtherKind(f"holds {KINDS[kind]} ({format_name}), not {wanted}{advice}")

    def problem(self, line: int | None, cause: str) -> None:
        self._problems.append(Problem(self.name, None if line is None else int(line), cause))

    def problems_at(self, lines: Any, cause: Callable[[int], str]) -> None:
        """`cause(i)` for the first of `lines`; a file of garbage has too many to list."""
        for i, line in enumerate(lines[:MAX_PROBLEMS]):
            self.problem(line, cause(i))
        if len(lines) > MAX_PROBLEMS:
            self._unlisted.append(len(lines) - MAX_PROBLEMS)

    def discard_problems(self) -> None:
        self._problems, self._unlisted = [], []

    def refuse(self, error: Unreadable) -> None:
        """If nothing was read, the faults of single lines would only hide the cause."""
        if not (self.parts or self.cut):
            self.discard_problems()
            self.remarks = []
        self.problem(error.line, error.cause)

    def close(self) -> None:
        """Let go of the text; problems may still arrive from pieces that are being parsed."""
        self.head, self._rest = b"", iter(())
        self._member = self._member._replace(head=b"", rest=iter(()), failure=None)

    def remark(self, line: int | None, text: str) -> None:
        if all(text != remark.cause for remark in self.remarks):
            self.remarks.append(Problem(self.name, line, text))

    def problems(self) -> list[Problem]:
        listed = sorted(set(self._problems), key=lambda problem: (problem.line or 0, problem.cause))
        # The last one stays, as it may tell why reading stopped.
        if more := sum(self._unlisted) + len(listed[MAX_PROBLEMS:-1]):
            count = Problem(self.name, None, f"and {more} more lines cannot be read")
            return [*listed[:MAX_PROBLEMS], *listed[MAX_PROBLEMS:][-1:], count]
        return listed

    def blocks(self) -> Blocks:
        """The bytes as they come. The caller hands any `Unreadable` to `stopped_by`."""
        return itertools.chain([self.head], self._rest)

    def stopped_by(self, error: Unreadable, lines: int, yielded: bool) -> None:
        """Returns if the `lines` so far are sound, as in a file that is only cut; else raises."""
        if not isinstance(error, CutShort):
            if yielded and "corrupt" in error.cause:
                raise Unreadable(f"{error.cause}; earlier rows may be wrong too", lines) from None
            raise error
        self.problem(lines + 1, error.cause)
        self.cut = True

    def chunks(self, record: bytes = b"") -> Iterator[Chunk]:
        """Whole lines, a few megabytes at a time; each chunk starts with `record`, if given."""
        held, size, line = [self.head], len(self.head), 0
        try:
            for block in self._rest:
                # Waiting for the next block lets a small file's checksum be seen before any row.
                if size >= _CHUNK:
                    text, held = self._split(held, record, line)
                    size = sum(map(len, held))
                    if text:
                        yield Chunk(text, line, False)
                        line += count_lines(text)
                held.append(block)
                size += len(block)
            text = b"".join(held)
            _check_line(text, line)
        except Unreadable as error:
            text = b"".join(held)
            text = text[: text.rfind(b"\n") + 1]
            self.stopped_by(error, line + count_lines(text), line > 0)
        yield Chunk(text, line, True)

    @staticmethod
    def _split(held: list[bytes], record: bytes, line: int) -> tuple[bytes, list[bytes]]:
        if end := held[-1].rfind(b"\n" + record) + 1:
            text = b"".join([*held[:-1], memoryview(held[-1])[:end]])
            _check_line(text, line)
            return text, [held[-1][end:]]
        text = b"".join(held)
        _check_line(text, line)
        end = text.rfind(b"\n" + record) + 1
        if len(text) - end > 160 * MAX_LEVELS:
            raise Unreadable(MANY_LEVELS, line + 1)
        return text[:end], [text[end:]]

    def read(self) -> bytes:
        """The whole text, for a format that cannot be read in pieces."""
        texts, size = [], 0
        for chunk in self.chunks():
            texts.append(chunk.text)
            if (size := size + len(chunk.text)) > MAX_WHOLE:
                raise Unreadable(f"over {MAX_WHOLE >> 20} MiB, the limit for this format: split it")
        return b"".join(texts)

    def large_chunks(self, size: int) -> Iterator[Chunk]:
        """At least one."""
        held: list[Chunk] = []
        for chunk in self.chunks():
            held.append(chunk)
            if chunk.last or sum(len(part.text) for part in held) >= size:
                joined, held = (
                    Chunk(b"".join(part.text for part in held), held[0].line, chunk.last),
                    [],
                )
                yield joined

    def split_header(self, end: bytes) -> tuple[list[str], Iterator[Chunk]]:
        """The lines up to the one that holds `end`, and the chunks after it."""
        chunks = self.chunks()
        first = next(chunks)
        if (at := first.text.find(end)) < 0:
            raise Unreadable(f"the header has no {end.decode()}", count_lines(first.text) + 1)
        at = first.text.find(b"\n", at) + 1 or len(first.text)
        header = first.text[:at].decode("latin-1").rstrip("\n").split("\n")
        return header, itertools.chain([Chunk(first.text[at:], len(header), first.last)], chunks)

    @property
    def path(self) -> str | None:
        return self._member.path

    @contextmanager
    def as_file(self) -> Iterator[str]:
        """A path to the bytes, for the libraries that read binary formats."""
        with seekable(self._member) as file:
            yield file.name


def _check_line(text: bytes, line: int) -> None:
    """Any line over the limit covers one of the probed places."""
    for probe in range(0, len(text), MAX_LINE):
        start = text.rfind(b"\n", 0, probe) + 1
        if len(text) - start > MAX_LINE and text.find(b"\n", start, start + MAX_LINE + 1) < 0:
            raise Unreadable(LONG_LINE, line + count_lines(text[:start]) + 1)


def quote(text: bytes | str) -> str:
    """Part of a bad line, safe to print."""
    shown = (text[:200].decode("latin-1") if isinstance(text, bytes) else text).strip()
    return repr(f"{shown[:60]}..." if len(shown) > 60 else shown)
