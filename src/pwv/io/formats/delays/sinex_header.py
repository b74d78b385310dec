"""Interprets the header of SINEX_TRO: columns, units, time system and station positions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import from_cartesian
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Table
from pwv.data.times import full_year
from pwv.io.formats.delays.sinex_blocks import DECIMAL, Fields, SinexHeader, content_lines
from pwv.io.limits import Unreadable

# pwv's column, and how many of the file's units make one of pwv's where no units are declared.
_FIELDS = {
    "TROTOT": ("ztd", 1000),
    "TRODRY": ("zhd", 1000),
    **dict.fromkeys(("TROWET", "TRWET"), ("zwd", 1000)),
    **dict.fromkeys(("TGNTOT", "TGNWET"), ("gradient_north", 1000)),
    **dict.fromkeys(("TGETOT", "TGEWET"), ("gradient_east", 1000)),
    **dict.fromkeys(("IWV", "PWV", "WVAPOR"), ("iwv", 1)),
    **dict.fromkeys(("WMTEMP", "MTEMP"), ("tm", 1)),
    "PRESS": ("pressure", 1),
    "TEMDRY": ("temperature", 1),
    "HUMREL": ("relative_humidity", 1),
    "WVPRES": ("vapour_pressure", 1),
}
_OTHER_GRADIENT = {"TGNTOT": "TGETOT", "TGETOT": "TGNTOT"}
_SIGMAS = ("STDDEV", "STDEV", "_SIG")
_NAMES = re.compile(r"(?m)^ (?:SOLUTION_FIELDS_\d|TROPO PARAMETERS? NAMES):?(.*)")
_UNITS = re.compile(r"(?m)^ TROPO PARAMETERS? UNITS:?(.*)")
_TIME_SYSTEM = re.compile(r"(?m)^ TIME SYSTEM:? +(\S+)")
_DMS = re.compile(r"(-?\d+) +(\d+) +(\d+\.\d) *(-?\d+)( +\d+| *-\d+) +(\d+\.\d) +(-?\d+\.\d+)\s*$")

# Maps a file's index among those read together, and an id in upper case, to its SITE_COLUMNS.
SiteMap = dict[tuple[int, str], list[float]]
UNKNOWN_SITE = [np.nan] * 4


class SolutionLayout(NamedTuple):
    """How to interpret the solution lines of one file: its columns, units and time system."""

    count: int  # type: ignore[assignment]  # of numbers after the epoch
    fields: dict[str, tuple[int, float]]  # a column's place, and its divisor
    gps_time: bool


def read_layout(header: SinexHeader, comment: str) -> SolutionLayout:
    """Find the layout from the header, and from `comment`, the line that opens the solution."""
    is_ngl = header.text[:100].split(None, 3)[2:3] == ["NGL"]
    # The daily files of a provider repeat this block, so it is interpreted only once.
    description = header.block("TROP/DESCRIPTION")
    if description and not header.places.has_repeated_blocks:
        return _cached_layout(description, comment, is_ngl)
    return _layout(header.text, comment, is_ngl)


def _layout(header: str, comment: str, is_ngl: bool) -> SolutionLayout:
    names = " ".join(_NAMES.findall(header)).split()
    units = " ".join(_UNITS.findall(header)).split()
    comment_names = comment.split()[2:]
    # NGL declares TRODRY TROWET, but writes what its comment line says.
    if (
        "TROTOT" not in names
        and "TROTOT" in comment_names
        and len(names) in (0, len(comment_names))
    ):
        names, units = comment_names, []
        # NGL's README states that the two gradient columns are exchanged, so north is first. Some
        # of its files name them in that order, with the same data.
        if is_ngl and [name for name in names if name in _OTHER_GRADIENT][:1] == ["TGETOT"]:
            names = [_OTHER_GRADIENT.get(name, name) for name in names]
    if not ("TROTOT" in names or {"TRODRY", "TROWET"} <= set(names)):
        raise Unreadable(
            "the file has no total delay among its declared columns: " + (" ".join(names) or "none")
        )
    try:
        divisors = [float(unit) for unit in units]
    except ValueError:
        divisors = [0]
    if units and (len(divisors) != len(names) or not all(0 < d < 1e12 for d in divisors)):
        raise Unreadable(
            "TROPO PARAMETER UNITS must give a positive number for each parameter name"
        )
    # The units line of EPN's weekly files is right only for TROTOT. It would give standard
    # deviations of tens of metres.
    units_valid = all(d >= 1 for d, name in zip(divisors, names, strict=False) if name in _SIGMAS)

    fields = {}
    for i, name in enumerate(names):
        if name in _SIGMAS and i > 0 and names[i - 1] in ("TROTOT", "TROWET"):
            column, usual = "ztd_sigma", 1000
            if "TROTOT" in names and names[i - 1] != "TROTOT":
                continue
        elif name in ("TGNWET", "TGEWET") and name.replace("WET", "TOT") in names:
            continue
        elif name in _FIELDS:
            column, usual = _FIELDS[name]
        else:
            continue
        fields[column] = (
            i,
            divisors[i] if divisors and (units_valid or name == "TROTOT") else usual,
        )
    system = _TIME_SYSTEM.search(header)
    if system and system[1] not in ("G", "GPS", "U", "UTC"):
        raise Unreadable(
            f"TIME SYSTEM {system[1]} is not supported: it must be G (GPS time) or UTC"
        )
    return SolutionLayout(len(names), fields, bool(system and system[1].startswith("G")))


_cached_layout = lru_cache(maxsize=16)(_layout)


def _angle(degrees: str, minutes: str, seconds: str) -> float:
    size = abs(int(degrees)) + abs(int(minutes)) / 60 + float(seconds) / 3600
    return -size if "-" in degrees + minutes else size


def _listed_site(line: str) -> tuple[float, ...] | None:
    numbers = [float(n) for n in DECIMAL.findall(line[47:])]
    if dms := _DMS.search(line[42:]):
        site = [_angle(*dms.groups()[3:6]), _angle(*dms.groups()[:3]), np.nan, float(dms[7])]
    elif len(numbers) in (3, 4):
        site = [numbers[1], numbers[0], [*numbers, np.nan][3], numbers[2]]
    else:
        return None
    # An unknown height is written as 0 or -999. The geoid undulation never reaches 120 m.
    if site[3] <= -999 or (site[3] == 0 and site[2] > 120):
        site[3] = np.nan
    if site[2] == 0 or site[2] <= -999 or abs(site[2] - site[3]) > 120:
        site[2] = np.nan
    site[1] -= 360 * (site[1] > 180)
    return tuple(site) if any(site[:2]) and abs(site[0]) <= 90 else None


@lru_cache(maxsize=64)
def _listed_sites(block: str) -> dict[str, tuple[float, ...]]:
    """The positions in SITE/ID, which the daily files of a station repeat."""
    lines = content_lines(block, slice(0, len(block)))
    return {line[1].upper(): site for line in lines if (site := _listed_site(line[0]))}


def _eccentricities(header: SinexHeader) -> dict[str, float]:
    """How far each antenna is above its marker, in m; a station's latest entry counts."""
    text, found = header.text, header.places.eccentricities

    def start_of(entry: Fields) -> tuple[int, int]:
        _, year, day, _ = entry
        return int(full_year(np.array(int(text[year])))), int(text[day])

    if len(found) > 1:
        found = sorted(found, key=start_of)
    return {text[station].upper(): float(text[up]) for station, _, _, up in found}


