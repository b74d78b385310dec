"""`pwv fetch`: download data from their providers into a folder that `compare` can read."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pwv import defaults
from pwv.analysis.maps.interpolation import Region
from pwv.data.times import Time, parse_time
from pwv.download import data_store, file_requests
from pwv.download.cache import open_cache
from pwv.download.choosing import Chooser
from pwv.download.file_requests import GNSS_SOURCES, SONDE_SOURCES, Span
from pwv.download.filling import Filled, announce, fill
from pwv.download.plan import Plan
from pwv.engine.runner import OnProgress
from pwv.errors import DataError, OptionError, Problem, ReadError, check_choice
from pwv.io.context.option_use import warn_unused
from pwv.io.output.atomic import PathLike
from pwv.io.output.uploads import only_local
from pwv.jobs.find_stations import inside
from pwv.option_names import option, option_name
from pwv.warning import once_for_each_cause, warn
from pwv.wording import first_few

_USUAL_DISTANCE = 50.0  # km


class Fetched(NamedTuple):
    """The result of `fetch`: the files that were obtained, and those that are missing."""

    files: list[str]
    """The data files now in the folder; in a dry run, the URLs that would be tried first."""
    downloaded: int
    """How many of them were transferred, and not taken from the cache."""
    problems: list[Problem]
    """What is missing, and why."""


def _names(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [] if given is None else [str(name) for name in (given if several else [given])]


def _span(start: Any, end: Any, needed: bool) -> Span:
    first, last = parse_time("start", start), parse_time("end", end, end=True)
    if needed and first is None:
        raise OptionError(
            f"the start of the period is missing: give it, as in {option('start', 2018)}"
        )
    span = Span(
        datetime(1900, 1, 1) if first is None else datetime.fromisoformat(str(first)),
        file_requests.now()
        if last is None
        else min(datetime.fromisoformat(str(last)), file_requests.now()),
    )
    if span.start > span.end:
        raise OptionError(f"{option_name('start')} is after {option_name('end')}, or in the future")
    return span


def _check_limits(
    pairs_without_region: bool, max_distance: float, max_age: float | None, has_data: bool
) -> None:
    if pairs_without_region:
        raise OptionError(f"{option('pairs', True)} needs {option('region')}")
    if not 0 <= max_distance <= 1000:
        raise OptionError(f"{option_name('max_distance')} must be 0 to 1000 km")
    if max_age is not None and not (max_age > 0 and has_data):
        raise OptionError(
            f"{option_name('max_age')} must be a positive number of days, and needs stations "
            "whose data are downloaded"
        )


def _warn_of_unused(chooser: Chooser, sonde_source: str, gnss_source: str, reach: float) -> None:
    if sonde_source != "igra" and not chooser.stations("sonde"):
        warn_unused(option("sonde_source", sonde_source), "no soundings are downloaded")
    if gnss_source != "ngl" and not chooser.stations("gnss"):
        warn_unused(option("gnss_source", gnss_source), "no delays are downloaded")
    if reach != _USUAL_DISTANCE and not chooser.has_sought_partners:
        warn_unused(option("max_distance", reach), "no station's partner had to be chosen")


def _check_age(stations: Sequence[str], filled: Filled, max_age: float) -> None:
    now, old = np.datetime64(file_requests.now(), "s"), []
    for station in stations:
        newest = filled.newest.get(station)
        if not newest:
            old.append(f"{station} has none")
        elif (now - np.datetime64(newest)) / np.timedelta64(1, "D") > max_age:
            old.append(f"those of {station} are from {newest[:10]}")
    if old:
        raise DataError(
            f"the newest data are older than {max_age:g} days ({option_name('max_age')}): "
            f"{first_few(old, 8)}. All available files were downloaded"
        )


@once_for_each_cause()
def fetch(
    output: PathLike,
    *,
    sonde: str | int | Sequence[str | int] | None = None,
    gnss: str | Sequence[str] | None = None,
    region: str | Sequence[float] | None = None,
    pairs: bool = False,
    stations: PathLike | None = None,
    max_distance: float = _USUAL_DISTANCE,
    start: Time | None = None,
    end: Time | None = None,
    sonde_source: Literal["igra", "wyoming"] = defaults.SONDE_SOURCE,
    gnss_source: Literal["ngl", "igs"] = defaults.GNSS_SOURCE,
    barometer: bool | None = None,
    era5: bool = False,
    vmf: Literal["1x1", "5x5"] | None = None,
    gpt3: bool = False,
    geoid: bool | None = None,
    histories: bool = True,
    max_age: float | None = None,
    dry_run: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    progress: OnProgress | None = None,
) -> Fetched:
    """Download stations' data into sonde/, gnss/ and met/, with stations.csv and CREDITS.md.

    Files are downloaded whole, so they may cover more than the requested period. A second call
    transfers only the files that have changed.

    Args:
        output: The folder to write into.
        sonde: One or more radiosonde stations, each given by its id, its name or its city.
            "nearest" selects the nearby stations that best cover the period, for each GNSS station.
        gnss: One or more GNSS stations. "nearest" selects them for each radiosonde station.
        region: The west, south, east and north edges of an area whose stations are downloaded.
        pairs: Whether to take from `region` only the radiosonde stations that have an antenna near
            them, each with the antennas that "nearest" selects.
        stations: A table of stations or of pairs to download, as `pwv stations` writes it.
        max_distance: The largest distance between the stations of a pair, in km.
        start: The first year, month, day or time, in UTC.
        end: The last year, month, day or time, which is included. The default is now.
        sonde_source: The provider of soundings: "igra", or "wyoming" for at most 31 days.
        gnss_source: The provider of delays: "ngl", or "igs", which needs a login in ~/.netrc.
        barometer: Whether to download the GHCNh barometer nearest to each GNSS station. By
            default this is done if both kinds of station are downloaded. If no station is named,
            the stations whose delays are in `output` are used.
        era5: Whether to download ERA5 at the same stations. This needs the extra `era5`.
        vmf: The resolution of the VMF3 grids to download, with their orography.
        gpt3: Whether to download the GPT3 climatology.
        geoid: Whether to download the EGM96 geoid. By default it is downloaded with a GNSS station
            or a barometer, unless PROJ already has a geoid.
        histories: Whether to write the stations' known equipment changes to changes.csv.
        max_age: Raise an error at the end if a station's newest data are older than so many days.
        dry_run: Download only the lists of stations, and write nothing into `output`.
        on_error: A missing file never stops the other downloads. At the end, "raise" raises an
            error for it, and "skip" lists it in `problems`.

    Raises:
        OptionError: A name matches no station, or several.
        DataError: No station fits, or the data are older than `max_age`.
        ReadError: A file is missing. With "skip", it is raised only if all station data are.

    Examples:
        >>> done = pwv.fetch("data", sonde="uzhhorod", gnss="UZHL", start=2008, end=2008)
        >>> done.files[:2]
        ['data/sonde/UPM00033631-data.txt.zip', 'data/gnss/UZHL.2008.trop.zip']
    """
    check_choice(option_name("sonde_source"), sonde_source, list(SONDE_SOURCES))
    check_choice(option_name("gnss_source"), gnss_source, list(GNSS_SOURCES))
    check_choice(option_name("vmf"), vmf or "1x1", list(file_requests.VMF_GRIDS))
    check_choice("on_error", on_error, ("raise", "skip"))
    folder = Path(only_local(output, "downloads are linked from the local cache"))
    sonde_names, gnss_names = _names(sonde), _names(gnss)
    has_stations = bool(sonde_names or gnss_names or region is not None or stations is not None)
    if not (has_stations or barometer or era5 or vmf or gpt3 or geoid):
        raise OptionError(
            "nothing was requested: name a radiosonde or GNSS station with "
            f"{option('sonde')} or {option('gnss')}, a region with {option('region')}, or give "
            f"{option('barometer', True)}, {option('gpt3', True)} or {option('geoid', True)}"
        )
    if str(output) == "-" or (folder.exists() and not folder.is_dir()):
        raise OptionError(f"{output} is not a folder")
    _check_limits(pairs and region is None, max_distance, max_age, has_stations and not dry_run)
    area = None if region is None else Region.of(region)
    span = _span(start, end, needed=has_stations or bool(vmf))
    if not (has_stations or barometer or era5 or vmf) and not (start is end is None):
        warn_unused(option("end" if start is None else "start"), "these grids serve for all times")
    if era5:
        data_store.account()  # A missing key must be noticed before any download.

    with open_cache(progress) as cache:
        chooser = Chooser(cache, gnss_source, span, max_distance)
        if area:
            chooser.add_region(partial(inside, area), pairs)
        if stations is not None:
            chooser.add_listed(os.fspath(stations))
        chooser.add_named(sonde_names, gnss_names, suggests=area is None and stations is None)
        _warn_of_unused(chooser, sonde_source, gnss_source, max_distance)
        plan = Plan(cache, folder, span, chooser.stations("sonde"), chooser.stations("gnss"))
        plan.add_station_data(sonde_source, gnss_source)
        plan.add_pressure(barometer, era5, vmf)
        plan.add_grids(gpt3, geoid)
        announce(cache, plan.requests)
        if dry_run:
            urls = (request.options[0].url for request in plan.requests if request.options)
            filled = Filled({url: url for url in urls})
        else:
            filled = fill(cache, folder, plan.requests)
            plan.describe_stations(filled, histories)
        downloaded = len(cache.transferred & set(filled.urls.values()))

    problems = plan.problems_of(filled)
    if problems and (on_error == "raise" or not filled.urls or plan.has_failed(filled)):
        raise ReadError(problems)
    for problem in problems:
        warn(str(problem), "missing")
    if max_age is not None:
        _check_age([wanted.entry.station for wanted in plan.stations], filled, max_age)
    return Fetched(list(filled.urls), downloaded, problems)
