"""The retrieval of a network, as a task for each station-year."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pwv.analysis.antenna import WeatherOptions
from pwv.analysis.retrieval import no_epochs, to_iwv
from pwv.data.flag_columns import FlagBits, has_any
from pwv.data.table import Table, take
from pwv.data.times import seconds
from pwv.engine.dataset import Dataset, Partition, recipe_of
from pwv.engine.epochs import epochs_of
from pwv.engine.network import Network
from pwv.engine.runner import Run, Runner
from pwv.engine.station_years import StationYear
from pwv.engine.store import Store
from pwv.flags import Flag
from pwv.io.output.atomic import file_name
from pwv.io.sources.log import Log
from pwv.models.choice import Choices, ModelRequest
from pwv.models.fitting import HEIGHT_METHOD_WARNING
from pwv.quality.retrievals import far_model_warning
from pwv.wording import grouped_advice

_ADVICE = {
    Flag.NO_POSITION: "its position is unknown: supply it with --stations",
    Flag.NO_PRESSURE: "no pressure at the antenna: supply it with --met",
    Flag.NO_TEMPERATURE: "no temperature or Tm: supply one with --met",
}


@dataclass(frozen=True)
class Task:
    work: StationYear
    options: WeatherOptions
    choices: Choices
    far: str  # the warning, if its models were fitted far away

    def __call__(self) -> tuple[Table, list[str]]:
        """The year's rows, and advice."""
        epochs, advice = epochs_of(self.work, self.options)
        epochs = take(epochs, slice(*np.searchsorted(seconds(epochs["time"]), self.work.span)))
        if self.far:
            epochs["flags"] = epochs["flags"] | FlagBits(Flag.MODEL_FAR)
            advice.append(self.far)
        table = to_iwv(epochs, self.choices, self.options.constants)
        lacking = [flag for flag in _ADVICE if has_any(table["flags"], flag).all()]
        if len(lacking) > 1:  # what supplies the pressure brings a temperature too
            lacking = [flag for flag in lacking if flag != Flag.NO_TEMPERATURE]
        advice += [_ADVICE[flag] for flag in lacking]
        return table, [f"{self.work.station}: {said}" for said in advice]

    def partition(self) -> Partition:
        work = self.work
        distances = [series.distance for series in work.series]
        recipe = recipe_of(work.blocks(), work.sites, work.own_sites, work.position, distances)
        return Partition(f"{file_name(work.station)}/{work.year}.parquet", recipe, self)


class Retrieval:
    """Its warnings gather as it runs."""

    def __init__(self, network: Network, models: ModelRequest, runner: Runner) -> None:
        self._network, self._models, self._runner = network, models, runner
        self._notes: list[str] = []
        self._advice: list[str] = []

    def _tasks(self, store: Store) -> list[Task]:
        work, self._notes = self._network.plan(store)
        tasks = []
        for item in work:
            origin = self._models.nearest(*item.position, item.sites["height"][0])
            choices, far = self._models.choices(origin), far_model_warning(origin)
            tasks.append(Task(item, self._network.weather, choices, far))
        given = self._models.given
        if given and given.method == "height" and any(t.choices.zhd.coefficients for t in tasks):
            self._notes.append(HEIGHT_METHOD_WARNING)
        return tasks

    def tables(self, store: Store) -> Iterator[Table]:
        """At least one. The input is read at once, so that a fault in it precedes any output."""
        self._network.stage(store, self._runner)
        tasks = self._tasks(store)
        return self._run(tasks) if tasks else iter([no_epochs(self._models.constants)])

    def _run(self, tasks: list[Task]) -> Iterator[Table]:
        advance = self._runner.meter("retrieving", len(tasks))
        for table, advice in self._runner.map(tasks):
            self._advice += advice
            advance(1)
            yield table

    def update(self, dataset: Dataset, log: Log) -> Run:
        self._network.stage(dataset, self._runner)
        partitions = [task.partition() for task in self._tasks(dataset.store)]
        run, self._advice = dataset.update(partitions, self._runner, log)
        return run

    def warnings(self) -> list[str]:
        return [*self._notes, *grouped_advice(self._advice)]
