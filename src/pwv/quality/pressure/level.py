"""Checks whether a barometer's median fits the station height, or is a sea-level pressure."""

from typing import NamedTuple

import numpy as np

from pwv.data._series import step_starts
from pwv.data.table import Array
from pwv.data.times import DAY
from pwv.flags import Flag
from pwv.option_names import option
from pwv.physics.climate import mean_pressure, weather_sd
from pwv.physics.constants import IWV_PER_HECTOPASCAL
from pwv.quality import thresholds
from pwv.quality.limits import Limits

_TROPICS, _TROPICAL_SEASONS = (10, 20), 0.4  # Over these latitudes, seasons grow from this share.
_INDEPENDENT_DAYS = 5  # between two independent samples of the weather
_SEA_LEVEL_SIGMAS = 3  # within which a median fits sea level
# kg/m². A usual median of IWV lies in the first range, and none outside the second.
_PLAUSIBLE_IWV, _POSSIBLE_IWV = (0, 70), (-2, 80)
_IWV_PER_VAPOUR_PRESSURE = 1.6  # kg/m² for each hPa at the ground
_IWV_SD = (2, 0.25)  # of that estimate: kg/m², plus a share of it
_FITTING_SIGMAS = 2  # within which an IWV fits the estimate, and by which it must fit better


class BarometerSite(NamedTuple):
    """Where a barometer stands, which determines the pressure that is expected of it."""

    latitude: float
    height: float  # m, orthometric or ellipsoidal; NaN if unknown
    above_sea: bool  # whether the height is orthometric


def _spread(time: Array, place: BarometerSite) -> float:
    """The standard deviation, in hPa, of a valid record's median about the mean pressure.

    It is larger for a record that is short, or that covers only a part of the year.
    """
    days = time[step_starts(time, DAY)] // DAY
    unseen = 1 - len(np.unique(days % 365 // 31)) / 12
    season = thresholds.SEASON_SD * np.interp(abs(place.latitude), _TROPICS, [_TROPICAL_SEASONS, 1])
    weather = weather_sd(place.latitude) / np.sqrt(1 + len(days) / _INDEPENDENT_DAYS)
    geoid = 0 if place.above_sea else thresholds.GEOID_SD
    return float(np.linalg.norm([thresholds.CLIMATE_SD, unseen * season, weather, geoid]))


def least_spread(span: Array, latitude: Array) -> Array:
    """A lower bound of `_spread`, for records that last `span` seconds."""
    most_days = span // DAY + 2
    weather = weather_sd(latitude) / np.sqrt(1 + most_days / _INDEPENDENT_DAYS)
    return np.asarray(np.hypot(thresholds.CLIMATE_SD, weather))


def check_pressure_level(
    time: Array, median: float, place: BarometerSite, limits: Limits
) -> tuple[Flag, float]:
    """The flag for a record with this median, if any, and the median's offset in hPa.

    The offset is the median minus the mean pressure at the station height.
    """
    if np.isnan(place.latitude + place.height):
        return Flag(0), 0.0
    offset, spread = median - mean_pressure(place.latitude, place.height), _spread(time, place)
    if abs(offset) <= limits.pressure_offset * spread:
        return Flag(0), offset
    from_sea_level = median - mean_pressure(place.latitude, 0)
    fits_sea_level = abs(from_sea_level) < min(_SEA_LEVEL_SIGMAS * spread, offset)
    if offset > 0 and place.height > 0 and fits_sea_level:
        return Flag.PRESSURE_SEA_LEVEL, offset
    return Flag.PRESSURE_HEIGHT if abs(offset) > thresholds.HEIGHT_OFFSET else Flag(0), offset


def height_is_suspect(iwv: float, offset: float, vapour_pressure: float) -> bool:
    """Whether the station height, and not the barometer, is the likely cause of an offset.

    That is so if the barometer gives a far more plausible IWV than the mean pressure at that height
    would. The arguments are medians.
    """
    by_height = iwv + IWV_PER_HECTOPASCAL * offset
    if np.isnan(vapour_pressure):
        is_plausible = _PLAUSIBLE_IWV[0] < iwv < _PLAUSIBLE_IWV[1]
        return bool(is_plausible and not _POSSIBLE_IWV[0] < by_height < _POSSIBLE_IWV[1])
    usual = _IWV_PER_VAPOUR_PRESSURE * vapour_pressure
    sd = _IWV_SD[0] + _IWV_SD[1] * usual
    own_miss, other_miss = (iwv - usual) / sd, (by_height - usual) / sd
    is_better = other_miss**2 - own_miss**2 > _FITTING_SIGMAS**2
    return bool(abs(own_miss) < _FITTING_SIGMAS and is_better)


def level_warning(flag: Flag, place: BarometerSite, flagged_rows: bool) -> str:
    """The warning about an offset. It continues the words "the pressure of SOURCE"."""
    usual = mean_pressure(place.latitude, place.height)
    expected = f"about {usual:.0f} hPa is expected at {place.height:.0f} m"
    if not flagged_rows:
        return (
            f"does not fit the station height ({expected}). It agrees with the GNSS delays, so it "
            "is not rejected for this: check the height"
        )
    if flag == Flag.PRESSURE_SEA_LEVEL:
        return (
            f"fits sea level and not the station height ({expected}), so it is rejected. If it is "
            f"a sea-level pressure, give {option('titles', {'sea_level_pressure': 'NAME'})} with "
            "the name of its column, and pwv converts it. Otherwise correct the height"
        )
    return (
        f"does not fit the station height ({expected}), so it is rejected. Check the barometer and "
        "the height"
    )
