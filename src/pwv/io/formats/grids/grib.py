"""Describes the fields in a GRIB file, with ecCodes.

NCEP's variables lie on different sets of levels, so they do not form one xarray Dataset.
"""

from collections import defaultdict
from datetime import datetime, timedelta
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from pwv.data.mesh import Mesh, shared_mesh
from pwv.data.table import Array
from pwv.io.formats.grids.grib_sections import GribField, all_fields, fields_at
from pwv.io.formats.grids.grib_values import NodePicker, all_values, decoded
from pwv.io.formats.grids.grid import (
    AT_SURFACE,
    CONSTANT,
    LONGEST_MEAN,
    ON_LEVELS,
    QUANTITIES,
    Chunk,
    Field,
    Grid,
    Naming,
    Nodes,
    quantity_in_role,
    quantity_of,
)
from pwv.io.formats.grids.open_files import GridFile
from pwv.io.limits import Unreadable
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
_FEW_NODES = 0.1  # of all; for more, ecCodes unpacks the whole field faster
_MOST_HEADERS, _MOST_LAYOUTS = 20_000, 4
_SHORTEST_MONTH = timedelta(days=28)


class _Header(NamedTuple):
    """What ecCodes says of a field, apart from its reference time."""

    name: str
    level_type: str
    level: float
    unit: str
    lead: timedelta  # from the reference time to the time at which it is valid
    member: int | None  # of an ensemble
    is_mean: bool
    saturation: str
    grid_key: str
    half_levels: Array | None


class _Layout(NamedTuple):
    """Where the values of a field lie."""

    mesh: Mesh
    by_column: bool  # whether they run along columns first


class _Place(NamedTuple):
    """Where a field is in its file, and which forecast it is from."""

    offset: int  # of its message
    number: int  # within the message
    forecast: tuple[datetime, int | None]


class _Variable(NamedTuple):
    """The fields of one quantity, on one mesh and one type of level."""

    header: _Header  # of the first
    layout: _Layout
    by: Conversion
    places: dict[tuple[datetime, float], _Place]  # by time and level


# A model repeats the same few hundred headers at every time, in one file or in thousands.
_known_headers: dict[bytes, _Header] = {}
_known_layouts: dict[str, _Layout] = {}


def is_grib(head: bytes) -> bool:
    return 0 <= (at := head.find(b"GRIB", 0, 256)) < len(head) - 8 and head[at + 7] in (1, 2)


def _get(codes: Any, message: Any, key: str) -> Any:
    return codes.codes_get(message, key) if codes.codes_is_defined(message, key) else None


def _decode_layout(codes: Any, message: Any) -> _Layout:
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
    if kind in ("regular_ll", "regular_gg"):
        north, east = north[:, 0], east[0]
    return _Layout(shared_mesh(north, east), by_column)


def _layout(field: GribField, header: _Header) -> _Layout:
    if header.grid_key not in _known_layouts:
        if len(_known_layouts) >= _MOST_LAYOUTS:
            _known_layouts.clear()
        with decoded(field) as (codes, message):
            _known_layouts[header.grid_key] = _decode_layout(codes, message)
    return _known_layouts[header.grid_key]


def _is_long_mean(codes: Any, message: Any) -> bool:
    kind = codes.codes_get(message, "stepType")
    if kind != "avg":
        return bool(kind.startswith("avg"))  # ECMWF's means over several days
    codes.codes_set(message, "stepUnits", "m")
    start, end = (codes.codes_get(message, key, int) for key in ("startStep", "endStep"))
    return bool(np.timedelta64(end - start, "m") > LONGEST_MEAN)


def _decode_header(field: GribField, reference: datetime) -> _Header:
    with decoded(field) as (codes, message):
        get = partial(_get, codes, message)
        level_type = get("typeOfLevel")
        valid = datetime.strptime(
            f"{get('validityDate'):08d}{get('validityTime'):04d}", "%Y%m%d%H%M"
        )
        ncep = "gfs" if get("generatingProcessIdentifier") in _GFS_PROCESSES else "water"
        half_levels = None
        if level_type == "hybrid" and get("NV"):
            half_levels = codes.codes_get_array(message, "pv").reshape(2, -1)
        return _Header(
            name=get("shortName"),
            level_type=level_type,
            level=(get("level") or 0) * _HECTOPASCALS.get(level_type, 1),
            unit=get("units"),
            lead=valid - reference,
            member=get("number"),
            saturation={"ecmf": "ecmwf", "kwbc": ncep}.get(get("centre"), ""),
            grid_key=get("md5GridSection"),
            half_levels=half_levels,
            is_mean=_is_long_mean(codes, message),
        )


def _header(field: GribField) -> tuple[_Header, datetime]:
    """The header, and the reference time."""
    description, stated_time = field.description()
    reference = field.reference_time(stated_time)
    header = _known_headers.get(description)
    if header is None or header.lead >= _SHORTEST_MONTH:  # A step in months varies in length.
        if len(_known_headers) >= _MOST_HEADERS:
            _known_headers.clear()
        header = _known_headers[description] = _decode_header(field, reference)
    return header, reference


