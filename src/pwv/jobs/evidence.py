"""Read the equipment changes and reference series that are used to attribute change points."""

from typing import Any

from pwv.analysis.comparison.attribution import QuarterDayMeans
from pwv.analysis.comparison.iwv_series import NEEDED_COLUMNS, IwvSeries, series_of, valid_rows
from pwv.analysis.comparison.pair_history import Evidence, IndependentSeries
from pwv.analysis.statistics.time_means import mean_by, slot_of
from pwv.data.stations import Sites
from pwv.data.table import concat
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, gather, side_options
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.parallel.workers import HERE, Workers


def _with_valid_rows(part: Batch) -> Batch:
    return part if part.kind == "reanalysis" else Batch(part.kind, valid_rows(part.data))


def read_series(
    files: InputSet,
    options: ReadOptions,
    listed: Sites,
    geoid: str | None,
    workers: Workers,
    grids: list[Any] | None = None,
) -> list[IwvSeries]:
    """Read one IWV series per station. A delay file contributes its provider's own IWV.

    If there is a list of `grids`, the grids of weather models are added to it.
    """
    kinds = ("results", "delays") if grids is None else ("results", "delays", "reanalysis")
    scan = Scan(kinds, options.needing(NEEDED_COLUMNS), _with_valid_rows)
    parts = list(scan.run(files.inputs, files.log, workers))
    files.finish()
    if grids is not None:
        grids += [grid for part in parts if part.kind == "reanalysis" for grid in part.data.grids]
    rows = concat([part.data for part in parts if part.kind != "reanalysis"])
    return series_of(rows, listed, geoid)


def as_independent(series: IwvSeries) -> IndependentSeries:
    """Reduce a series to the means that attribution uses as a reference."""
    slots, iwv, _ = mean_by(slot_of(series.time), series.iwv)
    means = QuarterDayMeans(slots, iwv)
    return IndependentSeries(series.station, series.position, means, series.is_profile)


def read_evidence(
    changes: Paths | None,
    reference_series: Paths | None,
    listed: Sites,
    reach: float,
    options: ReadOptions,
    log: Log,
) -> Evidence:
    """Read the known equipment changes and the reference series."""
    options = side_options(options)
    change_paths = as_list(changes)
    logged = {}
    if change_paths:
        logged = concat(gather(change_paths, ("changes",), options, log, 1)["changes"])
    reference_paths = as_list(reference_series)
    references = []
    if reference_paths:
        files = InputSet(reference_paths, "results", options, log)
        all_series = read_series(files, options, listed, geoid=None, workers=HERE)
        references = [as_independent(series) for series in all_series]
    return Evidence(logged, references, reach)
