"""A sounding in a message of WMO BUFR."""

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.data.table import Array
from pwv.data.times import civil_time
from pwv.flags import Flag
from pwv.io.formats.bufr_message import Message
from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Document
from pwv.io.tables.kinds.profiles import first_known, one_sounding
from pwv.physics.constants import GRAVITY

_DESCENT = 309056  # the descriptor sequence of a descending radiosonde
_LAUNCH_TIME = 18  # of the element "time significance"
_SURFACE_BITS = {
    "extendedVerticalSoundingSignificance": 1 << 17,
    "verticalSoundingSignificance": 1 << 6,
}


def sounding_of(document: Document, message: Message) -> Batch:
    values = message.values

    def first(*keys: str) -> float:
        return first_known(np.concatenate([values(key)[:1] for key in keys]))

    def identifier() -> str:
        if not np.isnan(number := 1000 * first("blockNumber") + first("stationNumber")):
            return f"{number:05.0f}"
        for key in ("wigosLocalIdentifierCharacter", "shipOrMobileLandStationIdentifier"):
            if name := message.text(key):
                return name
        return "unknown"

    # Wind-shear levels follow the others, with a pressure but no temperature.
    temperature = values("airTemperature")
    size = len(temperature)
    if not message.has("airTemperature") or len(values("pressure")) < size:
        raise Unreadable("it is not a sounding with temperatures on pressure levels")

    def per_level(found: Array) -> Array:
        return found[:size] if len(found) >= size else np.full(size, np.nan)

    height = values("nonCoordinateGeopotentialHeight", "geopotentialHeight")
    if len(height) < size:
        height = values("nonCoordinateGeopotential", "geopotential") / GRAVITY
    levels = {
        "pressure": per_level(values("pressure")) / 100,
        "temperature": temperature,
        "dewpoint": per_level(values("dewpointTemperature")),
        "height": per_level(height),
    }
    clock = np.nan_to_num([first("minute"), first("second")])
    time = civil_time(*(first(key) for key in ("year", "month", "day", "hour")), *clock)[()]
    if np.isnat(time):
        raise Unreadable("its date is missing or impossible")
    surface = np.zeros(size, bool)
    for key, bit in _SURFACE_BITS.items():
        surface |= np.nan_to_num(per_level(values(key))).astype(np.int64) & bit > 0
    meta = {
        "station": identifier(),
        "time": time,
        "latitude": first("latitude"),
        "longitude": first("longitude"),
        "height": first(
            "heightOfBarometerAboveMeanSeaLevel",
            "heightOfStationGroundAboveMeanSeaLevel",
            "heightOfStation",
        ),
        "surface_pressure": first_known(levels["pressure"][surface]),
        "flags": flagged(_DESCENT in values("unexpandedDescriptors"), Flag.DESCENT),
        **({"launch_time": time} if first("timeSignificance") == _LAUNCH_TIME else {}),
    }
    return one_sounding(document, meta, levels)
