"""`pwv average`: hourly, daily or monthly means of any table of water vapour."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from pwv import defaults
from pwv.analysis.climate.averages import NEEDED_COLUMNS, averages, blank_averages, needed_rows
from pwv.data.batches import in_batches
from pwv.data.frames import to_frame
from pwv.data.periods import AveragingPeriod
from pwv.data.stations import merged_ids
from pwv.data.table import Table, concat
from pwv.engine.runner import Scheduler, start_runner
from pwv.engine.store.blocks import Block, by_station, load_rows
from pwv.engine.store.temporary import scratch_store
from pwv.errors import OptionError, Problem
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.output.table_files import ROW_GROUP, check_suffix, write_tables
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.reading.overwriting import keep_inputs
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.option_names import option_name

if TYPE_CHECKING:
    import pandas as pd


class _Averaging(NamedTuple):
    """A run whose input has been read."""

    tables: Iterator[Table]  # at least one
    provenance: dict[str, Any]
    problems: list[Problem]


def _as_needed(batch: Batch) -> Batch:
    return Batch("results", needed_rows(batch.data))


def _task(period: AveragingPeriod, min_coverage: float, stations: list[list[Block]]) -> Table:
    return concat(
        [
            averages(blocks[0].station, load_rows(blocks), period, min_coverage)
            for blocks in stations
        ]
    )


@contextmanager
def _averaging(
    table: Paths,
    output: PathLike | None,
    every: str,
    min_coverage: float,
    threads: int | None,
    scheduler: Scheduler | None,
    reading: ReadKeywords,
) -> Iterator[_Averaging]:
    period = AveragingPeriod.parse("every", every)
    if not 0 <= min_coverage <= 1:
        raise OptionError(f"{option_name('min_coverage')} must be from 0 to 1; got {min_coverage}")
    options, log = ReadOptions.of(reading).with_zone_for("results"), Log()
    files = InputSet(table, "results", options, log, output)
    scan = Scan(("results", "delays"), options.needing(NEEDED_COLUMNS), _as_needed)
    with (
        start_runner(threads, scheduler, modules=["pyarrow.parquet"]) as runner,
        scratch_store(files.inputs, runner, output) as store,
    ):
        store.add(scan, "results", files.inputs, runner, files.log)
        files.finish()
        list_problems(log.problems)
        names = merged_ids(block.station for block in store.blocks())
        blocks = [block._replace(station=names[block.station]) for block in store.blocks()]
        stations = by_station(blocks).values()
        groups = in_batches(stations, lambda blocks: sum(block.rows for block in blocks), ROW_GROUP)
        tables = runner.map(partial(_task, period, min_coverage), zip(groups))
        if not stations:
            tables = iter([blank_averages("", np.zeros(0, int), period)])
        settings = {"every": every, "min_coverage": min_coverage} | options.described()
        about = provenance("table", TABLE_VERSION, "average", settings, files.inputs, log.problems)
        yield _Averaging(tables, about, log.problems)


@reports_unused_options
def average(
    table: Paths,
    every: str = defaults.EVERY,
    *,
    min_coverage: float = defaults.MIN_COVERAGE,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    **reading: Unpack[ReadKeywords],
) -> "pd.DataFrame":
    """Average the usable precipitable water vapour (IWV) of each station over intervals of time.

    The value is the arithmetic mean. Its uncertainty keeps the errors that the epochs share, and
    adds that of the gaps:

        σ² = σ_epoch² - σ_ztd² (1 - 1/n) / 2 + 2 s² Σ (gap / interval)²

    σ_epoch is the mean `iwv_sigma`, and σ_ztd its part from the zenith total delay. n counts the
    spans of three hours with data, and s is the standard deviation of IWV within an interval.

    Args:
        table: A table with the columns station, time and iwv, or paths to such tables.
        every: The length of the intervals, such as "10min", "1h", "1d" or "month". They are in UTC.
        min_coverage: A mean is usable if its values cover at least this share of the interval.
        scheduler: A Dask `Client` or cluster, or a scheduler's address, to run the tasks on.

    Returns:
        A row for each station and each interval in which it has rows. `time` is the start of the
        interval. `iwv` and `iwv_sigma` are in kg/m², and `iwv_tendency` in kg/m² per hour.

    Examples:
        >>> iwv = pwv.retrieve("sim/gnss", only="S001")
        >>> monthly = pwv.average(iwv, every="month")
        >>> len(monthly), bool(monthly.usable.all())
        (12, True)
    """
    with _averaging(table, None, every, min_coverage, threads, scheduler, reading) as run:
        means = concat(list(run.tables))
    return to_frame(means, problems=[str(problem) for problem in run.problems])


@reports_unused_options
def write_averages(
    table: Paths,
    output: PathLike | None,
    *,
    every: str,
    min_coverage: float,
    threads: int | None,
    scheduler: Scheduler | None,
    **reading: Unpack[ReadKeywords],
) -> tuple[int, list[Problem]]:
    """`average` into a file, in bounded memory. Returns the number of rows, and the problems."""
    check_suffix(output)
    table = as_list(table)
    keep_inputs("average", [output], table)
    with _averaging(table, output, every, min_coverage, threads, scheduler, reading) as run:
        return write_tables(output, run.tables, run.provenance), run.problems
