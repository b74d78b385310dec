"""Unpacking of compressed files, archives and workbooks into the plain files that they contain.

Each container is recognised by its first bytes, and each layer yields blocks of bytes.
"""

import io
import itertools
import os
import re
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from lzma import LZMAError
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from isal import igzip_lib, isal_zlib

from pwv.io.limits import (
    FREE_EXPANSION,
    LARGE_EXPANSION,
    MAX_EXPANSION,
    MAX_NESTING,
    Corrupt,
    Truncated,
    Unreadable,
    library_failure,
)
from pwv.io.scratch.leftovers import removed_after
from pwv.io.sources.workbooks import is_workbook, sheets_of
from pwv.wording import readable

if TYPE_CHECKING:
    import zipfile

Blocks = Iterator[bytes]

HEAD = 1 << 16  # bytes by which a format is recognised
BLOCK = 1 << 19  # bytes; a block and the arrays parsed from it fit in a core's cache
_LONGEST_HEADER = 1 << 12  # of a gzip member, with its file name
_STORED, _DEFLATED = 0, 8  # the usual methods of zip
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # of a zip member: its signature and two lengths
# Sheet names that do not identify a station: a program's default, a year or a month.
_PLAIN_SHEET = re.compile(
    r"(?i)(sheet|tabelle|feuil(le)?|hoja|foglio|planilha|blad|arkusz|лист|data|daten)[ _]?\d*|"
    r"((jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6})?[-_ ]?(19|20)\d\d([-_ ]?\d\d)?"
)


class Member(NamedTuple):
    """One plain file, ready to be read: a file on disk, a member of an archive, or a sheet."""

    name: str
    head: bytes
    rest: Blocks
    path: str | None  # set only if the unpacked bytes exist as a file on disk
    in_archive: bool
    failure: Unreadable | None = None
    whole: bool = False  # whether `head` holds the whole file
    # For a sheet of a workbook: the name from which the station id is taken.
    sheet: str | None = None

    @property
    def file_name(self) -> str:
        """The name without its folder.

        Bytes that are not UTF-8 are escaped, because the name may become a station id.
        """
        own = re.sub(r"^((?:zip|tar)://.*?)::.*", r"\1", self.name)  # fsspec's chain of URLs
        return readable(self.sheet or os.path.basename(own))

    @property
    def stem(self) -> str:
        """The station id to use when only the file name gives one."""
        return re.split(r"[._]", self.file_name.strip("<>"))[0]


class _Budget:
    """Protects against a file that expands to far more than its compressed size."""

    def __init__(self) -> None:
        self.read = self.expanded = 0

    def spend(self, size: int) -> None:
        self.expanded += size
        if self.expanded > FREE_EXPANSION + MAX_EXPANSION * self.read:
            raise Unreadable(LARGE_EXPANSION)


def _read(file: IO[bytes], budget: _Budget | None, left: int = 1 << 62) -> Blocks:
    size = HEAD
    while left > 0 and (block := file.read(min(size, left))):
        if budget:
            budget.read += len(block)
        left -= len(block)
        # Large reads of compressed data would weaken the expansion limit, and are no faster.
        size = BLOCK if block[:64].isascii() else BLOCK // 4
        yield block


def _expand(blocks: Blocks, engine: Any, budget: _Budget) -> Blocks:
    """Decompress one stream. The gzip, bzip2 and xz decompressors share this interface."""
    size = HEAD
    while not engine.eof:
        data = next(blocks, None) if engine.needs_input else b""
        try:
            out = engine.decompress(data or b"", size)
        except (isal_zlib.error, LZMAError, OSError) as error:  # type: ignore[misc]
            raise Corrupt(f"the compressed data are corrupt ({error})") from None
        if data is None and not out and not engine.eof:
            raise Truncated("the file is truncated: its compressed data end early")
        budget.spend(len(out))
        size = BLOCK
        yield out


def _streams(blocks: Blocks, make: Callable[[], Any], budget: _Budget) -> Blocks:
    """Decompress consecutive streams, as `cat` and parallel compressors write them."""
    first: bytes | None = next(blocks)
    while first:
        # isal misreads a gzip header that comes in two calls.
        while len(first) < _LONGEST_HEADER and (more := next(blocks, None)) is not None:
            first += more
        engine = make()
        yield from _expand(itertools.chain([first], blocks), engine, budget)
        after = itertools.chain([engine.unused_data], blocks)
        first = next(filter(None, (block.lstrip(b"\0") for block in after)), None)


def _decompressor(head: bytes) -> Callable[[], Any] | None:
    if head.startswith(b"\x1f\x8b"):
        return lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        import bz2

        return bz2.BZ2Decompressor
    if head.startswith(b"\xfd7zXZ\0"):
        import lzma

        return lambda: lzma.LZMADecompressor(memlimit=1 << 28)
    return None


