"""The radiosonde side of a comparison.

Each sounding is integrated twice: from the ground to find its pairs, and then from the antenna.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pwv.data.batches import in_batches
from pwv.data.duplicates import Conflicts, without_origin
from pwv.data.soundings import (
    columns_of,
    meta_of,
    stratospheric_humidity,
    structure_of,
    uncertainty_of,
    with_quality,
)
from pwv.data.stations import merge_ids
from pwv.data.surface import diagnostic_columns
from pwv.data.table import Array, Table, concat, take
from pwv.data.times import estimate_launch
from pwv.engine.comparison.near_soundings import SoundingBlock, load_soundings
from pwv.engine.soundings.integration import Integration
from pwv.engine.soundings.verdicts import verdicts_of
from pwv.io.context.options import ReadOptions
from pwv.parallel.workers import Workers
from pwv.physics.humidity import to_relative_humidity
from pwv.physics.sensors import Sensor
from pwv.quality.soundings.checks import with_quality_flags

_BATCH_LEVELS = 1 << 17  # are integrated together


class SondeOptions(NamedTuple):
    """How the soundings of a comparison are integrated, and which of them are asked for."""

    step: Integration
    sensor: Sensor
    reading: ReadOptions


def _from_ground(blocks: list[SoundingBlock], options: SondeOptions) -> Table:
    whole, method, constants = load_soundings(blocks), options.step.method, options.step.constants
    thinned = options.step.thinned(whole)
    sigma = uncertainty_of(thinned, options.sensor, constants, 1)["ztd_sigma"]
    return (
        columns_of(thinned, method, constants, 1)
        | structure_of(thinned, constants, 1)
        | {"ztd_sigma": sigma, "stratospheric_humidity": stratospheric_humidity(thinned)}
        | diagnostic_columns(whole, 1)
        | {"input": meta_of(whole)["input"]}
    )


def _from_antenna(
    blocks: list[SoundingBlock], rows: Array, quality: Table, ends: Table, options: SondeOptions
) -> Table:
    step = options.step
    wanted = with_quality(step.thinned(load_soundings(blocks))[rows], quality, step.limits.off)
    columns = columns_of(wanted, step.method, step.constants, 1, False, **ends)
    return columns | uncertainty_of(wanted, options.sensor, step.constants, 1, **ends)


class Launches:
    """The soundings of some stations. `table` has a row for each one in the time span."""

    def __init__(
        self, blocks: list[SoundingBlock], options: SondeOptions, workers: Workers
    ) -> None:
        self._batches = list(in_batches(blocks, lambda block: block.levels, _BATCH_LEVELS))
        self._options, self._workers, self.conflicts = options, workers, Conflicts()
        tables = workers.map(_from_ground, ((batch, options) for batch in self._batches))
        whole, limits = concat(list(tables)), options.step.limits
        whole["station"] = merge_ids(whole["station"])
        self._quality = verdicts_of(whole, limits, self.conflicts, workers.map)
        whole = without_origin(whole) | {"duplicate": self._quality["duplicate"]}
        self._places = np.flatnonzero(options.reading.in_span(whole["time"]))
        self.table = table = take(
            with_quality_flags(whole, self._quality, limits, False), self._places
        )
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
        ordered = places[order]

        def tasks() -> Iterator[tuple[Any, ...]]:
            start = 0
            for batch in self._batches:
                end = start + sum(block.soundings for block in batch)
                chosen = order[slice(*np.searchsorted(ordered, [start, end]))]
                if chosen.size:
                    quality = take(self._quality, places[chosen])
                    yield batch, places[chosen] - start, quality, take(ends, chosen), self._options
                start = end

        return take(concat(list(self._workers.map(_from_antenna, tasks()))), np.argsort(order))
