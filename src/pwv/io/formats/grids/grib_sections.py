"""Finds the fields in a GRIB file, and the sections that describe each of them.

ecCodes takes 0.25 ms to set up a message, however little is wanted of it. It can split a GRIB2
message with several fields only while it reads a file from its start, and only for the whole
process. The numbers of octets are those of the WMO's Manual on Codes, less one.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import IO, NamedTuple

from pwv.io.limits import Unreadable

Span = tuple[int, int]  # the offset and the length of a part of a file

_START, _END = b"GRIB", b"7777"
_INDICATOR = {1: 8, 2: 16}  # bytes before the sections, by edition
_BITMAP, _DATA = 6, 7  # numbers of GRIB2's sections
_EARLIER_BITMAP = 254
_SEARCH_BYTES = 1 << 16
# GRIB1 has 24 bits for a length. ECMWF counts a longer message in units, and sets the first bit.
_IS_LONG, _LONG_UNIT = 0x800000, 120


def read_at(file: IO[bytes], size: int, offset: int) -> bytes:
    """Read up to `size` bytes. The file's buffer serves most of the short reads of a message."""
    file.seek(offset)
    return file.read(size)


class GribField(NamedTuple):
    """One field: a whole message, or a part of a GRIB2 message that has several."""

    file: IO[bytes]  # no other thread or process may be using it
    edition: int
    message: Span
    sections: dict[int, Span]  # by their numbers
    is_alone: bool = True

    def section(self, number: int, most: int = 1 << 30) -> bytes:
        """The start of a section, or nothing if the field lacks it."""
        offset, size = self.sections.get(number, (0, 0))
        return read_at(self.file, min(size, most), offset)

    def description(self) -> tuple[bytes, bytes]:
        """The bytes that say what the field is, and apart from them those of its reference time."""
        first = self.section(1)
        if self.edition == 1:
            others = first[:12] + first[17:24] + first[25:] + self.section(2)
            return others, first[24:25] + first[12:17]
        discipline = self.section(0)[6:8]
        further = (self.section(number) for number in (2, 3, 4))
        return b"".join([discipline, first[:12], first[19:], *further]), first[12:18]

    def reference_time(self, stated: bytes) -> datetime:
        year = (
            100 * (stated[0] - 1) + stated[1] if self.edition == 1 else int.from_bytes(stated[:2])
        )
        try:
            return datetime(year, *stated[2:6])  # type: ignore[arg-type]
        except ValueError:
            raise Unreadable(
                f"the GRIB message at byte {self.message[0]} has no valid date"
            ) from None

    def as_message(self) -> bytes:
        if self.is_alone:
            return read_at(self.file, self.message[1], self.message[0])
        indicator, *sections = (self.section(number) for number in sorted(self.sections))
        length = len(indicator) + sum(map(len, sections)) + len(_END)
        return b"".join([indicator[:8], length.to_bytes(8), *sections, _END])


def _read(file: IO[bytes], size: int, offset: int) -> bytes:
    if len(data := read_at(file, size, offset)) < size:
        raise Unreadable("the file is truncated: it ends inside a GRIB message")
    return data


def _damaged(start: int) -> Unreadable:
    return Unreadable(f"the GRIB message at byte {start} is damaged")


def _field_of_edition_1(file: IO[bytes], start: int, length: int) -> GribField:
    offset = start + _INDICATOR[1]
    present = _read(file, 8, offset)[7]
    sections = {}
    for number, is_present in ((1, True), (2, present & 128), (3, present & 64), (4, True)):
        if is_present:
            sections[number] = offset, int.from_bytes(_read(file, 3, offset))
            offset += sections[number][1]
    data_start, data_size = sections[4]
    if length & _IS_LONG and data_size < _LONG_UNIT:
        length = (length - _IS_LONG) * _LONG_UNIT - data_size + len(_END)
        sections[4] = data_start, start + length - len(_END) - data_start
    if sum(sections[4]) > start + length or sections[1][1] < 28:
        raise _damaged(start)
    return GribField(file, 1, (start, length), sections)


def _fields_of_edition_2(file: IO[bytes], start: int, length: int) -> list[GribField]:
    end, offset = start + length - len(_END), start + _INDICATOR[2]
    sections, fields, bitmap = {0: (start, _INDICATOR[2])}, [], None
    while offset < end:
        head = _read(file, 6, offset)
        size, number = int.from_bytes(head[:4]), head[4]
        if size < 5 or offset + size > end or (number == 1 and size < 21):
            raise _damaged(start)
        sections[number] = offset, size
        if number == _BITMAP and head[5] == 0:
            bitmap = offset, size
        elif number == _BITMAP and head[5] == _EARLIER_BITMAP and bitmap:
            sections[number] = bitmap
        elif number == _DATA:
            fields.append(dict(sections))
        offset += size
    if not fields or 1 not in fields[0]:
        raise _damaged(start)
    return [GribField(file, 2, (start, length), own, len(fields) == 1) for own in fields]


def fields_at(file: IO[bytes], start: int) -> list[GribField]:
    """The fields of the message that begins at byte `start`."""
    indicator = _read(file, _INDICATOR[2], start)
    if indicator[7] == 1:
        return [_field_of_edition_1(file, start, int.from_bytes(indicator[4:7]))]
    return _fields_of_edition_2(file, start, int.from_bytes(indicator[8:]))


def _next_message(file: IO[bytes], offset: int) -> int | None:
    """Messages may be separated by padding, or by the headings of bulletins."""
    size = 256
    while len(block := read_at(file, size, offset)) >= len(_START):
        found = block.find(_START)
        if found < 0:
            offset, size = offset + len(block) - len(_START) + 1, _SEARCH_BYTES
        elif _read(file, 8, offset + found)[7] in _INDICATOR:
            return offset + found
        else:
            offset += found + 1
    return None


def all_fields(file: IO[bytes]) -> Iterator[tuple[GribField, int]]:
    """Each field of a file, with its number within its message."""
    start = _next_message(file, 0)
    while start is not None:
        fields = fields_at(file, start)
        end = sum(fields[0].message)
        if _read(file, len(_END), end - len(_END)) != _END:
            raise _damaged(start)
        for number, field in enumerate(fields):
            yield field, number
        start = _next_message(file, end)
