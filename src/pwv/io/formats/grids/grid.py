"""What every reader of grids returns, and the names by which it finds the variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pwv.data.mesh import Mesh
from pwv.data.table import Array
from pwv.io.limits import Unreadable
from pwv.option_names import option
from pwv.physics.units import Conversion, conversion

# A mean over a longer period cannot stand for the time in its middle.
LONGEST_MEAN = np.timedelta64(6, "h")


class Quantity(NamedTuple):
    """A variable that pwv uses. A model with other names needs only an entry here."""

    words: str
    unit_like: str  # the quantity in `physics.units` whose unit it has; empty if it has none
    names: str  # in files, separated by spaces; the first is ERA5's
    standard_names: str = ""  # of the CF conventions

    def __str__(self) -> str:
        return f"{self.words} ({self.names.split()[0]})"


ON_LEVELS = {
    "temperature": Quantity(
        "temperature",
        "temperature",
        "t ta air T temperature Temperature_isobaric",
        "air_temperature",
    ),
    "specific_humidity": Quantity(
        "specific humidity",
        "specific_humidity",
        "q hus shum QV specific_humidity Specific_humidity_isobaric",
        "specific_humidity",
    ),
    "relative_humidity": Quantity(
        "relative humidity",
        "relative_humidity",
        "r hur rhum RH relative_humidity Relative_humidity_isobaric",
        "relative_humidity",
    ),
    "mixing_ratio": Quantity("mixing ratio", "mixing_ratio", "mixr", "humidity_mixing_ratio"),
    "height": Quantity(
        "geopotential",
        "height",
        "z gh zg hgt H geopotential geopotential_height Geopotential_height_isobaric",
        "geopotential geopotential_height",
    ),
    "pressure": Quantity("pressure", "pressure", "pres PL pressure", "air_pressure"),
}
AT_SURFACE = {
    "surface_pressure": Quantity(
        "surface pressure",
        "pressure",
        "sp ps PS surface_pressure Pressure_surface",
        "surface_air_pressure",
    ),
    "log_surface_pressure": Quantity("logarithm of surface pressure", "", "lnsp"),
    "surface_temperature": Quantity(
        "2 m temperature", "temperature", "t2m 2t 2m_temperature T2M tas"
    ),
    "surface_dewpoint": Quantity(
        "2 m dew point", "temperature", "d2m 2d 2m_dewpoint_temperature T2MDEW"
    ),
    "orography": Quantity(
        "surface geopotential",
        "height",
        "z geopotential geopotential_at_surface orog PHIS Geopotential_height_surface",
        "surface_geopotential surface_altitude",
    ),
    "iwv": Quantity(
        "total column water vapour",
        "iwv",
        "tcwv pwat prw TQV total_column_water_vapour",
        "atmosphere_mass_content_of_water_vapor atmosphere_water_vapor_content",
    ),
}
OF_VMF = {
    "zhd": Quantity("zenith hydrostatic delay", "zhd", "zhd"),
    "zwd": Quantity("zenith wet delay", "zwd", "zwd"),
    "ellipsoidal_orography": Quantity("orography", "height", "orography_ell"),
}
QUANTITIES = ON_LEVELS | AT_SURFACE | OF_VMF
CONSTANT = ("orography", "ellipsoidal_orography")

# The user names variables with the words for a table's columns. These are for those without levels.
_ROLES_AT_SURFACE = {
    "pressure": "surface_pressure",
    "temperature": "surface_temperature",
    "dewpoint": "surface_dewpoint",
    "height": "orography",
    "iwv": "iwv",
}
ROLES = (*(ON_LEVELS | _ROLES_AT_SURFACE), "latitude", "longitude", "time", "ignore")

# The rising flat indices of some nodes, or a slice of them that covers whole rows.
Nodes = Array | slice
ALL_NODES = slice(None)
# From indices into `Field.times` and nodes to float32 in pwv's unit, by time, level and node.
Read = Callable[[Array, Nodes], Array]


class Chunk(NamedTuple):
    """How many times and rows a file stores together, so that they are best read together."""

    epochs: int = 1
    rows: int = 1


class Field(NamedTuple):
    """One variable of a grid, whose values stay in the file until they are needed."""

    times: Array | None  # None if it is constant
    read: Read
    levels: Array | None = None  # hPa, or the numbers of model levels
    on_pressure: bool = False
    chunk: Chunk = Chunk()
    # If the values are in a Dask array: gives them by time, level, row and column.
    lazy: Callable[[], Any] | None = None
    is_mean: bool = False  # over more than `LONGEST_MEAN`
    is_stored: Array | None = None  # by time and level, if the file may lack some


class Grid(NamedTuple):
    """The fields of one file that lie on one mesh."""

    name: str  # of the file, for messages
    mesh: Mesh
    fields: dict[str, Field]
    saturation: str = ""  # of its relative humidity: "water", a key of `ICE_RULES`, or unknown
    half_levels: Array | None = None  # of hybrid levels: a in Pa and b, from the top
    source: str = "reanalysis"  # as in the column met_source
    # Empty unless the calendar has days that do not exist. Its times are then seconds since 1970
    # in that calendar.
    calendar: str = ""


def quantity_of(name: str, among: dict[str, Quantity], standard_name: str = "") -> str | None:
    # Some files name a variable in words, as in "Specific humidity".
    in_words = name.lower().replace(" ", "_") if name[:1].isupper() and len(name) > 8 else name
    by_name = (key for key, own in among.items() if {name, in_words} & set(own.names.split()))
    by_standard = (key for key, own in among.items() if standard_name in own.standard_names.split())
    return next(by_name, None) or next(by_standard, None)


def quantity_in_role(role: str, is_on_levels: bool) -> str | None:
    if is_on_levels:
        return role if role in ON_LEVELS else None
    return _ROLES_AT_SURFACE.get(role)


@dataclass
class Naming:
    """The user's names and units of variables. `used` collects those that a file needed."""

    titles: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    used: set[tuple[str, str]] = field(default_factory=set)

    def role_of(self, name: str) -> str:
        """The quantity as which the user has named a variable. Unlike in tables, case matters."""
        for role, titles in self.titles.items():
            if name in ([titles] if isinstance(titles, str) else titles):
                self.used.add(("titles", name.lower()))
                return role
        return ""

    def unit_of(self, quantity: str, stated: str) -> Conversion:
        described = QUANTITIES[quantity]
        if not described.unit_like:
            return 1, 0
        role = next((own for own, to in _ROLES_AT_SURFACE.items() if to == quantity), quantity)
        if (by := conversion(described.unit_like, stated)) is not None:
            return by
        if (by := conversion(described.unit_like, self.units.get(role, ""))) is not None:
            self.used.add(("units", role))
            return by
        fault = f"has the unit {stated!r}, which pwv cannot convert" if stated else "states no unit"
        raise Unreadable(
            f"the grid's {described.words} {fault}: give its unit with "
            + option("units", {role: "UNIT"})
        )
