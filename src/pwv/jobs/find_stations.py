"""`pwv stations`: search the providers' lists for radiosonde and GNSS stations, or for pairs."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pwv import defaults
from pwv.analysis.maps.interpolation import Region
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.stations import complete_heights
from pwv.data.table import Array, Table, concat, length, take, text
from pwv.data.times import Time, parse_time
from pwv.download import naming, search
from pwv.download.cache import Cache, open_cache
from pwv.download.catalogues import LISTED_COLUMNS, catalogue
from pwv.download.file_requests import geoid_grid
from pwv.download.folder import obtain
from pwv.download.places import find_city
from pwv.engine.runner import OnProgress
from pwv.errors import OptionError, Problem, check_choice
from pwv.io.context.log import logger
from pwv.option_names import option_name
from pwv.warning import once_for_each_cause, warn

if TYPE_CHECKING:
    import pandas as pd

Place = str | Sequence[float]
_LISTS = {"sonde": "igra", "gnss": "ngl"}
_NUMBERS = re.compile(r"[-+\d.\s]+,[-+\d.\s]+")


class Query(NamedTuple):
    """The criteria of a search for stations."""

    text: str | None
    near: Place | None
    within: float
    region: Place | None
    start: Time | None
    end: Time | None

    def years(self) -> tuple[float, float]:
        times = parse_time("start", self.start), parse_time("end", self.end, end=True)
        first, last = (
            default if time is None else int(str(time)[:4])
            for time, default in zip(times, (-np.inf, np.inf), strict=True)
        )
        if first > last:
            raise OptionError(f"{option_name('start')} is after {option_name('end')}")
        return first, last

    def days(self) -> tuple[float, float]:
        first, last = self.years()
        return 365.25 * (first - 1970) + 2, 365.25 * (last - 1969) - 2


def inside(region: Region, table: Table) -> Array:
    is_placed = ~np.isnan(table["latitude"])
    return np.asarray(is_placed & region.is_near(table["latitude"], table["longitude"], 1e-3))


def _position(near: Place, everything: Table, query: Query) -> tuple[float, float]:
    if isinstance(near, str) and not _NUMBERS.fullmatch(near):
        return naming.position_of(everything, near, query.days())
    try:
        latitude, longitude = map(float, near.split(",") if isinstance(near, str) else near)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise OptionError(
            f"{option_name('near')} must be a latitude and a longitude, a station or a city; "
            f"got {near!r}"
        )
    return latitude, longitude


def _listed(cache: Cache, kinds: Sequence[str]) -> Table:
    tables = [catalogue(cache, _LISTS[kind]) for kind in kinds]
    return concat([{"kind": text(k, length(t))} | t for k, t in zip(kinds, tables, strict=True)])


def _chosen(table: Table, query: Query) -> tuple[Array, Array]:
    """The rows that fit the query, and each row's distance from its place."""
    keep, apart = search.years_within(table, *query.years()), np.full(length(table), np.nan)
    if query.text:
        is_match = keep & search.matching(table, query.text)
        city = None if is_match.any() else find_city(query.text)
        if city:
            logger.info("no station has that name, so those near the city %s are listed", city.name)
            apart = search.distances(table, city.latitude, city.longitude)
            is_match = keep & (apart <= query.within)
        keep = is_match
    if query.region is not None:
        keep &= inside(Region.of(query.region), table)
    if query.near is not None:
        if not query.within >= 0:
            raise OptionError(f"{option_name('within')} must not be negative")
        apart = search.distances(table, *_position(query.near, table, query))
        keep &= apart <= query.within
    return keep, apart


def _with_whole_years(table: Table) -> Table:
    return table | {name: table[name].astype(np.int32) for name in ("first_year", "last_year")}


def station_table(query: Query, kind: str | None, progress: OnProgress | None) -> Table:
    check_choice(option_name("kind"), kind or "sonde", list(_LISTS))
    query.years()
    with open_cache(progress) as cache:  # a place may be named by a station of the other kind
        table = _listed(cache, [kind] if kind and query.near is None else list(_LISTS))
    keep, apart = _chosen(table, query)
    rows = np.flatnonzero(keep & (table["kind"] == kind if kind else True))
    rows = rows[np.argsort(apart[rows], kind="stable")]
    shown = {name: table[name] for name in ("kind", *LISTED_COLUMNS)}
    return _with_whole_years(take(shown | {"distance": apart.round(2)}, rows))


