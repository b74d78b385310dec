"""Describes the fields in a GRIB file, message by message, with ecCodes.

NCEP's variables lie on different sets of levels, so they do not form one xarray Dataset.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pwv.data.mesh import Mesh
from pwv.data.table import Array
from pwv.io.formats.grids.grib_sections import Span, fields_in, read_message
from pwv.io.formats.grids.grid import (
    AT_SURFACE,
    CONSTANT,
    ON_LEVELS,
    QUANTITIES,
    Field,
    Grid,
    Reopen,
    quantity_of,
    unit_of,
)
from pwv.io.sources.c_libraries import captured_errors, load_eccodes
from pwv.io.sources.inputs import stamp_of
from pwv.io.sources.limits import Unreadable
from pwv.physics.units import Conversion, convert

_HECTOPASCALS = {"isobaricInhPa": 1, "isobaricInPa": 0.01}
_SURFACES = (
    "surface",
    "heightAboveGround",
    "atmosphereSingleLayer",
    "entireAtmosphere",
    "atmosphere",
)
_GFS_PROCESSES = (81, 82, 96, 98, 107, 197)  # NCEP's table A: GFS, GDAS, GEFS and CFS


class _Variable(NamedTuple):
    """The messages of one quantity, on one mesh and one type of level."""

    by: Conversion
    spans: dict[tuple[np.datetime64, float], list[Span]]  # by time and level
    forecasts: dict[tuple[np.datetime64, float], tuple[Any, ...]]


class _Contents(NamedTuple):
    """The messages on one mesh, by quantity and whether they are on pressure levels."""

    grid: Grid  # without a name or fields
    by_column: bool  # whether the values run along columns first
    variables: dict[tuple[str, bool], _Variable]


def is_grib(head: bytes) -> bool:
    return 0 <= (at := head.find(b"GRIB", 0, 256)) < len(head) - 8 and head[at + 7] in (1, 2)


@contextmanager
def _decoding() -> Iterator[Any]:
    codes = load_eccodes()
    with captured_errors(codes):
        try:
            yield codes
        except (codes.PrematureEndOfFileError, EOFError):
            raise Unreadable("the file is truncated: it ends inside a GRIB message") from None
        except codes.CodesInternalError as error:
            raise Unreadable(f"ecCodes cannot decode a GRIB message ({error})") from None


def _get(codes: Any, message: Any, key: str) -> Any:
    return codes.codes_get(message, key) if codes.codes_is_defined(message, key) else None


def _contents_for(codes: Any, message: Any) -> _Contents:
    get = partial(_get, codes, message)
    kind, rows, columns = get("gridType"), get("Nj"), get("Ni")
    if get("PLPresent") or not rows or rows * columns != get("numberOfDataPoints"):
        what = "spherical harmonics" if kind == "sh" else "a reduced, thinned or unstructured grid"
        raise Unreadable(
            f"the GRIB file holds {what}, whose nodes do not form rows and columns: interpolate it "
            "to a regular grid first, or request one from the provider"
        )
    if get("alternativeRowScanning"):
        raise Unreadable("the rows of the GRIB file alternate in direction, which pwv cannot read")
    by_column = bool(get("jPointsAreConsecutive"))
    north, east = (
        codes.codes_get_array(message, key).reshape(rows, columns, order="F" if by_column else "C")
        for key in ("latitudes", "longitudes")
    )
    if kind == "lambert" and rows > 1 and (north[1, 0] > north[0, 0]) != get("jScansPositively"):
        raise Unreadable(
            "ecCodes misplaces the nodes of a Lambert grid that is scanned from the north: convert "
            "the file to netCDF, or reverse its rows"
        )
    has_axes = kind in ("regular_ll", "regular_gg")
    mesh = Mesh(north[:, 0], east[0]) if has_axes else Mesh(north, east)
    ncep = "gfs" if get("generatingProcessIdentifier") in _GFS_PROCESSES else "water"
    saturation = {"ecmf": "ecmwf", "kwbc": ncep}.get(get("centre"), "")
    return _Contents(Grid("", mesh, {}, saturation), by_column, {})


def _note(codes: Any, message: Any, spans: list[Span], meshes: dict[str, _Contents]) -> None:
    get = partial(codes.codes_get, message)
    name, kind = get("shortName"), get("typeOfLevel")
    is_aloft = kind in _HECTOPASCALS or (kind == "hybrid" and name != "lnsp")
    quantity = quantity_of(name, ON_LEVELS if is_aloft else AT_SURFACE)
    if not quantity or not (is_aloft or kind in _SURFACES or name == "lnsp"):
        return
    if (key := get("md5GridSection")) not in meshes:
        meshes[key] = _contents_for(codes, message)
    if kind == "hybrid" and get("NV") and meshes[key].grid.half_levels is None:
        half_levels = codes.codes_get_array(message, "pv").reshape(2, -1)
        meshes[key] = meshes[key]._replace(grid=meshes[key].grid._replace(half_levels=half_levels))
    variables, own = meshes[key].variables, (quantity, kind in _HECTOPASCALS)
    if own not in variables:
        variables[own] = _Variable(unit_of(quantity, get("units")), {}, {})
    day, clock = f"{get('validityDate'):08d}", f"{get('validityTime'):04d}"
    time = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}", "s")
    place = time, get("level") * _HECTOPASCALS.get(kind, 1) if is_aloft else 0
    forecast = get("dataDate"), get("dataTime"), _get(codes, message, "number")
    if (
        variables[own].forecasts.setdefault(place, forecast) != forecast
        and quantity not in CONSTANT
    ):
        raise Unreadable(
            f"the file holds the {QUANTITIES[quantity]} of {time} from several forecasts or "
            "ensemble members: select one of them first"
        )
    variables[own].spans.setdefault(place, spans)


@contextmanager
def _message_at(codes: Any, descriptor: int, spans: list[Span]) -> Iterator[Any]:
    message = codes.codes_new_from_message(read_message(descriptor, spans))
    try:
        yield message
    finally:
        codes.codes_release(message)


def _note_fields(codes: Any, message: Any, descriptor: int, meshes: dict[str, _Contents]) -> None:
    get = partial(codes.codes_get, message)
    whole = int(get("offset")), get("totalLength")
    if get("edition") == 1 or len(fields := fields_in(descriptor, whole)) < 2:
        _note(codes, message, [whole], meshes)
        return
    for spans in fields:
        with _message_at(codes, descriptor, spans) as field:
            _note(codes, field, spans, meshes)


@lru_cache(maxsize=16)
def _index(path: str, _stamp: str) -> list[_Contents]:
    """It is kept for a while, since a run checks a file before it uses it."""
    meshes: dict[str, _Contents] = {}
    with _decoding() as codes, open(path, "rb") as file:
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            try:
                _note_fields(codes, message, file.fileno(), meshes)
            finally:
                codes.codes_release(message)
    return list(meshes.values())


def _read(
    reopen: Reopen,
    contents: _Contents,
    by: Conversion,
    spans: Array,
    epochs: Array,
    nodes: Array | None,
) -> Array:
    shape = contents.grid.mesh.shape
    size = contents.grid.mesh.size if nodes is None else len(nodes)
    found = np.full((len(epochs), spans.shape[1], size), np.nan, np.float32)
    with _decoding() as codes:
        file = reopen()
        for place in np.ndindex(found.shape[:2]):
            own: Any = spans[epochs[place[0]], place[1]]
            if own is None:
                continue
            with _message_at(codes, file.fileno(), own) as message:
                codes.codes_set(message, "missingValue", 1e30)
                values = codes.codes_get_values(message)
            values = values.reshape(shape, order="F").ravel() if contents.by_column else values
            found[place] = values if nodes is None else values[nodes]
    found[found > 1e29] = np.nan
    return convert(found, by)


def _field(reopen: Reopen, contents: _Contents, quantity: str, on_pressure: bool) -> Field:
    by, spans, _ = contents.variables[quantity, on_pressure]
    (times, rows), (levels, columns) = (
        np.unique(np.array(own), return_inverse=True) for own in zip(*spans, strict=True)
    )
    table = np.full((len(times), len(levels)), None, object)
    for row, column, own in zip(rows, columns, spans.values(), strict=True):
        table[row, column] = own
    return Field(
        None if quantity in CONSTANT else times,
        partial(_read, reopen, contents, by, table),
        levels if quantity in ON_LEVELS else None,
        on_pressure,
    )


def describe(file_name: str, reopen: Reopen) -> list[Grid]:
    path = reopen().name
    by_mesh: dict[Any, list[_Contents]] = defaultdict(list)
    for contents in _index(path, stamp_of(os.stat(path))):
        by_mesh[contents.grid.mesh.key].append(contents)
    grids = []
    for alike in by_mesh.values():
        fields = {
            key: _field(reopen, contents, *key) for contents in alike for key in contents.variables
        }
        height = fields.get(("height", False))
        if height and height.levels is not None and list(height.levels) == [1]:
            # ECMWF stores the geopotential of its surface on model level 1.
            fields["orography", False] = fields.pop(("height", False))._replace(
                times=None, levels=None
            )
        # Of a file with both types of level, the pressure levels are used.
        has_pressures = ("temperature", True) in fields
        kept = {
            quantity: field
            for (quantity, on_pressure), field in fields.items()
            if on_pressure or not (has_pressures and quantity in ON_LEVELS)
        }
        grid = max(
            (contents.grid for contents in alike), key=lambda own: own.half_levels is not None
        )
        grids.append(grid._replace(name=file_name, fields=kept))
    return grids
