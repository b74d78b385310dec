"""Read soundings, and apply the quality control that needs a station's whole record."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Unpack

import numpy as np

from pwv.data.soundings import Soundings, join, meta_of, with_quality
from pwv.data.stations import Sites
from pwv.data.surface import placed, sounding_diagnostics
from pwv.data.table import Table, length
from pwv.engine.runner import Runner
from pwv.engine.soundings.verdicts import stream_verdicts
from pwv.engine.store.temporary import scratch_store
from pwv.errors import DataError
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet, gather, load_stations
from pwv.io.sources.argument_types import Paths
from pwv.physics.arrays import worker_count
from pwv.quality.limits import Limits
from pwv.quality.soundings.checks import checked_soundings


@reports_unused_options
def iter_soundings(
    paths: Paths,
    *,
    stations: Paths | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> Iterator[Soundings]:
    """`read_soundings` in batches of a few hundred, for archives larger than memory.

    Quality control compares each sounding with its station's whole record. All files are therefore
    read before the first batch, and a large archive is read twice. Each batch's `problems` lists
    the input that was skipped since the previous batch.

    Examples:
        >>> sum(len(batch) for batch in pwv.iter_soundings("sim/sonde"))
        1464
    """
    options = ReadOptions.of(reading)
    log = Log()
    sites = Sites(load_stations(stations, options, log))
    files = InputSet(paths, "soundings", options, log)
    scan = Scan(("soundings",), options.at_any_time(), partial(_with_diagnostics, sites))
    runner = Runner(worker_count(threads), processes=False)
    thresholds = Limits.of(limits)
    with scratch_store(files.inputs, runner) as store:
        # A small input stays in memory. The levels of a large one could fill the temporary folder.
        kept: list[Soundings] | None = [] if store.folder is None else None
        all_verdicts = stream_verdicts(
            _diagnostics(scan, files, runner, kept), thresholds, None, store, runner
        )
        problems = log.problems
        list_problems(problems)
        batches = _read_again(scan, files, runner) if kept is None else kept
        for batch, verdicts in zip_longest(batches, all_verdicts):
            if batch is None or verdicts is None or len(batch) != length(verdicts):
                raise DataError(
                    "the sounding files changed while they were being read. Run the command "
                    "again when nothing is writing to them"
                )
            batch = _within_span(with_quality(batch, verdicts, thresholds.off), options)
            if len(batch):
                batch.problems = problems
                problems = []
                yield batch
    if problems:
        batch = join([])
        batch.problems = problems
        yield batch


def _diagnostics(
    scan: Scan, files: InputSet, runner: Runner, kept: list[Soundings] | None
) -> Iterator[Table]:
    for batch, diagnostics in runner.scan(scan, files.inputs, files.log):
        if len(batch):
            if kept is not None:
                kept.append(batch)
            yield diagnostics
    files.finish()


def _read_again(scan: Scan, files: InputSet, runner: Runner) -> Iterator[Soundings]:
    scan = replace(scan, options=replace(scan.options, on_error="skip"))
    return (batch for batch, _ in runner.scan(scan, files.inputs, Log()) if len(batch))


def _with_diagnostics(sites: Sites, part: Batch) -> tuple[Soundings, Table]:
    soundings = placed(part.data, sites)
    return soundings, sounding_diagnostics(soundings, 1)


def _within_span(soundings: Soundings, options: ReadOptions) -> Soundings:
    wanted = options.in_span(meta_of(soundings)["time"])
    return soundings if wanted.all() else soundings[np.flatnonzero(wanted)]


@reports_unused_options
def read_soundings(
    paths: Paths,
    *,
    stations: Paths | None = None,
    limits: Mapping[str, float | str] | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> Soundings:
    """Read radiosonde profiles of any known format, in the order of the files.

    Args:
        paths: A file, folder, glob or URL, a DataFrame or Dataset of levels, or a list of these.
        stations: Station positions and heights, for soundings whose files give none.
        limits: Quality control thresholds that replace the defaults, by name; see docs/quality.md.
        threads: The number of threads. By default, all cores are used.
        reading: The filters and reading options that all readers share; see docs/python.md.

    Returns:
        The profiles, in hPa, K and m, whatever units the files have.

    Raises:
        ReadError: It names the file, line and cause. With `on_error="skip"` the rest is returned,
            and the errors are in `Soundings.problems`.

    Examples:
        >>> pwv.read_soundings("sim/sonde", start="2020-07", end="2020-07")
        <Soundings: 124 from 2 stations>
    """
    options = ReadOptions.of(reading)
    log = Log()
    thresholds = Limits.of(limits)
    sites = Sites(load_stations(stations, options, log))
    batches = gather(paths, ("soundings",), options.at_any_time(), log, threads)["soundings"]
    record = checked_soundings(placed(join(batches), sites), thresholds, threads)
    soundings = _within_span(record, options)
    soundings.problems = log.problems
    list_problems(log.problems)
    return soundings
