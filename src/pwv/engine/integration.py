"""Integrates soundings while they are read, for one output table or for a dataset."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pwv.data.duplicates import Conflicts, duplicate_soundings, without_origin
from pwv.data.soundings import Soundings, columns_of, join, meta_of, with_sensor_indicators
from pwv.data.stations import Sites
from pwv.data.surface import (
    DIAGNOSTIC_COLUMNS,
    diagnostic_columns,
    placed,
    reported_surface,
    without_diagnostics,
)
from pwv.data.table import Table, concat, length, take
from pwv.engine.blocks import Block, by_station, load_rows
from pwv.engine.datasets.partitions import Partition, recipe_of
from pwv.engine.run_notes import Piece, RunNotes
from pwv.engine.scratch import Spool, scratch_file
from pwv.engine.sounding_quality import check_stream
from pwv.engine.stream_duplicates import StreamDuplicates
from pwv.io.output.atomic import file_name
from pwv.io.sources.document import Part
from pwv.io.sources.options import ReadOptions
from pwv.parallel.workers import Workers
from pwv.quality.limits import Limits
from pwv.quality.soundings import checked_columns, with_quality_flags

# The result is a hundredth of the size of its input, so a thread can take even a large file whole.
WHOLE_FILE_LIMIT = 1 << 28


@dataclass(frozen=True)
class Integration:
    """The settings of an integration. Calling it turns a batch of soundings into result rows.

    Rows that were integrated before pass through unchanged. Each new row also holds the sounding's
    diagnostics, until it has been checked against the record of its station.
    """

    sites: Sites
    method: str
    constants: str
    standard_levels: bool = False
    bottom: float | None = None
    top: float | None = None
    limits: Limits = field(default_factory=Limits)
    height: float | None = None  # m above sea level at which columns start, in place of `bottom`

    @property
    def is_cut(self) -> bool:
        return self.bottom is not None or self.height is not None

    def thinned(self, soundings: Soundings) -> Soundings:
        return soundings.standard_levels() if self.standard_levels else soundings

    def __call__(self, part: Part) -> Part:
        if part.kind != "soundings":
            return part
        soundings = placed(part.data, self.sites)
        thinned = self.thinned(soundings)
        whole = thinned is soundings
        ends = {"bottom": self.bottom, "top": self.top}
        ends |= {} if self.height is None else {"bottom_height": self.height}
        table = columns_of(thinned, self.method, self.constants, 1, whole, **ends)
        table |= reported_surface(soundings) if whole else diagnostic_columns(soundings, 1)
        table = with_sensor_indicators(table, soundings)
        tag = {name: column for name, column in meta_of(soundings).items() if name == "input"}
        return Part("results", table | tag)

    def checked(self, table: Table, options: ReadOptions) -> Table:
        """Check the rows against their stations' whole records, and keep those in the time span."""
        return options.within_span(checked_columns(table, self.limits, self.is_cut))

    def blank(self) -> Table:
        """A result table without rows. Making it also validates the options."""
        table: Table = self(Part("soundings", join([]))).data
        return without_diagnostics(table)

    def described(self) -> dict[str, Any]:
        plain = {k: value for k, value in vars(self).items() if k not in ("sites", "limits")}
        if self.height is None:
            del plain["height"]
        return plain | self.limits.described()


def checked_tables(
    tables: Iterable[Table],
    step: Integration,
    options: ReadOptions,
    conflicts: Conflicts,
    workers: Workers,
) -> Iterator[Table]:
    """The tables without their duplicates and with their quality flags, in their original order.

    All tables are read before the first is returned, because the checks need whole records.
    """
    with scratch_file() as file:
        spool, duplicates = Spool(file), StreamDuplicates()
        for table in filter(length, tables):
            duplicates.add(table)
            spool.add(table)
        unused = duplicates.positions(spool, conflicts)

        def distinct() -> Iterator[Table]:
            start = 0
            for table in map(without_origin, spool):
                size = length(table)
                own = unused[slice(*np.searchsorted(unused, [start, start + size]))] - start
                start += size
                if own.size < size:
                    yield take(table, np.delete(np.arange(size), own)) if own.size else table

        qualities = check_stream(distinct(), step.limits, workers)
        for quality, table in zip(qualities, distinct(), strict=True):
            rest = {name: table[name] for name in table if name not in DIAGNOSTIC_COLUMNS}
            yield options.within_span(with_quality_flags(rest, quality, step.limits, step.is_cut))


def _station_rows(blocks: list[Block], step: Integration, options: ReadOptions) -> Piece:
    """One station's checked rows, sorted by time."""
    soundings, conflicts = load_rows(blocks), Conflicts()
    soundings = take(without_origin(soundings), ~duplicate_soundings(soundings, conflicts))
    soundings = take(soundings, np.lexsort([soundings["launch_time"], soundings["time"]]))
    # The empty table gives every partition the same columns, whichever release stored its rows.
    table = concat([step.blank(), step.checked(soundings, options)])
    return Piece(table, RunNotes.of(table, conflicts))


def _one_piece(make: Callable[[], Piece]) -> list[Callable[[], Piece]]:
    return [make]


def station_partitions(
    blocks: list[Block], step: Integration, options: ReadOptions
) -> list[Partition]:
    return [
        Partition(
            f"{file_name(station)}.parquet",
            recipe_of(own),
            partial(_one_piece, partial(_station_rows, own, step, options)),
            seconds=0.005 + 1e-5 * sum(block.rows for block in own),
        )
        for station, own in by_station(blocks).items()
        if any(block.meets(options) for block in own)
    ]
