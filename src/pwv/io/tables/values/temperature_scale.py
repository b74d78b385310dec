"""Infers from the physics of the air, or from METAR reports, whether values are in °C or °F."""

import re

import numpy as np

from pwv.data.table import Array, Table, median_of, numbers, run_starts
from pwv.io.tables.cells import Cells, as_text
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, GRAVITY, IWV_PER_DELAY, R_DRY
from pwv.physics.humidity import saturation_pressure
from pwv.physics.units import conversion, convert

_POSSIBLE = (170, 335)  # K
_EDGES = np.log(np.arange(1100, 99, -12.5))  # of the layers in which levels are pooled, in hPa
# Relative errors of the thickness between two levels. Water vapour adds up to 1 %.
_FITS, _MISFITS = 0.015, 0.025
# Limits of d ln T / d ln p in the troposphere, with the values taken as °C. No air is steeper than
# the dry adiabat, 0.286. The standard atmosphere has 0.19, or 0.35 if its values are in °F.
_FLATTEST, _STEEPEST, _TOO_STEEP = 0.13, 0.27, 0.295
_IWV_PER_HECTOPASCAL = 4.0  # kg/m² per hPa of saturation pressure at the ground; 1.6 is usual
_DRIEST_GUESS = 6.0  # kg/m²; a margin for inversions and for a poor barometer
_METAR_TEMPERATURE = re.compile(r" (M?)(\d\d)/(?:M?\d\d)? ")
_REPORTS, _ROUNDING = 2000, 1.5  # how many reports are compared, and by how much they may differ


def _pooled(pressure: Array, *columns: Array) -> list[Array]:
    """Medians by layer, from the ground up. They make one profile from any number of soundings."""
    known = (pressure >= 100) & (pressure < 1100) & np.isfinite(columns).all(axis=0)
    values = [np.log(pressure[known]), *(column[known] for column in columns)]
    layer = np.searchsorted(-_EDGES, -values[0])
    starts = run_starts(np.sort(layer))
    counts = np.diff(starts, append=len(layer))
    lower, upper = starts + (counts - 1) // 2, starts + counts // 2
    ordered = [column[np.lexsort((column, layer))] for column in values]
    return [(column[lower] + column[upper]) / 2 for column in ordered]


def _by_thickness(table: Table, scales: dict[str, Array]) -> str:
    """The scale with which the hypsometric equation reproduces the heights."""
    height = table.get("geopotential_height", table.get("height", numbers(table, "altitude")))
    misfits = {}
    for unit, temperature in scales.items():
        log_pressure, kelvin, heights = _pooled(table["pressure"], temperature, height)
        # The two scales agree at -40°, and in colder air they differ in the other direction.
        warm = kelvin > 233.15
        if warm.sum() < 2 or np.ptp(heights[warm]) < 1500:
            return ""
        thickness = -R_DRY / GRAVITY * np.trapezoid(kelvin[warm], log_pressure[warm])
        misfits[unit] = abs(thickness / (heights[warm][-1] - heights[warm][0]) - 1)
    best, other = sorted(misfits, key=misfits.__getitem__)
    return best if misfits[best] < _FITS and misfits[other] > _MISFITS else ""


def _by_lapse_rate(table: Table, scales: dict[str, Array]) -> str:
    """The scale that gives most layers a possible lapse rate.

    A single layer may have a wrong level, or lie over heated ground.
    """
    log_pressure, kelvin = _pooled(table["pressure"], scales["degC"])
    if len(kelvin) < 4 or log_pressure[-1] > np.log(410):
        return ""
    edges = np.linspace(log_pressure[0], max(log_pressure[-1], np.log(300)), 9)
    slopes = np.diff(np.interp(-edges, -log_pressure, np.log(kelvin))) / np.diff(edges)
    usual, steep = np.quantile(slopes, [0.5, 0.85])
    if usual > _TOO_STEEP:
        return "degF"
    return "degC" if usual > _FLATTEST and steep < _STEEPEST else ""


def _by_water(table: Table, scales: dict[str, Array]) -> str:
    """Choose °C if air as cold as °F implies could not hold the water that the delays show."""
    iwv = IWV_PER_DELAY * (table["ztd"] - DELAY_PER_HECTOPASCAL * table["pressure"])
    excess = {
        unit: median_of(iwv - _IWV_PER_HECTOPASCAL * saturation_pressure(kelvin))
        for unit, kelvin in scales.items()
    }
    return "degC" if excess["degF"] > _DRIEST_GUESS and excess["degC"] < 0 else ""


def scale_by_physics(written: Array, table: Table, levels: bool) -> str:
    """The only scale that fits, or "".

    `table` has the other columns. `written` must have no missing-value codes.
    """
    if "pressure" not in table or not (levels or "ztd" in table) or np.isnan(written).all():
        return ""
    scales = {}
    for unit in ("degC", "degF"):
        kelvin = convert(written, conversion("temperature", unit) or (1, 0))
        scales[unit] = np.where((kelvin > _POSSIBLE[0]) & (kelvin < _POSSIBLE[1]), kelvin, np.nan)
    if not levels:
        return _by_water(table, scales)
    unit = _by_thickness(table, scales) or _by_lapse_rate(table, scales)
    # Values in tenths of a degree fit neither scale.
    if unit and np.isfinite(scales[unit]).sum() > 0.9 * np.isfinite(written).sum():
        return unit
    return ""


def scale_by_reports(written: Array, reports: Cells) -> str:
    """The scale in which the values agree with the METAR reports beside them, or ""."""
    groups = [_METAR_TEMPERATURE.search(text) for text in as_text(reports[:_REPORTS]).to_pylist()]
    celsius = np.array([int(m[2]) * (-1 if m[1] else 1) if m else np.nan for m in groups])
    scales = {"degC": celsius, "degF": 1.8 * celsius + 32}
    misfits = {unit: median_of(np.abs(written[:_REPORTS] - scales[unit])) for unit in scales}
    fitting = [unit for unit in scales if misfits[unit] < _ROUNDING]
    return fitting[0] if len(fitting) == 1 else ""
