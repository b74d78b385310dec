"""Unpacks the values of a GRIB field: with ecCodes, or directly for a few simply packed nodes.

bench/test_weather_models.py races the direct way against ecCodes' own function for single nodes.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.io.c_libraries import captured_errors, load_eccodes
from pwv.io.formats.grids.grib_sections import GribField, read_at
from pwv.io.limits import Unreadable

_MISSING = 1e30
_NO_BITMAP = 255
_WORD = 8  # bytes; a value of up to 32 bits lies within the word that starts at its first byte


@contextmanager
def decoded(field: GribField) -> Iterator[tuple[Any, Any]]:
    """The module eccodes, and its handle of the field."""
    codes = load_eccodes()
    with captured_errors(codes):
        try:
            message = codes.codes_new_from_message(field.as_message())
            try:
                yield codes, message
            finally:
                codes.codes_release(message)
        except codes.CodesInternalError as error:
            raise Unreadable(f"ecCodes cannot decode a GRIB message ({error})") from None


def all_values(field: GribField) -> Array:
    """The values in the order of the file. A missing one is NaN."""
    with decoded(field) as (codes, message):
        codes.codes_set(message, "missingValue", _MISSING)
        values: Array = codes.codes_get_values(message)
    values[values == _MISSING] = np.nan
    return values


class _SimplePacking(NamedTuple):
    """A value is (reference + integer × 2^binary) / 10^decimal."""

    reference: float
    binary: int
    decimal: int
    bits: int
    start: int  # of the integers in the file
    size: int  # bytes


def _signed(data: bytes) -> int:
    """GRIB states a sign and a magnitude."""
    magnitude = int.from_bytes(data) & 0x7FFF
    return -magnitude if data[0] & 128 else magnitude


def _ibm_float(data: bytes) -> float:
    magnitude: float = int.from_bytes(data[1:]) * 16.0 ** ((data[0] & 127) - 70)
    return -magnitude if data[0] & 128 else magnitude


def _simple_packing(field: GribField) -> _SimplePacking | None:
    """None for any other packing, and for a field with gaps."""
    if field.edition == 1:
        head = field.section(4, 11)
        if 3 in field.sections or len(head) < 11 or head[3] & 0b11010000:
            return None
        start, size = field.sections[4]
        scales = _signed(head[4:6]), _signed(field.section(1, 28)[26:28])
        return _SimplePacking(_ibm_float(head[6:10]), *scales, head[10], start + 11, size - 11)
    head = field.section(5, 20)
    if len(head) < 20 or head[9:11] != b"\0\0" or field.section(6, 6)[5:] != bytes([_NO_BITMAP]):
        return None
    start, size = field.sections[7]
    (reference,) = struct.unpack(">f", head[11:15])
    scales = _signed(head[15:17]), _signed(head[17:19])
    return _SimplePacking(reference, *scales, head[19], start + 5, size - 5)


class NodePicker:
    """Unpacks the same nodes from many fields. `nodes` are their places among a field's values."""

    def __init__(self, nodes: Array, size: int) -> None:
        self._nodes, self._size = nodes.astype(np.int64), size
        self._places: dict[int, tuple[int, int, Array, Array]] = {}

    def _place(self, bits: int) -> tuple[int, int, Array, Array]:
        """The first byte and the count of words to read, and each node's word and shift in them."""
        if bits not in self._places:
            byte, bit = np.divmod(self._nodes * bits, 8)
            first = int(byte.min())
            shift = (8 * _WORD - bits - bit).astype(np.uint64)
            self._places[bits] = first, int(byte.max()) - first + 1, byte - first, shift
        return self._places[bits]

    def values(self, field: GribField) -> Array:
        packing = _simple_packing(field)
        is_usual = (
            packing and 0 < packing.bits <= 32 and abs(packing.binary) + abs(packing.decimal) < 200
        )
        if not (packing and is_usual) or 8 * packing.size < packing.bits * self._size:
            return all_values(field)[self._nodes]
        first, count, word, shift = self._place(packing.bits)
        size = count + _WORD - 1
        data = read_at(field.file, size, packing.start + first).ljust(size, b"\0")
        words = np.ndarray((count,), ">u8", data, strides=(1,))
        integers = (words[word] >> shift) & np.uint64((1 << packing.bits) - 1)
        values: Array = integers * 2.0**packing.binary + packing.reference
        return values * 10.0**-packing.decimal if packing.decimal else values
