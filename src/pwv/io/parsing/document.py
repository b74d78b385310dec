"""The interface between an input file and the reader of its format.

The reader gets the file's text in chunks, and reports its problems and warnings here.
"""

import itertools
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pwv.data.zones import ZoneSource
from pwv.errors import Problem
from pwv.io.context.inputs import Input
from pwv.io.context.option_use import Usage
from pwv.io.context.options import ReadOptions
from pwv.io.limits import (
    LONG_LINE,
    MANY_LEVELS,
    MAX_LEVELS,
    MAX_LINE,
    MAX_PROBLEMS,
    MAX_WHOLE,
    Corrupt,
    Truncated,
    Unreadable,
)
from pwv.io.parsing._scan import count_lines
from pwv.io.sources.containers import Blocks, Member, seekable
from pwv.io.text import as_utf8
from pwv.option_names import option
from pwv.wording import counted

KINDS = {
    "soundings": "soundings",
    "delays": "GNSS delays",
    "met": "surface meteorology",
    "stations": "station positions",
    "results": "results",
    "changes": "equipment changes",
    "reanalysis": "reanalysis fields",
    "climatology": "a climatology",
    "geoid": "a geoid grid",
    "models": "fitted models",
    "observations": "RINEX observations",
    "products": "products for precise point positioning",
}


class Batch(NamedTuple):
    """The rows of one kind that a reader has parsed from a file."""

    kind: str  # a key of KINDS
    data: Any  # Soundings, a Table, or a grid
    tag: int | None = None  # a grid's `Input.tag`


# In place of a batch, a reader may yield a function that parses it, to run on another thread.
Batches = Iterator[Batch | Callable[[], Batch]]


class Chunk(NamedTuple):
    """Consecutive whole lines of a file, with their position for error messages."""

    text: bytes
    line: int  # the number of lines before the chunk
    last: bool


class Outline(NamedTuple):
    """The columns of a table as they were found, from which a user can declare its format."""

    titles: list[str]
    known: dict[int, str]  # the quantity and unit of each recognised column, by its index
    sample: list[str]  # the cells of the first row, if they are text
    has_titles: bool  # if not, `titles` are the numbers of the columns


class OtherKind(Unreadable):
    """The file is valid, but holds another kind of data than the caller asked for."""


_CHUNK = 1 << 21


