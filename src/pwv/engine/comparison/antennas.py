"""The GNSS side of a comparison: its stations, and their mean delays around each launch."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pwv.analysis.comparison.collocation import around_launches
from pwv.analysis.comparison.pairing import PairOptions
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.geodesy import distance, distinct_positions
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, concat, take
from pwv.data.times import DAY, seconds
from pwv.engine.delays.dense import periods_of
from pwv.engine.delays.epochs import epochs_of
from pwv.engine.delays.network import LAUNCH_REACH, Network
from pwv.engine.delays.station_years import StationYear, no_delays_message
from pwv.engine.run_notes import RunNotes, TaskResult
from pwv.engine.runner import Runner
from pwv.engine.store.temporary import Store
from pwv.errors import DataError
from pwv.option_names import option
from pwv.parallel.workers import Workers
from pwv.wording import StationWarning


class Antennas:
    """The GNSS stations of a comparison, with the station-years of each.

    The option `only` may name GNSS stations, radiosonde stations, or both.
    """

    def __init__(self, network: Network, store: Store, runner: Runner) -> None:
        only = network.options.only
        network.stage(store, runner, with_gradients=False)
        self._work, self.notes = network.plan(store, LAUNCH_REACH)
        found = {item.station for item in self._work}
        self.only_names_sondes = not all(any(same_station(a, b) for b in found) for a in only)
        if only and not found:
            network.stage_every_station(store, runner)
            self._work, self.notes = network.plan(store, LAUNCH_REACH)
        if not self._work:
            raise DataError(no_delays_message())
        self._work = network.with_models(self._work, store, runner)
        self.inputs = network.input_files(store)
        self.years = [list(own) for _, own in groupby(self._work, lambda item: item.station)]
        self.positions = {item.station: item.position for item in self._work}
        self.advice = [
            StationWarning(
                name, f"the station's position is unknown: supply it with {option('stations')}"
            )
            for name, (latitude, _) in self.positions.items()
            if np.isnan(latitude)
        ]

    def span(self) -> tuple[int, int]:
        blocks = [block for item in self._work for block in item.delays]
        return min(block.first for block in blocks), max(block.last for block in blocks)


def _average(
    work: StationYear, options: MetOptions, rows: Array, launch: Array, window: float
) -> TaskResult:
    """One station-year's means. Flags are counted from the first launch to the last."""
    means, notes = [], RunNotes()
    for period, span in periods_of(work):
        own = slice(*np.searchsorted(seconds(launch), span))
        if own.stop > own.start:
            epochs = epochs_of([period], options, span)
            table = epochs.rows
            notes.advice += [StationWarning(work.station, text) for text in epochs.advice[0]]
            means.append(around_launches(table, launch[own], window) | {"row": rows[own]})
            asked = np.clip([seconds(launch)[0] - DAY, seconds(launch)[-1] + DAY], *span)
            counted = take(table, slice(*np.searchsorted(seconds(table["time"]), asked)))
            notes.add(epochs.notes)
            notes.add(RunNotes.of(counted))
    return TaskResult(concat(means), notes)


def means_around_launches(
    work: list[StationYear],
    soundings: Table,
    eligible: Array,
    options: tuple[MetOptions, PairOptions],
    workers: Workers,
) -> TaskResult:
    """A row for each eligible sounding and each station near it that has data in its year."""
    (met_options, pairing), rows = options, np.flatnonzero(eligible)
    rows = rows[np.argsort(soundings["launch"][rows], kind="stable")]
    launch, window = soundings["launch"], 60 * pairing.window
    *sites, site_of_row = distinct_positions(
        soundings["latitude"][rows], soundings["longitude"][rows]
    )
    ordered = seconds(launch[rows])

    def tasks() -> Iterator[tuple[Any, ...]]:
        for item in work:
            during = slice(*np.searchsorted(ordered, item.span))
            is_near = distance(*item.position, *sites) <= pairing.max_distance
            near = rows[during][is_near[site_of_row[during]]]
            if near.size:
                yield item, met_options, near, launch[near], window

    found, notes = list(workers.map(_average, tasks())), RunNotes()
    for result in found:
        notes.add(result.notes)
    return TaskResult(concat([result.rows for result in found]), notes)
