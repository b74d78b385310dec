"""Takes the equipment changes of the downloaded stations from their providers' histories."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pwv.data.stations import short_id
from pwv.data.times import MONTH_NAMES
from pwv.download.cache import DAY, Cache, Metadata, RemoteFile
from pwv.download.catalogues import StationEntry, catalogue
from pwv.download.providers import provider
from pwv.download.search import at_same_place, with_short_id
from pwv.errors import writing_to
from pwv.io.context.inputs import FETCHED_CHANGES, SIDECAR
from pwv.io.output.atomic import atomic, write_json
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import as_plain_text
from pwv.io.web.transport import DownloadFailure
from pwv.warning import warn

_COLUMNS = ["station", "time", "change"]
_NGL_STEP = re.compile(r"(\w{4}) +(\d\d)([A-Z]{3})(\d\d) +(\d) +(\S*)")
_EQUIPMENT = "1"  # The other codes are for earthquakes, and for NGL's own processing.
_IGRA_EVENTS = {
    "CHANGE SONDE MODEL": "a new radiosonde model",
    "CHANGE RH SENSOR": "a new humidity sensor",
    "CHANGE RH ALGORITHM": "a new humidity algorithm",
    "CHANGE RADIAT. CORR": "a new radiation correction",
    "STATION MOVED": "a move of the station",
}


class Event(NamedTuple):
    """One line of a history. `change` is empty if it does not affect the water vapour."""

    station: str
    day: date
    change: str


def _ngl_step(line: str) -> Event:
    match = _NGL_STEP.match(line)
    if not match:
        raise ValueError(line)
    station, year, month, day, code, what = match.groups()
    full_year = int(year) + (1900 if int(year) >= 80 else 2000)
    when = date(full_year, MONTH_NAMES.index(month.lower()) + 1, int(day))
    return Event(station, when, what.replace("_", " ").lower() if code == _EQUIPMENT else "")


def _igra_event(line: str) -> Event:
    """An event whose month is unknown or doubtful cannot date a change point, so it is left out."""
    year, month, day = int(line[84:88]), int(line[89:91]), int(line[92:94])
    change, after = _IGRA_EVENTS.get(line[100:119].strip(), ""), line[168:208].strip()
    if month == 99 or line[98:99] == "1" or not change:
        return Event(line[:11], date.min, "")
    return Event(
        line[:11],
        date(year, month, 15 if day == 99 else day),
        f"{change} ({after})".removesuffix(" ()"),
    )


_READERS: Mapping[str, Callable[[str], Event]] = {"ngl": _ngl_step, "igra": _igra_event}


def _events(key: str, path: str | Path) -> Iterator[Event]:
    with open(path, encoding="latin-1") as lines:
        for line in lines:
            try:
                yield _READERS[key](line)
            except ValueError:
                continue


def _listed_as(cache: Cache, key: str, entries: Iterable[StationEntry]) -> dict[str, str]:
    """The stations' ids, by those in the history.

    NGL may give the first letters of an IGS station to another one, so the position decides.
    """
    ids = {}
    ngl_stations = None
    for entry in entries:
        if key != "ngl" or entry.station == short_id(entry.station):
            ids[entry.station] = entry.station
            continue
        ngl_stations = ngl_stations or catalogue(cache, "ngl")
        for same in at_same_place(with_short_id(ngl_stations, entry.station), entry)[:1]:
            ids[same.station] = entry.station
    return ids


def changes_of(cache: Cache, key: str, entries: Iterable[StationEntry]) -> list[list[str]]:
    """The rows for changes.csv. Raises `DownloadFailure` or `ReadError`."""

    def check(path: str, name: str) -> Metadata:
        if not any(_events(key, path)):
            raise DownloadFailure("the downloaded file is not a history of stations")
        return {}

    ids = _listed_as(cache, key, entries)
    url = provider(key).address("history")
    copy = cache.get(RemoteFile(provider(key), url, url.rpartition("/")[2], check, 7 * DAY))
    changes = defaultdict(list)
    for station, day, change in _events(key, copy.path):
        if change and station in ids:
            changes[ids[station], day.isoformat()].append(change)
    return [
        [station, day, as_plain_text("; ".join(dict.fromkeys(texts)))]
        for (station, day), texts in sorted(changes.items())
    ]


def add_changes(folder: Path, rows: list[list[str]]) -> None:
    """Add to changes.csv. Its rows are kept, because users add their own."""
    path, known = folder / FETCHED_CHANGES, [_COLUMNS]
    if path.exists():
        with (
            writing_to(path),
            open(path, newline="", encoding="utf-8-sig", errors="surrogateescape") as file,
        ):
            known = list(csv.reader(file))
    if known[:1] != [_COLUMNS]:
        warn(f"no change was added to {path}, because its columns are not {', '.join(_COLUMNS)}")
        return
    dated = {tuple(row[:2]) for row in known}
    added = [row for row in rows if tuple(row[:2]) not in dated]
    if added:
        with (
            atomic(path) as partial,
            open(partial, "w", newline="", encoding="utf-8", errors="surrogateescape") as file,
        ):
            csv.writer(file, lineterminator="\n").writerows(known + added)
        write_json(f"{path}{SIDECAR}", provenance("table", TABLE_VERSION, "fetch", {}, []))
