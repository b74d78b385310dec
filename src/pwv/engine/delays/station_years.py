"""Divides delays and surface meteorology into station-years, which are processed independently."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.retrieval.antenna_position import NO_POSITION, Listings, as_rows, place_antennas
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.geodesy import distance
from pwv.data.nearby import nearby
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites, id_key, merged_ids, same_station
from pwv.data.surface import OF_ANTENNA
from pwv.data.table import Array, Table, numbers, take
from pwv.data.times import DAY, iso
from pwv.engine.store.blocks import GRID_COLUMNS, GRIDS, MARGIN, Block, load_rows
from pwv.io.context.options import ReadOptions
from pwv.option_names import option
from pwv.quality.thresholds import MOST_NEIGHBOURS, NEIGHBOUR_DISTANCE, OWN_SENSOR, TIDE_FILE_SPAN

_NEIGHBOURS = 4
_TESTABLE = 2 * TIDE_FILE_SPAN


class MetSeries(NamedTuple):
    """The surface meteorology of one station from one kind of source."""

    station: str
    source: str
    blocks: list[Block]
    passed: set[Hashable]  # is shared by its antennas; see `Records`
    distance: float | None = None  # km; None at the GNSS station itself
    is_site_assumed: bool = False  # nothing says where it was measured
    adjacent: Sequence[Block] = ()  # see `_adjacent`
    listings: Listings = Listings(NO_POSITION)  # what the station lists say of it


class StationYear(NamedTuple):
    """All input that is needed to process one GNSS station for one calendar year."""

    station: str
    year: int
    position: tuple[float, float]
    delays: list[Block]
    adjacent_delays: list[Block]  # see `_adjacent`
    series: list[MetSeries]
    grids: list[Block]
    columns: list[Block]  # the series of weather models at the antenna
    listings: Listings  # what the station lists say of the antenna
    met_given: bool
    has_barometer: bool  # of its own, in any year; it is only found out if a climatology is given
    neighbours: list[list[Block]]  # the delays of the nearest other antennas
    site: tuple[float, ...] = ()  # `SITE_COLUMNS` of the antenna, if it has a weather model

    @property
    def span(self) -> tuple[int, int]:
        return _span(self.year)

    @property
    def rows(self) -> int:
        return sum(block.rows for block in self.delays)

    @property
    def rows_with_weather(self) -> int:
        """All that are in memory while it is processed."""
        weather = chain(self.columns, *(series.blocks for series in self.series))
        return self.rows + sum(block.rows for block in weather)

    @property
    def own_rows(self) -> int:
        """Those without the margins."""
        return sum(block.rows for block in self.delays if block.year == self.year)

    def blocks(self) -> list[Block]:
        return [
            *self.delays,
            *self.adjacent_delays,
            *(block for series in self.series for block in (*series.blocks, *series.adjacent)),
            *self.grids,
            *(block for blocks in self.neighbours for block in blocks),
        ]


@cache
def _span(year: int) -> tuple[int, int]:
    start, end = (int(np.datetime64(f"{year + i}-01-01", "s").astype(np.int64)) for i in (0, 1))
    return start, end


class _Directory:
    """Looks up stations in the user's lists, and in those found among the input."""

    def __init__(self, listed: Table, blocks: Sequence[Block]) -> None:
        found = load_rows(block for block in blocks if block.kind == "stations")
        if found:  # sorted, so that the order of the files does not matter
            found = take(found, np.lexsort([numbers(found, name) for name in SITE_COLUMNS]))
        self._listed, self._found = Sites(listed), Sites(found)
        # An airport's code may equal the id of a GNSS station elsewhere.
        self._of_antennas = self._listed, self._found
        if "other_ids" in listed or "other_ids" in found:
            self._of_antennas = Sites(listed, by_other_ids=False), Sites(found, by_other_ids=False)

    def _lists(self, is_antenna: bool) -> tuple[Sites, Sites]:
        return self._of_antennas if is_antenna else (self._listed, self._found)

    def positions(
        self, records: Sequence[tuple[str, Sequence[Block]]], own_first: Collection[str] = ()
    ) -> Array:
        """The latitudes and the longitudes of stations with their blocks.

        For the ids `own_first`, the position in the blocks has priority.
        """
        stated, listings = [], []
        for station, blocks in records:
            known = [tuple(block.site) for block in blocks if None not in block.site]
            site: Any = [*min(known, default=(np.nan, np.nan)), np.nan, np.nan]
            listing = self.listings(station, blocks[0].kind == "delays")
            if known and id_key(station) in own_first:
                listing = listing._replace(by_user=site)
            stated.append(site)
            listings.append(listing)
        placed = place_antennas(as_rows(stated), Ragged([1] * len(stated)), listings, None).rows
        return np.asarray(np.array([placed["latitude"], placed["longitude"]]) + 0.0)  # no -0.0

    def listings(self, station: str, is_antenna: bool) -> Listings:
        by_user, among_input = self._lists(is_antenna)
        further = by_user.later_rows(station) if is_antenna and by_user else []
        return Listings(by_user.find(station), among_input.find(station), further)


