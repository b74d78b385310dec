"""Tests a weather model's columns against physics, which shows a wrong unit or a filled gap."""

import numpy as np

from pwv.data.table import Array, Table
from pwv.physics.constants import EPSILON, GRAVITY, R_DRY, R_VAPOUR
from pwv.physics.humidity import saturation_pressure

# How far the thickness of a layer may differ from the hypsometric equation. Models extrapolate
# their heights and temperatures below the ground by different rules, which explains the share.
_THICKNESS_ERROR = 30.0  # m
_THICKNESS_SHARE = 0.08  # of the thickness
_HIGHEST_TESTED = 400.0  # hPa; no column starts above this
_VALUES_IN_CACHE = 1 << 15
_COLD_LAYER = 70.0, 250.0  # hPa, around the tropopause
_WARMEST_THERE = 260.0  # K
_GROUND_PRESSURES = 300.0, 1100.0  # hPa
# The least IWV, as a share of that in a saturated column of the same mean temperature. The driest
# mountain observatories have twice as much.
_DRIEST_SHARE = 0.015
_VAPOUR_SCALE_HEIGHT = 2500.0  # m
# In hPa: the thickest layer that follows the humidity, by the level below which it starts.
_THICKEST_LAYERS = {700: 80, 500: 110}
SPARSE_SIGMA = 0.05  # of IWV; docs/validation.md has the measurements


def _is_wrong_thickness(levels: Table, first: int, end: int) -> Array:
    """By time, layer and node, for the layers above the levels from `first` to before `end`."""
    pressure, temperature, height = (levels[name] for name in ("pressure", "temperature", "height"))
    below, above = np.s_[:, first:end], np.s_[:, first + 1 : end + 1]
    humidity = np.fmax(levels["specific_humidity"][below], 0)  # also for a missing one
    virtual = (temperature[below] + temperature[above]) * (0.5 + (0.5 / EPSILON - 0.5) * humidity)
    per_kelvin = R_DRY / GRAVITY * np.log(pressure[below] / pressure[above])
    expected = virtual * per_kelvin.astype(np.float32)
    error = np.abs(height[above] - height[below] - expected)
    most = np.minimum(_THICKNESS_ERROR + _THICKNESS_SHARE * expected, 0.6 * expected + 5)
    return np.asarray(error > most)


def heights_contradict(levels: Table) -> Array:
    """By time and node: whether the heights disagree with the pressures and temperatures."""
    if levels["pressure"].ndim == 1:
        levels = levels | {"pressure": levels["pressure"][None, :, None]}
    count = int((levels["pressure"][:, :-1] > _HIGHEST_TESTED).any(axis=(0, 2)).sum())
    wrong = np.zeros(levels["temperature"][:, 0].shape, bool)
    step = max(_VALUES_IN_CACHE // wrong.size, 1)
    for first in range(0, count, step):
        wrong |= _is_wrong_thickness(levels, first, min(first + step, count)).any(axis=1)
    return wrong


def is_upside_down(levels: Table) -> Array:
    """By time and node: whether a pressure level near the tropopause is as warm as the ground."""
    pressure, temperature = levels["pressure"], levels["temperature"]
    if pressure.ndim == 1:
        cold = np.flatnonzero((pressure >= _COLD_LAYER[0]) & (pressure <= _COLD_LAYER[1]))
        if cold.size:
            return np.asarray(temperature[:, cold[-1]] > _WARMEST_THERE)
    return np.zeros(temperature[:, 0].shape, bool)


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


def has_sparse_levels(levels: Array, start: Array) -> Array:
    """Whether columns that `start` at these pressures cross a thick layer between the `levels`."""
    lower, upper = levels[:-1], levels[1:]
    is_thick = np.zeros(len(lower), bool)
    for level, thickest in _THICKEST_LAYERS.items():
        is_thick |= (lower > level) & (lower - upper > thickest)
    return np.asarray(start > min(upper[is_thick], default=np.inf))
