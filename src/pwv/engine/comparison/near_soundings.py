"""Reads the soundings of a comparison, and keeps those near an antenna in blocks by station."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import distance, distinct_positions
from pwv.data.soundings import Soundings, join, level_counts, meta_of
from pwv.data.stations import Sites
from pwv.data.surface import placed
from pwv.data.table import Array, groups
from pwv.engine.runner import Runner
from pwv.engine.soundings.integration import WHOLE_FILE_LIMIT
from pwv.io.context.inputs import numbered
from pwv.io.context.options import ReadOptions
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.scratch.stages import Stage, Stored


class SoundingBlock(NamedTuple):
    """Some soundings of one station, in memory or in a temporary file."""

    station: str
    antennas: list[int]  # the GNSS stations that are near any of them
    soundings: int
    levels: int
    stored: Stored


def load_soundings(blocks: Iterable[SoundingBlock]) -> Soundings:
    return join([block.stored.load() for block in blocks])


@dataclass
class NearSoundings:
    """The soundings near an antenna. `far` counts the others of the time span, by reason."""

    blocks: list[SoundingBlock] = field(default_factory=list)
    far: Counter[str] = field(default_factory=Counter)
    least_distance: float = np.inf  # km


@dataclass(frozen=True)
class NearSoundingReader:
    """Turns a batch of soundings into blocks, on the worker that read it."""

    sites: Sites
    positions: Array  # of the antennas, as [station, (latitude, longitude)]
    reach: float  # km
    options: ReadOptions
    folder: str | None  # None keeps the blocks in memory

    def __call__(self, batch: Batch) -> NearSoundings:
        stage = Stage(self.folder)
        soundings = placed(batch.data, self.sites)
        meta = meta_of(soundings)
        if not len(soundings):
            return NearSoundings()
        latitude, longitude, place_of = distinct_positions(meta["latitude"], meta["longitude"])
        apart = distance(latitude[:, None], longitude[:, None], *self.positions.T)
        nearest, blocks = np.fmin.reduce(apart, axis=1)[place_of], []
        for station, rows in groups(meta["station"]):
            if (near := np.arange(len(soundings))[rows][nearest[rows] <= self.reach]).size:
                own = soundings if len(near) == len(soundings) else soundings[near]
                antennas = np.flatnonzero(
                    (apart[list(set(place_of[near]))] <= self.reach).any(axis=0)
                )
                levels = int(level_counts(own).sum())
                blocks.append(
                    SoundingBlock(station, antennas.tolist(), len(own), levels, stage.put(own))
                )
        asked = nearest[self.options.in_span(meta["time"])]
        far = Counter(
            no_position=int(np.isnan(asked).sum()), too_far=int(np.sum(asked > self.reach))
        )
        return NearSoundings(blocks, far, float(np.fmin.reduce(asked, initial=np.inf)))

    def read(self, files: InputSet, runner: Runner) -> NearSoundings:
        """Whole records are read, because quality control needs them."""
        scan = Scan(("soundings",), self.options.at_any_time(), self, WHOLE_FILE_LIMIT)
        files.inputs, whole = numbered(files.inputs), NearSoundings()
        for found in runner.scan(scan, files.inputs, files.log):
            whole.blocks += found.blocks
            whole.far.update(found.far)
            whole.least_distance = min(whole.least_distance, found.least_distance)
        files.finish()
        return whole
