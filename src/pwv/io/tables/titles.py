"""What a table's column titles mean."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from unicodedata import normalize

from pwv.data.schema import COLUMNS
from pwv.errors import OptionError
from pwv.io.tables.producers import declared_meanings
from pwv.physics.units import DIMENSIONS, conversion

# Compared in lower case, without blanks or signs. A bare "h" is left out on purpose: geodesists
# mean the ellipsoidal height by it, and meteorologists the other. So is "hr", which is the
# humidity in RINEX.
_ALIASES = {
    "station": (
        "stationid stationcode site siteid sitecode id stn stat code marker wmo wmoid wmonumber "
        "stationnumber stations stid stnid stnm"
    ),
    "name": "stationname sitename",
    "sounding": "soundingid profile profileid flight",
    "time": "datetime timestamp epoch utc validtime obstime observationtime utctime",
    "launch_time": "launch releasetime",
    "date": "",
    "year": "yr yyyy",
    "month": "mon mo",
    "day": "dd",
    "hour": "hh",
    "minute": "min mins minutes",
    "second": "sec secs seconds sod secondofday secondsofday",
    "timezone": "tz",
    "doy": "dayofyear",
    "mjd": "",
    "usaf": "",
    "wban": "",
    "latitude": "lat",
    "longitude": "lon long lng",
    "height": "hght hgt heightmsl hmsl orthometricheight heightabovesealevel heightasl",
    "altitude": "alt",
    "surface_height": "elevation elev stationheight stationelevation",
    "geopotential_height": "gph geopotential",
    "height_ellipsoid": (
        "ellipsoidalheight ellipsoidheight heightellipsoidal hell hellipsoid hellips ellheight"
    ),
    "x": "xecef ecefx",
    "y": "yecef ecefy",
    "z": "zecef ecefz",
    "pressure": (
        "p pres press pr airpressure stationpressure stationlevelpressure "
        "surfacepressure barometer plev"
    ),
    "sea_level_pressure": "slp mslp pmsl prmsl pressuremsl meansealevelpressure qff",
    "temperature": "t temp tdry airtemperature airtemp drybulb",
    "dewpoint": "td dwpt dewpt dewp dp dewpointtemperature",
    "dewpoint_depression": "dpd dpdp",
    "relative_humidity": "rh relh relhum humidity hum",
    "specific_humidity": "q shum",
    "mixing_ratio": "mixr",
    "vapour_pressure": "e vaporpressure watervaporpressure watervapourpressure",
    "ztd": "trotot zpd zenithtotaldelay totaldelay totalzenithdelay",
    "ztd_sigma": (
        "sigma stddev stdev ztderror ztderr ztdstd ztdstddev ztdsd sigmaztd ztduncertainty"
    ),
    "zhd": "trodry",
    "zwd": "trowet",
    "tm": "wmtemp meantemperature",
    "iwv": "pwv pw ipw tcwv precipitablewater",
}


def _plain(title: str) -> str:
    return re.sub("[^a-z0-9]", "", title.lower())


QUANTITIES = {*COLUMNS, *_ALIASES, "mixing_ratio"}
_MEANINGS = {
    **{alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()},
    **{_plain(name): name for name in QUANTITIES},
}
_CLOCKS = ("time", "date", "launch_time", "hour")


@lru_cache(maxsize=4096)
def _identify(title: str) -> tuple[str | None, str]:
    title = re.sub(
        r"\.\d$", "", normalize("NFKC", title).strip()
    )  # pandas numbers a repeated title
    if bracket := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]", title):
        return _MEANINGS.get(_plain(bracket[1])), bracket[2].strip()
    if (name := _MEANINGS.get(_plain(title))) and "%" not in title:
        return name, ""
    for gap in re.finditer(r"[ _/,]+(?:in )?|(?=[%°])", title):
        name, unit = _MEANINGS.get(_plain(title[: gap.start()])), title[gap.end() :]
        if name in _CLOCKS and unit.lower() in ("utc", "gmt", "z", "gps", "gpst", "local"):
            return name, unit
        if name and (measured := dimension_of(name)) and conversion(measured, unit):
            return name, unit
    return None, ""


def dimension_of(name: str) -> str | None:
    """The quantity of `pwv.physics.units` in whose units a column is given."""
    return "height" if name == "altitude" else name if name in DIMENSIONS else None


def _chosen_by_user(title: str, titles: Mapping[str, str]) -> str | None:
    for chosen, wanted in titles.items():
        if chosen not in QUANTITIES:
            raise OptionError(f"{chosen!r} is not a column that pwv reads")
        if wanted.strip().lower() == title.strip().lower():
            return chosen
    return None


def identify(header: Sequence[str], titles: Mapping[str, str]) -> list[tuple[str | None, str]]:
    """Each title's quantity and unit: by the user's `titles`, the producer, or the aliases."""
    declared = declared_meanings(header)
    found: list[tuple[str | None, str]] = []
    for title in header:
        name, unit = _identify(title[:200])
        if (meaning := declared.get(title.strip().lower())) is not None:
            name, _, unit = meaning.partition(" ")
        if chosen := _chosen_by_user(title, titles):
            found.append((chosen, unit))
        else:
            found.append((None, "") if not name or name in titles else (name, unit))
    return found


def names_no_datum(title: str) -> bool:
    """Whether a height's title is one that geodesists use for either kind."""
    return re.fullmatch(r"hgh?t(m|in ?m)?", _plain(title)) is not None
