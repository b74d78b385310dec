"""The errors of a radiosonde's sensors."""

from typing import NamedTuple

from pwv.errors import OptionError, check_choice


class Sensor(NamedTuple):
    """Standard deviations of one reading."""

    pressure: float
    """hPa."""
    temperature: float
    """K."""
    temperature_aloft: float
    """K, above 100 hPa."""
    relative_humidity: float
    """%."""
    correlated_share: float = 0.5
    """The share of each variance that is common to all levels of a flight."""


SENSORS = {
    # These two as Kablak (2011) quotes them.
    "paper": Sensor(1.0, 0.8, 0.8, 5.0),
    "wmo": Sensor(1.0, 0.5, 1.0, 5.0),
    # Half of what Vaisala states for the RS41 in flight, which is at two sigma.
    "modern": Sensor(0.5, 0.15, 0.2, 2.0),
}


def as_sensor(sensor: str | Sensor) -> Sensor:
    if isinstance(sensor, str):
        check_choice("sensor", sensor, list(SENSORS))
        return SENSORS[sensor]
    if not (min(sensor) >= 0 and sensor.correlated_share <= 1):
        raise OptionError("sensor errors must not be negative, and correlated_share is 0 to 1")
    return sensor
