"""Extracts the series of weather models at all antennas, in one pass through the models' files.

The series are stored like rows that were read. A dataset keeps them, because the user may delete
the large files.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.retrieval.antenna_position import as_rows, place_antennas
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.analysis.weather_models.columns import Integration
from pwv.analysis.weather_models.joining import join
from pwv.analysis.weather_models.model import WeatherModel, epochs_of
from pwv.analysis.weather_models.overlaps import warn_of_overlaps
from pwv.analysis.weather_models.saturation import with_saturation
from pwv.analysis.weather_models.stations import Sampler, times_near, unfit_for_stations
from pwv.data.batches import in_batches
from pwv.data.duplicates import delivery_of
from pwv.data.ragged import Ragged
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import Array, Table, concat, length, median_of, numbers, pick, take, text
from pwv.data.times import DAY, HOUR, seconds
from pwv.engine.delays.grid_weather import is_here
from pwv.engine.delays.station_years import StationYear
from pwv.engine.store.blocks import GRID_COLUMNS, MARGIN, MODULUS, Block, load_rows
from pwv.engine.store.cutting import blocks_of
from pwv.errors import Problem
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.formats.grids.grid import Grid
from pwv.io.formats.grids.open_files import files_kept_open
from pwv.io.reading.reader import Reader
from pwv.io.sources.paths import find_inputs

_HELD_ROWS = 1 << 20
_NEAR = DAY  # s; the model's times next to an epoch lie within this, unless a longer gap is allowed
Keep = Callable[[Iterable[Block]], Iterable[Block]]  # stores blocks, and returns them as stored


class _GridInput(NamedTuple):
    """One input with grids."""

    delivery: int
    input: int
    checksum: int  # 0 outside a dataset
    source: Any  # a `ModelInput`, or in a dataset a path, which is empty if the file is gone
    first: int
    last: int

    @classmethod
    def of(cls, block: Block) -> "_GridInput":
        row = block.load()
        numbers = delivery_of(row)[0], row["input"][0], row.get("checksum", [0])[0]
        delivery, number, checksum = map(int, numbers)
        return cls(delivery, number, checksum, row["grid"][0], block.first, block.last)

    @property
    def exists(self) -> bool:
        return not isinstance(self.source, str) or bool(self.source)

    def grids(self, reading: ReadOptions) -> list[Grid]:
        if not isinstance(self.source, str):
            return list(self.source.grids)
        # The problems of an archive's other members were reported when the dataset took it in.
        parts = Reader(("reanalysis",), reading).batches(find_inputs(self.source, Log()))
        return [grid for part in parts for grid in part.data.grids]


def _own_position(work: StationYear) -> list[float]:
    """The median position in the delay files. Thinning keeps dense delays within memory."""
    parts = []
    for block in work.delays:
        table = block.load(("time", *SITE_COLUMNS))
        parts.append(np.array([numbers(table, name)[::16] for name in SITE_COLUMNS]))
    rows = np.hstack(parts)
    is_fixed = ((rows == rows[:, :1]) | np.isnan(rows).all(axis=1, keepdims=True)).all()
    return rows[:, 0].tolist() if is_fixed else [median_of(own) for own in rows]


def _days_with_delays(work: Iterable[StationYear]) -> Array:
    """The rising numbers of the days, from 1970, on which any of the stations has delays."""
    days: set[int] = set()
    for block in (block for item in work for block in item.delays):
        if not days.issuperset(range(block.first // DAY, block.last // DAY + 1)):
            days.update(np.unique(seconds(block.load(["time"])["time"]) // DAY).tolist())
    return np.array(sorted(days), np.int64)


def _antenna_site(work: StationYear, geoid: str | None) -> tuple[float, ...]:
    """`SITE_COLUMNS` of the antenna for the whole year."""
    placed = place_antennas(
        as_rows([_own_position(work)]), Ragged([1]), [work.listings], geoid
    ).rows
    # Rounded to 10 m and 0.1 m, they stay the same while the daily solutions of a year come in.
    return tuple(placed[name].round(1 if "height" in name else 4).item() for name in SITE_COLUMNS)


def _origins(model: WeatherModel, file_of: dict[int, _GridInput], times: Array) -> Table:
    """By time: the numbers of the files with its values, as one text, and the last delivery."""
    has_time: dict[int, Array] = defaultdict(lambda: np.zeros(len(times), bool))
    arrival = np.zeros(len(times), np.int32)
    for grid, field in (part for parts in model.parts.values() for part in parts):
        file, has = file_of[id(grid.fields)], epochs_of(field, times) >= 0
        has_time[file.input] |= has
        arrival[has] = np.maximum(arrival[has], file.delivery)
    numbers = np.array(sorted(has_time))
    sets, of_time = np.unique([has_time[number] for number in numbers], axis=1, return_inverse=True)
    texts = [" ".join(map(str, numbers[has])) for has in sets.T]
    return {"inputs": pick(texts, of_time), "arrival": arrival}


def _extracted_before(work: StationYear) -> set[tuple[int, int]]:
    """The checksum and the delivery of each model that a dataset has for this position."""
    if not (kept := load_rows(work.columns)):
        return set()
    here = is_here(kept, work.site)
    return set(zip(kept["grid"][here].tolist(), delivery_of(kept)[here].tolist(), strict=True))


class Extraction:
    """The extraction for some station-years. `problems` names the files that could not serve."""

    def __init__(
        self,
        work: Sequence[StationYear],
        options: MetOptions,
        reading: ReadOptions,
        threads: int,
        whole_years: bool,
    ) -> None:
        """A dataset needs `whole_years`, as a model's file may be gone when more delays come."""
        self._sampler = Sampler(Integration(options.constants, threads, needs_iwv=False))
        self._reading, self.problems = reading, list[Problem]()
        self._margin = max(_NEAR, (options.met_gap or 0) * HOUR)
        self._work, self._grids = list(work), dict[int, Block]()
        self._by_year: dict[int, list[int]] = defaultdict(list)
        for place, item in enumerate(work):
            grids = {id(block): block for block in item.grids if block.kind == "reanalysis"}
            if grids or item.columns:
                self._by_year[item.year].append(place)
                self._grids |= grids
        places = [place for own in self._by_year.values() for place in own]
        for place in places:
            self._work[place] = work[place]._replace(site=_antenna_site(work[place], options.geoid))
        self._done = [_extracted_before(item) for item in self._work]
        self._days = None if whole_years else _days_with_delays(work[place] for place in places)

    def _files(self) -> list[_GridInput]:
        """The files that some station lacks, and those that may complete them."""
        files = sorted(map(_GridInput.of, self._grids.values()), key=lambda own: own[:2])
        files = [file for file in files if file.exists]
        lacking = []
        for places in self._by_year.values():
            start, end = self._work[places[0]].span
            common = set.intersection(*(self._done[place] for place in places))
            lacking += [
                (file.first, file.last)
                for file in files
                if start - MARGIN <= file.last
                and file.first < end + MARGIN
                and (file.checksum, file.delivery) not in common
            ]
        first, last = np.reshape(lacking, (-1, 2)).T
        return [file for file in files if np.any((first <= file.last) & (file.first <= last))]

    def _tables(self, model: WeatherModel, file_of: dict[int, _GridInput]) -> Iterator[Table]:
        """`file_of` gives the file of each grid, by the identity of its fields."""
        of_grids = (file_of[id(grid.fields)] for grid in model.grids)
        files = list({file.input: file for file in of_grids}.values())
        checksum = sum(file.checksum for file in files) % MODULUS
        delivery = max(file.delivery for file in files)
        time = seconds(model.times)
        for year, places in self._by_year.items():
            start, end = self._work[places[0]].span
            times = model.times[(time >= start - MARGIN) & (time < end + MARGIN)]
            if self._days is not None:
                times = times_near(times, self._days, self._margin)
            if not times.size:
                continue
            work = [self._work[p] for p in places if (checksum, delivery) not in self._done[p]]
            sites = as_rows([item.site for item in work])
            for task in self._sampler.tasks(model, sites, times):
                rows, table, problems = task()
                self.problems += [own for own in problems if own not in self.problems]
                table.pop("height_correction", None)  # Only a report needs it.
                size = len(rows)
                table |= take(sites, rows) | {
                    "station": pick([item.station for item in work], rows),
                    "year": np.full(size, year),
                    "grid": np.full(size, checksum, np.uint64),
                    "input": np.full(size, files[0].input, np.int32),
                    "delivery": np.full(size, delivery, np.int32),
                }
                if self._days is None:
                    origins = _origins(model, file_of, times)
                    table |= take(origins, np.searchsorted(times, table["time"]))
                if model.grid.source != "reanalysis":
                    table["source"] = text(model.grid.source, size)
                yield take(table, table["usable"])

    def _models(self, grids: list[Grid]) -> list[WeatherModel]:
        joined, self.problems = join(grids, needs_tide=True)
        models = []
        for model in joined:
            if problem := unfit_for_stations(model, needs_instants=True):
                self.problems.append(problem)
            elif len(model.times):
                models.append(model)
        warn_of_overlaps(models)
        return with_saturation(models, None)

    def _blocks(self) -> Iterator[Block]:
        with files_kept_open():
            grids = [(grid, file) for file in self._files() for grid in file.grids(self._reading)]
            file_of = {id(grid.fields): file for grid, file in grids}
            models = self._models([grid for grid, _ in grids])
            tables = (table for model in models for table in self._tables(model, file_of))
            for batch in in_batches(tables, length, _HELD_ROWS):
                yield from blocks_of(GRID_COLUMNS, concat(batch))

    def run(self, keep: Keep) -> list[StationYear]:
        """The station-years, each with the position of its antenna and with its series.

        They no longer refer to the models themselves, which need not be sent to the workers.
        """
        fresh = defaultdict(list)
        for block in keep(self._blocks()) if self._grids else ():
            fresh[block.station, block.year].append(block)
        return [
            item._replace(
                columns=[*item.columns, *fresh[item.station, item.year]],
                grids=[block for block in item.grids if block.kind != "reanalysis"],
            )
            for item in self._work
        ]
