"""Hashes of rows that can be added up.

The hash of a set of rows is the sum of their hashes, whatever their order and grouping. A dataset
thus recognises a file that was only moved or compressed, and knows which results are out of date.
Datasets store these hashes, so the way in which they are computed must not change.
"""

import hashlib
from functools import lru_cache, partial

import numpy as np

from pwv.data.duplicates import without_origin
from pwv.data.table import Array, Table, along, factorize, length


@lru_cache(maxsize=4096)
def text_hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode("utf-8", "replace"), digest_size=8)
    return int.from_bytes(digest.digest(), "little")


def checksum(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _mixed(bits: Array) -> Array:
    """The finaliser of SplitMix64."""
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ bits >> 31)


def _column_hashes(name: str, column: Array) -> Array:
    """A missing value counts like a missing column, because `concat` adds empty columns."""
    if column.dtype == object:
        codes, labels = factorize(column)
        bits = np.array([text_hash(label) if label else 0 for label in labels], np.uint64)[codes]
        known = bits != 0
    elif column.dtype.kind == "f":
        bits, known = column.astype(np.float64, copy=False).view(np.uint64), ~np.isnan(column)
    elif column.dtype.kind == "M":
        bits, known = column.view(np.uint64), ~np.isnat(column)
    else:
        bits, known = column.astype(np.uint64), column != 0
    return np.asarray(_mixed(bits ^ np.uint64(text_hash(name))) * known)


def row_hashes(kind: str, table: Table) -> Array:
    """The hash of each row's values. The row of a reanalysis has the checksum of its file."""
    if kind == "reanalysis":
        return table["checksum"]
    hashes = np.full(length(table), text_hash(kind), np.uint64)
    for name, column in without_origin(table).items() if length(table) else ():
        hashes += along(partial(_column_hashes, name), column)
    return _mixed(hashes)


def combined(hashes: Array, numbers: Array) -> Array:
    """Hashes that also depend on a number for each row."""
    return _mixed(hashes + numbers.astype(np.uint64))
