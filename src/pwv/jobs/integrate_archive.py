"""`pwv integrate`: soundings to a table or a dataset, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from pwv.data.soundings import Soundings, columns_of, join, meta_of
from pwv.data.stations import Sites
from pwv.data.table import Table, take
from pwv.engine.dataset import Partition, digest, open_dataset, recipe_of
from pwv.engine.runner import OnProgress, Run, inputs_for, is_dataset, start_runner
from pwv.engine.stages import Block, load_rows
from pwv.io.output.atomic import PathLike, file_name
from pwv.io.output.provenance import provenance
from pwv.io.output.table_files import check_suffix, write_tables
from pwv.io.reading.batches import Scan
from pwv.io.reading.read_functions import finish, load_stations, placed
from pwv.io.sources.document import Part
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths
from pwv.io.tables.raw_table import TABLE_VERSION
from pwv.physics.column import Method
from pwv.physics.constants import DEFAULT_CONSTANTS

# The table is a hundredth of its input, so a thread can take even a large file whole.
WHOLE_FILE_LIMIT = 1 << 28


@dataclass(frozen=True)
class Integration:
    """The step from a part that was read to its rows. Rows that were integrated before pass."""

    sites: Sites
    method: str
    constants: str
    standard_levels: bool = False
    bottom: float | None = None
    top: float | None = None

    def prepared(self, soundings: Soundings) -> Soundings:
        soundings = placed(soundings, self.sites)
        return soundings.standard_levels() if self.standard_levels else soundings

    def __call__(self, part: Part) -> Part:
        if part.kind != "soundings":
            return part
        soundings = self.prepared(part.data)
        table = columns_of(
            soundings, self.method, self.constants, 1, bottom=self.bottom, top=self.top
        )
        meta = meta_of(soundings)
        return Part("results", table | {name: meta[name] for name in {"input"} & set(meta)})

    def blank(self) -> Table:
        """No rows; making them checks the options."""
        table: Table = self(Part("soundings", join([]))).data
        return table

    def described(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sites"}


def by_station(blocks: list[Block]) -> dict[str, list[Block]]:
    stations = defaultdict(list)
    for block in blocks:
        stations[block.station].append(block)
    return dict(sorted(stations.items()))


def _station_rows(blocks: list[Block]) -> tuple[Table, list[str]]:
    """By time. Rows of one time go by their values, so the order of the files does not show."""
    table = load_rows(blocks)
    keys = ("launch_time", "levels", "flags", "iwv", "zhd", "latitude", "time")
    return take(table, np.lexsort([table[name] for name in keys])), []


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
    options, log, own = ReadOptions.of(reading), Log(), Log()
    check_suffix(None if is_dataset(output) else output)
    listed = load_stations(stations, options, log)
    step = Integration(Sites(listed), method, constants, standard_levels, bottom, top)
    blank = step.blank()
    inputs = inputs_for(paths, output, options, own)
    settings = (
        step.described() | options.described() | ({"stations": digest(listed)} if listed else {})
    )
    about = provenance("table", TABLE_VERSION, "integrate", settings, inputs)
    scan = Scan(("soundings",), options, step, WHOLE_FILE_LIMIT)

    with start_runner(threads, scheduler, progress) as runner:
        if output is not None and is_dataset(output):
            if not inputs:
                finish(log, own, "soundings", options)
            with open_dataset(output, about) as dataset:
                dataset.add(scan, "soundings", inputs, runner, own)
                finish(log, own, "soundings", options)
                partitions = [
                    Partition(
                        f"{file_name(station)}.parquet",
                        recipe_of(blocks),
                        partial(_station_rows, blocks),
                    )
                    for station, blocks in by_station(dataset.store.blocks()).items()
                ]
                run = dataset.update(partitions, runner, log)[0]
        else:

            def tables() -> Iterator[Table]:
                yield from (part.data for part in runner.scan(scan, inputs, own))
                finish(log, own, "soundings", options)
                yield blank

            run = Run(write_tables(output, tables(), about), len(inputs), 0, log.problems)
    if options.filters and not (run.rows or run.unchanged):
        logger.warning("no sounding passed the filters")
    list_problems(log.problems)
    return run
