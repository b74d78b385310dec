"""Finds the fields of a GRIB2 message, which may repeat its last sections for further fields.

ecCodes can do this only while it reads a file from its start, and only for the whole process.
"""

import os
import struct

from pwv.io.sources.limits import Unreadable

Span = tuple[int, int]  # the offset and the length of a part of a file

_INDICATOR, _END = 16, b"7777"  # the bytes before the sections, and those after them
_BITMAP, _DATA = 6, 7  # numbers of sections
_EARLIER_BITMAP = 254


def fields_in(descriptor: int, message: Span) -> list[list[Span]]:
    """For each field, the indicator and the sections that describe it."""
    start, length = message
    end, offset = start + length - len(_END), start + _INDICATOR
    sections, fields, bitmap = {0: (start, _INDICATOR)}, [], None
    while offset < end:
        size, number, first_byte = struct.unpack(">IBB", os.pread(descriptor, 6, offset))
        if size < 5 or offset + size > end:
            raise Unreadable(f"the GRIB message at byte {start} is damaged")
        sections[number] = offset, size
        if number == _BITMAP and first_byte == 0:
            bitmap = offset, size
        elif number == _BITMAP and first_byte == _EARLIER_BITMAP and bitmap:
            sections[number] = bitmap
        elif number == _DATA:
            fields.append([sections[own] for own in sorted(sections)])
        offset += size
    return fields


def read_message(descriptor: int, spans: list[Span]) -> bytes:
    """A whole message from its one span, or a message of its own for a field of `fields_in`."""
    first, *sections = (os.pread(descriptor, size, offset) for offset, size in spans)
    if not sections:
        return first
    length = sum(size for _, size in spans) + len(_END)
    return b"".join([first[:8], length.to_bytes(8, "big"), *sections, _END])