def _coordinates(header: SinexHeader, is_wanted: Callable[[str], bool]) -> dict[str, list[float]]:
    text, found = header.text, {}
    for station, x, y, z in header.places.coordinates:
        if is_wanted(text[station]):
            found[text[station].upper()] = [float(text[x]), float(text[y]), float(text[z])]
    if not header.places.estimates:
        return found
    axes: dict[str, dict[str, float]] = defaultdict(dict)
    for axis, station, value in header.places.estimates:
        axes[text[station].upper()][text[axis]] = float(text[value].upper().replace("D", "E"))
    return found | {name: [xyz[a] for a in "XYZ"] for name, xyz in axes.items() if len(xyz) == 3}


def read_sites(headers: Sequence[SinexHeader], is_wanted: Callable[[str], bool] = bool) -> SiteMap:
    """The antenna positions: from XYZ if a file has them, or else approximate, from SITE/ID."""
    sites: SiteMap = {}
    found: dict[tuple[int, str], list[float]] = {}
    listed_above_xyz = {}  # how far SITE/ID lies above the XYZ
    for file, header in enumerate(headers):
        for name, position in _listed_sites(header.block("SITE/ID")).items():
            sites[file, name] = list(position)
        for name, xyz in _coordinates(header, is_wanted).items():
            found[file, name] = xyz
    if found:
        exact = from_cartesian(*np.array(list(found.values()), float).T)
        columns = (values.tolist() for values in exact.values())
        for key, latitude, longitude, height in zip(found, *columns, strict=True):
            if not math.isnan(height):
                _, _, above_sea, listed = sites.get(key, UNKNOWN_SITE)
                sites[key] = [latitude, longitude, above_sea, height]
                listed_above_xyz[key] = listed - height
    for file, header in enumerate(headers):
        for name, up in _eccentricities(header).items():
            if up and (site := sites.get((file, name))):
                # Some data providers list the antenna in SITE/ID, and others the marker.
                is_antenna = abs(listed_above_xyz.get((file, name), 0) - up) < abs(up) / 2
                site[2:] = [site[2] + (0 if is_antenna else up), site[3] + up]
    return sites


def sites_table(sites: SiteMap) -> Table:
    table = dict(zip(SITE_COLUMNS, np.array(list(sites.values())).T, strict=True))
    return table | {"station": np.array([name for _, name in sites], object)}
