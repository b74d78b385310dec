"""The surface weather that a model sees."""

from dataclasses import dataclass

from pwv.data.table import Array, Table, numbers
from pwv.physics.constants import Floats


@dataclass(frozen=True, kw_only=True)
class Weather:
    """What a model sees: arrays of one length, in pwv's units."""

    pressure: Floats
    temperature: Floats
    vapour_pressure: Floats
    latitude: Floats
    longitude: Floats
    height: Floats
    time: Array
    """datetime64[s], UTC."""
    constants: str


NUMERIC_FIELDS = ("pressure", "temperature", "vapour_pressure", "latitude", "longitude", "height")


def weather_of(table: Table, constants: str) -> Weather:
    return Weather(
        time=table["time"], constants=constants, **{n: numbers(table, n) for n in NUMERIC_FIELDS}
    )
