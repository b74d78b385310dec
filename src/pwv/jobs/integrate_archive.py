"""`pwv integrate`: soundings to a table or a dataset, in bounded memory."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, Unpack

from pwv.data.stations import Sites
from pwv.data.table import Table
from pwv.engine.dataset import digest, open_dataset
from pwv.engine.integration import WHOLE_FILE_LIMIT, Integration, station_partitions
from pwv.engine.runner import OnProgress, Run, Runner, is_dataset, start_runner
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import check_suffix, write_tables
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS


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
        scheduler: A Dask `Client`, or a scheduler's address, to run the tasks on.
        progress: Called with the step's name, the work done and the work in all.

    The other arguments are those of `read_soundings` and `integrate`.
    """
    options, log = ReadOptions.of(reading), Log()
    check_suffix(None if is_dataset(output) else output)
    listed = load_stations(stations, options, log)
    step = Integration(Sites(listed), method, constants, standard_levels, bottom, top)
    blank = step.blank()
    files = InputSet(paths, "soundings", options, log, output)
    settings = step.described() | options.described()
    if listed:
        settings["stations"] = digest(listed)
    about = provenance("table", TABLE_VERSION, "integrate", settings, files.inputs)
    scan = Scan(("soundings",), options, step, WHOLE_FILE_LIMIT)

    with start_runner(threads, scheduler, progress) as runner:
        if output is not None and is_dataset(output):
            run = _update_dataset(output, about, scan, files, runner, log)
        else:
            tables = chain(_tables(scan, files, runner), [blank])
            run = Run(write_tables(output, tables, about), len(files.inputs), 0, log.problems)
    if options.filters and not (run.rows or run.unchanged):
        logger.warning("no sounding passed the filters")
    list_problems(log.problems)
    return run


def _tables(scan: Scan, files: InputSet, runner: Runner) -> Iterator[Table]:
    yield from (part.data for part in runner.scan(scan, files.inputs, files.log))
    files.finish()


def _update_dataset(
    folder: PathLike,
    about: Mapping[str, Any],
    scan: Scan,
    files: InputSet,
    runner: Runner,
    log: Log,
) -> Run:
    if not files.inputs:
        files.finish()
    with open_dataset(folder, about) as dataset:
        dataset.add(scan, "soundings", files.inputs, runner, files.log)
        files.finish()
        return dataset.update(station_partitions(dataset.store.blocks()), runner, log)[0]
