"""`pwv fit`: local models for every station of an archive."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

import numpy as np

from pwv.data.stations import Sites, merged_ids
from pwv.data.table import Table, factorize, length
from pwv.engine.runner import OnProgress, start_runner
from pwv.engine.stages import Block, load_rows
from pwv.engine.store import scratch_store
from pwv.errors import DataError
from pwv.io.output.provenance import provenance
from pwv.io.reading.batches import Scan
from pwv.io.reading.read_functions import finish, load_stations
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths, find_inputs
from pwv.jobs.integrate_archive import WHOLE_FILE_LIMIT, Integration, by_station
from pwv.models.fitted import HEIGHT_METHOD_WARNING, MODELS_VERSION, Models, fit_station
from pwv.models.registry import REGISTRY, Model
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS

_NEEDED = ("time", "pressure", "temperature", *REGISTRY, "iwv")


def _made_with(columns: Table, name: str, default: str) -> set[str]:
    return (
        {value or default for value in factorize(columns[name])[1]}
        if name in columns
        else {default}
    )


def _fit(
    blocks: list[Block], step: Integration, registry: dict[str, dict[str, Model]]
) -> tuple[dict[str, Any], set[Any]]:
    for quantity, entries in registry.items():  # a cluster's workers lack the user's own models
        REGISTRY[quantity].update(entries)
    columns = load_rows(blocks)
    if missing := [name for name in _NEEDED if name not in columns]:
        raise DataError(
            "fitting needs soundings, or the table that integrate made of them; this one "
            f"lacks {', '.join(missing)}"
        )
    size = length(columns)
    columns = {"usable": np.ones(size, bool), "flags": np.zeros(size, np.uint32)} | columns
    if (
        "zhd_model" in columns
        or not np.nanmedian(np.append(columns["zhd"] / columns["pressure"], [0.0023])) > 0.0021
    ):
        raise DataError("fitting needs whole columns of soundings: no retrieval, and no --top")
    sets = _made_with(columns, "constants", step.constants)
    made = {
        (method, constants)
        for method in _made_with(columns, "method", step.method)
        for constants in sets
    }
    return fit_station(columns, min(sets)).record, made


def model_warnings(records: dict[str, Any], method: str) -> Iterable[str]:
    thin = [
        (station, record["fallback"]) for station, record in records.items() if record["fallback"]
    ]
    if thin:
        station, reason = thin[0]
        others = ", ".join(name for name, _ in thin[1:5]) + " and more" * (len(thin) > 5)
        also = f" (for too little data, so do {len(thin) - 1} more: {others})" * (len(thin) > 1)
        yield f"{station} falls back to the standard models: {reason}{also}"
    if method == "height" and any(r["zhd"]["model"] != "saastamoinen" for r in records.values()):
        yield HEIGHT_METHOD_WARNING


def fit(
    columns: Paths,
    *,
    stations: Paths = None,
    method: Method | None = None,
    constants: str | None = None,
    standard_levels: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Models:
    """Fit every model of ZHD, ZWD and Tm at each station, and choose among them.

    Candidates are scored by cross-validation over blocks of time. The simplest that no other
    clearly beats is chosen; a station with too little data keeps the standard models.

    Args:
        columns: The table from `Soundings.integrate`, `Soundings`, or paths to either.
        method: How to integrate soundings. A table brings its own, and its own `constants`.

    The other arguments are those of `integrate_archive`.
    """
    options, log, own = ReadOptions.of(reading), Log(), Log()
    sites = Sites(load_stations(stations, options, log))
    step = Integration(sites, method or "pressure", constants or DEFAULT_CONSTANTS, standard_levels)
    step.blank()
    inputs = find_inputs(columns, own, options.stdin_name)
    with (
        start_runner(threads, scheduler, progress) as runner,
        scratch_store(inputs, runner) as store,
    ):
        store.add(
            Scan(("soundings", "results"), options, step, WHOLE_FILE_LIMIT),
            "soundings",
            inputs,
            runner,
            own,
        )
        finish(log, own, "soundings", options)
        names = merged_ids(block.station for block in store.blocks())
        blocks = by_station(
            [block._replace(station=names[block.station]) for block in store.blocks()]
        )
        advance = runner.meter("fitting", len(blocks))
        records, made = {}, set()
        outcomes = runner.map(partial(_fit, found, step, REGISTRY) for found in blocks.values())
        for station, (record, how) in zip(blocks, outcomes, strict=True):
            records[station] = record
            made |= how
            advance(1)
    if not any(record["soundings"] for record in records.values()):
        raise DataError("no usable sounding to fit: `pwv integrate` shows the flags of each")
    used_method, used_constants = min(made)
    if len(made) > 1 or (method or used_method, constants or used_constants) != min(made):
        found = "; ".join(" with ".join(pair) for pair in sorted(made))
        raise DataError(
            f"the table was integrated by {found}: one method and one set of constants must "
            "serve throughout"
        )
    settings = (
        step.described()
        | options.described()
        | {"method": used_method, "constants": used_constants}
    )
    models = Models(
        provenance("models", MODELS_VERSION, "fit", settings, inputs) | {"stations": records}
    )
    for warning in model_warnings(records, used_method):
        logger.warning("%s", warning)
    models.problems = log.problems
    list_problems(log.problems)
    return models