def _quantity(header: _Header, naming: Naming) -> str | None:
    is_logarithm = header.name == "lnsp"
    is_aloft = header.level_type in (*_HECTOPASCALS, "hybrid") and not is_logarithm
    if not (is_aloft or is_logarithm or header.level_type in _SURFACES):
        return None
    if role := naming.role_of(header.name):
        return quantity_in_role(role, is_aloft)
    return quantity_of(header.name, ON_LEVELS if is_aloft else AT_SURFACE)


def _index(opened: IO[bytes], naming: Naming) -> dict[tuple[str, str, bool], _Variable]:
    """The variables by their grid, their quantity, and whether they are on pressure levels."""
    variables: dict[tuple[str, str, bool], _Variable] = {}
    quantities: dict[tuple[str, str], str | None] = {}
    for field, number in all_fields(opened):
        header, reference = _header(field)
        if (kind := (header.name, header.level_type)) not in quantities:
            quantities[kind] = _quantity(header, naming)
        if (quantity := quantities[kind]) is None:
            continue
        key = header.grid_key, quantity, header.level_type in _HECTOPASCALS
        if key not in variables:
            by = naming.unit_of(quantity, "" if header.unit == "unknown" else header.unit)
            variables[key] = _Variable(header, _layout(field, header), by, {})
        time, level = reference + header.lead, header.level if quantity in ON_LEVELS else 0
        place = _Place(field.message[0], number, (reference, header.member))
        first = variables[key].places.setdefault((time, level), place)
        if first.forecast != place.forecast and quantity not in CONSTANT:
            raise Unreadable(
                f"the file holds the {QUANTITIES[quantity]} of {time.isoformat()} from several "
                "forecasts or ensemble members: select one of them first"
            )
    return variables


def _read(
    file: GridFile, layout: _Layout, by: Conversion, places: Array, epochs: Array, nodes: Nodes
) -> Array:
    """`places` has the offset and the number of each field, by time and level, or -1."""
    mesh = layout.mesh
    in_file = np.arange(mesh.size)[nodes] if isinstance(nodes, slice) else nodes
    size = len(in_file)
    if layout.by_column:
        rows, columns = np.divmod(in_file, mesh.shape[1])
        nodes = in_file = columns * mesh.shape[0] + rows
    picker = NodePicker(in_file, mesh.size) if size <= _FEW_NODES * mesh.size else None
    found: Array = np.full((len(epochs), places.shape[1], size), np.nan, np.float32)
    with file.opened() as opened:
        for of_epoch, epoch in zip(found, epochs, strict=True):
            for level, (offset, number) in enumerate(places[epoch].tolist()):
                if offset >= 0:
                    field = fields_at(opened, offset)[number]
                    of_epoch[level] = picker.values(field) if picker else all_values(field)[nodes]
            of_epoch[...] = convert(of_epoch, by)
    return found


def _field(file: GridFile, variable: _Variable, quantity: str, on_pressure: bool) -> Field:
    stated_times, stated_levels = zip(*variable.places, strict=True)
    times, rows = np.unique(np.array(stated_times, "datetime64[s]"), return_inverse=True)
    levels, columns = np.unique(np.array(stated_levels, float), return_inverse=True)
    places = np.full((len(times), len(levels), 2), -1)
    places[rows, columns] = [(place.offset, place.number) for place in variable.places.values()]
    return Field(
        None if quantity in CONSTANT else times,
        partial(_read, file, variable.layout, variable.by, places),
        levels if quantity in ON_LEVELS else None,
        on_pressure,
        Chunk(epochs=1, rows=variable.layout.mesh.shape[0]),
        is_mean=variable.header.is_mean and quantity not in CONSTANT,
        is_stored=places[:, :, 0] >= 0,
    )


def _grid(file: GridFile, variables: dict[tuple[str, bool], _Variable]) -> Grid:
    fields = {key: _field(file, variable, *key) for key, variable in variables.items()}
    height = fields.get(("height", False))
    if height and height.levels is not None and list(height.levels) == [1]:
        # ECMWF stores the geopotential of its surface on model level 1.
        del fields["height", False]
        fields["orography", False] = height._replace(times=None, levels=None, is_mean=False)
    # Of a file with both types of level, the pressure levels are used.
    has_pressures = ("temperature", True) in fields
    kept = {
        quantity: field
        for (quantity, on_pressure), field in fields.items()
        if on_pressure or not (has_pressures and quantity in ON_LEVELS)
    }
    first = next(iter(variables.values()))
    coefficients = (own.header.half_levels for own in variables.values())
    half_levels = next((own for own in coefficients if own is not None), None)
    return Grid(file.name, first.layout.mesh, kept, first.header.saturation, half_levels)


def describe(file: GridFile, naming: Naming) -> list[Grid]:
    by_mesh: dict[Any, dict[tuple[str, bool], _Variable]] = defaultdict(dict)
    with file.opened() as opened:
        for (_, quantity, on_pressure), variable in _index(opened, naming).items():
            by_mesh[variable.layout.mesh.key][quantity, on_pressure] = variable
    return [_grid(file, variables) for variables in by_mesh.values()]