@contextmanager
def seekable(member: Member) -> Iterator[IO[bytes]]:
    """Open the member as a named file: the original on disk, or else a temporary copy."""
    if member.path:
        with open(member.path, "rb", buffering=HEAD) as file:  # for many small members in a row
            yield file
        return
    # On Windows, a file that is deleted on closing cannot be opened again by its name.
    copy = tempfile.NamedTemporaryFile(prefix="pwv-", delete=False)  # noqa: SIM115
    with removed_after(copy.name), copy:
        copy.write(member.head)
        copy.writelines(member.rest)
        copy.seek(0)
        yield copy


def _uncompress(member: Member, budget: _Budget) -> Blocks:
    """Decompress a Unix .Z file. ncompress cannot pause, so its output goes through a file."""
    import ncompress

    with seekable(member) as source, tempfile.SpooledTemporaryFile(32 * BLOCK) as out:
        counted = budget.read
        refusals: list[Unreadable] = []

        class Limited(io.RawIOBase):
            """Receives ncompress's output, and stops it when the expansion limit is reached."""

            def write(self, data: Any) -> int:
                budget.read = max(counted, source.tell() if member.path else 0)
                if refusals:
                    return len(data)
                try:
                    budget.spend(len(data))
                except Unreadable as refusal:
                    refusals.append(refusal)
                    source.seek(0, io.SEEK_END)  # an exception would not cross ncompress safely
                return out.write(data)

        try:
            ncompress.decompress(source, Limited())
        except ValueError as error:
            refusals.append(Corrupt(f"the compressed data are corrupt ({error})"))
        if refusals:
            raise refusals[0]
        out.seek(0)
        yield from _read(out, None)


def _zipped(
    archive: "zipfile.ZipFile", file: IO[bytes], info: "zipfile.ZipInfo", budget: _Budget, top: bool
) -> Blocks:
    import zipfile

    if info.flag_bits & 1:
        raise Unreadable("the zip member is encrypted: unzip the archive with its password first")
    try:
        if info.compress_type == _STORED:
            with archive.open(info) as stored:
                yield from _read(stored, budget if top else None)
            return
        # zipfile inflates with zlib, at a quarter of isal's speed, and does not limit the output of
        # the other methods.
        file.seek(info.header_offset)
        signature, name_size, extra_size = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        if signature != b"PK\x03\x04":
            raise zipfile.BadZipFile("it is not at the position that the zip directory gives")
        file.seek(name_size + extra_size, io.SEEK_CUR)
    except (zipfile.BadZipFile, struct.error, EOFError, ValueError, NotImplementedError) as error:
        raise Corrupt(f"the zip member is corrupt ({error})") from None
    packed = _read(file, budget if top else None, info.compress_size)
    if info.compress_type == _DEFLATED:
        engine = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP_NO_HDR)
        yield from _expand(packed, engine, budget)
        if engine.crc != info.CRC:
            raise Corrupt("the compressed data are corrupt (wrong checksum)")
    elif info.compress_type == zipfile.ZIP_BZIP2:
        import bz2

        yield from _expand(packed, bz2.BZ2Decompressor(), budget)
    else:
        raise Unreadable(
            f"zip compression method {info.compress_type} is not supported: unzip the file first"
        )


def _inflated(data: bytes, flag: int) -> bytes | None:
    """The content of one short and complete stream, or else None."""
    engine = igzip_lib.IgzipDecompressor(flag=flag)
    text = engine.decompress(data, HEAD)
    return text if engine.eof and not engine.unused_data else None


def _small_member(file: IO[bytes], info: "zipfile.ZipInfo") -> tuple[bytes, bool] | None:
    """Unpack a small member, and a gzip file inside it, in one step. Also say if it had one.

    NGL's archives have hundreds of such members. Any irregular member gives None, and is then read
    layer by layer, which names its fault.
    """
    if info.flag_bits & 1 or info.compress_type not in (_STORED, _DEFLATED):
        return None
    if max(info.compress_size, info.file_size) >= HEAD:
        return None
    try:
        file.seek(info.header_offset)
        signature, name_size, extra_size = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        data: bytes | None = file.read(name_size + extra_size + info.compress_size)[
            name_size + extra_size :
        ]
        if data and info.compress_type == _DEFLATED:
            data = _inflated(data, igzip_lib.DECOMP_DEFLATE)
        if not data or signature != b"PK\x03\x04" or isal_zlib.crc32(data) != info.CRC:
            return None
        if not data.startswith(b"\x1f\x8b"):
            return data, False
        text = _inflated(data, igzip_lib.DECOMP_GZIP)
    except Exception:  # reading it layer by layer meets the same error, and explains it
        return None
    return (text, True) if text else None


# A member of an archive: its name, its bytes, and the number of layers that were taken off it.
_Members = Iterator[tuple[str, Blocks | bytes, int]]


