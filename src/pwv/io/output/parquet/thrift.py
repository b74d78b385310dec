"""Thrift's compact protocol, in which Parquet's page headers and footer are written.

A structure is a dictionary from field numbers to values, with the numbers of parquet.thrift.
"""

from collections.abc import Mapping
from typing import Any


class Long(int):
    """An integer for a field of 64 bits. A plain `int` is one of 32 bits."""


class Byte(int):
    """An integer for a field of 8 bits."""


class Encoded(bytes):
    """A structure that is already encoded."""


_TRUE, _FALSE = 1, 2
_TYPES = {Byte: 3, int: 5, Long: 6, bytes: 8, str: 8, list: 9, dict: 12, Encoded: 12}
_SHORT_LIST = 15  # a shorter list has its length and its type in one byte


def _add_unsigned(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def _add_value(out: bytearray, value: Any) -> None:
    kind = type(value)
    if kind is int or kind is Long:
        _add_unsigned(out, value << 1 ^ value >> 63)
    elif kind is dict:
        _add_structure(out, value)
    elif kind is list:
        item_type = _TYPES[type(value[0]) if value else dict]
        out.append(min(len(value), _SHORT_LIST) << 4 | item_type)
        if len(value) >= _SHORT_LIST:
            _add_unsigned(out, len(value))
        for item in value:
            _add_value(out, item)
    elif kind is Byte:
        out.append(value)
    elif kind is Encoded:
        out += value
    else:
        data = value.encode() if kind is str else value
        _add_unsigned(out, len(data))
        out += data


def _add_structure(out: bytearray, fields: Mapping[int, Any]) -> None:
    previous = 0
    for number in sorted(fields):
        value = fields[number]
        if type(value) is bool:
            out.append((number - previous) << 4 | (_TRUE if value else _FALSE))
        else:
            out.append((number - previous) << 4 | _TYPES[type(value)])
            _add_value(out, value)
        previous = number
    out.append(0)


def encode(fields: Mapping[int, Any]) -> Encoded:
    """Encode a structure, whose field numbers must be less than 16 apart."""
    _add_structure(out := bytearray(), fields)
    return Encoded(out)
