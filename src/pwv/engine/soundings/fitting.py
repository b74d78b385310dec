"""Fits local models to the soundings of an archive, with one task for each station."""

from typing import NamedTuple

import numpy as np

from pwv.data.duplicates import Conflicts
from pwv.data.flag_columns import no_flags
from pwv.data.stations import merged_ids
from pwv.data.table import NO_TIME, Table, factorize, length, median_of
from pwv.engine.runner import Runner
from pwv.engine.soundings.integration import Integration
from pwv.engine.soundings.verdicts import tested_table
from pwv.engine.store.blocks import Block, by_station, load_rows
from pwv.engine.store.temporary import Store
from pwv.errors import DataError
from pwv.io.context.log import report
from pwv.io.context.options import ReadOptions
from pwv.models.fitting import fit_station
from pwv.models.records import StationModels
from pwv.models.regional import Moments, Region, fit_region, moments_of
from pwv.models.registry import REGISTRY, Registry
from pwv.models.weather import weather_of
from pwv.option_names import option

_NEEDED = ("time", "pressure", "temperature", *REGISTRY, "iwv")
_LEAST_DELAY_PER_HECTOPASCAL = 0.0021  # m; a column with less was cut off below its top


def _made_with(columns: Table, name: str, default: str) -> set[str]:
    return (
        {value or default for value in factorize(columns[name])[1]}
        if name in columns
        else {default}
    )


class MadeWith(NamedTuple):
    """The method and the refractivity constants with which soundings were integrated."""

    method: str
    constants: str


def _whole_columns(columns: Table) -> Table:
    if missing := [name for name in _NEEDED if name not in columns]:
        raise DataError(
            "fitting needs soundings, or a table that `pwv integrate` made from them. This table "
            f"lacks these columns: {', '.join(missing)}"
        )
    is_cut = median_of(columns["zhd"] / columns["pressure"]) <= _LEAST_DELAY_PER_HECTOPASCAL
    if "zhd_model" in columns or is_cut:
        raise DataError(
            "fitting needs whole columns of soundings. It cannot use a table that was retrieved "
            f"from GNSS delays, or one that was integrated with {option('top')}"
        )
    size = length(columns)
    assumed = {"usable": np.ones(size, bool), "flags": no_flags(size)}
    return assumed | {"launch_time": np.full(size, NO_TIME)} | columns


def _fit(
    blocks: list[Block],
    step: Integration,
    options: ReadOptions,
    registry: Registry,
    regional: bool,
) -> tuple[StationModels | None, dict[str, Moments], set[MadeWith], Conflicts]:
    """`registry` is passed, because a cluster's workers lack the user's own models."""
    conflicts = Conflicts()
    columns = tested_table(_whole_columns(load_rows(blocks)), step, options, conflicts)
    if not length(columns):
        return None, {}, set(), conflicts
    sets = _made_with(columns, "constants", step.constants)
    methods = _made_with(columns, "method", step.method)
    ways = {MadeWith(method, constants) for method in methods for constants in sets}
    fit = fit_station(columns, min(sets), registry)
    moments = moments_of(weather_of(fit.rows, min(sets)), fit.rows["tm"]) if regional else {}
    return fit.models, moments, ways, conflicts


def fit_archive(
    store: Store, step: Integration, options: ReadOptions, regional: bool, runner: Runner
) -> tuple[dict[str, StationModels], Region | None, set[MadeWith]]:
    names = merged_ids(block.station for block in store.blocks())
    blocks = by_station([block._replace(station=names[block.station]) for block in store.blocks()])
    advance = runner.meter("fitting", len(blocks))
    stations, moments, ways, conflicts = {}, {}, set(), Conflicts()
    arguments = [(own, step, options, REGISTRY, regional) for own in blocks.values()]
    outcomes = runner.map(_fit, arguments)
    for station, (models, own_moments, own_ways, own_conflicts) in zip(
        blocks, outcomes, strict=True
    ):
        if models:
            stations[station], moments[station] = models, own_moments
        ways |= own_ways
        conflicts.add(own_conflicts)
        advance(1)
    if not any(models.soundings for models in stations.values()):
        raise DataError(
            "there is no usable sounding to fit. Run `pwv integrate` to see the quality flags of "
            "each sounding"
        )
    report(conflicts.warnings(store.file_names()), [])
    return stations, fit_region(stations, moments) if regional else None, ways
