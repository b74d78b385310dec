"""Converts the bytes of a text file to UTF-8, which is what every reader of text expects."""

import codecs
from collections.abc import Iterable, Iterator

import numpy as np

from pwv.io.limits import Unreadable
from pwv.option_names import option

# A few letters among numbers cannot show any other encoding, so the user must name that.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_LONG = 1 << 17  # bytes, from which NumPy tests them twice as fast


def is_ascii(data: bytes) -> bool:
    """Whether the bytes need no decoding. In UTF-16, every second byte of ASCII text is zero."""
    if b"\0" in data[:2]:
        return False
    if len(data) < _LONG:
        return data.isascii()
    return bool(np.frombuffer(data, np.uint8).max() < 128)


def _decoder(sample: bytes, encoding: str | None) -> codecs.IncrementalDecoder:
    if encoding:
        return codecs.getincrementaldecoder(encoding)()
    import chardet

    found = chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=len(sample))
    return codecs.getincrementaldecoder(found["encoding"] or "utf-8")("replace")


def as_utf8(blocks: Iterable[bytes], encoding: str | None = None) -> Iterator[bytes]:
    """The blocks in UTF-8. Without `encoding`, the first block that is not ASCII shows it."""
    decoder = None
    for block in blocks:
        if decoder is None and is_ascii(block):
            yield block
            continue
        decoder = decoder or _decoder(block, encoding)
        try:
            yield decoder.decode(block).replace("\ufeff", "").encode()
        except UnicodeError as error:
            raise Unreadable(
                f"the file is not valid {encoding} text ({error}): check "
                f"{option('encoding', encoding)}"
            ) from None
