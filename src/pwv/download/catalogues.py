"""Read the providers' station lists into tables with the same columns."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwv.data.geodesy import wrap_longitude
from pwv.data.stations import id_key
from pwv.data.table import Table
from pwv.download.cache import DAY, Cache, Metadata, RemoteFile
from pwv.download.providers import provider
from pwv.errors import Problem, ReadError
from pwv.io.context.log import logger
from pwv.io.web.transport import DownloadFailure
from pwv.warning import warn


class StationEntry(NamedTuple):
    """One station in a provider's list. Unknown numbers are NaN."""

    station: str
    name: str
    latitude: float
    longitude: float
    height: float = np.nan
    height_ellipsoid: float = np.nan
    first_year: float = np.nan
    last_year: float = np.nan
    # Days since 1970. The end is the day after the last, and infinite for a running station.
    first_day: float = np.nan
    end_day: float = np.nan
    completeness: float = np.nan  # the share of those days that have data


LISTED_COLUMNS = StationEntry._fields[:8]  # those that users see
_STILL_RUNNING = 90  # days; a list is some weeks behind even for its running stations


def _day(text: str) -> int:
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def _record(first: str, last: str, count: str) -> dict[str, Any]:
    start, end = _day(first), _day(last) + 1
    years = {"first_year": int(first[:4]), "last_year": int(last[:4])}
    completeness = min(int(count) / max(end - start, 1), 1)
    return years | {"first_day": start, "end_day": end, "completeness": completeness}


def _noaa(line: str) -> StationEntry:
    """The columns that IGRA's and GHCNh's lists share."""
    latitude, longitude, height = float(line[12:20]), float(line[21:30]), float(line[31:37])
    if abs(latitude) > 90:  # a ship
        latitude = longitude = np.nan
    height = height if -998 < height < 9000 else np.nan
    return StationEntry(line[:11], line[41:71].strip(), latitude, longitude, height)


def _igra(line: str) -> StationEntry:
    """The years are counted from the end, as an accent in a name may shift them."""
    start, first, last, count = line.rsplit(None, 3)
    return _noaa(start)._replace(**_record(f"{first}-01-01", f"{last}-12-31", count))


def _ngl(line: str) -> StationEntry:
    station, latitude, longitude, height, _, _, _, first, last, _, count, *rest = line.split()
    place = float(latitude), float(longitude), np.nan, float(height)
    return StationEntry(station, " ".join(rest), *place, **_record(first, last, count))


def _igs(line: str) -> StationEntry:
    station, _, _, _, latitude, longitude, height, *_ = next(csv.reader([line]))
    return StationEntry(station, "", float(latitude), float(longitude), np.nan, float(height))


# How to read a line, and what an id looks like. Ids become parts of file names.
_LISTS: dict[str, tuple[Callable[[str], StationEntry], str]] = {
    "igra": (_igra, r"[A-Za-z0-9]{11}"),
    "ghcnh": (_noaa, r"[A-Za-z0-9][A-Za-z0-9_-]{10}"),
    "ngl": (_ngl, r"[A-Za-z0-9_]{4}"),
    "igs": (_igs, r"[A-Z0-9]{9}"),
}


def _igs_lines(text: str) -> list[str]:
    """The IGS's list in JSON, which also has the former stations, as the lines of its CSV."""
    columns = "X", "Y", "Z", "Latitude", "Longitude", "Height"
    try:
        listed = json.loads(text).items()
        return [",".join([name, *(str(own.get(key)) for key in columns)]) for name, own in listed]
    except (ValueError, AttributeError):
        return []


def _entries(key: str, lines: Iterable[str], bad: list[int]) -> Iterator[StationEntry]:
    read, id_pattern = _LISTS[key]
    for number, line in enumerate(lines, 1):
        if not line[:41].strip() or line.startswith(("#", "Sta ")):  # IGRA has a row of years alone
            continue
        try:
            entry = read(line)
        except (ValueError, csv.Error):
            entry = None
        if entry and re.fullmatch(id_pattern, entry.station):
            yield entry
        else:
            bad.append(number)


def _read(key: str, path: str | Path) -> tuple[list[StationEntry], list[int]]:
    """Return the stations of a list, and the numbers of the lines that could not be read."""
    bad: list[int] = []
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        lines = _igs_lines(file.read()) if str(path).endswith(".json") else file
        return list(_entries(key, lines, bad)), bad


def as_table(entries: Iterable[StationEntry]) -> Table:
    rows = list(entries)
    table = {
        name: np.array([row[i] for row in rows], object if i < 2 else float)
        for i, name in enumerate(StationEntry._fields)
    }
    keys = np.array([id_key(row.station) for row in rows], object)
    return table | {"longitude": wrap_longitude(table["longitude"]).round(7), "id_key": keys}


def row_of(table: Table, row: int) -> StationEntry:
    return StationEntry._make(table[name][row] for name in StationEntry._fields)


def catalogue(cache: Cache, key: str) -> Table:
    """Return the station list of the provider `key`, at most a day old, or raise `ReadError`."""

    def check(path: str, name: str) -> Metadata:
        entries, bad = _read(key, path)
        if len(entries) <= len(bad):
            raise DownloadFailure("the downloaded file is not the list of stations")
        return {}

    source = provider(key)
    urls = [
        source.address(what) for what in ("stations", "current_stations") if what in source.paths
    ]
    for url in urls:
        try:
            copy = cache.get(RemoteFile(source, url, url.rpartition("/")[2], check, DAY))
            break
        except DownloadFailure as failure:
            if url == urls[-1]:
                raise ReadError([Problem(url, None, str(failure))]) from None
            logger.info("the list with the former stations is not available: %s", failure)
    entries, bad = _read(key, copy.path)
    if bad:
        more = f", as were {len(bad) - 1} more lines" if len(bad) > 1 else ""
        warn(f"{url}, line {bad[0]}: the line is not a valid station entry and was skipped{more}")
    table = as_table(entries)
    if key == "ngl":  # Its dates end when the list was made, and not with the year.
        is_running = table["end_day"] > table["end_day"].max() - _STILL_RUNNING
        table["end_day"] = np.where(is_running, np.inf, table["end_day"])
    return table
