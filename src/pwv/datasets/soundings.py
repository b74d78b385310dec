"""The files of results in a dataset of soundings: one for each station."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pwv.data.duplicates import Conflicts
from pwv.data.table import concat, take
from pwv.datasets.result_files import ResultFile, recipe_of
from pwv.engine.run_notes import RunNotes
from pwv.engine.soundings.integration import Integration
from pwv.engine.soundings.verdicts import tested_table
from pwv.engine.store.blocks import Block, by_station, load_rows
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import distinct_file_names


def station_rows(
    step: Integration, options: ReadOptions, stations: list[list[Block]], notes: RunNotes
) -> Iterator[list[Any]]:
    """Each station's tested rows, sorted by time, as one row group."""
    from pwv.io.output.parquet import as_arrow

    for blocks in stations:
        conflicts = Conflicts()
        table = tested_table(load_rows(blocks), step, options, conflicts)
        table = take(table, np.lexsort([table["launch_time"], table["time"]]))
        # The empty table gives every file the same columns, whichever release stored its rows.
        table = concat([step.blank(), table])
        notes.add(RunNotes.of(table, conflicts))
        yield [as_arrow(table)]


def station_files(blocks: list[Block], options: ReadOptions) -> list[ResultFile]:
    stations = by_station(blocks)
    names = distinct_file_names(stations)
    return [
        ResultFile(
            f"{names[station]}.parquet",
            recipe_of(own),
            own,
            rows=sum(block.rows for block in own),
        )
        for station, own in stations.items()
        if any(block.meets(options) for block in own)
    ]
