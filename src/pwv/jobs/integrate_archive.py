"""`pwv integrate`: soundings to a table or a dataset, in bounded memory."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, Unpack

from pwv.data.stations import Sites
from pwv.data.table import Table
from pwv.engine.dataset import digest, open_dataset
from pwv.engine.integration import WHOLE_FILE_LIMIT, Integration, judged_tables, station_partitions
from pwv.engine.runner import OnProgress, Run, Runner, is_dataset, start_runner
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import check_suffix, write_tables
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.reading.overwriting import keep_inputs
from pwv.io.sources.log import Log, report
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.quality.census import Census
from pwv.quality.limits import Limits


def integrate_archive(
    paths: Paths,
    output: PathLike | None,
    *,
    stations: Paths = None,
    method: Method = "pressure",
    constants: str = DEFAULT_CONSTANTS,
    bottom: float | None = None,
    top: float | None = None,
    standard_levels: bool = False,
    limits: Mapping[str, float] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Run:
    """Integrate every sounding of an archive, in bounded memory, as `pwv integrate` does.

    Args:
        paths: As for `read_soundings`.
        output: A .csv, .parquet or .nc file; a dataset folder, ending in "/", of which a rerun
            does only the new and changed inputs; or None for CSV on stdout.
        standard_levels: Thin each sounding to its surface and standard levels first.
        limits: Thresholds to use in place of the defaults, by name; see docs/quality.md.
        scheduler: A Dask `Client`, or a scheduler's address, to run the tasks on.
        progress: Called with the step's name, the work done and the work in all.

    The other arguments are those of `read_soundings` and `integrate`.
    """
    options, log = ReadOptions.of(reading), Log()
    check_suffix(None if is_dataset(output) else output)
    keep_inputs("integrate", [output], paths, stations)
    listed = load_stations(stations, options, log)
    step = Integration(
        Sites(listed), method, constants, standard_levels, bottom, top, Limits.of(limits)
    )
    step.blank()
    files = InputSet(paths, "soundings", options, log, output)
    settings = step.described() | options.described()
    if listed:
        settings["stations"] = digest(listed)
    about = provenance("table", TABLE_VERSION, "integrate", settings, files.inputs)
    scan = Scan(("soundings",), options.at_any_time(), step, WHOLE_FILE_LIMIT)
    census = Census()

    with start_runner(threads, scheduler, progress) as runner:
        if output is not None and is_dataset(output):
            if not files.inputs:
                files.finish()
            with open_dataset(output, about) as dataset:
                dataset.add(scan, "soundings", files.inputs, runner, files.log)
                files.finish()
                partitions = station_partitions(dataset.store.blocks(), step, options)
                run = dataset.update(partitions, runner, log, census)[0]
        else:
            tables = census.counting(judged_tables(_tables(scan, files, runner), step, options))
            rows = write_tables(output, chain(tables, [step.blank()]), about)
            run = Run(rows, len(files.inputs), 0, log.problems)
    nothing = options.filters and not (run.rows or run.unchanged)
    report(["no sounding passed the filters"] if nothing else [], log.problems, census.lines())
    return run


def _tables(scan: Scan, files: InputSet, runner: Runner) -> Iterator[Table]:
    yield from (part.data for part in runner.scan(scan, files.inputs, files.log))
    files.finish()
