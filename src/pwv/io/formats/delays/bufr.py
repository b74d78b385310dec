"""Ground-based GNSS delays in a message of WMO BUFR, as E-GVAP distributes them."""

import re

import numpy as np

from pwv.data.table import Table, take
from pwv.data.times import civil_time
from pwv.io.formats.bufr_message import Message
from pwv.io.limits import Unreadable

TEMPLATE = 307022
_POOR_DELAY = 1 << 9  # the first of the ten quality flags
# Of the 25 delays of a subset, the first is the one in the zenith.
_COLUMNS = {
    "ztd": "atmosphericPathDelayInSatelliteSignal",
    "ztd_sigma": "estimatedErrorInAtmosphericPathDelay",
    "zwd": "componentOfZenithPathDelayDueToWaterVapour",
    "iwv": "precipitableWater",
    "temperature": "airTemperature",
    "relative_humidity": "relativeHumidity",
    "latitude": "latitude",
    "longitude": "longitude",
    "height": "heightOfStation",
}


def _station(name: str) -> str:
    """The name is the station's id, a hyphen, and the analysis centre."""
    return re.sub(r"^(\w{4}|\w{9})-\w{3,4}$", r"\1", name.strip()) or "unknown"


def delays_of(message: Message) -> Table:
    first = message.of_each_subset
    time = civil_time(*(first(key) for key in ("year", "month", "day", "hour", "minute")))
    if np.isnat(time).any():
        raise Unreadable("a date in it is missing or impossible")
    flags = np.nan_to_num(first("qualityFlagsForGroundBasedGnssData")).astype(int)
    pressure = np.fmin(first("nonCoordinatePressure"), first("pressure"))
    table = {
        "station": np.array([_station(name) for name in message.names()], object),
        "time": time,
        **{name: first(key) for name, key in _COLUMNS.items()},
        "pressure": pressure / 100,
        "ztd_rejected": flags & _POOR_DELAY > 0,
    }
    return take(table, ~(first("elevation") < 90))
