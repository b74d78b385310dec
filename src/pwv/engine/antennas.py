"""The GNSS side of a comparison: its stations, and their mean delays around each launch."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pwv.analysis.comparison.collocation import around_launches
from pwv.analysis.comparison.pairing import PairOptions
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.duplicates import Conflicts
from pwv.data.geodesy import distance
from pwv.data.stations import same_station
from pwv.data.table import Array, Table, concat, take
from pwv.data.times import DAY, seconds
from pwv.engine.dense import pieces_of
from pwv.engine.epochs import epochs_of
from pwv.engine.grid_weather import finest_climatology
from pwv.engine.network import LAUNCH_REACH, Network
from pwv.engine.runner import Runner
from pwv.engine.station_years import StationYear, no_delays_message
from pwv.engine.store import Store
from pwv.errors import DataError
from pwv.option_names import option
from pwv.quality.flag_counts import FlagCounts
from pwv.wording import StationWarning


class _Averaged(NamedTuple):
    """The result for one station-year: its means around the launches, and its warnings."""

    means: Table
    advice: list[StationWarning]
    flag_counts: FlagCounts  # of the epochs from the first launch to the last
    conflicts: Conflicts


def _average(
    work: StationYear, options: MetOptions, rows: Array, launch: Array, window: float
) -> _Averaged:
    means, advice, flag_counts, conflicts = [], [], FlagCounts(), Conflicts()
    for piece, span in pieces_of(work):
        own = slice(*np.searchsorted(seconds(launch), span))
        if own.stop > own.start:
            epochs = epochs_of(piece, options, span)
            table = epochs.rows
            means.append(around_launches(table, launch[own], window) | {"row": rows[own]})
            advice += epochs.advice
            conflicts.add(epochs.conflicts)
            time = seconds(table["time"])
            asked = np.clip([seconds(launch)[0] - DAY, seconds(launch)[-1] + DAY], *span)
            flag_counts.add(FlagCounts.of(take(table, slice(*np.searchsorted(time, asked)))))
    return _Averaged(
        concat(means),
        [StationWarning(work.station, text) for text in advice],
        flag_counts,
        conflicts,
    )


class Antennas:
    """The GNSS stations of a comparison, whose delays are averaged around the launches.

    The option `only` may name GNSS stations, radiosonde stations, or both.
    """

    def __init__(self, network: Network, store: Store, runner: Runner) -> None:
        self._met_options, self._runner = network.met_options, runner
        only = network.options.only
        network.stage(store, runner)
        self._work, self.notes = network.plan(store, LAUNCH_REACH)
        found = {item.station for item in self._work}
        self.only_names_sondes = not all(any(same_station(a, b) for b in found) for a in only)
        if only and not found:
            network.stage_every_station(store, runner)
            self._work, self.notes = network.plan(store, LAUNCH_REACH)
        if not self._work:
            raise DataError(no_delays_message())
        self._work = network.with_models(self._work, store, runner)
        self.flag_counts, self.conflicts = FlagCounts(), Conflicts()
        self.file_names = store.file_names()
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

    def around_launches(self, soundings: Table, eligible: Array, options: PairOptions) -> Table:
        """A row for each eligible sounding and each station near it that has data in its year."""
        rows = np.flatnonzero(eligible)
        rows = rows[np.argsort(soundings["launch"][rows], kind="stable")]
        launch, window = seconds(soundings["launch"][rows]), 60 * options.window
        # Launch sites are far fewer than soundings.
        positions = soundings["latitude"][rows] + 1j * soundings["longitude"][rows]
        sites, site_of_row = np.unique(positions, return_inverse=True)

        def calls() -> Iterator[Callable[[], _Averaged]]:
            for item in self._work:
                during = slice(*np.searchsorted(launch, item.span))
                is_near = distance(*item.position, sites.real, sites.imag) <= options.max_distance
                near = rows[during][is_near[site_of_row[during]]]
                if near.size:
                    yield partial(
                        _average, item, self._met_options, near, soundings["launch"][near], window
                    )

        found = list(self._runner.map(calls(), sum(item.seconds for item in self._work)))
        for _, advice, flag_counts, conflicts in found:
            self.conflicts.add(conflicts)
            self.advice += advice
            self.flag_counts.add(flag_counts)
        return concat([one.means for one in found])

    def climatology(self) -> Array | None:
        return finest_climatology(self._work[0])
