"""Detect whether a user's model has changed since it produced the rows of a dataset."""

import hashlib
from contextlib import suppress

import numpy as np

from pwv.models import formulas
from pwv.models.registry import Model
from pwv.models.weather import weather_of
from pwv.physics.constants import DEFAULT_CONSTANTS

_PROBES = 512
_RANGES = {
    "pressure": (500, 1060),
    "temperature": (210, 325),
    "vapour_pressure": (0.01, 45),
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "height": (-100, 5000),
}


def fingerprint(model: Model) -> str:
    """Hash a model's code and its values for varied weather. Built-in models give ""."""
    functions = [function for function in (model.formula, model.terms) if function]
    if all(getattr(function, "__module__", "") == formulas.__name__ for function in functions):
        return ""
    digest = hashlib.sha256()
    for code in (function.__code__ for function in functions if hasattr(function, "__code__")):
        literals = [value for value in code.co_consts if isinstance(value, int | float | str)]
        digest.update(code.co_code + repr(literals).encode())
    random = np.random.default_rng(0)
    probes = {name: random.uniform(*bounds, _PROBES) for name, bounds in _RANGES.items()}
    probes["time"] = random.integers(0, 2 * 10**9, _PROBES).astype("datetime64[s]")
    weather = weather_of(probes, DEFAULT_CONSTANTS)
    # A user's model may fail for stations and years other than its own.
    with suppress(Exception), np.errstate(all="ignore"):
        for values in (model.fixed_part(weather), *model.design(weather).values()):
            digest.update(values.astype(np.float32).tobytes())
    return digest.hexdigest()
