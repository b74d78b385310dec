"""The one path from integrated soundings to their tested table.

Each sounding is tested against its station's whole record. Its verdict has the columns `flags`,
`height_shift` in m, and `duplicate`, which says that another copy of it is used.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise, starmap

import numpy as np

from pwv.data.batches import in_batches
from pwv.data.duplicates import SOUNDING_KEYS, Conflicts, duplicate_soundings, without_origin
from pwv.data.flag_columns import no_flags
from pwv.data.soundings import offsets_of
from pwv.data.surface import DIAGNOSTIC_COLUMNS, SOUNDING_COLUMNS
from pwv.data.table import Table, concat, length, put, split, take
from pwv.engine.soundings.integration import Integration
from pwv.engine.store.blocks import Block, by_station, load_rows
from pwv.engine.store.cutting import blocks_of
from pwv.engine.store.temporary import Store
from pwv.io.context.options import ReadOptions
from pwv.io.scratch.stages import Stage, Stored
from pwv.parallel.tasks import Starmap
from pwv.parallel.workers import Workers
from pwv.quality.limits import Limits
from pwv.quality.soundings.checks import check_stations, with_quality_flags

BATCH_ROWS = 1 << 16  # of a stream, which are regrouped by station together
_TASK_ROWS = 1 << 13  # Stations with fewer soundings share a task.
_TESTED = {*SOUNDING_KEYS, *SOUNDING_COLUMNS, *DIAGNOSTIC_COLUMNS}


def _has_diagnostics(rows: Table) -> bool:
    """A table that pwv wrote has none, because its rows were tested before."""
    return "first_pressure" in rows


def verdicts_of(
    rows: Table, limits: Limits, conflicts: Conflicts | None, each: Starmap = starmap
) -> Table:
    """For the whole records of some stations. Without `conflicts`, no row is a duplicate."""
    size = length(rows)
    is_duplicate = (
        np.zeros(size, bool) if conflicts is None else duplicate_soundings(rows, conflicts)
    )
    verdicts = {"flags": no_flags(size), "height_shift": np.zeros(size)}
    if _has_diagnostics(rows):
        used = ~is_duplicate if is_duplicate.any() else slice(None)
        put(verdicts, used, check_stations(take(rows, used), limits, each))
    return verdicts | {"duplicate": is_duplicate}


def _with_verdicts(rows: Table, verdicts: Table, step: Integration, options: ReadOptions) -> Table:
    rows, is_duplicate = without_origin(rows), verdicts["duplicate"]
    if _has_diagnostics(rows):
        rows = with_quality_flags(rows, verdicts, step.limits, step.is_cut)
    return options.within_span(take(rows, ~is_duplicate) if is_duplicate.any() else rows)


def tested_table(
    rows: Table, step: Integration, options: ReadOptions, conflicts: Conflicts
) -> Table:
    """The rows within the time span, with their flags and without duplicates."""
    return _with_verdicts(rows, verdicts_of(rows, step.limits, conflicts), step, options)


def _test_stations(
    blocks: list[Block], limits: Limits, finds_duplicates: bool, folder: str | None
) -> tuple[dict[int, Stored], Conflicts]:
    """The verdicts, by the batch of the stream to which they belong."""
    rows, conflicts = load_rows(blocks), Conflicts()
    verdicts = verdicts_of(rows, limits, conflicts if finds_duplicates else None)
    verdicts["row"] = rows["row"]
    stage = Stage(folder)
    by_batch = {batch: stage.put(take(verdicts, own)) for batch, own in split(rows["batch"])}
    return by_batch, conflicts


def stream_verdicts(
    tables: Iterable[Table],
    limits: Limits,
    conflicts: Conflicts | None,
    store: Store,
    workers: Workers,
) -> Iterator[Table]:
    """The verdicts for each table of a stream that need not fit in memory. None may be empty.

    The stream is read and regrouped by station at once. The verdicts are regrouped back.
    """
    sizes: list[list[int]] = []

    def blocks() -> Iterator[Block]:
        tested = ({name: own[name] for name in own if name in _TESTED} for own in tables)
        for batch in in_batches(tested, length, BATCH_ROWS):
            rows = concat(batch)
            places = {"batch": np.full(length(rows), len(sizes)), "row": np.arange(length(rows))}
            sizes.append([length(table) for table in batch])
            yield from blocks_of("results", rows | places)

    records = by_station(list(store.keep(blocks()))).values()
    groups = in_batches(records, lambda record: sum(block.rows for block in record), _TASK_ROWS)
    tasks = (
        (
            [block for record in group for block in record],
            limits,
            conflicts is not None,
            store.folder,
        )
        for group in groups
    )
    found: dict[int, list[Stored]] = defaultdict(list)
    for by_batch, own_conflicts in workers.map(_test_stations, tasks):
        for batch, stored in by_batch.items():
            found[batch].append(stored)
        if conflicts is not None:
            conflicts.add(own_conflicts)
    return (table for batch, own in enumerate(sizes) for table in _in_order(found[batch], own))


def _in_order(stored: list[Stored], sizes: list[int]) -> Iterator[Table]:
    verdicts = concat([own.load() for own in stored])
    order = np.argsort(verdicts["row"])
    for start, end in pairwise(offsets_of(sizes).tolist()):
        yield take(verdicts, order[start:end])


def tested_tables(
    tables: Iterable[Table],
    step: Integration,
    options: ReadOptions,
    conflicts: Conflicts,
    store: Store,
    workers: Workers,
) -> Iterator[Table]:
    """As `tested_table`, for a stream that need not fit in memory. Its order stays."""
    waiting: list[Stored] = []

    def set_aside() -> Iterator[Table]:
        stage = Stage(store.folder)
        for batch in in_batches(filter(length, tables), length, _TASK_ROWS):
            rows = concat(batch)
            waiting.append(stage.put(rows))
            yield rows

    all_verdicts = stream_verdicts(set_aside(), step.limits, conflicts, store, workers)
    for stored, verdicts in zip(waiting, all_verdicts, strict=True):
        yield _with_verdicts(stored.load(), verdicts, step, options)
