"""Recognise the quantity and the unit of each column from its name."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from unicodedata import normalize

from pwv.data.schema import COLUMNS
from pwv.errors import OptionError
from pwv.io.tables.declarations.declaration import (
    UNDECLARED,
    Column,
    Declaration,
    UnitSource,
    spellings,
)
from pwv.option_names import option_name
from pwv.physics.units import DIMENSIONS, conversion

# The other column names of each quantity, compared in lower case without spaces or punctuation.
# A bare "h" is left out on purpose: geodesists mean the ellipsoidal height by it, and
# meteorologists the height above sea level. So is "hr", which is the humidity in RINEX.
_ALIASES = {
    "station": (
        "stationid stationcode site siteid sitecode id stn stat code marker wmo wmoid wmonumber "
        "stationnumber stations stid stnid stnm primarystationid"
    ),
    "other_id": "icao icaoid icaocode ghcnid ghcnhid igraid wigosid stationsid",
    "name": "stationname sitename",
    "sounding": "soundingid profile profileid flight",
    "time": (
        "datetime timestamp epoch utc validtime obstime observationtime utctime reporttimestamp "
        "validutc dateutc datasrvtime unixtime"
    ),
    "launch_time": "launch releasetime",
    "elapsed": "elapsedtime flighttime timesincelaunch timeafterlaunch",
    "date": "soundingdate obsdate launchdate utcdate",
    "year": "yr yyyy",
    "month": "mon mo",
    "day": "dd",
    "hour": "hh",
    "minute": "min mins minutes",
    "second": "sec secs seconds sod secondofday secondsofday",
    "timezone": "tz utcoffset utcoffsetseconds",
    "doy": "dayofyear",
    "mjd": "modifiedjuliandate modifiedjulianday",
    "decimal_year": "decyear decyr yeardecimal fractionalyear yyyyyyyy",
    "metar": "",
    "usaf": "",
    "wban": "",
    "latitude": "lat",
    "longitude": "lon long lng",
    "height": "hght hgt hgtmsl heightmsl hmsl orthometricheight heightabovesealevel heightasl",
    "altitude": "alt altmsl gpsheightmsl gpsalt gpsaltitude geometricheight",
    "surface_height": "elevation elev stationheight stationelevation heightofstationabovesealevel",
    "geopotential_height": "gph gpm gpmmsl geopotential geopot geopotheight",
    "height_ellipsoid": (
        "ellipsoidalheight ellipsoidheight heightellipsoidal hell hellipsoid hellips ellheight "
        "hellipsoidal"
    ),
    "x": "xecef ecefx",
    "y": "yecef ecefy",
    "z": "zecef ecefz",
    "pressure": (
        "p pa pres press pr airpressure stationpressure stationlevelpressure "
        "surfacepressure barometer plev atmosphericpressure absolutepressure"
    ),
    "sea_level_pressure": (
        "slp mslp pmsl prmsl pressuremsl meansealevelpressure qff relativepressure"
    ),
    "altimeter": "altimetersetting qnh",
    "temperature": "t ta temp tdry airtemperature airtemp drybulb temperature2m",
    "dewpoint": "td dwpt dewpt dewp dp dewpointtemperature dewpointtemp dewpoint2m airdewpoint",
    "dewpoint_depression": "dpd dpdp",
    "relative_humidity": "rh relh relhum humidity hum relativehumidity2m",
    "specific_humidity": "q shum",
    "mixing_ratio": "mixr humiditymixingratio",
    "vapour_pressure": "e vaporpressure watervaporpressure watervapourpressure",
    "ztd": "trotot zpd zenithtotaldelay totaldelay totalzenithdelay",
    "ztd_sigma": (
        "sigma stddev stdev ztderror ztderr ztdstd ztdstddev ztdsd sigmaztd ztduncertainty "
        "zenithtotaldelayrandomuncertainty"
    ),
    "zhd": "trodry hydrostaticdelay zenithhydrostaticdelay",
    "zwd": "trowet wetdelay zenithwetdelay",
    "tm": "wmtemp meantemperature",
    "iwv": (
        "pwv pw ipw tcwv precipitablewater totalcolumnwatervapour totalcolumnwatervapor "
        "precipitablewatercolumn atmospherewatervaporcontent atmospheremasscontentofwatervapor"
    ),
    "change": "type event description equipment",
    # The columns of a table in long form, which has one row for each value.
    "variable": "observedvariable",
    "value": "observationvalue",
    "unit": "units",
}
# These names are recognised only with a unit attached, as in tmpc.
_STEMS = {"tmp": "temperature", "dwp": "dewpoint"}
_LATITUDE, _LONGITUDE, _SIDE = "lat(itude)?", "lon(g|gitude)?", "(hem[a-z]*|dir[a-z]*|ref)"
# Columns that only complete another one, with a pattern for their names.
_PARTS = {
    "latitude_minutes": f"{_LATITUDE}min(ute)?s?",
    "latitude_seconds": f"{_LATITUDE}sec(ond)?s?",
    "latitude_side": f"ns|{_LATITUDE}(ns|{_SIDE})",
    "longitude_minutes": f"{_LONGITUDE}min(ute)?s?",
    "longitude_seconds": f"{_LONGITUDE}sec(ond)?s?",
    "longitude_side": f"ew|{_LONGITUDE}(ew|{_SIDE})",
    "half_day": "ampm",
}
_STANDARD_NAMES = {
    "air_pressure": "pressure",
    "surface_air_pressure": "pressure",
    "air_pressure_at_mean_sea_level": "sea_level_pressure",
    "air_pressure_at_sea_level": "sea_level_pressure",
    "air_temperature": "temperature",
    "dew_point_temperature": "dewpoint",
    "dew_point_depression": "dewpoint_depression",
    "humidity_mixing_ratio": "mixing_ratio",
    "water_vapor_partial_pressure_in_air": "vapour_pressure",
    "atmosphere_mass_content_of_water_vapor": "iwv",
    "atmosphere_water_vapor_content": "iwv",  # the same, in CF's older words
    "lwe_thickness_of_atmosphere_water_vapor_content": "iwv",
    "lwe_thickness_of_atmosphere_mass_content_of_water_vapor": "iwv",
    "height_above_reference_ellipsoid": "height_ellipsoid",
    "surface_altitude": "surface_height",
    "geopotential": "geopotential_height",
    "height_above_ground": "height_above_ground",
    **{name: name for name in ("time", "latitude", "longitude", "altitude")},
    **{name: name for name in ("geopotential_height", "relative_humidity", "specific_humidity")},
}
DATES = {"time", "date", "year", "mjd", "decimal_year"}  # a table with times has one of these
CALENDAR = ("year", "month", "day", "hour", "minute", "second", "doy", "mjd", "decimal_year")
TIME_COLUMNS = {*DATES, *CALENDAR, "half_day", "launch_time"}
TIME_COLUMNS |= {"timezone", "zone", "utc_offset", "metar"}
ANGLE_PARTS = set(_PARTS) - {"half_day"}
LABELS = {"station", "sonde_station", "gnss_station", "station_a", "station_b", "name", "location"}
LABELS |= {"usaf", "wban", "other_id", "other_ids", "sounding", "change", "variable", "unit"}
LABELS |= {"method", "constants", "source", "met_source", "zhd_model", "tm_model"}
TRUTH_VALUES = {"daylight_mean", "usable", "ztd_rejected", "independent", "outlier", "unnamed"}
TRUTH_VALUES |= {"zhd_trusted"}
NOT_NUMBERS = LABELS | TRUTH_VALUES | (TIME_COLUMNS - set(CALENDAR))
NOT_NUMBERS |= {"flags", "elapsed", "latitude_side", "longitude_side"}
IGNORE = "ignore"  # In `titles`, this key marks the columns that must not be read.


@lru_cache(maxsize=4096)
def _plain(title: str) -> str:
    return re.sub("[^a-z0-9]", "", title.lower())


QUANTITIES = {*COLUMNS, *_ALIASES, "mixing_ratio"}
_MEANINGS = {
    **{alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()},
    **{_plain(name): name for name in QUANTITIES},
}
_AT_SEA_LEVEL = re.compile(r"(?i)(at |mean |reduced to )*sea.?level|\bm?slp?\b|reduced")
Titles = Mapping[str, str | Sequence[str]]
_CLOCKS = ("time", "date", "launch_time", "hour")
_FORMAT_WORD = r"(?:y+|m+|d+|h+|s+|hrs?|hours?|mins?|secs?|days?|iso ?8601|unixtime|mjd)"
_FORMAT_WORDS = re.compile(
    rf"(?<![a-z+])(?:{_FORMAT_WORD}|(?:yy|mm|dd|hh|ss|t)+)(?![a-z])[-/:. _]*"
)


@lru_cache(maxsize=4096)
def _identify(title: str) -> tuple[str | None, str]:
    # pandas adds a number to a repeated column name.
    title = re.sub(r"\.\d$", "", normalize("NFKC", title).strip())
    if bracket := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]", title):
        name, unit = _MEANINGS.get(_plain(bracket[1])), bracket[2].strip()
        if name == "pressure" and _AT_SEA_LEVEL.search(unit):
            return "sea_level_pressure", _AT_SEA_LEVEL.sub("", unit).strip(" ,")
        return name, unit
    if (name := _MEANINGS.get(_plain(title))) and "%" not in title:
        return name, ""
    for gap in re.finditer(r"[ _/,]+(?:in )?|(?=[%°])", title):
        name, unit = _MEANINGS.get(_plain(title[: gap.start()])), title[gap.end() :]
        if name in _CLOCKS and unit.lower() in ("utc", "gmt", "z", "gps", "gpst", "local", "lst"):
            return name, unit
        if name and (measured := dimension_of(name)) and conversion(measured, unit):
            return name, unit
    return _run_together(title)


def _run_together(title: str) -> tuple[str | None, str]:
    """Split a name that has its unit attached, as in PresHPa or tempc.

    Latitude and longitude are not split, because "lats" does not mean degrees south.
    """
    for at in range(3, len(title)) if title.isalpha() else ():
        stem, unit = title[:at].lower(), title[at:]
        name = _MEANINGS.get(stem) or _STEMS.get(stem, "")
        measured = dimension_of(name)
        if measured and name not in ("latitude", "longitude") and conversion(measured, unit):
            return name, unit
    return None, ""


def quantity_named(title: str) -> str | None:
    return _MEANINGS.get(_plain(title))


def dimension_of(name: str) -> str | None:
    """The quantity of `pwv.physics.units` in whose units a column is given."""
    if name in ("altitude", "height_above_ground"):
        return "height"
    return name if name in DIMENSIONS else None


def chosen_titles(titles: Titles) -> dict[str, str]:
    """The quantity that the user gave for each column name, keyed by the name in lower case."""
    chosen = {}
    for name, wanted in titles.items():
        if name not in QUANTITIES and name != IGNORE:
            raise OptionError(
                f"{name!r}, given in {option_name('titles')}, is not a quantity that pwv reads"
            )
        for title in [wanted] if isinstance(wanted, str) else wanted:
            chosen[title.strip().lower()] = name
    return chosen


def _by_standard_name(header: Sequence[str], standard: Mapping[str, str]) -> dict[str, str]:
    """The quantity of each column by its CF standard name.

    A column that is recognised only by its own name gives way to one with that standard name.
    """
    if "air_pressure" in standard.values():
        standard = {title: s for title, s in standard.items() if s != "surface_air_pressure"}
    found = {title: _STANDARD_NAMES[s] for title, s in standard.items() if s in _STANDARD_NAMES}
    general = {title: _identify(title[:200])[0] for title in header}
    if "time" in general.values():  # A launch time has the same standard name as any other time.
        found = {t: name for t, name in found.items() if name != "time" or general[t] == "time"}
    return {title: "" for title in header if general[title] in found.values()} | found


def _calendar_letters(header: Sequence[str]) -> dict[int, str]:
    """Single letters mean the date and time only if they stand together, as in y m d h."""
    letters = "".join(t[0].lower() if re.fullmatch(r"(?i)(\w)\1{0,3}", t) else " " for t in header)
    found = re.search("ymd(hm?s?)?", letters.replace("hs", "h "))
    names = ("year", "month", "day", "hour", "minute", "second")
    return dict(zip(range(*found.span()), names, strict=False)) if found else {}


def _parts(header: Sequence[str]) -> dict[int, str]:
    """The columns that complete a position or a time, such as 30 and S after a latitude of 33."""
    titles = {_identify(title[:200])[0]: title.lower() for title in header}
    parts: dict[int, str] = {}
    for part, pattern in _PARTS.items():
        whole, _, kind = part.partition("_")
        # Beside a plain "lat", a column "lat_min" would be a minimum.
        if kind in ("side", "day") or "deg" in titles.get(whole, ""):
            places = (p for p, title in enumerate(header) if re.fullmatch(pattern, _plain(title)))
            parts |= dict.fromkeys(places, part)
    return parts


def _by_name(header: Sequence[str], standard: Mapping[str, str]) -> list[list[Column]]:
    """The quantity of each column by the general rules, if it has one."""
    by_place = _parts(header) | _calendar_letters(header)
    by_standard = _by_standard_name(header, standard) if standard else {}
    columns = []
    for place, title in enumerate(header):
        name = by_place.get(place) or by_standard.get(title, _identify(title[:200])[0])
        # Home weather stations use this word for the pressure reduced to sea level.
        doubt = "sea_level_pressure" if spellings(title)[1].startswith("barometer") else ""
        doubt = doubt if name == "pressure" else ""
        columns.append([Column(name, doubt=doubt)] if name else [])
    return columns


def _as_chosen(known: Sequence[Column], name: str, title: str) -> Column:
    """The user's choice. A declared unit and codes still hold for a quantity of that dimension."""
    if name in _CLOCKS and re.search(r"(?i)local|lokal", title):
        return Column(name, "local")
    for column in sorted(known, key=lambda column: column.name != name):
        if DIMENSIONS.get(column.name, column.name) == DIMENSIONS.get(name, name):
            return column._replace(name=name, doubt="")
    return Column(name)


