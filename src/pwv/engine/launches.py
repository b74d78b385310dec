"""The radiosonde side of a comparison.

The soundings are read twice: first to find their pairs, and then to integrate them from the height
of the antenna.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv.data.duplicates import Conflicts, duplicate_soundings, without_origin
from pwv.data.geodesy import distance
from pwv.data.soundings import (
    Soundings,
    columns_of,
    join,
    meta_of,
    stratospheric_humidity,
    structure_of,
    uncertainty_of,
    with_quality,
)
from pwv.data.stations import merge_ids
from pwv.data.surface import diagnostic_columns, placed
from pwv.data.table import Array, Table, concat, take
from pwv.data.times import estimate_launch
from pwv.engine.integration import Integration
from pwv.engine.runner import Runner
from pwv.engine.two_passes import TwoPasses
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.sources.document import Part
from pwv.io.sources.inputs import numbered
from pwv.io.sources.options import ReadOptions
from pwv.parallel.tasks import on_threads
from pwv.physics.humidity import to_relative_humidity
from pwv.physics.sensors import Sensor
from pwv.quality.soundings import check_stations, with_quality_flags


class _Found(NamedTuple):
    """What the first pass learns from one batch of soundings."""

    columns: Table  # the integrals and diagnostics of the soundings near a GNSS station
    far: Counter[str]  # the number of other soundings in the time span, by reason
    least_distance: float  # km


@dataclass(frozen=True)
class _Near:
    """Keeps and integrates the soundings near any GNSS station, and counts the others."""

    step: Integration
    positions: Array  # [station, (latitude, longitude)]
    reach: float
    options: ReadOptions
    sensor: Sensor

    def _select(self, part: Part) -> tuple[Soundings, Array]:
        """The soundings that are near, and the distance of each one of the time span."""
        soundings = placed(part.data, self.step.sites)
        meta = meta_of(soundings)
        places, which = np.unique(
            np.nan_to_num(meta["latitude"] + 1j * meta["longitude"], nan=999), return_inverse=True
        )
        apart = np.array(
            [np.fmin.reduce(distance(p.real, p.imag, *self.positions.T)) for p in places]
        )
        apart = np.where(np.isnan(meta["latitude"] + meta["longitude"]), np.nan, apart[which])
        near = apart <= self.reach
        kept = soundings if near.all() else soundings[np.flatnonzero(near)]
        return kept, apart[self.options.in_span(meta["time"])]

    def soundings(self, part: Part) -> Soundings:
        return self.step.thinned(self._select(part)[0])

    def columns(self, kept: Soundings, thinned: Soundings) -> Table:
        method, constants = self.step.method, self.step.constants
        sigma = uncertainty_of(thinned, self.sensor, constants, 1)["ztd_sigma"]
        return (
            columns_of(thinned, method, constants, 1)
            | structure_of(thinned, constants, 1)
            | {"ztd_sigma": sigma, "stratospheric_humidity": stratospheric_humidity(thinned)}
            | diagnostic_columns(kept, 1)
        )

    def __call__(self, part: Part) -> tuple[Soundings, _Found]:
        kept, apart = self._select(part)
        far = Counter(
            no_position=int(np.isnan(apart).sum()), too_far=int(np.sum(apart > self.reach))
        )
        least, thinned = float(np.fmin.reduce(apart, initial=np.inf)), self.step.thinned(kept)
        columns = self.columns(kept, thinned) | {"input": meta_of(kept)["input"]}
        return thinned, _Found(columns, far, least)


class Launches:
    """The soundings that may be paired with GNSS stations.

    `table` has a row for each sounding of the time span that is near an antenna. `far` counts the
    other soundings.
    """

    def __init__(
        self,
        files: InputSet,
        options: ReadOptions,
        *,
        step: Integration,
        positions: Array,
        reach: float,
        sensor: Sensor,
        runner: Runner,
    ) -> None:
        near = _Near(step, positions, reach, options, sensor)
        scan = Scan(("soundings",), options.at_any_time(), near)
        files.inputs = numbered(files.inputs)
        self._passes = TwoPasses[_Found](scan, near.soundings, files, runner)
        self._step, self._sensor, self._threads = step, sensor, runner.threads
        self.far: Counter[str] = Counter()
        self.least_distance = np.inf
        nothing = join([])
        tables = [near.columns(nothing, nothing)]
        for _, found in self._passes.first():
            self.far.update(found.far)
            self.least_distance = min(self.least_distance, found.least_distance)
            tables.append(found.columns)
        whole = concat(tables)
        whole["station"], self.conflicts = merge_ids(whole["station"]), Conflicts()
        whole["duplicate"] = duplicate_soundings(whole, self.conflicts)
        whole = without_origin(whole)
        self._quality = check_stations(whole, step.limits, runner)
        self._places = np.flatnonzero(options.in_span(whole["time"]))
        self.table = table = take(with_quality_flags(whole, self._quality, False), self._places)
        table["launch"] = estimate_launch(table["time"], table["launch_time"])
        table["relative_humidity"] = to_relative_humidity(
            table["vapour_pressure"], table["temperature"]
        )

    def from_antenna(self, rows: Array, pressure: Array, height: Array) -> Table:
        """Integrate the soundings `rows` from the antenna upwards, with their uncertainties.

        The antenna's level is given by `pressure`, or else by `height`.
        """
        ends = {"bottom": pressure, "bottom_height": height}
        places = self._places[rows]
        order = np.argsort(places, kind="stable")

        def calls() -> Iterator[Callable[[], Table]]:
            start = 0
            for batch in self._passes.again():
                chosen = order[slice(*np.searchsorted(places[order], [start, start + len(batch)]))]
                quality, own = take(self._quality, places[chosen]), take(ends, chosen)
                yield partial(self._integrated, batch, places[chosen] - start, quality, own)
                start += len(batch)

        return take(concat(list(on_threads(calls(), self._threads))), np.argsort(order))

    def _integrated(self, batch: Soundings, rows: Array, quality: Table, ends: Table) -> Table:
        wanted, step = with_quality(batch[rows], quality), self._step
        columns = columns_of(wanted, step.method, step.constants, 1, False, **ends)
        return columns | uncertainty_of(wanted, self._sensor, step.constants, 1, **ends)
