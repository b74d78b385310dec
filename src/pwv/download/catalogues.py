"""Read the providers' station lists into tables with the same columns."""

import csv
import json
import re
from collections.abc import Callable, Iterable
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
# A station that was retired on an unknown day is tried for so many days after its last change of
# equipment, and is expected to have this share of them.
_LONGEST_SERVICE, _OF_RETIRED = 12 * 365, 0.3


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


def _igs_with_former(line: str) -> StationEntry:
    """One item of the IGS's list in JSON. It says when a station's data end, but not its start."""
    station, site = json.loads(line)
    entry = StationEntry(
        station,
        name="",
        latitude=float(site["Latitude"]),
        longitude=float(site["Longitude"]),
        height_ellipsoid=float(site["Height"]),
    )
    if "LastData" not in site:
        return entry
    if site["LastData"]:
        last = site["LastData"][:10]
        return entry._replace(last_year=int(last[:4]), end_day=_day(last) + 1)
    # It was retired on a day that the list does not give.
    equipment = (site.get(part) or {} for part in ("Receiver", "Antenna"))
    installed = re.findall(r"\d{4}-\d\d-\d\d", str([p.get("DateInstalled") for p in equipment]))
    end_day = _day(max(installed)) + _LONGEST_SERVICE if installed else np.nan
    return entry._replace(end_day=end_day, completeness=_OF_RETIRED)


# How to read a line, and what an id looks like. Ids become parts of file names.
_LISTS: dict[str, tuple[Callable[[str], StationEntry], str]] = {
    "igra": (_igra, r"[A-Za-z0-9]{11}"),
    "ghcnh": (_noaa, r"[A-Za-z0-9][A-Za-z0-9_-]{10}"),
    "ngl": (_ngl, r"[A-Za-z0-9_]{4}"),
    "igs": (_igs, r"[A-Z0-9]{9}"),
}


def _json_items(text: str) -> list[str]:
    """Each item of an object in JSON, as a line of its own."""
    try:
        return [json.dumps(item) for item in json.loads(text).items()]
    except (ValueError, AttributeError):
        return []


def _read(key: str, path: str | Path) -> tuple[list[StationEntry], list[int]]:
    """Return the stations of a list, and the numbers of the lines that could not be read."""
    read, id_pattern = _LISTS[key]
    text = Path(path).read_text("utf-8-sig", errors="replace")
    lines = text.split("\n")
    if str(path).endswith(".json"):
        read, lines = _igs_with_former, _json_items(text)
    entries, bad = [], []
    for number, line in enumerate(lines, 1):
        if not line[:41].strip() or line.startswith(("#", "Sta ")):  # IGRA has a row of years alone
            continue
        try:
            entry = read(line)
        except (ValueError, TypeError, KeyError, csv.Error):
            entry = None
        if entry and re.fullmatch(id_pattern, entry.station):
            entries.append(entry)
        else:
            bad.append(number)
    return entries, bad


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
    if key in ("ngl", "igs"):  # Their dates end when the list was made, and not with the year.
        ends = np.where(np.isnan(table["last_year"]), -np.inf, table["end_day"])
        table["end_day"][ends > ends.max() - _STILL_RUNNING] = np.inf
    return table
