"""`pwv trend`: tables of IWV, or of pairs, reduced to monthly series and their trends."""

from functools import partial
from itertools import chain
from typing import Unpack

from pwv import defaults
from pwv.analysis.climate.reduction import NEEDED_COLUMNS, reduced
from pwv.analysis.climate.results import Trend
from pwv.analysis.climate.trend_tables import trend_tables
from pwv.data.stations import Sites
from pwv.data.table import Table, concat
from pwv.engine.runner import Scheduler, start_runner
from pwv.engine.soundings.integration import WHOLE_FILE_LIMIT
from pwv.errors import OptionError
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list
from pwv.jobs.evidence import read_evidence
from pwv.jobs.folders import fetched_changes
from pwv.option_names import option_name
from pwv.report.files import draw_trend

_REFERENCE_DISTANCE = 50.0  # km


def _reduced(is_difference: bool, part: Batch) -> list[Table]:
    return reduced(part.data, is_difference)


@reports_unused_options
def trend(
    table: Paths,
    *,
    min_days: int = defaults.MIN_DAYS,
    steps: bool | None = None,
    difference: bool = False,
    changes: Paths | None = None,
    witness: Paths | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    **reading: Unpack[ReadKeywords],
) -> Trend:
    """Estimate monthly means, anomalies and trends of precipitable water vapour (IWV).

    Each station is analysed separately. Values are in kg/m², and trends in kg/m² per decade.

    The monthly means are fitted as

        IWV = seasonal cycle + trend × time + shifts at change points

    The 95 % confidence interval treats the residuals as a first-order autoregressive process. A
    trend needs 36 months. docs/statistics.md explains the change points and their attribution.

    Args:
        table: A table with the columns station, time and iwv, a table of pairs, or paths to such
            tables. Rows that failed quality control are left out. Pairs give three series: GNSS,
            the radiosonde, and their difference.
        min_days: A month is used only if it has data on this many days at the same time of day.
        steps: Whether to detect change points in the values. By default this is done only in the
            difference of pairs, where the weather cancels, or if `changes` or `witness` is given.
            A table of soundings is also tested for a new sensor, unless this is false.
        difference: Whether the column iwv is a difference of two instruments, such as GNSS minus
            a reanalysis. Every change point in it is then removed, because none can be real.
        changes: Known changes of equipment: a table of station, time and change, or site logs.
            In a single series, a shift is fitted at each of them. The default is the changes.csv
            that `fetch` wrote into the table's folder, or into the folder above it.
        witness: Reference series: tables of IWV from a third instrument. Homogenisation removes a
            change point only from the series to which it is attributed, by the reference series,
            the known changes or the pairs themselves.
        scheduler: A Dask `Client` or cluster, or a scheduler's address, to run the tasks on.

    Examples:
        >>> import pandas as pd
        >>> time = pd.date_range("2010", "2020", freq="D", tz="UTC")
        >>> decades = (time - time[0]).days / 3652.5
        >>> table = pd.DataFrame({"station": "A", "time": time, "iwv": 15 + 0.4 * decades})
        >>> round(pwv.trend(table).table.trend.item(), 2)
        0.4
    """
    if not 1 <= min_days <= 31:
        raise OptionError(f"{option_name('min_days')} must be 1 to 31")
    options = ReadOptions.of(reading)
    log = Log()
    table = as_list(table)
    if changes is None and witness is None:
        options = options.with_zone_for("results")
    if changes is None and steps is not False:
        changes = fetched_changes(table)
    files = InputSet(table, "results", options, log)
    reduce = partial(_reduced, difference)
    scan = Scan(("results", "delays"), options.needing(NEEDED_COLUMNS), reduce, WHOLE_FILE_LIMIT)
    with start_runner(threads, scheduler, modules=["pyarrow.parquet"]) as runner:
        means = list(chain.from_iterable(scan.run(files.inputs, files.log, runner)))
        files.finish()
        evidence = read_evidence(changes, witness, Sites({}), _REFERENCE_DISTANCE, options, log)
        list_problems(log.problems)
        tables = trend_tables(concat(means), min_days, steps, evidence, runner.map)
    settings = {
        "min_days": min_days,
        "steps": steps,
        "difference": difference,
    } | options.described()
    about = provenance("table", TABLE_VERSION, "trend", settings, files.inputs, log.problems)
    return Trend(tables, about, log.problems, partial(draw_trend, threads=runner.threads))
