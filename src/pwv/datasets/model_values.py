"""Withdraws a weather model's stored values together with any file that they were made from."""

from functools import partial

import numpy as np

from pwv.data.duplicates import delivery_of
from pwv.data.table import Array, Table, length
from pwv.datasets.stages import times_in
from pwv.datasets.stored_files import StoredFiles
from pwv.engine.delays.grid_weather import by_files
from pwv.engine.store.blocks import GRID_COLUMNS, load_rows


def removed_models(models: Table) -> Array:
    """For the row of each model file, the number of the removal of it or of a copy, or 0."""
    removal: Array = np.zeros(length(models), np.int32)
    for row in np.flatnonzero(models["withdrawn"] > 0):
        removal[models["checksum"] == models["checksum"][row]] = models["withdrawn"][row]
    return removal


def _with_removals(models: Table, _: str, values: Table) -> Table:
    withdrawn, time = np.zeros(length(values), np.int32), times_in(values)
    removals = removed_models(models)
    for row in np.flatnonzero(removals):
        number = models["input"][row]
        for files, rows in by_files(values):
            if files:
                withdrawn[rows & (number in files)] = removals[row]
                continue
            # Where the files are not recorded, any of that time that had arrived may be among them.
            is_joined = ~np.isin(values["grid"], models["checksum"])
            had_arrived = delivery_of(values) >= delivery_of(models)[row]
            is_covered = (time >= models["first"][row]) & (time <= models["last"][row])
            is_own = values["grid"] == models["checksum"][row]
            withdrawn[rows & (is_own | (is_joined & had_arrived & is_covered))] = removals[row]
    return values | {"withdrawn": withdrawn}


def follow_removed_models(stored: StoredFiles) -> None:
    """Call this after a model's file was withdrawn or restored."""
    stages = stored.intact()
    models = load_rows(block for block in stored.blocks(stages) if block.kind == "reanalysis")
    for name, stage in stages.items():
        if stage.layout.startswith(GRID_COLUMNS):
            stored.rewrite([name], partial(_with_removals, models))
