"""`pwv retrieve`: GNSS delays to IWV, one station and year at a time."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from pwv import defaults
from pwv.data.frames import to_frame
from pwv.data.table import Table, collected
from pwv.datasets.dataset import Dataset
from pwv.datasets.intake import known_kinds
from pwv.datasets.opening import open_dataset
from pwv.datasets.result_files import digest
from pwv.datasets.retrievals import update_station_years
from pwv.datasets.stored_options import StoredOptions
from pwv.engine.delays.retrieval import Retrieval
from pwv.engine.runner import OnProgress, Run, Runner, Scheduler, is_dataset, start_runner
from pwv.engine.store.temporary import scratch_store
from pwv.io.context.log import report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import check_suffix, encoded_for, write_batches
from pwv.io.reading.overwriting import keep_inputs
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.jobs.dataset_options import with_dataset_options
from pwv.jobs.folders import for_retrieval
from pwv.jobs.options import RetrievalOptions
from pwv.jobs.setup import Setup, set_up
from pwv.models.fitted import REGIONAL, Models
from pwv.models.registry import TmName, ZhdName
from pwv.physics.constants import ConstantsName

if TYPE_CHECKING:
    import pandas as pd


_MOST_MODELS_LISTED = 20


def _set_up(delays: Paths, options: RetrievalOptions, output: PathLike | None = None) -> Setup:
    setup = set_up(delays, options, output)
    if not setup.models.given:
        setup.models.choices(None)  # a local model is refused before any delay is read
    return setup


def _about(setup: Setup) -> dict[str, Any]:
    given = setup.models.given
    fitted = dict(given.stations) if given else {}
    if given and given.region:
        fitted[REGIONAL] = given.region
    settings = setup.described() | {"models": digest(fitted) if fitted else None}
    settings |= setup.options.described()
    about = provenance(
        "table", TABLE_VERSION, "retrieve", settings, setup.network.inputs, setup.log.problems
    )
    return about | {"models": fitted if 0 < len(fitted) <= _MOST_MODELS_LISTED else None}


def _in_memory(setup: Setup, threads: int | None) -> tuple[Table, Retrieval]:
    """Retrieve into one table. The stored input is freed before the caller converts it."""
    # Whole years are read for a short span, and those need not fit in memory.
    spooled = setup.network.inputs if setup.options.filters else []
    with start_runner(threads) as runner, scratch_store(spooled, runner) as store:
        retrieval = Retrieval(setup.network, setup.models, runner)
        results = retrieval.results(store, dict)
        return collected(results, retrieval.most_rows), retrieval


@reports_unused_options
def retrieve(
    delays: Paths,
    *,
    met: Paths | None = None,
    stations: Paths | None = None,
    models: Models | PathLike | None = None,
    zhd: ZhdName | None = None,
    tm: TmName | None = None,
    constants: ConstantsName | None = None,
    geoid: PathLike | None = None,
    met_distance: float = defaults.MET_DISTANCE,
    met_gap: float | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> "pd.DataFrame":
    """Convert GNSS zenith delays to precipitable water vapour (IWV).

    The zenith hydrostatic delay (ZHD) is subtracted from the zenith total delay (ZTD). ZHD and the
    weighted mean temperature (Tm) come from the surface meteorology at the antenna (Kablak 2011,
    eq. 6):

        IWV = (ZTD - ZHD) / ξ
        ξ   = 1e-8 Rw (k2' + k3/Tm)

    The result has one row per station and epoch. An epoch that quality control rejects keeps its
    row, with `usable` false. `attrs["warnings"]` says which input is missing.

    Args:
        delays: The table from `read_delays`, or paths. Surface meteorology, station positions and a
            geoid in a folder are used too, unless `met`, `stations` or `geoid` is given.
        met: Surface meteorology: the table from `read_met`, or paths, which may include reanalyses
            and a GPT3 grid. Each epoch uses the source with the smallest uncertainty, which may be
            the delay file itself. GPT3 gives the pressure only at a station that has no other.
        stations: Station positions, as a table or paths. They replace those in the files, except
            for the height that a meteorological sensor states.
        models: The result of `fit`, or its models.json. Each GNSS station uses the models of the
            nearest fitted station. If none is near, it uses the regional model, if there is one.
        zhd: The name of a ZHD model, or "supplied" for the values in the files. The default is the
            model selected in `models`, or else "saastamoinen". A supplied ZHD is also used where
            no better pressure is available.
        tm: The name of a Tm model, or "supplied" for the values in the files. The default is the
            model selected in `models`, or else a supplied Tm, or else "bevis". A published line is
            given as text, with both temperatures in K: "0.72*T+70.2".
        constants: The set of refractivity constants. The default is that of `models`, or else
            "bevis1994".
        geoid: A GTX or GeoTIFF geoid grid, for stations that have only an ellipsoidal height.
        met_distance: Surface meteorology is taken from stations up to this many km away.
        met_gap: The longest gap in the surface meteorology that is interpolated, in hours. The
            default is 3, but 6 for a weather model and 14 for soundings.
        limits: Quality control thresholds that replace the defaults, by name; see docs/quality.md.

    Returns:
        Delays in m, tm in K and iwv in kg/m². iwv_sigma sums in quadrature the parts from ZTD,
        pressure, Tm and the constants. docs/outputs.md has all columns.

    Examples:
        >>> iwv = pwv.retrieve("sim/gnss", only="S001", start="2020-07", end="2020-07")
        >>> round(float((iwv.zwd / iwv.iwv).median()), 3)  # ξ, in m per kg/m²
        0.006
    """
    options = RetrievalOptions(
        met=met,
        stations=stations,
        models=models,
        zhd=zhd,
        tm=tm,
        constants=constants,
        geoid=geoid,
        met_distance=met_distance,
        met_gap=met_gap,
        limits=limits,
        reading=reading,
    )
    delays, options = for_retrieval(delays, options)
    setup = _set_up(delays, options)
    table, retrieval = _in_memory(setup, threads)
    warnings = retrieval.warnings()
    problems = setup.log.problems
    report(warnings, problems, retrieval.notes.flag_counts.lines())
    return to_frame(table, is_given_up=True, warnings=warnings, problems=list(map(str, problems)))


@reports_unused_options
@with_dataset_options("retrieve")
def retrieve_archive(
    paths: Paths,
    output: PathLike | None,
    *,
    met: Paths | None = None,
    stations: Paths | None = None,
    models: Models | PathLike | None = None,
    zhd: ZhdName | None = None,
    tm: TmName | None = None,
    constants: ConstantsName | None = None,
    geoid: PathLike | None = None,
    met_distance: float = defaults.MET_DISTANCE,
    met_gap: float | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Run:
    """`retrieve` into a file or a dataset, in bounded memory, as `pwv retrieve` does.

    `output`, `scheduler` and `progress` are as for `integrate_archive`.

    Examples:
        >>> pwv.retrieve_archive("sim/gnss", "iwv/").inputs
        2
        >>> pwv.retrieve_archive("sim/gnss", "iwv/")
        Run(rows=0, inputs=0, unchanged=2, problems=[])
    """
    check_suffix(None if is_dataset(output) else output)
    options = RetrievalOptions(
        met=met,
        stations=stations,
        models=models,
        zhd=zhd,
        tm=tm,
        constants=constants,
        geoid=geoid,
        met_distance=met_distance,
        met_gap=met_gap,
        limits=limits,
        reading=reading,
    )
    paths = as_list(paths)
    keep_inputs("retrieve", [output], paths, options.met, options.stations, geoid, models)
    with start_runner(threads, scheduler, progress, ["pyarrow", "pyproj"]) as runner:
        if output is not None and is_dataset(output):
            with open_dataset(output, "retrieve") as dataset, runner:
                known = known_kinds(dataset.stored)
                paths, options = for_retrieval(paths, options, output, known, runner)
                return update_retrievals(dataset, paths, options, runner)
        paths, options = for_retrieval(paths, options, output, workers=runner)
        setup = _set_up(paths, options, output)
        retrieval = Retrieval(setup.network, setup.models, runner)
        with scratch_store(setup.network.inputs, runner, output) as store:
            encode = partial(encoded_for, output and os.fspath(output), with_csv_digits=True)
            rows = write_batches(output, retrieval.results(store, encode), _about(setup))
    report(retrieval.warnings(), setup.log.problems, retrieval.notes.flag_counts.lines())
    return Run(
        rows=rows, inputs=len(setup.network.inputs), unchanged=0, problems=setup.log.problems
    )


def update_retrievals(
    dataset: Dataset, paths: Paths, given: RetrievalOptions, runner: Runner
) -> Run:
    """Add new and changed input to a dataset, and bring its results up to date."""
    stored = StoredOptions(dataset.stored)
    options = replace(given, models=stored.models(given.models), geoid=stored.geoid(given.geoid))
    setup = _set_up(paths, options, dataset.folder)
    network = replace(setup.network, listed=stored.stations(setup.network.listed))
    stored.bind(_about(setup))
    retrieval = Retrieval(network, setup.models, runner)
    update_station_years(dataset, retrieval, stored.geoid_checksums(), runner)
    report(retrieval.warnings(), setup.log.problems, retrieval.notes.flag_counts.lines())
    return Run(retrieval.notes.rows, dataset.read, dataset.unchanged, setup.log.problems)
