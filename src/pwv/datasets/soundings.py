"""The files of results in a dataset of soundings: one for each station."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pwv.data.duplicates import Conflicts
from pwv.data.table import concat, take
from pwv.datasets.result_files import ResultFile, recipe_of
from pwv.engine.run_notes import RunNotes, TaskResult
from pwv.engine.soundings.integration import Integration
from pwv.engine.soundings.verdicts import tested_table
from pwv.engine.store.blocks import Block, by_station, load_rows
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import file_name


def _station_rows(
    blocks: list[Block], step: Integration, options: ReadOptions
) -> Iterator[TaskResult]:
    """One station's tested rows, sorted by time."""
    conflicts = Conflicts()
    table = tested_table(load_rows(blocks), step, options, conflicts)
    table = take(table, np.lexsort([table["launch_time"], table["time"]]))
    # The empty table gives every file the same columns, whichever release stored its rows.
    table = concat([step.blank(), table])
    yield TaskResult(table, RunNotes.of(table, conflicts))


def station_files(blocks: list[Block], step: Integration, options: ReadOptions) -> list[ResultFile]:
    return [
        ResultFile(
            f"{file_name(station)}.parquet",
            recipe_of(own),
            partial(_station_rows, own, step, options),
            rows=sum(block.rows for block in own),
        )
        for station, own in by_station(blocks).items()
        if any(block.meets(options) for block in own)
    ]
