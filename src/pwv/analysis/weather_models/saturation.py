"""Settles whether a model's relative humidity is over water or over ice in cold air."""

from collections.abc import Callable, Sequence

import numpy as np

from pwv.analysis.weather_models.model import Values, WeatherModel
from pwv.data.table import Array, Table
from pwv.flags import Flag
from pwv.io.context.option_use import warn_unused
from pwv.option_names import option
from pwv.warning import warn
from pwv.wording import first_few

_OVER_ICE = "gfs"  # The rules for ice differ far less from each other than from water.
# Below this temperature, droplets freeze before the air is this humid over water.
_FREEZING = 225.0  # K
_NEAR_SATURATION = 97.0  # %
_FEWEST_VALUES = 10  # that are impossible over water, for the rule to count as one for ice
_SAMPLED_NODES = 20_000
# GFS is over ice up to version 16, and later ones are over water. Its files state no version.
_GFS_MAY_CHANGE = np.datetime64("2026-01-01")
_DOUBT = 0.05  # of IWV; about the uncertainty of a model's own humidity


def _is_unknown(model: WeatherModel) -> bool:
    return any(not grid.saturation for grid, _ in model.parts.get("relative_humidity", ()))


def _is_recent_gfs(model: WeatherModel) -> bool:
    rules = {grid.saturation for grid, _ in model.parts.get("relative_humidity", ())}
    return "gfs" in rules and bool((model.times >= _GFS_MAY_CHANGE).any())


def _with_rule(model: WeatherModel, rule: str) -> WeatherModel:
    if "relative_humidity" not in model.parts:
        return model
    parts = model.parts["relative_humidity"]
    stated = [(grid._replace(saturation=rule), field) for grid, field in parts]
    return model._replace(parts=model.parts | {"relative_humidity": stated})


def _is_over_ice(model: WeatherModel) -> bool:
    """Whether its first epoch has humidities that are impossible over water."""
    size = model.grid.mesh.size
    nodes = np.arange(0, size, size // _SAMPLED_NODES + 1)
    parts = {name: model.parts[name] for name in ("temperature", "relative_humidity")}
    values = model._replace(parts=parts).read(model.times[:1], nodes).values
    temperature, humidity = values.arrays.values()
    return int(np.sum((temperature < _FREEZING) & (humidity > _NEAR_SATURATION))) >= _FEWEST_VALUES


def with_saturation(models: Sequence[WeatherModel], given: str | None) -> list[WeatherModel]:
    """The models with the user's rule, or else with the one that their values show."""
    if given is not None:
        if not any("relative_humidity" in model.parts for model in models):
            warn_unused(option("saturation", given), "no relative humidity is needed")
        return [_with_rule(model, given) for model in models]
    models = [_with_rule(model, "") if _is_recent_gfs(model) else model for model in models]
    models = [
        _with_rule(model, _OVER_ICE) if _is_unknown(model) and _is_over_ice(model) else model
        for model in models
    ]
    names = [model.grid.name for model in models if _is_unknown(model)]
    if names:
        warn(
            f"the relative humidity in {first_few(names, 3)} is taken over liquid water, because "
            "pwv does not know the model's rule. Its IWV is rejected where it is over "
            f"{round(100 * _DOUBT)} % higher than with saturation over ice. `pwv reanalysis` takes "
            f"the model's rule with {option('saturation')}"
        )
    return list(models)


def _rule_matters(iwv: Array, values: Values, columns: Callable[[Values], Table]) -> Array:
    if values.saturation:
        return np.zeros(iwv.shape, bool)
    over_ice = columns(values._replace(saturation=_OVER_ICE))["iwv"]
    return np.asarray(iwv > (1 + _DOUBT) * over_ice)


def without_doubtful(values: Values, columns: Callable[[Values], Table]) -> Table:
    """`columns(values)`, rejected where an unknown rule of saturation changes them."""
    table = columns(values)
    matters = _rule_matters(table["iwv"], values, columns)
    table["flags"][matters] |= np.uint32(Flag.OUT_OF_RANGE)
    return table | {"usable": table["usable"] & ~matters}


def without_doubtful_iwv(values: Values, columns: Callable[[Values], Table]) -> Table:
    """As `without_doubtful`, but such a column loses only its IWV."""
    table = columns(values)
    table["iwv"][_rule_matters(table["iwv"], values, columns)] = np.nan
    return table