def _by_record(blocks: Sequence[Block], kind: str) -> dict[tuple[str, str], list[Block]]:
    chosen = [block for block in blocks if block.kind == kind]
    names = merged_ids(block.station for block in chosen)
    records = defaultdict(list)
    for block in chosen:
        records[names[block.station], block.source].append(block)
    return dict(sorted(records.items()))


def _during(blocks: Sequence[Block], year: int) -> list[Block]:
    start, end = _span(year)
    return [
        block for block in blocks if block.last >= start - MARGIN and block.first < end + MARGIN
    ]


def _adjacent(blocks: Sequence[Block], year: int) -> list[Block]:
    """The pressures of the years into which a record continues, if it is short in this year.

    Its clock could otherwise not be tested.
    """
    own = _during(blocks, year)
    if max(block.last for block in own) - min(block.first for block in own) >= _TESTABLE:
        return []
    years = {block.year for block in own} - {year}
    return [block for block in blocks if block.year in years and "pressure" in block.columns()]


def _met_during(year: int, own: Sequence[MetSeries], near: Sequence[MetSeries]) -> list[MetSeries]:
    """The records with data in that year: the station's own, then its nearest neighbours'."""

    def having(records: Sequence[MetSeries]) -> Iterator[MetSeries]:
        for record in records:
            if blocks := _during(record.blocks, year):
                yield record._replace(blocks=blocks, adjacent=_adjacent(record.blocks, year))

    return [*having(own), *islice(having(near), _NEIGHBOURS)]


def _is_unnamed(record: MetSeries) -> bool:
    return record.source == "table" and bool(numbers(record.blocks[0].load(), "unnamed")[0] == 1)


def no_delays_message() -> str:
    return (
        "no GNSS delay was found in the input, or none is within the selected stations and times "
        f"({option('only')}, {option('start')}, {option('end')})"
    )


def _has_barometer(blocks: Iterable[Block]) -> bool:
    return any(block.has_values("pressure", "sea_level_pressure", "altimeter") for block in blocks)


class _Sensors:
    """The records of surface meteorology, from which each antenna takes its own and nearby ones."""

    def __init__(
        self,
        blocks: Sequence[Block],
        directory: _Directory,
        antennas: Collection[str],
        reach: float,
    ) -> None:
        self.records = [
            MetSeries(station, source, own, set(), listings=directory.listings(station, False))
            for (station, source), own in _by_record(blocks, "met").items()
        ]
        self.notes: list[str] = []
        self._reach, self._by_id = reach, defaultdict(list)
        for number, record in enumerate(self.records):
            self._by_id[id_key(record.station)].append(number)
        # A list's row with an antenna's id describes that antenna.
        self._places = directory.positions(
            [(record.station, record.blocks) for record in self.records], set(map(id_key, antennas))
        )
        unplaced = np.flatnonzero(np.isnan(self._places[0])) if len(antennas) == 1 else ()
        self._unnamed = [self.records[i] for i in unplaced if _is_unnamed(self.records[i])]

    def _own(self, station: str, position: Array) -> list[int]:
        own = []
        for number in self._by_id.get(id_key(station), ()):
            name = self.records[number].station
            if not same_station(name, station):
                continue
            apart = distance(*position, *self._places[:, number])
            if not apart > OWN_SENSOR:
                own.append(number)
            elif apart > self._reach:
                self.notes.append(
                    f"the surface meteorology of {name} has the id of the GNSS "
                    f"station {station}, but is not used for it, because it was measured "
                    f"{apart:.0f} km away. If they are one station, correct its position"
                )
        return own

    def of_antennas(
        self, stations: Iterable[str], positions: Array
    ) -> Iterator[tuple[list[MetSeries], list[MetSeries]]]:
        """Each antenna's own records, and those of its neighbours with the nearest first."""
        sensors_near = nearby(self._places, positions, self._reach)
        for station, position, (close, apart) in zip(
            stations, positions.T, sensors_near, strict=True
        ):
            own = self._own(station, position)
            near = [
                self.records[number]._replace(distance=km)
                for number, km in zip(close.tolist(), apart.tolist(), strict=True)
                if number not in own
            ]
            yield [self.records[number] for number in own], near

    def lone_table(self, station: str, year: int) -> list[MetSeries]:
        """The year's table without a station id or position, if there is just one."""
        tables = _met_during(year, self._unnamed, [])
        if len(tables) != 1:
            return []
        self.notes.append(
            f"the meteorological table {tables[0].station} names no station, so its sensors are "
            f"assumed to be at the antenna of {station}, the only GNSS station. If they are "
            f"elsewhere, give their position with {option('stations')}"
        )
        return [tables[0]._replace(is_site_assumed=True)]

    def none_used_message(self) -> str:
        return (
            f"the surface meteorology of {', '.join(own.station for own in self.records[:5])} "
            "is not used for any GNSS station. It must cover the same years as the delays. It "
            "must also have the id of a GNSS station (in a table, in the column station), or a "
            f"position ({option('stations')}) within {self._reach:g} km of one "
            f"({option('met_distance')})"
        )


