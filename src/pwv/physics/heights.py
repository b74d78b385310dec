"""Convert between kinds of height, and reduce surface pressure from one height to another."""

import numpy as np

from pwv.physics.constants import EPSILON, GRAVITY, LAPSE_RATE, R_DRY, Floats

_EXPONENT = GRAVITY / (R_DRY * LAPSE_RATE)


def _earth(latitude: Floats | float) -> tuple[Floats, Floats]:
    """Sea-level gravity over the standard one, and the effective radius in m (WGS 84)."""
    s = np.sin(np.radians(np.where(np.isnan(latitude), 45, latitude))) ** 2
    gravity = 9.7803253359 * (1 + 0.00193185265241 * s) / np.sqrt(1 - 0.00669437999013 * s)
    return gravity / GRAVITY, 6378137 / (1.006802598 - 0.006705621 * s)


def to_geopotential(height: Floats, latitude: Floats | float) -> Floats:
    gravity, radius = _earth(latitude)
    return gravity * radius * height / (radius + height)


def to_geometric(geopotential_height: Floats, latitude: Floats | float) -> Floats:
    gravity, radius = _earth(latitude)
    return radius * geopotential_height / (gravity * radius - geopotential_height)


def standard_temperature(height: Floats) -> Floats:
    return 288.15 - LAPSE_RATE * height


def standard_pressure(height: Floats) -> Floats:
    return 1013.25 * (standard_temperature(height) / 288.15) ** _EXPONENT


def standard_height(pressure: float) -> float:
    """The inverse of `standard_pressure`."""
    return float(288.15 / LAPSE_RATE * (1 - np.abs(pressure / 1013.25) ** (1 / _EXPONENT)))


def from_altimeter(setting: Floats, height: Floats) -> Floats:
    """Convert an altimeter setting to station pressure, with the ICAO standard atmosphere."""
    fall = 1013.25 ** (1 / _EXPONENT) * LAPSE_RATE * height / 288.15
    return np.asarray(
        (np.where(setting > 0, setting, np.nan) ** (1 / _EXPONENT) - fall) ** _EXPONENT
    )


def pressure_ratio(
    temperature: Floats, vapour_share: Floats | float, rise: Floats | float
) -> Floats:
    """Return the ratio of the pressure `rise` m higher to that here, at the standard lapse rate.

    `vapour_share` is vapour pressure over pressure, and may be NaN.
    """
    virtual = temperature / (1 - (1 - EPSILON) * np.nan_to_num(vapour_share))
    return np.asarray((1 - LAPSE_RATE * rise / virtual) ** _EXPONENT)


def water_vapour_ratio(rise: Floats | float, scale_height: Floats | float) -> Floats:
    """Return the ratio of the water vapour above a point `rise` m higher to that above this one."""
    return np.asarray(np.exp(-rise / scale_height))