def _geoid(cache: Cache) -> str | None:
    installed = find_geoid(None)
    if installed:
        return installed
    outcome = obtain(cache, geoid_grid())
    if isinstance(outcome, Problem):
        warn(f"the height differences are unknown, because no geoid could be downloaded: {outcome}")
        return None
    _, copy = outcome
    return str(copy.path)


def pair_table(query: Query, max_distance: float, progress: OnProgress | None) -> Table:
    if not 0 <= max_distance <= 1000:
        raise OptionError(f"{option_name('max_distance')} must be 0 to 1000 km")
    wanted_first, wanted_last = query.years()
    with open_cache(progress) as cache:
        table, geoid = _listed(cache, list(_LISTS)), _geoid(cache)
    table["chosen"] = _chosen(table, query)[0]
    sondes, antennas = (take(table, table["kind"] == kind) for kind in _LISTS)
    a, b, apart = search.neighbours(sondes, antennas, max_distance)
    first = np.maximum(sondes["first_year"][a], antennas["first_year"][b])
    last = np.minimum(sondes["last_year"][a], antennas["last_year"][b])
    keep = sondes["chosen"][a] | antennas["chosen"][b]
    keep &= np.maximum(first, wanted_first) <= np.minimum(last, wanted_last)
    sondes, antennas = take(sondes, a[keep]), complete_heights(take(antennas, b[keep]), geoid)
    pairs = {
        "sonde_station": sondes["station"],
        "name": sondes["name"],
        "gnss_station": antennas["station"],
        "distance": apart[keep].round(2),
        "height_difference": (antennas["height"] - sondes["height"]).round(1),
        "first_year": first[keep],
        "last_year": last[keep],
    }
    return _with_whole_years(pairs)


@once_for_each_cause()
def find_stations(
    text: str | None = None,
    *,
    near: Place | None = None,
    within: float = defaults.WITHIN,
    region: Place | None = None,
    kind: Literal["sonde", "gnss"] | None = None,
    start: Time | None = None,
    end: Time | None = None,
    progress: OnProgress | None = None,
) -> "pd.DataFrame":
    """Search the radiosonde stations of IGRA and the GNSS stations of NGL.

    IGRA is the Integrated Global Radiosonde Archive, and NGL is the Nevada Geodetic Laboratory.
    Their station lists are cached for a day.

    Args:
        text: Text that the station's id or name must contain. If none does, it is taken as a city,
            and the stations `within` its reach are listed.
        near: A latitude and a longitude in degrees, a station or a city, to search around. The
            result is then sorted by distance.
        within: The search radius around `near`, in km.
        region: The west, south, east and north edges of the search area, in degrees.
        kind: "sonde" or "gnss", to list only that kind of station.
        start: Only stations with data in or after this year are listed.
        end: Only stations with data in or before this year are listed.

    Returns:
        A row for each: kind, station, name, latitude, longitude, height and height_ellipsoid (m),
        first_year, last_year, and distance (km from `near`).

    Examples:
        >>> pwv.find_stations("uzhhorod").station.tolist()
        ['UPM00033631']
    """
    return to_frame(station_table(Query(text, near, within, region, start, end), kind, progress))


@once_for_each_cause()
def find_pairs(
    text: str | None = None,
    *,
    near: Place | None = None,
    within: float = defaults.WITHIN,
    region: Place | None = None,
    max_distance: float = defaults.MAX_DISTANCE,
    start: Time | None = None,
    end: Time | None = None,
    progress: OnProgress | None = None,
) -> "pd.DataFrame":
    """Find radiosonde and GNSS stations within `max_distance` km that have data in the same year.

    The other arguments are those of `find_stations`. A pair is listed if either of its stations
    matches them.

    Returns:
        A row for each pair: sonde_station with its name, gnss_station,
        distance (km), height_difference (m that the antenna is higher, through the geoid), and
        the first_year and last_year of both.

    Examples:
        >>> pwv.find_pairs("uzhhorod", max_distance=5).gnss_station.tolist()
        ['UZHL']
    """
    query = Query(text, near, within, region, start, end)
    return to_frame(pair_table(query, max_distance, progress))
