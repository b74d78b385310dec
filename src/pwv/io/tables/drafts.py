"""Helps a user with a table that pwv cannot read: a command to start from, and a draft format.

The guesses here are only ever shown. No table is read by them.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence

from pwv.io.parsing.document import Document, Outline
from pwv.io.tables.declarations.column_names import ANGLE_PARTS, quantity_named
from pwv.io.tables.declarations.declaration import Column
from pwv.io.tables.errors import NotRecognised
from pwv.io.tables.values.dates import is_date
from pwv.option_names import inspect_command
from pwv.wording import first_few

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_CALENDAR = {"year", "month", "day", "hour", "minute"}
_GUESSED = {"station", "latitude", "longitude", "ztd", "iwv", "pressure", "sea_level_pressure"}
_GUESSED |= {"temperature", "dewpoint", "relative_humidity", "altimeter", *_CALENDAR}
# Words that are too loose to read a table by.
_LOOSE = {
    **dict.fromkeys(("prs", "druck", "luftdruck", "presion", "pression", "pressao"), "pressure"),
    **dict.fromkeys(("tem", "temperatur", "temperatura"), "temperature"),
    **dict.fromkeys(("dpt", "dew", "taupunkt"), "dewpoint"),
    **dict.fromkeys(("rhu", "rhum", "humi", "feuchte", "umid"), "relative_humidity"),
    **dict.fromkeys(("vapor", "vapour"), "iwv"),
    "seapressure": "sea_level_pressure",
    **dict.fromkeys(("relpressure", "relpress", "relativerluftdruck"), "sea_level_pressure"),
    "pressurereducedtomeansealevel": "sea_level_pressure",
}
_DERIVED = {"dev", "std", "sigma", "error", "flag", "qc", "code", "source", "uncert", "change"}
_DERIVED |= {"max", "maximum", "minimum", "daily", "monthly", "tendency", "wet", "soil"}


def outline_of(titles: list[str], columns: Iterable[Column]) -> Outline:
    """A declaration cannot name the parts of an angle or a time, which are always recognised."""
    named = [c for c in columns if c.place >= 0 and c.name not in (*ANGLE_PARTS, "half_day")]
    return Outline(titles, {c.place: f"{c.name} {c.unit}".strip() for c in named}, [], True)


def _by_name(title: str) -> tuple[int, str] | None:
    """The quantity that the longest part of a name stands for, after the count of other words."""
    words = [word.lower() for word in _WORD.findall(re.sub(r"[(\[].*", "", title))][:12]
    for size in range(len(words) if not _DERIVED & set(words) else 0, 0, -1):
        for start in range(len(words) - size + 1):
            part = "".join(words[start : start + size])
            if len(part) > 2 and (name := _LOOSE.get(part) or quantity_named(part)) in _GUESSED:
                return len(words) - size, str(name)
    return None


def guesses(outline: Outline) -> dict[int, str]:
    """A likely quantity for some of the columns that were not recognised, by their index."""
    has = {words.partition(" ")[0] for words in outline.known.values()}
    has |= _CALENDAR if has & {"time", "date"} else set()
    unknown = [place for place in range(len(outline.titles)) if place not in outline.known]
    ranked = ((*found, place) for place in unknown if (found := _by_name(outline.titles[place])))
    guessed: dict[int, str] = {}
    blank = {place for place, cell in enumerate(outline.sample) if not cell.strip("-")}
    for other_words, name, place in sorted(ranked, key=lambda f: (f[2] in blank, f[0], f[2])):
        # "rain_in_last_hour" is no hour, and "cloud_above_station" is no station.
        if name not in has and not (name in {*_CALENDAR, "station"} and other_words > 1):
            guessed[place] = name
            has.add(name)
    if not has & {"year", "mjd", "decimal_year", "time"}:
        for place, cell in enumerate(outline.sample):
            is_time = re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell) or is_date(cell)
            if place in unknown and is_time and "time" not in has:
                guessed[place] = "time" if ":" in cell or "date" in has else "date"
                has.add(guessed[place])
    return dict(sorted(guessed.items()))


def _key(outline: Outline, place: int) -> str:
    """A column's name, or its number if the name does not identify it."""
    title = outline.titles[place]
    return title if title and outline.titles.count(title) == 1 else str(place + 1)


def unknown_columns(document: Document, lacking: str) -> NotRecognised:
    """The error for a table in which no column is known to hold what is `lacking`."""
    outline = document.outline or outline_of([], [])
    shown = [repr(title) for title in outline.titles if title]
    found = f"its columns are {first_few(shown, 20)}"
    if not outline.has_titles:
        cells = [f"{number}: {cell!r}" for number, cell in enumerate(outline.sample, 1)]
        found = f"it has no line of column names, and its first row is {first_few(cells, 12)}"
    titles = {name: _key(outline, place) for place, name in guesses(outline).items()}
    path = document.name
    if document.origin and not os.path.exists(path):  # a member of an archive
        path = document.origin.location
    return NotRecognised(
        f"pwv cannot tell which column of the table holds {lacking}; {found}. Say which column "
        "holds which quantity, by its name or number, or complete a draft of the format. Start "
        f"from {inspect_command(path, titles)}"
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _entry(document: Document, outline: Outline, name: str) -> Iterator[str]:
    yield f"[{_quoted(name)}]"
    guessed = guesses(outline)
    if not outline.has_titles:
        ending = re.sub(r"(?i)\.(gz|bz2|xz|z)$", "", document.file_name).rpartition(".")[2]
        yield f"named = {_quoted(re.escape('.' + ending if '.' in document.file_name else ending))}"
    else:
        names = [title for title in outline.titles if title]
        used = [outline.titles[place] for place in outline.known | guessed if outline.titles[place]]
        yield f"known_by = [{', '.join(map(_quoted, list(dict.fromkeys(used + names))[:3]))}]"
    for place in range(len(outline.titles)):
        key, cell = _quoted(_key(outline, place)), "".join(outline.sample[place : place + 1])
        example = f"such as {_quoted(cell[:30])}" if cell else "empty in the first row"
        if place in outline.known:
            yield f"titles.{key} = {_quoted(outline.known[place])}  # {example}"
        elif place in guessed:
            yield f"titles.{key} = {_quoted(guessed[place])}  # a guess, so check it; {example}"
        else:
            yield f'# titles.{key} = ""  # {example}'


_HEADING = """\
# A draft from `pwv inspect`. Check each column, and complete those that you need. A column gets a
# quantity and its unit, as in "pressure hPa", "temperature degC" or "time UTC". pwv uses this file
# if it lies in the folder of the data, or if you give it as the format.
format_version = 1
"""
_FURTHER_KEYS = """\
# timezone = "-07:00"
# date_format = "%d/%m/%Y %H:%M"
# missing = [-99.9]
# values = { station = "ABCD", latitude = 48.19, longitude = 15.0, height = 200.0 }
"""


def draft_of(documents: Sequence[Document]) -> str:
    """A declaration for each different set of columns in these tables."""
    entries: dict[tuple[str, ...], str] = {}
    for document in documents:
        if (outline := document.outline) and tuple(outline.titles) not in entries:
            lines = _entry(document, outline, f"My table {len(entries) + 1}")
            entries[tuple(outline.titles)] = "\n".join(lines) + "\n" + _FURTHER_KEYS
    return "\n".join([_HEADING, *entries.values()]) if entries else ""
