"""Conversions between measures of humidity. Saturation is over liquid water, as sondes report."""

import numpy as np

from pwv import _core
from pwv.physics.constants import EPSILON, Floats

# In the order of Humidity in csrc/types.hpp.
HUMIDITIES = ("dewpoint", "relative_humidity", "specific_humidity", "vapour_pressure")


def saturation_pressure(temperature: Floats) -> Floats:
    """Return the saturation vapour pressure in hPa from K, by a fit to Murphy and Koop (2005)."""
    values = np.array(temperature, np.float64, order="C")
    _core.saturate(values)
    return values


def from_mixing_ratio(ratio: Floats) -> Floats:
    """The specific humidity. A negative value stays so, for the core to flag."""
    return np.asarray(ratio / (1 + np.abs(ratio)))


def to_vapour_pressure(kind: str, values: Floats, pressure: Floats, temperature: Floats) -> Floats:
    """Convert any measure of humidity to hPa. Impossible values stay so, for the core to flag."""
    if kind == "dewpoint":
        return np.where(values < 100, -1.0, saturation_pressure(values))
    if kind == "relative_humidity":
        return np.where(values < 0, -1.0, 0.01 * values * saturation_pressure(temperature))
    if kind == "mixing_ratio":
        kind, values = "specific_humidity", from_mixing_ratio(values)
    if kind == "specific_humidity":
        return values * pressure / (EPSILON + (1 - EPSILON) * values)
    return values


def to_dewpoint(vapour_pressure: Floats) -> Floats:
    """Return the dew point in K from the vapour pressure in hPa. It is NaN for dry air."""
    grid = np.linspace(135.0, 395.0, 5201)
    logarithm = np.log(np.where(vapour_pressure > 0, vapour_pressure, np.nan))
    return np.asarray(np.interp(logarithm, np.log(saturation_pressure(grid)), grid))


def to_relative_humidity(vapour_pressure: Floats, temperature: Floats) -> Floats:
    return 100 * vapour_pressure / saturation_pressure(temperature)


# How weather models define saturation in cold air. It is over ice below the first temperature (K),
# and over water above the triple point. Between them, the share of water rises with this power.
# The sources are ECMWF's IFS documentation, part IV, and the routine `fpvs` of NCEP's GFS.
ICE_RULES = {"ecmwf": (250.16, 2), "gfs": (253.16, 1)}
_TRIPLE_POINT = 273.16  # K


def model_saturation(temperature: Floats, rule: str) -> Floats:
    """The saturation pressure in hPa by one of `ICE_RULES`, or over water for any other `rule`."""
    water = saturation_pressure(temperature)
    if rule not in ICE_RULES:
        return water
    coldest, power = ICE_RULES[rule]
    t = np.asarray(temperature, np.float64)
    # Murphy and Koop (2005), eq. 7.
    ice = np.exp(9.550426 - 5723.265 / t + 3.53068 * np.log(t) - 0.00728332 * t) / 100
    share = np.clip((t - coldest) / (_TRIPLE_POINT - coldest), 0, 1) ** power
    return np.asarray(ice + share * (water - ice))
