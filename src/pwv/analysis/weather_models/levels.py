"""Gives every model the same four fields on its levels, whatever its vertical coordinate."""

import numpy as np

from pwv.analysis.weather_models.model import Values, WeatherModel
from pwv.data.table import Array, Table
from pwv.physics.constants import EPSILON, GRAVITY, LAPSE_RATE, R_DRY
from pwv.physics.humidity import model_saturation, saturation_pressure


def surface_pressure(values: Values) -> Array | None:
    """The surface pressure in hPa, by time, one level and node."""
    if "log_surface_pressure" in values.arrays:
        return np.asarray(np.exp(values.arrays["log_surface_pressure"], dtype=float) / 100)
    return values.arrays.get("surface_pressure")


def has_heights(model: WeatherModel) -> bool:
    is_hybrid = not model.on_pressure and "pressure" not in model.parts
    return "height" in model.parts or (is_hybrid and "orography" in model.parts)


def _half_levels(values: Values) -> list[tuple[float, float]]:
    """From the ground up, a in hPa and b of the half levels around the model's full levels."""
    assert values.half_levels is not None
    assert values.levels is not None
    a, b = values.half_levels[:, ::-1][:, : len(values.levels) + 1]
    return list(zip(a / 100, b, strict=True))


def _hybrid_heights(values: Values, fields: Table, ground: Array, surface: Array) -> Array:
    """The geopotential heights of the full levels, as ECMWF's model defines them."""
    heights = np.empty(fields["temperature"].shape, np.float32)
    height = ground.astype(float)
    below = surface
    for i, (a, b) in enumerate(_half_levels(values)[1:]):
        moist = 1 + (1 / EPSILON - 1) * fields["specific_humidity"][:, i]
        scale = R_DRY / GRAVITY * fields["temperature"][:, i] * moist
        above = a + b * surface
        if a == b == 0:  # the top of the atmosphere
            heights[:, i] = height + np.log(2) * scale
            break
        depth = np.log(below / above)
        heights[:, i] = height + (1 - above / (below - above) * depth) * scale
        height = height + scale * depth
        below = above
    return heights


def _specific_humidity(values: Values, fields: Table) -> Array:
    """The specific humidity, from whichever kind of humidity the model has."""
    if "specific_humidity" in values.arrays:
        return values.arrays["specific_humidity"]
    if "mixing_ratio" in values.arrays:
        return np.asarray(values.arrays["mixing_ratio"] / (1 + values.arrays["mixing_ratio"]))
    relative, rule = values.arrays["relative_humidity"], values.saturation
    specific: Array = np.empty(fields["temperature"].shape, np.float32)
    for i in range(specific.shape[1]):
        # Packed values undershoot zero by a little.
        share = np.where(relative[:, i] > -5, np.maximum(relative[:, i], 0), relative[:, i]) / 100
        vapour = share * model_saturation(fields["temperature"][:, i], rule)
        specific[:, i] = EPSILON * vapour / (fields["pressure"][:, i] - (1 - EPSILON) * vapour)
    return specific


def load_levels(values: Values) -> Table:
    """Pressure, temperature, specific humidity and perhaps height, from the ground up.

    Each is float32 by time, level and node. The pressures of pressure levels have one dimension.
    """
    assert values.levels is not None
    arrays = values.arrays
    surface = None
    if values.on_pressure:
        pressure = values.levels[None, :, None]
    elif "pressure" in arrays:
        pressure = arrays["pressure"]
    else:
        surface = np.asarray(surface_pressure(values), float)[:, 0]
        pressure = np.empty(arrays["temperature"].shape, np.float32)
        half = np.array(_half_levels(values))
        for i, (a, b) in enumerate((half[1:] + half[:-1]) / 2):
            pressure[:, i] = a + b * surface

    fields = {"pressure": pressure, "temperature": arrays["temperature"]}
    fields["specific_humidity"] = _specific_humidity(values, fields)
    if "height" in arrays:
        fields["height"] = arrays["height"]
    elif surface is not None and "orography" in arrays:
        fields["height"] = _hybrid_heights(values, fields, arrays["orography"][:, 0], surface)

    if values.on_pressure:
        return fields | {"pressure": values.levels}
    is_top_first = np.nansum(pressure[:, 0] - pressure[:, -1]) < 0
    return {name: field[:, ::-1] for name, field in fields.items()} if is_top_first else fields


def lowest_unmasked(levels: Table) -> Array | None:
    """By time and node, the height of the lowest level with a temperature. None without a mask."""
    if not np.isnan(levels["temperature"][:, 0]).any():
        return None
    lowest = np.isnan(levels["temperature"]).argmin(axis=1, keepdims=True)
    return np.take_along_axis(levels["height"], lowest, axis=1)[:, 0]


def continued_below_ground(levels: Table, has_lowest: Array) -> Table:
    """Fill the pressure levels that a model masks below its ground, as ERA5 does itself.

    The temperature follows the standard lapse rate, and the relative humidity stays the same.
    Otherwise a station in a valley would lose every level that one of its four nodes lacks.
    At a time for which no file has the lowest level, the levels are missing and not masked.
    """
    is_masked = np.logical_and.accumulate(np.isnan(levels["temperature"]), axis=1)
    is_masked &= has_lowest[:, None, None]
    if not is_masked[:, 0].any():
        return levels
    pressure = levels["pressure"]
    names = "temperature", "specific_humidity", "height"
    temperature, humidity, height = (np.array(levels[name]) for name in names)
    for level in reversed(range(len(pressure) - 1)):
        times, nodes = np.nonzero(is_masked[:, level])
        here, above = (times, level, nodes), (times, level + 1, nodes)
        ratio = pressure[level] / pressure[level + 1]
        temperature[here] = temperature[above] * ratio ** (R_DRY * LAPSE_RATE / GRAVITY)
        moist = 1 + (1 / EPSILON - 1) * humidity[above]
        height[here] = height[above] - moist * (temperature[here] - temperature[above]) / LAPSE_RATE
        warming = saturation_pressure(temperature[here]) / saturation_pressure(temperature[above])
        humidity[here] = humidity[above] * warming / ratio
    return levels | dict(zip(names, (temperature, humidity, height), strict=True))
