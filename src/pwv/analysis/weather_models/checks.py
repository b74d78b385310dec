"""Tests a weather model's columns against physics, which shows a wrong unit or a filled gap."""

import numpy as np

from pwv.data.table import Array, Table
from pwv.physics.constants import EPSILON, GRAVITY, R_DRY, R_VAPOUR
from pwv.physics.humidity import saturation_pressure

# How far the thickness of a layer may differ from the hypsometric equation. Models extrapolate
# their heights and temperatures below the ground by different rules, which explains the share.
_THICKNESS_ERROR, _THICKNESS_SHARE = 30.0, 0.08  # m, and share of the thickness
_HIGHEST_TESTED = 400.0  # hPa; no column starts above this
_GROUND_PRESSURES = 300.0, 1100.0  # hPa
# The least IWV, as a share of that in a saturated column of the same mean temperature. The driest
# mountain observatories have twice as much.
_DRIEST_SHARE, _VAPOUR_SCALE_HEIGHT = 0.015, 2500.0  # and m


def heights_contradict(levels: Table) -> Array:
    """By time and node: whether the heights disagree with the pressures and temperatures."""
    pressure, temperature, height = (levels[name] for name in ("pressure", "temperature", "height"))
    if pressure.ndim == 1:
        pressure = pressure[None, :, None]
    wrong = np.zeros(temperature[:, 0].shape, bool)
    for below in range(temperature.shape[1] - 1):
        layer = slice(below, below + 2)
        if not (pressure[:, below] > _HIGHEST_TESTED).any():
            break
        moist = 1 + (1 / EPSILON - 1) * np.nan_to_num(levels["specific_humidity"][:, below])
        depth = np.log(pressure[:, below] / pressure[:, below + 1])
        expected = R_DRY / GRAVITY * temperature[:, layer].mean(axis=1) * moist * depth
        error = np.abs(height[:, below + 1] - height[:, below] - expected)
        wrong |= error > np.minimum(
            _THICKNESS_ERROR + _THICKNESS_SHARE * expected, 0.6 * expected + 5
        )
    return wrong


def is_impossible_ground(pressure: Array) -> Array:
    return np.asarray((pressure < _GROUND_PRESSURES[0]) | (pressure > _GROUND_PRESSURES[1]))


def is_too_dry(iwv: Array, tm: Array) -> Array:
    """Whether a column is drier than any air, as where a fraction is called a percentage."""
    dry = np.asarray(iwv <= 0)
    suspect = (iwv > 0) & (iwv < 1.5)  # Saturated columns hold at most 100 kg/m².
    mean = tm[suspect].astype(float)
    saturated = 100 * saturation_pressure(mean) / (R_VAPOUR * mean) * _VAPOUR_SCALE_HEIGHT
    dry[suspect] = iwv[suspect] < _DRIEST_SHARE * saturated
    return dry
