"""Zenith delays and precipitable water vapour (PWV, or IWV) from radiosondes and GNSS.

The names in `__all__` and in `pwv.figures` are public; the subpackages are not. Each name loads
on first use: `integrate` needs NumPy alone, and the command line can set NumPy up beforehand.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pwv._version import __version__
from pwv.errors import (
    DataError,
    OptionError,
    OutputError,
    Problem,
    PwvError,
    PwvWarning,
    ReadError,
    UnitError,
)
from pwv.flags import Flag

if TYPE_CHECKING:
    from pwv import figures
    from pwv.analysis.climate.results import Trend
    from pwv.analysis.comparison.results import Comparison, Intercomparison
    from pwv.data.soundings import Soundings
    from pwv.engine.runner import Run
    from pwv.io.reading.inspection import inspect
    from pwv.io.reading.read_functions import read_delays, read_met, read_stations, read_table
    from pwv.jobs.average import average
    from pwv.jobs.compare import compare
    from pwv.jobs.fetch import Fetched, fetch
    from pwv.jobs.find_stations import find_pairs, find_stations
    from pwv.jobs.fit import fit
    from pwv.jobs.integrate_archive import integrate_archive
    from pwv.jobs.intercompare import intercompare
    from pwv.jobs.map_iwv import map_iwv
    from pwv.jobs.ppp import ppp
    from pwv.jobs.read_soundings import iter_soundings, read_soundings
    from pwv.jobs.reanalysis_columns import reanalysis_columns
    from pwv.jobs.reanalysis_fields import reanalysis_fields
    from pwv.jobs.remove_rows import remove_rows
    from pwv.jobs.retrieve import retrieve, retrieve_archive
    from pwv.jobs.trend import trend
    from pwv.jobs.verify_dataset import verify_dataset
    from pwv.models.fitted import Models, read_models
    from pwv.models.registry import model, register_model
    from pwv.models.weather import Weather
    from pwv.physics.column import Column, integrate
    from pwv.physics.refraction import Refractivity, refractivity
    from pwv.physics.sensors import Sensor
    from pwv.physics.water_vapour import (
        iwv_at_height,
        iwv_from_ztd,
        iwv_from_zwd,
        pressure_at_height,
        zwd_from_iwv,
    )
    from pwv.simulation.archive import simulate

_LAZY = {
    "analysis.comparison.results": ("Comparison", "Intercomparison"),
    "analysis.climate.results": ("Trend",),
    "jobs.average": ("average",),
    "jobs.compare": ("compare",),
    "jobs.ppp": ("ppp",),
    "jobs.fetch": ("Fetched", "fetch"),
    "jobs.find_stations": ("find_pairs", "find_stations"),
    "jobs.fit": ("fit",),
    "jobs.integrate_archive": ("integrate_archive",),
    "jobs.intercompare": ("intercompare",),
    "jobs.remove_rows": ("remove_rows",),
    "jobs.verify_dataset": ("verify_dataset",),
    "jobs.map_iwv": ("map_iwv",),
    "jobs.reanalysis_columns": ("reanalysis_columns",),
    "jobs.reanalysis_fields": ("reanalysis_fields",),
    "jobs.retrieve": ("retrieve", "retrieve_archive"),
    "engine.runner": ("Run",),
    "jobs.read_soundings": ("iter_soundings", "read_soundings"),
    "jobs.trend": ("trend",),
    "data.soundings": ("Soundings",),
    "io.reading.inspection": ("inspect",),
    "io.reading.read_functions": (
        "read_delays",
        "read_met",
        "read_stations",
        "read_table",
    ),
    "models.fitted": ("Models", "read_models"),
    "models.registry": ("model", "register_model"),
    "models.weather": ("Weather",),
    "physics.column": ("Column", "integrate"),
    "physics.refraction": ("Refractivity", "refractivity"),
    "physics.sensors": ("Sensor",),
    "physics.water_vapour": (
        "iwv_at_height",
        "iwv_from_ztd",
        "iwv_from_zwd",
        "pressure_at_height",
        "zwd_from_iwv",
    ),
    "simulation.archive": ("simulate",),
}

__all__ = [
    "Column",
    "Comparison",
    "DataError",
    "Fetched",
    "Flag",
    "Intercomparison",
    "Models",
    "OptionError",
    "OutputError",
    "Problem",
    "PwvError",
    "PwvWarning",
    "ReadError",
    "Refractivity",
    "Run",
    "Sensor",
    "Soundings",
    "Trend",
    "UnitError",
    "Weather",
    "__version__",
    "average",
    "compare",
    "fetch",
    "figures",
    "find_pairs",
    "find_stations",
    "fit",
    "inspect",
    "integrate",
    "integrate_archive",
    "intercompare",
    "iter_soundings",
    "iwv_at_height",
    "iwv_from_ztd",
    "iwv_from_zwd",
    "map_iwv",
    "model",
    "ppp",
    "pressure_at_height",
    "read_delays",
    "read_met",
    "read_models",
    "read_soundings",
    "read_stations",
    "read_table",
    "reanalysis_columns",
    "reanalysis_fields",
    "refractivity",
    "register_model",
    "remove_rows",
    "retrieve",
    "retrieve_archive",
    "simulate",
    "trend",
    "verify_dataset",
    "zwd_from_iwv",
]


def _load(name: str) -> Any:
    if name == "figures":
        return import_module("pwv.figures")
    for module, names in _LAZY.items():
        if name in names:
            globals()[name] = getattr(import_module(f"pwv.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pwv' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker would let any name pass
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
