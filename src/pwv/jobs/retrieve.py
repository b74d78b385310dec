"""`pwv retrieve`: GNSS delays to IWV, one station and year at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.analysis import weather
from pwv.analysis.retrieval import to_iwv
from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.schema import SITE_COLUMNS
from pwv.data.table import NO_TIME, Table, concat, take, text
from pwv.data.times import seconds
from pwv.engine.dataset import Partition, digest, open_dataset, recipe_of
from pwv.engine.runner import OnProgress, Run, Runner, inputs_for, is_dataset, start_runner
from pwv.engine.station_years import (
    StationYear,
    WeatherOptions,
    epochs_of,
    grouped_advice,
    plan,
    stage_network,
)
from pwv.engine.store import Store, scratch_store
from pwv.flags import Flag
from pwv.io.output.atomic import PathLike, file_name
from pwv.io.output.provenance import provenance
from pwv.io.output.table_files import check_suffix, write_tables
from pwv.io.reading.read_functions import load_stations
from pwv.io.sources.log import Log, list_problems, logger
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths
from pwv.io.tables.raw_table import TABLE_VERSION
from pwv.models.choice import Choice, choose
from pwv.models.fitted import HEIGHT_METHOD_WARNING, Models, nearest, with_constants

if TYPE_CHECKING:
    import pandas as pd

_ADVICE = {
    Flag.NO_POSITION: "its position is unknown: supply it with --stations",
    Flag.NO_PRESSURE: "no pressure at the antenna: supply it with --met",
    Flag.NO_TEMPERATURE: "no temperature or Tm: supply one with --met",
}


def _station_year(
    work: StationYear, options: WeatherOptions, zhd: Choice, tm: Choice, far: str
) -> tuple[Table, list[str]]:
    epochs, advice = epochs_of(work, options)
    epochs = take(epochs, slice(*np.searchsorted(seconds(epochs["time"]), work.span)))
    if far:
        epochs["flags"] = epochs["flags"] | np.uint32(Flag.MODEL_FAR)
        advice.append(far)
    table = to_iwv(epochs, zhd, tm, options.constants)
    lacking = [said for flag, said in _ADVICE.items() if (table["flags"] & np.uint32(flag)).all()]
    advice += [
        said for said in lacking if said != _ADVICE[Flag.NO_TEMPERATURE] or len(lacking) == 1
    ]
    return table, [f"{work.station}: {said}" for said in advice]


@dataclass
class _Job:
    """What `retrieve` and `retrieve_archive` share."""

    delays: Paths
    met: Paths
    stations: Paths
    models: Any
    zhd: str | None
    tm: str | None
    constants: str | None
    geoid: PathLike | None
    met_distance: float
    met_gap: float | None
    reading: ReadKeywords
    output: PathLike | None = None

    def __post_init__(self) -> None:
        self.options, self.logs = ReadOptions.of(self.reading), (Log(), Log(), Log())
        self.log = self.logs[0]
        self.models, constants = with_constants(self.models, self.constants)
        self.weather = WeatherOptions(
            constants, find_geoid(self.geoid), self.met_distance, self.met_gap
        )
        if not self.models:
            self.choices(None)
        self.listed = load_stations(self.stations, self.options, self.log)
        self.inputs = [
            inputs_for(p, self.output, self.options, log)
            for p, log in zip((self.delays, self.met), self.logs[1:], strict=True)
        ]
        self.advice: list[str] = []
        self.notes: list[str] = []

    def about(self) -> dict[str, Any]:
        settings = self.weather.described() | {"zhd": self.zhd, "tm": self.tm}
        settings |= {
            "models": self.models and digest(self.models.stations)
        } | self.options.described()
        about = provenance(
            "table", TABLE_VERSION, "retrieve", settings, [*self.inputs[0], *self.inputs[1]]
        )
        return about | {
            "models": self.models.stations
            if self.models and len(self.models.stations) <= 20
            else None
        }

    def choices(self, record: Any) -> tuple[Choice, Choice]:
        return choose("zhd", self.zhd, record), choose("tm", self.tm, record)

    def stage(self, target: Any, runner: Runner) -> None:
        stage_network(target, self.inputs[0], self.inputs[1], self.logs, self.options, runner)

    def tasks(self, store: Store) -> list[tuple[StationYear, Any]]:
        work, notes = plan(store.blocks(), self.listed, self.weather)
        self.notes += notes
        tasks = []
        for item in work:
            record, far = None, ""
            if self.models:
                record, far = nearest(self.models, *item.position, item.sites["height"][0])
            zhd, tm = self.choices(record)
            if self.models and self.models.method == "height" and zhd.coefficients:
                self.notes.append(HEIGHT_METHOD_WARNING)
            tasks.append((item, partial(_station_year, item, self.weather, zhd, tm, far)))
        return tasks

    def tables(self, store: Store, runner: Runner) -> Iterator[Table]:
        self.stage(store, runner)
        tasks = self.tasks(store)
        advance = runner.meter("retrieving", len(tasks))
        for table, advice in runner.map(call for _, call in tasks):
            self.advice += advice
            advance(1)
            yield table
        if not tasks:
            nothing = {"station": text("", 0), "time": np.full(0, NO_TIME)}
            nothing |= dict.fromkeys(("ztd", "ztd_sigma", *SITE_COLUMNS), np.empty(0))
            epochs = nothing | weather.best_of([weather.from_file(nothing)], 0)
            yield to_iwv(
                epochs, choose("zhd", None, None), choose("tm", None, None), self.weather.constants
            )

    def report(self) -> list[str]:
        warnings = [*dict.fromkeys(self.notes), *grouped_advice(self.advice)]
        for warning in warnings:
            logger.warning("%s", warning)
        list_problems(self.log.problems)
        return warnings


def retrieve(
    delays: Paths,
    *,
    met: Paths = None,
    stations: Paths = None,
    models: Models | PathLike | None = None,
    zhd: str | None = None,
    tm: str | None = None,
    constants: str | None = None,
    geoid: PathLike | None = None,
    met_distance: float = 50.0,
    met_gap: float | None = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> "pd.DataFrame":
    """IWV from GNSS: (ZTD - ZHD) / ξ(Tm), by Kablak (2011), eq. 6. A row per station and epoch.

    A doubtful epoch keeps its row, with `usable` false. `attrs["warnings"]` says what is missing.

    Args:
        delays: The table from `read_delays`, or paths.
        met: The table from `read_met`, or paths, also of reanalyses and a GPT3 grid. Each epoch
            takes the least uncertain source, the delay file's own among them.
        stations: A table or paths. Their positions prevail over those in the files.
        models: The result of `fit`, or its models.json. The nearest fitted station's are used.
        zhd: A model's name, or "supplied" for the files' own values. By default that of `models`,
            else "saastamoinen".
        tm: Likewise. By default that of `models`, else a supplied Tm, else "bevis".
        constants: By default those of `models`, else "bevis1994".
        geoid: A GTX or GeoTIFF grid, where only ellipsoidal heights are known.
        met_distance: km within which another station's weather is used.
        met_gap: Hours across which weather is interpolated. By default 3, but 6 for a weather
            model and 14 for soundings.
    """
    job = _Job(
        delays, met, stations, models, zhd, tm, constants, geoid, met_distance, met_gap, reading
    )
    with start_runner(threads) as runner:
        table = concat(list(job.tables(Store(), runner)))
    return to_frame(table, warnings=job.report(), problems=[str(p) for p in job.log.problems])


def retrieve_archive(
    paths: Paths,
    output: PathLike | None,
    *,
    met: Paths = None,
    stations: Paths = None,
    models: Models | PathLike | None = None,
    zhd: str | None = None,
    tm: str | None = None,
    constants: str | None = None,
    geoid: PathLike | None = None,
    met_distance: float = 50.0,
    met_gap: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
    **reading: Unpack[ReadKeywords],
) -> Run:
    """`retrieve` into a file or a dataset, in bounded memory, as `pwv retrieve` does.

    `output`, `scheduler` and `progress` are as for `integrate_archive`.
    """
    check_suffix(None if is_dataset(output) else output)
    job = _Job(
        paths,
        met,
        stations,
        models,
        zhd,
        tm,
        constants,
        geoid,
        met_distance,
        met_gap,
        reading,
        output,
    )
    inputs = [*job.inputs[0], *job.inputs[1]]
    with start_runner(threads, scheduler, progress) as runner:
        if output is not None and is_dataset(output) and job.inputs[0]:
            with open_dataset(output, job.about()) as dataset:
                job.stage(dataset, runner)
                partitions = [
                    Partition(
                        f"{file_name(work.station)}/{work.year}.parquet",
                        recipe_of(
                            work.blocks(),
                            work.sites,
                            work.own_sites,
                            work.position,
                            [s.distance for s in work.series],
                        ),
                        call,
                    )
                    for work, call in job.tasks(dataset.store)
                ]
                run, job.advice = dataset.update(partitions, runner, job.log)
        else:
            with scratch_store(inputs, runner, output) as store:
                tables = job.tables(store, runner)
                first = next(tables)  # so that bad input is refused before any output is opened
                rows = write_tables(output, itertools.chain([first], tables), job.about())
            run = Run(rows, len(inputs), 0, job.log.problems)
    job.report()
    return run