class Document:
    """One unpacked input file while it is read: its text, its format and its problems."""

    def __init__(
        self, member: Member, kinds: Collection[str], options: ReadOptions, named: bool = True
    ) -> None:
        self.name = member.name
        self.kinds = kinds
        self.options = options
        self.named = named and not member.in_archive
        self.is_sheet = member.sheet is not None
        self.format = self.kind = ""
        self.reading: list[str] = []  # how the file was interpreted, for `inspect`
        self.truncated = False  # if so, this is already reported
        self.origin: Input | None = None  # the local file that holds it, perhaps as an archive
        self.batches = 0
        self.is_paused = False  # whether the lines just read say that the next rows are not valid
        self.shared = False  # whether other threads are available to parse its pieces
        self.remarks: list[Problem] = []
        self.usage = Usage()
        self.outline: Outline | None = None
        # How its reader found the time zone. It is None where the format's specification sets it.
        self.zone: ZoneSource | None = None
        self._member = member
        self._problems: list[Problem] = []
        self._unlisted: list[int] = []
        self._counted_rows: dict[str, int] = {}
        self.head, self._rest = member.head, member.rest

    def decode(self) -> None:
        """Convert the text to UTF-8, with lines that end in LF or CR LF."""
        self.uses("encoding")
        blocks = as_utf8(self.blocks(), self.options.encoding)
        self.head, self._rest = next(blocks), blocks
        if b"\r" in self.head[:4096] and b"\n" not in self.head[:-1]:
            self.head = self.head.replace(b"\r", b"\n")
            self._rest = (block.replace(b"\r", b"\n") for block in blocks)

    @property
    def file_name(self) -> str:
        return self._member.file_name

    @property
    def stem(self) -> str:
        return self._member.stem

    def claim(self, format_name: str, kind: str) -> None:
        """Record the file's format and kind. Raises `OtherKind` if that kind is unwanted."""
        self.format, self.kind = format_name, kind
        if kind not in self.kinds:
            wanted = KINDS[next(iter(self.kinds))]
            advice = ""
            if kind == "reanalysis":
                advice = f": give it to `pwv reanalysis`, or use it with {option('met')}"
            elif kind == "products":
                advice = ": give it to `pwv ppp`, together with RINEX observations"
            raise OtherKind(f"the file holds {KINDS[kind]} ({format_name}), not {wanted}{advice}")

    def uses(self, keyword: str, entry: str = "") -> None:
        """Record that a reading option took effect, or that the file already agrees with it."""
        self.usage.used.add(self._key(keyword, entry))

    def passes_over(self, keyword: str, reason: str, entry: str = "") -> None:
        """Record why a reading option does not apply. It is shown if no other file uses it."""
        self.usage.reasons.setdefault(self._key(keyword, entry), Problem(self.name, None, reason))

    def _key(self, keyword: str, entry: str) -> tuple[str, str]:
        if keyword == "timezone" and self.options.is_zone_of_file:
            (entry,) = self.options.zones
        return keyword, entry

    def problem(self, line: int | None, cause: str) -> None:
        self._problems.append(Problem(self.name, None if line is None else int(line), cause))

    def problems_at(self, lines: Any, cause: Callable[[int], str]) -> None:
        """Report `cause(i)` for the first few `lines`. The others are only counted."""
        for i, line in enumerate(lines[:MAX_PROBLEMS]):
            self.problem(line, cause(i))
        if len(lines) > MAX_PROBLEMS:
            self._unlisted.append(len(lines) - MAX_PROBLEMS)

    def discard_problems(self) -> None:
        self._problems, self._unlisted = [], []

    def refuse(self, error: Unreadable) -> None:
        """Report an error that ends the reading of the file.

        If nothing was read, the problems of single lines are dropped, as they would hide the cause.
        """
        if not (self.batches or self.truncated):
            self.discard_problems()
            self.remarks = []
        self.problem(error.line, error.cause)

    def close(self) -> None:
        """Release the text. Pieces that are still being parsed may report problems later."""
        self.head, self._rest = b"", iter(())
        self._member = self._member._replace(head=b"", rest=iter(()), failure=None)

    def remark(self, line: int | None, text: str) -> None:
        """Record a warning, once for each different text. It does not count as a problem."""
        if all(text != remark.cause for remark in self.remarks):
            self.remarks.append(Problem(self.name, line, text))

    def remark_on_rows(self, line: int | None, text: str, count: int) -> None:
        """One warning for all pieces of a file. In `text`, {} stands for the count of rows."""
        earlier = self._counted_rows.get(text, 0)
        total = self._counted_rows[text] = earlier + count
        old, new = (text.replace("{}", counted(rows, "row")) for rows in (earlier, total))
        self.remarks = [r._replace(cause=new) if r.cause == old else r for r in self.remarks]
        self.remark(line, new)

    def problems(self) -> list[Problem]:
        listed = sorted(set(self._problems), key=lambda problem: (problem.line or 0, problem.cause))
        # The last problem is always listed, because it may explain why reading stopped.
        if more := sum(self._unlisted) + len(listed[MAX_PROBLEMS:-1]):
            count = Problem(self.name, None, f"{more} more lines cannot be read")
            return [*listed[:MAX_PROBLEMS], *listed[MAX_PROBLEMS:][-1:], count]
        return listed

    def blocks(self) -> Blocks:
        """The bytes in blocks. The caller must pass any `Unreadable` error to `stopped_by`."""
        return itertools.chain([self.head], self._rest)

    def stopped_by(self, error: Unreadable, lines: int, yielded: bool) -> None:
        """Handle an error that came after `lines` lines; `yielded` says if any were passed on.

        The lines of a truncated file are valid, so this only reports it. Other errors are raised.
        """
        if not isinstance(error, Truncated):
            if yielded and isinstance(error, Corrupt):
                raise Unreadable(
                    f"{error.cause}; the rows that were already read may be wrong too", lines
                ) from None
            raise error
        self.problem(lines + 1, error.cause)
        self.truncated = True

    def chunks(self, record: bytes = b"") -> Iterator[Chunk]:
        """Yield whole lines, a few megabytes at a time. Chunks start with `record`, if given."""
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
                raise Unreadable(
                    f"the file is larger than {MAX_WHOLE >> 20} MiB, which is the limit for "
                    "this format: split it into smaller files"
                )
        return b"".join(texts)

    def split_header(self, end: bytes) -> tuple[list[str], Iterator[Chunk]]:
        """The lines up to the one that holds `end`, and the chunks after it."""
        chunks = self.chunks()
        first = next(chunks)
        if (at := first.text.find(end)) < 0:
            raise Unreadable(
                f"the header has no line with {end.decode()}", count_lines(first.text) + 1
            )
        at = first.text.find(b"\n", at) + 1 or len(first.text)
        header = first.text[:at].decode(errors="replace").rstrip("\n").split("\n")
        return header, itertools.chain([Chunk(first.text[at:], len(header), first.last)], chunks)

    @property
    def member(self) -> Member:
        return self._member

    @property
    def path(self) -> str | None:
        return self._member.path

    @contextmanager
    def as_file(self) -> Iterator[str]:
        """A path to the bytes, for the libraries that read binary formats."""
        with seekable(self._member) as file:
            yield file.name


def _check_line(text: bytes, line: int) -> None:
    """Refuse a line over the length limit. Any such line covers one of the probed positions."""
    for probe in range(0, len(text), MAX_LINE):
        start = text.rfind(b"\n", 0, probe) + 1
        if len(text) - start > MAX_LINE and text.find(b"\n", start, start + MAX_LINE + 1) < 0:
            raise Unreadable(LONG_LINE, line + count_lines(text[:start]) + 1)


def line_starting(pattern: bytes) -> Callable[[bytes], re.Match[bytes] | None]:
    """A search for a line that starts so. With ^ in the pattern it takes ten times as long."""
    search = re.compile(b"(?m)\n" + pattern).search
    return lambda text: search(b"\n" + text)


def quote(text: bytes | str) -> str:
    """The start of an invalid line, quoted and safe to print in a message."""
    shown = (text[:200].decode(errors="replace") if isinstance(text, bytes) else text).strip()
    return repr(f"{shown[:60]}..." if len(shown) > 60 else shown)
