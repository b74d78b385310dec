"""The units and meanings of the quantities that the functions of arrays return."""

from typing import NamedTuple

from pwv._version import __version__


class ColumnDescription(NamedTuple):
    """The metadata of an output column: in netCDF, its units, long name and CF standard name."""

    unit: str
    description: str
    standard_name: str = ""

    def cf_attributes(self) -> dict[str, str]:
        named = {
            "long_name": self.description,
            "units": self.unit,
            "standard_name": self.standard_name,
        }
        return {key: text for key, text in named.items() if text}


QUANTITIES = {
    "pressure": ColumnDescription("hPa", "air pressure", "air_pressure"),
    "zhd": ColumnDescription("m", "zenith hydrostatic delay"),
    "zwd": ColumnDescription("m", "zenith wet delay"),
    "ztd": ColumnDescription("m", "zenith total delay"),
    "tm": ColumnDescription("K", "weighted mean temperature of the atmosphere"),
    "iwv": ColumnDescription(
        "kg m-2", "integrated water vapour", "atmosphere_mass_content_of_water_vapor"
    ),
    "usable": ColumnDescription("", "whether the row has no rejecting quality flag"),
    "flags": ColumnDescription("", "quality flags"),
}


def cf_attributes(name: str) -> dict[str, str]:
    return QUANTITIES[name].cf_attributes() if name in QUANTITIES else {}


def cf_header(command: str, version: str = __version__) -> dict[str, str]:
    """The global attributes of a Dataset."""
    return {
        "Conventions": "CF-1.8",
        "title": "Zenith delays and integrated water vapour",
        "source": f"pwv {version}",
        "history": f"pwv {version} {command}",
    }
