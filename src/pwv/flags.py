"""Quality flags: why a sounding or a GNSS epoch was rejected, or what was assumed for it.

docs/quality.md gives the threshold of each flag.
"""

import enum
from functools import lru_cache


class Flag(enum.IntFlag):
    """The quality flags of a sounding or a GNSS epoch, as the bits of an integer.

    A rejecting flag makes `usable` false. An informational flag only tells what was assumed or
    noticed. Arrays hold the bits. The column `flags` of a table holds the names in lower case,
    joined by "|". In the names, ZTD is the zenith total delay and IWV is the integrated water
    vapour.
    """

    # The C++ core sets some of the first 32 bits: see csrc/types.hpp.
    TOO_FEW_LEVELS = 1 << 0
    NO_HUMIDITY = 1 << 1
    NO_SURFACE = 1 << 2
    HUMIDITY_STARTS_HIGH = 1 << 3
    HUMIDITY_ENDS_LOW = 1 << 4
    HUMIDITY_GAP = 1 << 5
    OUT_OF_RANGE = 1 << 6
    SUPERSATURATED = 1 << 7
    TEMPERATURE_JUMP = 1 << 8
    HEIGHT_JUMP = 1 << 9
    DISORDERED = 1 << 10
    LEVELS_SKIPPED = 1 << 11
    EXTRAPOLATED = 1 << 12
    LATITUDE_ASSUMED = 1 << 13
    HOUR_UNKNOWN = 1 << 14
    DAMAGED = 1 << 15
    ZTD_RANGE = 1 << 16
    ZTD_SIGMA = 1 << 17
    ZTD_FROZEN = 1 << 18
    ZTD_SPIKE = 1 << 19
    NO_POSITION = 1 << 20
    NO_PRESSURE = 1 << 21
    NO_TEMPERATURE = 1 << 22
    PRESSURE_RANGE = 1 << 23
    PRESSURE_ERRATIC = 1 << 24
    PRESSURE_FROZEN = 1 << 25
    IWV_RANGE = 1 << 26
    HEIGHT_ASSUMED = 1 << 27
    MODEL_FAR = 1 << 28
    SURFACE_UNMARKED = 1 << 29
    HUMIDITY_EXTENDED = 1 << 30
    TEMPERATURE_OUTLIER = 1 << 31
    HUMIDITY_STUCK = 1 << 32
    DESCENT = 1 << 33
    SENSOR_WETTED = 1 << 34
    LAUNCH_HUMIDITY_JUMP = 1 << 35
    HEIGHT_REPLACED = 1 << 36
    PRESSURE_OUTLIER = 1 << 37
    PRESSURE_HEIGHT = 1 << 38
    PRESSURE_SEA_LEVEL = 1 << 39
    PRESSURE_DISAGREES = 1 << 40
    ZTD_REJECTED = 1 << 41
    POSITION_CONFLICT = 1 << 42
    TIME_UNKNOWN = 1 << 43
    ZTD_DISPLACED = 1 << 44
    ZTD_NOISY = 1 << 45
    ZTD_SEASON = 1 << 46
    ZTD_NEIGHBOURS = 1 << 47
    PRESSURE_CLIMATOLOGY = 1 << 48
    PRESSURE_GAP = 1 << 49
    HEIGHT_KIND = 1 << 50
    CLOCK = 1 << 51
    IWV_SIGMA = 1 << 52
    LOW_COVERAGE = 1 << 53


# These flags only inform. Every other flag rejects its row.
INFORMATIONAL_FLAGS = (
    Flag.LEVELS_SKIPPED
    | Flag.EXTRAPOLATED
    | Flag.LATITUDE_ASSUMED
    | Flag.HOUR_UNKNOWN
    | Flag.HEIGHT_ASSUMED
    | Flag.MODEL_FAR
    | Flag.SURFACE_UNMARKED
    | Flag.HUMIDITY_EXTENDED
    | Flag.SENSOR_WETTED
    | Flag.LAUNCH_HUMIDITY_JUMP
    | Flag.HEIGHT_REPLACED
    | Flag.TIME_UNKNOWN
    | Flag.PRESSURE_CLIMATOLOGY
)
REJECTING_FLAGS = int(~INFORMATIONAL_FLAGS)
# A row with one of these has no result, so they cannot be turned off.
MISSING_INPUT = (
    Flag.TOO_FEW_LEVELS
    | Flag.NO_HUMIDITY
    | Flag.DAMAGED
    | Flag.NO_POSITION
    | Flag.NO_PRESSURE
    | Flag.NO_TEMPERATURE
)
UNTIMED = Flag.HOUR_UNKNOWN | Flag.TIME_UNKNOWN
REJECTED_PRESSURE = (
    Flag.PRESSURE_RANGE
    | Flag.PRESSURE_ERRATIC
    | Flag.PRESSURE_FROZEN
    | Flag.PRESSURE_OUTLIER
    | Flag.PRESSURE_HEIGHT
    | Flag.PRESSURE_SEA_LEVEL
    | Flag.PRESSURE_DISAGREES
)
KERNEL_BITS = (1 << 32) - 1  # `pwv.integrate` returns uint32, so its flags must fit in it


@lru_cache(maxsize=4096)
def flag_names(bits: int) -> str:
    return "|".join(name.lower() for name, flag in Flag.__members__.items() if bits & flag.value)


def flag_bits(names: str) -> int:
    """The inverse of `flag_names`. It raises KeyError for a name that this release lacks."""
    return sum({Flag[name.strip().upper()].value for name in names.split("|") if name.strip()})
