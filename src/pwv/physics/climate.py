"""The climatological surface pressure of a place, from its latitude and height."""

from typing import Any

import numpy as np

from pwv.physics.heights import pressure_ratio

# hPa at every tenth degree from 80° S to 80° N. With the temperatures below, they are the least-
# squares fit to the annual means of the GPT3 grid, which they miss by 2.5 hPa in RMS.
_SEA_LEVEL = (
    985,
    983,
    987,
    1005,
    1018,
    1019,
    1015,
    1011,
    1010,
    1010,
    1013,
    1017,
    1017,
    1014,
    1011,
    1012,
    1015,
)


def mean_pressure(latitude: Any, height: Any) -> Any:
    at_sea = np.interp(latitude, np.arange(-80, 81, 10), _SEA_LEVEL)
    temperature = 305 - 35 * np.sin(np.radians(latitude)) ** 2
    return at_sea * pressure_ratio(temperature, 0, height)


def weather_sd(latitude: Any) -> Any:
    """Return the day-to-day standard deviation of pressure, in hPa.

    It is 2 in the tropics, and 12 in the storm tracks or if the latitude is unknown.
    """
    return 2 + 13 * np.fmin(np.sin(np.radians(latitude)) ** 2, 0.8)
