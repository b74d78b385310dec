from typing import Any

from numpy.typing import NDArray

from pwv.quality.limits import Limits
from pwv.quality.soundings.station_record import StationRecord

FIELDS: tuple[str, ...]

def check_against_record(
    time: NDArray[Any], values: NDArray[Any], record: StationRecord | None, limits: Limits, /
) -> tuple[NDArray[Any], NDArray[Any]]: ...
