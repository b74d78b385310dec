"""Reader for files of WMO BUFR. The template of each message says what kind of data it holds."""

from collections.abc import Iterator
from itertools import count, groupby, islice
from typing import Any

from pwv.data.soundings import join
from pwv.data.table import concat
from pwv.io.c_libraries import captured_errors, load_eccodes
from pwv.io.formats.bufr_message import Message
from pwv.io.formats.delays.bufr import TEMPLATE, delays_of
from pwv.io.formats.soundings.bufr import sounding_of
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import KINDS, Batch, Batches, Document, OtherKind

_VERTICAL_SOUNDINGS = 2  # a data category
_SOUNDING_TEMPLATES = range(309000, 310000)


def is_bufr(head: bytes) -> bool:
    """A bulletin may have a short heading; the eighth byte of a message is its edition."""
    return 0 <= (at := head.find(b"BUFR", 0, 256)) < len(head) - 8 and 2 <= head[at + 7] <= 4


def _kind(codes: Any, handle: int) -> str:
    descriptors = codes.codes_get_array(handle, "unexpandedDescriptors").tolist()
    if TEMPLATE in descriptors:
        return "delays"
    category = codes.codes_get(handle, "dataCategory")
    if category == _VERTICAL_SOUNDINGS or any(one in _SOUNDING_TEMPLATES for one in descriptors):
        return "soundings"
    template = next((one for one in descriptors if one >= 300000), descriptors[0])
    raise OtherKind(
        f"it has the template {template:06} of data category {category}. pwv reads only "
        f"soundings and ground-based GNSS delays (template {TEMPLATE}) from BUFR"
    )


def _parts(document: Document, codes: Any, handle: int) -> list[Batch]:
    if (kind := _kind(codes, handle)) not in document.kinds:
        raise OtherKind(f"it holds {KINDS[kind]}, not {KINDS[next(iter(document.kinds))]}")
    if not document.kind:
        document.claim("BUFR", kind)
    message = Message(codes, handle)
    if kind == "delays":
        return [Batch(kind, delays_of(message))]
    return [sounding_of(document, subset) for subset in message.subsets()]


def _messages(document: Document, codes: Any, file: Any) -> Iterator[Batch]:
    others: list[str] = []
    for number in count(1):
        parts = []
        with captured_errors(codes) as first_error:
            try:
                handle = codes.codes_bufr_new_from_file(file)
            except codes.CodesInternalError as error:
                document.problem(
                    None,
                    f"message {number} is truncated or malformed, so the rest of the file is "
                    f"skipped: {error}",
                )
                break
            if handle is None:
                break
            try:
                parts = _parts(document, codes, handle)
            except OtherKind as error:
                others.append(f"message {number} is skipped: {error.cause}")
            except (codes.CodesInternalError, Unreadable) as error:
                cause = first_error() or str(error)
                if "descriptor" in cause:  # only ecCodes' own messages have this word
                    cause += ". Check whether ecCodes has the data provider's local tables"
                document.problem(None, f"message {number} is skipped: {cause}")
            finally:
                codes.codes_release(handle)
        yield from parts
    if others and not document.kind:
        raise OtherKind(f"no BUFR message of the file can be used; {others[0]}")
    if others:
        document.remark(None, others[0] + (f", and {len(others) - 1} more" * (len(others) > 1)))


def read(document: Document) -> Batches:
    codes = load_eccodes()
    with document.as_file() as path, open(path, "rb") as file:
        for kind, parts in groupby(_messages(document, codes, file), lambda part: part.kind):
            while data := [part.data for part in islice(parts, 256)]:
                yield Batch(kind, join(data) if kind == "soundings" else concat(data))
