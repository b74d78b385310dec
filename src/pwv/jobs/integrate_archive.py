"""`pwv integrate`: soundings to a table or a dataset, in bounded memory."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Unpack

import numpy as np

from pwv import defaults
from pwv.data.stations import Sites
from pwv.data.table import Table
from pwv.datasets.dataset import Dataset
from pwv.datasets.opening import open_dataset
from pwv.datasets.result_files import digest
from pwv.datasets.soundings import station_files, station_rows
from pwv.datasets.stored_options import StoredOptions
from pwv.engine.run_notes import RunNotes
from pwv.engine.runner import OnProgress, Run, Runner, Scheduler, is_dataset, start_runner
from pwv.engine.soundings.integration import WHOLE_FILE_LIMIT, Integration
from pwv.engine.soundings.verdicts import tested_tables
from pwv.engine.store.temporary import scratch_store
from pwv.errors import OutputError
from pwv.io.context.inputs import file_names, numbered
from pwv.io.context.log import Log, report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance, unreadable
from pwv.io.output.table_files import check_suffix, write_tables
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.reading.overwriting import keep_inputs
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.jobs.dataset_options import with_dataset_options
from pwv.jobs.options import IntegrationOptions
from pwv.option_names import option
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName
from pwv.quality.limits import Limits


@reports_unused_options
@with_dataset_options("integrate")
def integrate_archive(
    paths: Paths,
    output: PathLike | None,
    *,
    stations: Paths | None = None,
    method: Method = defaults.METHOD,
    constants: ConstantsName = DEFAULT_CONSTANTS,
    bottom: float | None = None,
    top: float | None = None,
    standard_levels: bool = False,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Run:
    """Integrate every sounding of an archive, in bounded memory, as `pwv integrate` does.

    Formulas and units are those of `integrate`. Arguments not listed here are its own, or those of
    `read_soundings`.

    Args:
        paths: The soundings, in any form that `read_soundings` accepts.
        output: A .csv, .parquet or .nc file, or None for CSV on the standard output. A name that
            ends in "/" is a dataset folder: a later run processes only new and changed input.
        standard_levels: Whether to use only the surface and the standard pressure levels.
        limits: Quality control thresholds that replace the defaults, by name; see docs/quality.md.
        scheduler: A Dask `Client` or cluster, or a scheduler's address, to run the tasks on.
        progress: A function that is called with the name of the current stage, the work done, and
            the total work.

    Examples:
        >>> pwv.integrate_archive("sim/sonde", "columns/").rows  # 2 × 2 × 366
        1464
        >>> pwv.integrate_archive("sim/sonde", "columns/")
        Run(rows=0, inputs=0, unchanged=2, problems=[])
    """
    check_suffix(None if is_dataset(output) else output)
    options = IntegrationOptions(
        stations=stations,
        method=method,
        constants=constants,
        bottom=bottom,
        top=top,
        standard_levels=standard_levels,
        limits=limits,
        reading=reading,
    )
    paths = as_list(paths)
    keep_inputs("integrate", [output], paths, options.stations)
    with start_runner(threads, scheduler, progress) as runner:
        if output is not None and is_dataset(output):
            with open_dataset(output, "integrate") as dataset, runner:
                return update_columns(dataset, paths, options, runner)
        job = _prepare(paths, options, output, stored=None)
        inputs = job.files.inputs = numbered(job.files.inputs)
        with scratch_store(inputs, runner, output) as store:
            conflicts = job.notes.conflicts
            tables = tested_tables(
                _tables(job, runner), job.integration, job.options, conflicts, store, runner
            )
            tables = chain(job.notes.flag_counts.counting(tables), [job.integration.blank()])
            rows = write_tables(output, tables, job.about, runner.threads)
        run = Run(rows=rows, inputs=len(inputs), unchanged=0, problems=job.log.problems)
        return job.reported(run, file_names(inputs))


class _IntegrationRun(NamedTuple):
    """The checked options, input files and log of one run of `integrate_archive`."""

    files: InputSet
    integration: Integration
    options: ReadOptions
    about: dict[str, Any]
    log: Log
    notes: RunNotes

    @property
    def scan(self) -> Scan:
        return Scan(("soundings",), self.options.at_any_time(), self.integration, WHOLE_FILE_LIMIT)

    def reported(self, run: Run, names: Mapping[int, str]) -> Run:
        """Report the warnings and the unreadable input of a finished run, and return the run."""
        warnings = []
        if self.options.filters and run.inputs and not (run.rows or run.unchanged):
            warnings.append("no sounding matches the selected stations and times")
        warnings += self.notes.warnings(names)
        report(warnings, self.log.problems, self.notes.flag_counts.lines())
        return run


def _prepare(
    paths: Paths, given: IntegrationOptions, output: PathLike | None, stored: StoredOptions | None
) -> _IntegrationRun:
    options = ReadOptions.of(given.reading)
    log = Log()
    listed = load_stations(given.stations, options, log)
    settings = {"stations": digest(listed)} if listed else {}
    if stored:
        listed = stored.stations(listed)
    integration = Integration(
        Sites(listed),
        method=given.method,
        constants=given.constants,
        standard_levels=given.standard_levels,
        bottom=given.bottom,
        top=given.top,
        limits=Limits.of(given.limits),
    )
    integration.blank()  # checks the options before any sounding is read
    files = InputSet(paths, "soundings", options, log, output)
    settings = integration.described() | options.described() | settings
    about = provenance("table", TABLE_VERSION, "integrate", settings, files.inputs)
    return _IntegrationRun(files, integration, options, about, log, RunNotes())


def _tables(job: _IntegrationRun, runner: Runner) -> Iterator[Table]:
    yield from (part.data for part in runner.scan(job.scan, job.files.inputs, job.files.log))
    job.files.finish()
    job.about.update(unreadable(job.log.problems))  # The output takes its provenance last.


def _check_positions(
    dataset: Dataset, job: _IntegrationRun, earlier_sites: Sites, earlier_digest: str | None
) -> None:
    """Refuse a new position for a station that is already in the dataset.

    Soundings are integrated as they are read, so the stored results depend on the old position.
    """
    if earlier_digest and earlier_digest == job.about["options"].get("stations"):
        return
    blocks = dataset.stored.blocks(dataset.stored.intact())  # withdrawn rows can come back
    for station in sorted({block.station for block in blocks}):
        if not np.array_equal(
            earlier_sites.find(station), job.integration.sites.find(station), equal_nan=True
        ):
            raise OutputError(
                f"{dataset.folder} was made with other options (another position of {station} "
                f"in {option('stations')}): give the same position again, or write to a new "
                "folder"
            )


def update_columns(
    dataset: Dataset, paths: Paths, given: IntegrationOptions, runner: Runner
) -> Run:
    """Add new and changed soundings to a dataset, and bring its results up to date."""
    stored = StoredOptions(dataset.stored)
    earlier_sites = Sites(stored.earlier_stations())
    earlier_digest = stored.earlier.get("stations")
    job = _prepare(paths, given, dataset.folder, stored)
    _check_positions(dataset, job, earlier_sites, earlier_digest)
    if earlier_digest:
        job.about["options"].setdefault("stations", earlier_digest)
    stored.bind(job.about)
    scan = replace(job.scan, options=replace(job.scan.options, needs_time=True))
    dataset.add([(scan, "soundings", job.files)], runner)
    files = station_files(dataset.blocks(), job.options)
    dataset.update(files, partial(station_rows, job.integration, job.options), runner, job.notes)
    run = Run(job.notes.rows, dataset.read, dataset.unchanged, job.log.problems)
    return job.reported(run, dataset.catalogue.file_names())
