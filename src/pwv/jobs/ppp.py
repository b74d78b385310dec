"""`pwv ppp`: zenith delays from RINEX observations, by precise point positioning with RTKLIB."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Unpack

import numpy as np

from pwv.data.duplicates import Conflicts
from pwv.data.frames import to_frame
from pwv.data.table import Table
from pwv.data.times import DAY, Time
from pwv.engine.receiver import rtklib as program
from pwv.engine.receiver.processing import process
from pwv.engine.receiver.sessions import Inventory, Refused, Session, date_of
from pwv.engine.runner import OnProgress, Runner, Scheduler, start_runner
from pwv.engine.store.temporary import scratch_store
from pwv.errors import DataError, Problem, ReadError
from pwv.io.context.log import Log, report
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.context.storage import StorageOptions
from pwv.io.formats.receiver.excerpts import Excerpt
from pwv.io.output.atomic import PathLike
from pwv.io.output.provenance import TABLE_VERSION, provenance
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.reading.read_functions import tidy_delays
from pwv.io.scratch.stages import Stage
from pwv.io.sources.argument_types import Paths
from pwv.wording import first_few

if TYPE_CHECKING:
    import pandas as pd


def _set_aside(folder: str | None, batch: Batch) -> Excerpt:
    excerpt: Excerpt = batch.data
    if excerpt.day is None:
        return excerpt
    return excerpt._replace(content=Stage(folder).put(excerpt.content))


def _is_wanted(station: str, day: int, options: ReadOptions) -> bool:
    first, last = (np.datetime64(day * DAY + second, "s") for second in (0, DAY - 1))
    return options.includes(station) and options.overlaps(first, last)


def _solutions(
    inventory: Inventory, path: str, options: ReadOptions, runner: Runner, log: Log
) -> list[program.Solution]:
    """A day that fails becomes a problem of its first file."""
    sessions: list[tuple[Session, str]] = []

    def refuse(source: str, station: str, day: int, cause: object) -> None:
        text = f"{station} gets no delays on {date_of(day)}: {cause}"
        log.problems.append(Problem(source, None, text))

    for mounting, day, source in inventory.observed_days():
        if _is_wanted(mounting.station, day, options):
            try:
                sessions.append((inventory.session(mounting, day), source))
            except Refused as refusal:
                refuse(source, mounting.station, day, refusal)
    solutions, without_loading = [], set()
    advance = runner.meter("positioning", len(sessions))
    outcomes = runner.map(process, [(session, path) for session, _ in sessions])
    for (session, source), outcome in zip(sessions, outcomes, strict=True):
        if isinstance(outcome, str):
            refuse(source, session.mounting.station, session.day, outcome)
        else:
            solutions.append(outcome)
            if not session.loading:
                without_loading.add(session.mounting.station)
        advance(1)
    if without_loading:
        warning = (
            f"{first_few(sorted(without_loading), 4)}: ocean tide loading is not corrected, "
            "because no BLQ file has the station. Near a coast with strong tides, the delay "
            "then has a false cycle of 12 hours"
        )
        report([warning], [])
    return solutions


class Delays(NamedTuple):
    """The result of the job."""

    table: Table
    variant: str  # of RTKLIB
    provenance: dict[str, Any]
    problems: list[Problem]


def estimate_delays(
    paths: Paths,
    *,
    antenna: str | None,
    rtklib: PathLike | None,
    threads: int | None,
    scheduler: Scheduler | None,
    progress: OnProgress | None,
    **reading: Unpack[ReadKeywords],
) -> Delays:
    """As `ppp`."""
    path, options, log = program.find_program(rtklib), ReadOptions.of(reading), Log()
    files = InputSet(paths, "observations", options, log)
    with (
        start_runner(threads, scheduler, progress, ["pyproj"]) as runner,
        scratch_store(files.inputs, runner) as store,
    ):
        # The neighbouring days of the time span are needed too.
        kinds, set_aside = ("observations", "products"), partial(_set_aside, store.folder)
        scan = Scan(kinds, options.at_any_time(), set_aside)
        inventory = Inventory(runner.scan(scan, files.inputs, files.log), antenna)
        files.finish()
        solutions = _solutions(inventory, path, options, runner, log)
    if log.problems and (options.on_error == "raise" or not solutions):
        raise ReadError(log.problems)
    if not solutions:
        which = " of the selected stations and days" if options.filters else ""
        raise DataError(f"found no RINEX observations{which}")
    conflicts, variant = Conflicts(), solutions[0].variant
    table = options.within_span(tidy_delays([one.delays for one in solutions], conflicts))
    report(conflicts.warnings({}), log.problems)
    settings = options.described() | {"antenna": antenna, "rtklib": variant}
    about = provenance("table", TABLE_VERSION, "ppp", settings, files.inputs, log.problems)
    return Delays(table, variant, about, log.problems)


@reports_unused_options
def ppp(
    paths: Paths,
    *,
    antenna: str | None = None,
    rtklib: PathLike | None = None,
    only: str | Iterable[str] | None = None,
    start: Time | None = None,
    end: Time | None = None,
    on_error: Literal["raise", "skip"] = "skip",
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: OnProgress | None = None,
    storage_options: StorageOptions | None = None,
) -> "pd.DataFrame":
    """Estimate zenith total delays (ZTD) from RINEX observations.

    The method is static precise point positioning with GPS on L1 and L2, by RTKLIB's program
    `rnx2rtkp`. Each day is solved forwards and backwards in time, together with three hours of each
    neighbouring day. The delay is the weighted mean of the two passes:

        ZTD = (ZTD_f / σ_f² + ZTD_b / σ_b²) / (1 / σ_f² + 1 / σ_b²)

    docs/guides/receiver.md says where to get the products.

    Args:
        paths: RINEX observation and navigation files, SP3 orbits, an ANTEX file, and if available
            RINEX clock files and ocean loading in BLQ. Their order and compression do not matter.
        antenna: The antenna's type and radome, such as "TRM59800.00 NONE". It replaces the one in
            the observation files of all stations.
        rtklib: The path of `rnx2rtkp`, if it is not on the system's path.
        on_error: With "skip", a day that fails is left out with a warning, and is listed in
            `attrs["problems"]`. With "raise", it raises an error.

    Returns:
        A table like that of `read_delays`, with one row for each epoch, at least 30 s apart: `ztd`
        and `ztd_sigma` in m, and the position of the antenna's reference point.

    Raises:
        ReadError: No day could be solved. The message gives the reason for each.

    Examples:
        >>> delays = pwv.ppp(["rinex/", "products/"])
        >>> iwv = pwv.retrieve(delays, met="gpt3_5.grd")
    """
    delays = estimate_delays(
        paths,
        antenna=antenna,
        rtklib=rtklib,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
        **ReadKeywords(only=only, start=start, end=end, on_error=on_error),
    )
    problems = [str(problem) for problem in delays.problems]
    return to_frame(delays.table, problems=problems, rtklib=delays.variant)