def _zip_members(file: IO[bytes], budget: _Budget, top: bool) -> _Members:
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile:
        raise Unreadable(
            "the zip archive is truncated or corrupt: it has no valid directory"
        ) from None
    except (ValueError, NotImplementedError) as error:
        raise library_failure("the zip archive", error) from None
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise Unreadable(
            "the file is an office document, but not a workbook: save its table as CSV"
        )
    for info in sorted(archive.infolist(), key=lambda info: info.filename):
        if info.filename.endswith("/"):
            continue
        if top and (small := _small_member(file, info)):
            text, was_gzip = small
            budget.read += info.compress_size
            budget.spend(len(text))
            yield info.filename, text, 1 + was_gzip
        else:
            yield info.filename, _zipped(archive, file, info, budget, top), 1


def _tar_members(file: IO[bytes], budget: _Budget, top: bool) -> _Members:
    import tarfile

    def content(stream: IO[bytes]) -> Blocks:
        try:
            yield from _read(stream, budget if top else None)
        except tarfile.ReadError:  # within a member, only its early end raises this
            raise Truncated("the tar archive is truncated") from None

    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for info in archive:
                if info.isfile() and not info.issparse() and (stream := archive.extractfile(info)):
                    yield info.name, content(stream), 1
    except tarfile.TarError as error:
        raise library_failure("the tar archive", error) from None


def _sheets(workbook: Member) -> Iterator[Member]:
    """The sheets of a workbook, as members.

    A single sheet takes the workbook's name. Several are treated like the members of an archive.
    """
    with seekable(workbook) as file:
        sheets = list(sheets_of(file))
    if not sheets:
        raise Unreadable("the workbook is empty")
    own_name = os.path.basename(workbook.name)
    for name, text in sheets:
        blocks = _read(io.BytesIO(text), None)
        sheet = workbook._replace(
            head=next(blocks), rest=blocks, path=None, whole=False, sheet=own_name
        )
        if len(sheets) > 1:
            names_station = not _PLAIN_SHEET.fullmatch(name)
            sheet = sheet._replace(
                name=f"{workbook.name}/{name}",
                in_archive=True,
                sheet=name if names_station else own_name,
            )
        yield sheet


def _failing(error: Unreadable) -> Blocks:
    """Blocks that raise `error` when the first one is read."""
    raise error
    yield


def _is_plain(head: bytes) -> bool:
    """True only for a file that is certainly no container, as it starts like a text header."""
    return head[:1] in b"%# " and head[257:262] != b"ustar"


def _unwrap(member: Member, depth: int, budget: _Budget) -> Iterator[Member]:
    head, rest = b"", member.rest
    try:
        try:
            while len(head) < HEAD and (block := next(rest, None)) is not None:
                head += block
        except Truncated as truncation:
            if not head:
                raise
            rest = _failing(truncation)
        member = member._replace(
            head=head, rest=rest, whole=rest is member.rest and len(head) < HEAD
        )
        make = _decompressor(head)
        is_z = head.startswith(b"\x1f\x9d")
        is_zip = head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        if is_workbook(head):
            yield from _sheets(member)
        elif not (make or is_z or is_zip or head[257:262] == b"ustar"):
            yield member
        elif depth == MAX_NESTING:
            raise Unreadable(
                f"archives are nested more than {MAX_NESTING} deep, which is the limit: "
                "unpack the outer ones first"
            )
        elif make or is_z:
            whole = itertools.chain([head], rest)
            blocks = _streams(whole, make, budget) if make else _uncompress(member, budget)
            yield from _unwrap(member._replace(rest=blocks, path=None), depth + 1, budget)
        else:
            with seekable(member) as file:
                names = 0
                members = _zip_members if is_zip else _tar_members
                for name, content, layers in members(file, budget, depth == 0):
                    names += 1
                    budget.spend(512)  # so that very many empty members also reach the limit
                    name = f"{member.name}/{name}"
                    if not isinstance(content, bytes):
                        inner = Member(name, b"", content, None, True)
                    elif _is_plain(content) and len(content) < HEAD:
                        yield Member(name, content, iter(()), None, True, whole=True)
                        continue
                    else:
                        inner = Member(name, b"", iter([content]), None, True)
                    yield from _unwrap(inner, depth + layers, budget)
                if not names:
                    raise Unreadable("the archive is empty")
    except Unreadable as failure:
        yield member._replace(failure=failure)


def open_members(name: str, path: str, on_read: Callable[[int], None]) -> Iterator[Member]:
    """Yield the plain files inside a file. Each must be read before the next is requested.

    `on_read` is called during reading, with the number of bytes of the file read so far.
    """
    budget = _Budget()

    def watched(blocks: Blocks) -> Blocks:
        for block in blocks:
            on_read(budget.read)
            yield block

    with open(path, "rb") as file:
        for member in _unwrap(Member(name, b"", _read(file, budget), path, False), 0, budget):
            on_read(budget.read)
            yield member if member.whole else member._replace(rest=watched(member.rest))
