"""Reader for BUFKIT files, which hold the forecast profiles of a weather model at one station."""

import re
from typing import Any

import numpy as np

from pwv.data.soundings import join
from pwv.data.table import Table
from pwv.data.times import civil_time, full_year
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, line_starting, quote
from pwv.io.tables.kinds.profiles import one_sounding
from pwv.physics.constants import ZERO_CELSIUS

is_bufkit = line_starting(rb" ?SNPARM *= *\w+;")
_NAMES = re.compile(r"SNPARM *= *([\w;]+)")
_PROFILE = re.compile(r"(?m)^ ?STID *=")
_FACT = re.compile(r"(\w+) *= *(?!\w+ *=)(\S*)")
_TIME = re.compile(r"(\d\d|\d{4})(\d\d)(\d\d)/(\d\d)(\d\d)")
_SURFACE_SECTION = re.compile(r"(?m)^ ?(STN +YYMMDD|SNPARM)")
_COLUMNS = {"pressure": "PRES", "temperature": "TMPC", "dewpoint": "DWPC", "height": "HGHT"}


def _number(word: str) -> float:
    try:
        return value if -9999 < (value := float(word)) < 1e9 else np.nan
    except ValueError:
        return np.nan


def _meta(document: Document, heading: str) -> dict[str, Any]:
    facts = dict(_FACT.findall(heading))
    if not (written := _TIME.fullmatch(facts.get("TIME", ""))):
        raise Unreadable(f"the profile has no valid TIME: {quote(heading)}")
    year, *clock = map(int, written.groups())
    if np.isnat(time := civil_time(full_year(np.array(year)), *clock)[()]):
        raise Unreadable("the profile's date is impossible")
    site = zip(("latitude", "longitude", "height"), ("SLAT", "SLON", "SELV"), strict=True)
    return {
        "station": facts.get("STID") or facts.get("STNM") or document.stem,
        "time": time,
        "launch_time": time,  # a model's profile holds at its own time
        **{name: _number(facts.get(key, "")) for name, key in site},
    }


def _levels(words: list[str], names: list[str]) -> Table:
    values = np.array([_number(word) for word in words]).reshape(-1, len(names)).T
    levels = {name: values[names.index(key)] for name, key in _COLUMNS.items() if key in names}
    return levels | {name: levels[name] + ZERO_CELSIUS for name in ("temperature", "dewpoint")}


def _profile(document: Document, text: str, names: list[str], line: int) -> Batch:
    """A level may take several lines, so a lost number shifts all later ones."""
    text = _SURFACE_SECTION.split(text)[0]
    titles = re.search(r"\s+".join(names) + r"\s", text)
    meta = _meta(document, text[: titles.start()] if titles else text)
    words = text[titles.end() :].split() if titles else []
    if damaged := not words or len(words) % len(names) > 0:
        document.problem(line, "the profile is truncated, or its numbers do not form whole levels")
    return one_sounding(document, meta, _levels([] if damaged else words, names), damaged)


def read(document: Document) -> Batches:
    text = document.read().decode(errors="replace")
    starts = [match.start() for match in _PROFILE.finditer(text)]
    if not starts:
        raise Unreadable("the file has no profile: no line starts with STID")
    names: list[str] = []
    parts, line, at = [], 1, 0
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        if declared := _NAMES.findall(text, at, start):  # Files may be concatenated.
            names = list(filter(None, declared[-1].split(";")))
        line, at = line + text.count("\n", at, start), start
        if not {"PRES", "TMPC", "DWPC"} <= set(names):
            raise Unreadable("SNPARM must list PRES, TMPC and DWPC", line)
        try:
            parts.append(_profile(document, text[start:end], names, line).data)
        except Unreadable as error:
            document.problem(line, error.cause)
    if parts:
        yield Batch("soundings", join(parts))
