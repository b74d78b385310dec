"""Read and check the station positions in a table of stations, delays or surface meteorology."""

import re

import numpy as np

from pwv.data.geodesy import distance, from_cartesian, wrap_longitude
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, factorize, length, numbers, take
from pwv.io.tables.values.numbers import CellReader
from pwv.option_names import option
from pwv.wording import counted, first_few

_APART = 20.0  # km; coordinates that are rounded to a tenth of a degree stay within this
_HEIGHT_APART = 10.0  # m
# Geodesists use this column name for heights above sea level and above the ellipsoid.
_NO_DATUM = re.compile(r"(?i)\W*hgh?t[\W_]*((in)?[\W_]*m)?\W*")


def _by_cartesian(reader: CellReader, table: Table, site: Table) -> Table:
    """Fill in the position from X, Y and Z.

    Where the two disagree, X, Y and Z are used, because their unit and order cannot be mistaken.
    """
    exact = from_cartesian(table["x"], table["y"], table["z"])
    given = {name: numbers(table, name) for name in exact}
    degrees = [(values["latitude"], values["longitude"]) for values in (given, exact)]
    misplaced = distance(*degrees[0], *degrees[1]) > _APART
    misfit = np.abs(given["height_ellipsoid"] - exact["height_ellipsoid"]) > _HEIGHT_APART
    for wrong, what in ((misplaced, "latitudes and longitudes"), (misfit, "ellipsoidal heights")):
        if wrong.any():
            reader.document.remark(
                int(reader.raw.lines[wrong][0]),
                f"the {what} do not fit x, y and z in {counted(int(wrong.sum()), 'row')}, so "
                "x, y and z are used instead",
            )
    for name, values in exact.items():
        wrong = misfit if name == "height_ellipsoid" else misplaced
        site = site | {name: np.where(np.isnan(given[name]) | wrong, values, given[name])}
    if "height" in site and "height_ellipsoid" not in table:
        # Geodetic station lists often call the ellipsoidal height just "height".
        same = np.abs(site["height"] - site["height_ellipsoid"]) < 1
        if same.sum() > 0.5 * np.isfinite(site["height"] + site["height_ellipsoid"]).sum():
            site["height"] = np.full(length(table), np.nan)
    return site


def with_site(reader: CellReader, table: Table, height_title: str | None) -> Table:
    """Add the station's position to a table that is not a sounding.

    Every kind of height except the ellipsoidal one is taken as the station's `height`.
    `height_title` is the name of an antenna's `height` column, unless the user chose that column.
    """
    site = {name: table[name] for name in SITE_COLUMNS if name in table}
    decided = {"x", "y", "z"} <= set(table) or "height_ellipsoid" in table
    if height_title and _NO_DATUM.fullmatch(height_title) and not decided:
        reader.remark(
            f"column {height_title!r} may be above sea level or above the ellipsoid, so it is "
            f"not used: say which with {option('titles', {'height': height_title})} or "
            f"{option('titles', {'height_ellipsoid': height_title})}",
        )
        site["height"] = np.full(length(table), np.nan)
    for name in ("surface_height", "altitude"):
        if name in table:
            site.setdefault("height", table[name])
    if {"x", "y", "z"} <= set(table):
        site = _by_cartesian(reader, table, site)
    if "longitude" in site:
        site["longitude"] = wrap_longitude(site["longitude"])
    return table | site


def _reject(reader: CellReader, wrong: Array, cause: str) -> None:
    if wrong.any():
        reader.document.problems_at(reader.raw.lines[wrong & ~reader.bad], lambda _: cause)
        reader.bad |= wrong


def check_sites(reader: CellReader, table: Table) -> None:
    """Reject the rows whose station or position is invalid."""
    codes, names = factorize(table["station"])
    if "" in names:
        _reject(reader, np.asarray(codes == 0), "the station ID is empty")
    for name, most in (("latitude", 90), ("longitude", 180)):
        if name in table:
            _reject(reader, np.abs(table[name]) > most, "the latitude or longitude is impossible")
    for name in (name for name in ("height", "height_ellipsoid") if name in table):
        wrong = (table[name] < -500) | (table[name] > 9000)
        # So few impossible heights come from a receiver, not from a wrong unit.
        if "x" in table and 0 < wrong.sum() < 0.01 * len(wrong):
            reader.document.remark(
                int(reader.raw.lines[wrong][0]),
                f"the height of {first_few(table['station'][wrong].tolist(), 4)} is impossible "
                "for a station (outside -500 to 9000 m): check the coordinates",
            )
        else:
            cause = "the height is outside -500 to 9000 m, which is impossible for a station"
            _reject(reader, wrong, cause)


def as_stations(reader: CellReader, table: Table) -> Table:
    """The valid rows of a list of stations."""
    site = {name: numbers(table, name) for name in SITE_COLUMNS}
    latitude, longitude, codes = site["latitude"], site["longitude"], factorize(table["station"])[0]
    first = np.unique(codes, return_index=True)[1][codes]
    is_apart = np.abs(latitude - latitude[first]) + np.abs(longitude - longitude[first]) > 0.02
    _reject(reader, is_apart, "the station is already listed with a different position")
    if "usaf" not in table:  # NOAA's list has many such stations.
        _reject(reader, np.isnan(latitude + longitude), "the station has no position")
    if not set(SITE_COLUMNS[2:]) & set(table) and (unused := reader.raw.unused_titles()):
        reader.remark(
            f"no column was recognised as a height. If one of {unused} is the height, name it "
            f"with {option('titles', {'height': 'NAME'})} (above sea level) or "
            f"{option('titles', {'height_ellipsoid': 'NAME'})} (above the ellipsoid)",
        )
    ids = {name: table[name] for name in ("station", "other_ids") if name in table}
    return take(ids | site, ~reader.bad)
