"""Finds the blocks of a SINEX header, and the fields that hold the station coordinates.

The daily files of a station differ only in their digits. So the places are found once for all
headers of one shape, which is their text with every digit set to 0.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_LONGEST_CACHED = 1 << 16  # bytes
_COORDINATE_BLOCKS = ("TROP/STA_COORDINATES", "TROP/COORDINATES", "SITE/COORDINATES")
_TITLE = re.compile(r"\n\+(\S*).*")
_CONTENT = re.compile(r"(?m)^(?!\*)[^\S\n]*(\S+).*")  # a line, with its first word
DECIMAL = re.compile(r"-?\d+\.\d+")
_UP = re.compile(r"(\S+).*? (\d+):(\d+):\d+ .*UNE +(-?\d*\.\d+)")
_ESTIMATE = re.compile(r" *\d+ STA([XYZ]) +(\S+) .* m +\d +(-?\d*\.\d+(?:[eEdD][-+]\d\d)?) ")

Fields = tuple[slice, ...]


class Places(NamedTuple):
    """Where the blocks and fields lie in a header."""

    blocks: dict[str, slice]  # the first of each name, with whatever stands before the next one
    has_repeated_blocks: bool
    coordinates: list[Fields]  # station, X, Y and Z
    estimates: list[Fields]  # axis, station and value
    eccentricities: list[Fields]  # station, year, day and height


def content_lines(text: str, block: slice) -> Iterator[re.Match[str]]:
    """The lines of a block that are not blank or comments. Group 1 is their first word."""
    end = text.find("\n-", block.start, block.stop)
    return _CONTENT.finditer(text, block.start, block.stop if end < 0 else end)


def _fields(match: re.Match[str]) -> Fields:
    return tuple(slice(*match.span(group + 1)) for group in range(match.re.groups))


def _find_places(shape: bytes) -> Places:
    text, blocks = shape.decode("ascii", "replace"), dict[str, slice]()
    titles = list(_TITLE.finditer(text))
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=False):
        blocks.setdefault(title[1], slice(title.end(), end))

    def lines(name: str) -> Iterator[re.Match[str]]:
        return content_lines(text, blocks.get(name, slice(0, 0)))

    coordinates: list[Fields] = []
    for line in (line for name in _COORDINATE_BLOCKS for line in lines(name)):
        if len(xyz := [slice(*m.span()) for m in DECIMAL.finditer(text, *line.span())]) >= 3:
            # goGPS writes the point code directly after the station id.
            station = slice(line.start(1), line.end(1) - (len(line[1]) == 5))
            coordinates.append((station, *xyz[:3]))
    estimates = (_ESTIMATE.match(text, *line.span()) for line in lines("SOLUTION/ESTIMATE"))
    ups = (_UP.match(text, line.start(1), line.end()) for line in lines("SITE/ECCENTRICITY"))
    return Places(
        blocks,
        len(blocks) < len(titles),
        coordinates,
        [_fields(match) for match in estimates if match],
        [_fields(match) for match in ups if match],
    )


_cached_places = lru_cache(maxsize=32)(_find_places)


class SinexHeader:
    """The text before the solution, with the places of its blocks and fields."""

    def __init__(self, text: bytes) -> None:
        find = _cached_places if len(text) <= _LONGEST_CACHED else _find_places
        # One character for each byte keeps the places valid.
        self.text, self.places = text.decode("ascii", "replace"), find(text.translate(_TO_SHAPE))

    def block(self, name: str) -> str:
        place = self.places.blocks.get(name)
        return self.text[place] if place else ""