def _unused_models(grids: Sequence[Block], work: Sequence[StationYear]) -> list[str]:
    """A warning if no weather model has a time within the span of the delays."""
    models = [block for block in grids if block.kind == "reanalysis" and block.has_times]
    if not models or any(item.columns for item in work):
        return []
    delays = [block for item in work for block in item.delays]
    first, last = min(block.first for block in delays), max(block.last for block in delays)
    if any(block.first <= last + DAY and first - DAY <= block.last for block in models):
        return []
    start, end = min(block.first for block in models), max(block.last for block in models)
    return [
        f"the weather model is not used, because its times are from {iso(start)} to {iso(end)}, "
        f"and those of the delays from {iso(first)} to {iso(last)}"
    ]


def plan(
    blocks: Sequence[Block], listed: Table, options: MetOptions, span: ReadOptions
) -> tuple[list[StationYear], list[str]]:
    """The station-years, sorted by station and year, and warnings about how inputs were used."""
    directory = _Directory(listed, blocks)
    antennas = {station: own for (station, _), own in _by_record(blocks, "delays").items()}
    sensors = _Sensors(blocks, directory, antennas, options.met_distance)
    grids = [block for block in blocks if block.kind in GRIDS]
    has_climatology = any(block.kind == "climatology" for block in grids)
    columns = defaultdict(list)
    for block in blocks:
        if block.kind == GRID_COLUMNS:
            columns[id_key(block.station), block.year].append(block)

    work, all_delays = [], list(antennas.values())
    positions = directory.positions(list(antennas.items()))
    antennas_near = nearby(positions, positions, NEIGHBOUR_DISTANCE)
    for number, (station, (own, near)) in enumerate(
        zip(antennas, sensors.of_antennas(antennas, positions), strict=True)
    ):
        delays, (latitude, longitude) = all_delays[number], positions[:, number].tolist()
        others = [
            all_delays[other] for other in antennas_near[number][0].tolist() if other != number
        ]
        if any(record.source == OF_ANTENNA for record in own) and _has_barometer(delays):
            # Its own delay file was given as meteorology too, and must not confirm itself.
            own = [record for record in own if record.source != OF_ANTENNA]
        own_blocks = chain(*(record.blocks for record in own), delays)
        has_barometer = has_climatology and _has_barometer(own_blocks)
        for year in sorted(
            {block.year for block in delays if not span.filters or block.meets(span)}
        ):
            series = _met_during(year, own, near)
            if not own:
                series = sensors.lone_table(station, year) + series
            neighbours = filter(None, (_during(other, year) for other in others))
            extracted = columns[id_key(station), year]
            work.append(
                StationYear(
                    station=station,
                    year=year,
                    position=(latitude, longitude),
                    delays=_during(delays, year),
                    adjacent_delays=_adjacent(delays, year),
                    series=series,
                    grids=_during(grids, year),
                    columns=[block for block in extracted if same_station(block.station, station)],
                    listings=directory.listings(station, is_antenna=True),
                    met_given=bool(sensors.records or grids),
                    has_barometer=has_barometer,
                    neighbours=list(islice(neighbours, MOST_NEIGHBOURS)),
                )
            )
    if not work:
        return work, [no_delays_message()]
    notes = list(dict.fromkeys(sensors.notes)) + _unused_models(grids, work)
    if sensors.records and not any(item.series for item in work):
        return work, [*notes, sensors.none_used_message()]
    return work, notes