def with_stated_unit(column: Column, stated: str) -> Column:
    """Apply the unit that a table states. Only the user's declaration has priority over it."""
    if column.unit and column.source is not UnitSource.PROVIDER:
        return column
    dimension = dimension_of(column.name)
    is_axis = dimension and stated.lower() in ("x", "y")  # as in "Longitude (x)"
    is_remark = column.unit and dimension and not conversion(dimension, stated)
    if is_axis or is_remark or stated.lower() in ("", "-", "ts", "unitless"):
        return column
    if column.unit and column.name in ("time", "date", "day") and not zone_label(stated):
        stated = f"{stated} {column.unit}"  # The table gives the format, and the provider the zone.
    return column._replace(unit=stated, source=UnitSource.TABLE)


def with_unit_beneath(column: Column, stated: str) -> Column:
    """Apply a unit from a row of units or an attribute. It says little about a declared time."""
    is_declared_time = column.unit and column.name in _CLOCKS
    return column if is_declared_time else with_stated_unit(column, stated)


def identify(
    header: Sequence[str],
    titles: Titles,
    declaration: Declaration = UNDECLARED,
    standard: Mapping[str, str] | None = None,
    numbered: bool = False,
) -> list[Column]:
    """Find what each column holds.

    The user's `titles` come first, then the declaration, then the CF names in `standard`, and then
    the general names. A column that the user named replaces the others of its quantity. With
    `numbered`, the user's `titles` may also give a column by its number.
    """
    chosen = chosen_titles(titles)
    choices, declared = [], []
    for number, title in enumerate(header, 1):
        by_number = chosen.get(str(number)) if numbered else None
        choices.append(chosen.get(title.strip().lower(), by_number))
        # The numbers in pwv's own declarations are codes of variables, and not places.
        entry = declaration.columns_of(str(number)) if declaration.file else None
        declared.append(declaration.columns_of(title) if entry is None else entry)
    replaced = {column.name for entry in declared for column in entry or () if declaration.file}

    columns = []
    for place, general in enumerate(_by_name(header, standard or {})):
        title, choice, known = header[place], choices[place], declared[place]
        if known is None:
            known = [column for column in general if column.name not in replaced]
        if choice:
            known = [] if choice == IGNORE else [_as_chosen(known, choice, title)]
        else:
            known = [column for column in known if column.name not in choices]
        stated = _identify(title[:200])[1]
        columns += [with_stated_unit(c._replace(title=title, place=place), stated) for c in known]
    return columns


def zone_label(unit: str) -> str:
    """The time zone or time scale in a column's unit, without the words for a format of times."""
    label = _FORMAT_WORDS.sub("", re.sub("time ?zone", "", unit.lower())).strip(" ,;")
    return "" if "since" in label else label
