"""Gives every model the same four fields on its levels, whatever its vertical coordinate."""

import numpy as np

from pwv.analysis.weather_models.joining import WeatherModel
from pwv.data.table import Array, Table
from pwv.physics.constants import EPSILON, GRAVITY, LAPSE_RATE, R_DRY
from pwv.physics.humidity import model_saturation, saturation_pressure


def surface_pressure(model: WeatherModel, times: Array, nodes: Array | None) -> Array | None:
    """In hPa, by time, one level and node."""
    if "log_surface_pressure" in model.parts:
        return np.asarray(
            np.exp(model.read("log_surface_pressure", times, nodes), dtype=float) / 100
        )
    has_it = "surface_pressure" in model.parts
    return model.read("surface_pressure", times, nodes) if has_it else None


def has_heights(model: WeatherModel) -> bool:
    is_hybrid = not model.on_pressure and "pressure" not in model.parts
    return "height" in model.parts or (is_hybrid and "orography" in model.parts)


def _half_levels(model: WeatherModel) -> list[tuple[float, float]]:
    """From the ground up, a in hPa and b of the half levels around the model's full levels."""
    assert model.grid.half_levels is not None
    assert model.levels is not None
    a, b = model.grid.half_levels[:, ::-1][:, : len(model.levels) + 1]
    return list(zip(a / 100, b, strict=True))


def _hybrid_heights(model: WeatherModel, fields: Table, ground: Array, surface: Array) -> Array:
    """The geopotential heights of the full levels, as ECMWF's model defines them."""
    heights, height = np.empty_like(fields["temperature"]), ground.astype(float)
    below = surface
    for i, (a, b) in enumerate(_half_levels(model)[1:]):
        moist = 1 + (1 / EPSILON - 1) * fields["specific_humidity"][:, i]
        scale, above = R_DRY / GRAVITY * fields["temperature"][:, i] * moist, a + b * surface
        if a == b == 0:  # the top of the atmosphere
            heights[:, i] = height + np.log(2) * scale
            break
        depth = np.log(below / above)
        heights[:, i] = height + (1 - above / (below - above) * depth) * scale
        height, below = height + scale * depth, above
    return heights


def _specific_humidity(model: WeatherModel, relative: Array, fields: Table) -> Array:
    rule = model.parts["relative_humidity"][0][0].saturation
    found = np.empty_like(fields["temperature"])
    for i in range(found.shape[1]):
        # Packed values undershoot zero by a little.
        share = np.where(relative[:, i] > -5, np.maximum(relative[:, i], 0), relative[:, i]) / 100
        vapour = share * model_saturation(fields["temperature"][:, i], rule)
        found[:, i] = EPSILON * vapour / (fields["pressure"][:, i] - (1 - EPSILON) * vapour)
    return found


def load_levels(model: WeatherModel, times: Array, nodes: Array | None) -> Table:
    """Pressure, temperature, specific humidity and perhaps height, from the ground up.

    Each is float32 by time, level and node. The pressures of pressure levels have one dimension.
    """
    assert model.levels is not None
    temperature, surface = model.read("temperature", times, nodes), None
    if model.on_pressure:
        pressure = model.levels[None, :, None]
    elif "pressure" in model.parts:
        pressure = model.read("pressure", times, nodes)
    else:
        surface = np.asarray(surface_pressure(model, times, nodes), float)[:, 0]
        pressure, half = np.empty_like(temperature), np.array(_half_levels(model))
        for i, (a, b) in enumerate((half[1:] + half[:-1]) / 2):
            pressure[:, i] = a + b * surface

    fields = {"pressure": pressure, "temperature": temperature}
    if "specific_humidity" in model.parts:
        fields["specific_humidity"] = model.read("specific_humidity", times, nodes)
    else:
        relative = model.read("relative_humidity", times, nodes)
        fields["specific_humidity"] = _specific_humidity(model, relative, fields)
    if "height" in model.parts:
        fields["height"] = model.read("height", times, nodes)
    elif surface is not None and "orography" in model.parts:
        ground = model.read("orography", times, nodes)[:, 0]
        fields["height"] = _hybrid_heights(model, fields, ground, surface)

    if model.on_pressure:
        return fields | {"pressure": model.levels}
    is_top_first = np.nansum(pressure[0, 0] - pressure[0, -1]) < 0
    return {name: values[:, ::-1] for name, values in fields.items()} if is_top_first else fields


def continued_below_ground(levels: Table) -> Table:
    """Fill the pressure levels that a model masks below its ground, as ERA5 does itself.

    The temperature follows the standard lapse rate, and the relative humidity stays the same.
    Otherwise a station in a valley would lose every level that one of its four nodes lacks.
    """
    is_masked = np.logical_and.accumulate(np.isnan(levels["temperature"]), axis=1)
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
