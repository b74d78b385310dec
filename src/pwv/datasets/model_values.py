"""Withdraws a weather model's stored values together with any file that they were made from."""

from functools import partial

import numpy as np

from pwv.data.table import Array, Table, length
from pwv.datasets.migrations.leftovers import may_be_made_from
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
    withdrawn, removals = np.zeros(length(values), np.int32), removed_models(models)
    for row in np.flatnonzero(removals).tolist():
        for files, rows in by_files(values):
            is_from = (
                models["input"][row] in files if files else may_be_made_from(values, models, row)
            )
            withdrawn[rows & is_from] = removals[row]
    return values | {"withdrawn": withdrawn}


def follow_removed_models(stored: StoredFiles) -> None:
    """Call this after a model's file was withdrawn or restored."""
    stages = stored.intact()
    models = load_rows(block for block in stored.blocks(stages) if block.kind == "reanalysis")
    for name, stage in stages.items():
        if stage.layout.startswith(GRID_COLUMNS):
            stored.rewrite([name], partial(_with_removals, models))
