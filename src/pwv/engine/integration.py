"""Integrating soundings as they are read, and their partitions of a dataset."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pwv.data.soundings import Soundings, columns_of, join, meta_of
from pwv.data.stations import Sites
from pwv.data.surface import placed
from pwv.data.table import Table, take
from pwv.engine.dataset import Partition, recipe_of
from pwv.engine.stages import Block, by_station, load_rows
from pwv.io.output.atomic import file_name
from pwv.io.sources.document import Part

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


def _station_rows(blocks: list[Block]) -> tuple[Table, list[str]]:
    """By time. Rows of one time go by their values, so the order of the files does not show."""
    table = load_rows(blocks)
    keys = ("launch_time", "levels", "flags", "iwv", "zhd", "latitude", "time")
    return take(table, np.lexsort([table[name] for name in keys])), []


def station_partitions(blocks: list[Block]) -> list[Partition]:
    return [
        Partition(f"{file_name(station)}.parquet", recipe_of(own), partial(_station_rows, own))
        for station, own in by_station(blocks).items()
    ]
