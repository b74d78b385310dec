"""The soundings of a comparison, which are read twice: to find their pairs, then to cut them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.soundings import (
    Soundings,
    columns_of,
    level_counts,
    meta_of,
    structure_of,
    uncertainty_of,
)
from pwv.data.stations import merge_ids
from pwv.data.table import Array, Table, concat, length, take
from pwv.data.times import estimate_launch
from pwv.engine.integration import Integration
from pwv.engine.runner import Runner
from pwv.errors import DataError
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import InputSet
from pwv.io.sources.document import Part
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions
from pwv.physics.humidity import to_relative_humidity
from pwv.physics.sensors import Sensor

_KEPT_LEVELS = 1 << 22  # beyond these, the files are read again and not remembered


@dataclass(frozen=True)
class _Near:
    """Keeps the soundings near any GNSS station, and counts the others."""

    step: Integration
    positions: Array  # [station, (latitude, longitude)]
    reach: float

    def __call__(self, part: Part) -> tuple[Soundings, int, int, float]:
        """Also how many have no position, how many are too far, and the least distance."""
        soundings = self.step.prepared(part.data)
        meta = meta_of(soundings)
        places, which = np.unique(
            np.nan_to_num(meta["latitude"] + 1j * meta["longitude"], nan=999), return_inverse=True
        )
        apart = np.array(
            [np.fmin.reduce(distance(p.real, p.imag, *self.positions.T)) for p in places]
        )
        apart = np.where(np.isnan(meta["latitude"] + meta["longitude"]), np.nan, apart[which])
        near = apart <= self.reach
        lost = int(np.isnan(apart).sum())
        kept = soundings if near.all() else soundings[np.flatnonzero(near)]
        return (
            kept,
            lost,
            len(soundings) - len(kept) - lost,
            float(np.fmin.reduce(apart, initial=np.inf)),
        )


class Launches:
    """`table` has a row for each sounding near a GNSS station; `far` counts the others."""

    def __init__(
        self,
        files: InputSet,
        options: ReadOptions,
        step: Integration,
        positions: Array,
        reach: float,
        sensor: Sensor,
        runner: Runner,
    ) -> None:
        self._scan = Scan(("soundings",), options, _Near(step, positions, reach))
        self._inputs, self._step, self._sensor, self._runner = files.inputs, step, sensor, runner
        self._kept: list[Soundings] | None = []
        self.far: Counter[str] = Counter()
        self.least_distance = np.inf
        tables, levels = [step.blank()], 0
        for batch, lost, far, least in runner.scan(self._scan, files.inputs, files.log):
            self.far.update(no_position=lost, too_far=far)
            self.least_distance = min(self.least_distance, least)
            tables.append(
                columns_of(batch, step.method, step.constants, runner.threads)
                | structure_of(batch, step.constants, runner.threads)
                | {
                    "ztd_sigma": uncertainty_of(batch, sensor, step.constants, runner.threads)[
                        "ztd_sigma"
                    ]
                }
            )
            levels += int(level_counts(batch).sum())
            self._kept = (
                [*self._kept, batch] if self._kept is not None and levels < _KEPT_LEVELS else None
            )
        files.finish()
        self.table = table = concat(tables)
        table["station"] = merge_ids(table["station"])
        table["launch"] = estimate_launch(table["time"], table["launch_time"])
        table["relative_humidity"] = to_relative_humidity(
            table["vapour_pressure"], table["temperature"]
        )

    def _batches(self) -> Iterator[Soundings]:
        if self._kept is not None:
            return iter(self._kept)
        again = replace(self._scan, options=replace(self._scan.options, on_error="skip"))
        return (found[0] for found in self._runner.scan(again, self._inputs, Log()))

    def from_antenna(self, rows: Array, pressure: Array, height: Array) -> Table:
        """Columns and uncertainties of soundings `rows`, from a pressure or else a height up."""
        ends = {"bottom": pressure, "bottom_height": height}
        order = np.argsort(rows, kind="stable")
        step, threads = self._step, self._runner.threads
        tables, start = [], 0
        for batch in self._batches():
            chosen = order[slice(*np.searchsorted(rows[order], [start, start + len(batch)]))]
            wanted, own = batch[rows[chosen] - start], take(ends, chosen)
            tables.append(
                columns_of(wanted, step.method, step.constants, threads, **own)
                | uncertainty_of(wanted, self._sensor, step.constants, threads, **own)
            )
            start += len(batch)
        found = concat(tables)
        if start != length(self.table):
            raise DataError("the soundings changed while they were being read")
        return take(found, np.argsort(order))
