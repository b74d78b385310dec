"""Retrieves water vapour for a GNSS network, with one task for each station-year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pwv.analysis.retrieval.conversion import no_epochs, to_iwv
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.analysis.retrieval.missing_inputs import replaced_model, what_is_lacking
from pwv.data.batches import in_batches
from pwv.data.flag_columns import FlagBits
from pwv.data.stations import any_height
from pwv.data.table import Table, concat, median_of, take
from pwv.data.times import seconds
from pwv.engine.delays.dense import periods_of
from pwv.engine.delays.epochs import epochs_of
from pwv.engine.delays.network import Network
from pwv.engine.delays.station_years import StationYear
from pwv.engine.run_notes import RunNotes, TaskResult
from pwv.engine.runner import Runner
from pwv.engine.store.temporary import BlockStore, Store
from pwv.flags import Flag
from pwv.io.context.options import ReadOptions
from pwv.io.output.table_files import ROW_GROUP
from pwv.models.choice import Choices, ModelRequest, Origin
from pwv.models.fitting import height_method_warning
from pwv.models.registry import REGISTRY
from pwv.models.weather import with_daily_temperature
from pwv.option_names import option
from pwv.parallel.workers import Workers
from pwv.physics.heights import standard_height
from pwv.quality.clock_advice import InputFiles, clock_warnings
from pwv.quality.delays.retrievals import far_model_warning
from pwv.wording import StationWarning

T = TypeVar("T")
_MOST_IN_GROUP = 64
# With so many epochs a task is mostly in NumPy, so threads can share the work. Worker processes
# would lose more time by sending the results back.
_LONG_ROWS = 50_000


@dataclass(frozen=True)
class Task:
    """All that a worker needs for the retrieval of one station-year."""

    work: StationYear
    options: MetOptions
    models: ModelRequest
    span: ReadOptions
    own_span: tuple[int, int] | None = None  # the part of the year whose results it gives

    def divided(self) -> Iterator["Task"]:
        """Tasks that fit in memory. Only a year of dense delays gives several."""
        for work, span in periods_of(self.work):
            yield replace(self, work=work, own_span=span)

    def results(self) -> Iterator[TaskResult]:
        return map(Task.run, self.divided())

    def _origin(self, epochs: Table) -> Origin | None:
        """Where the models were fitted. An antenna without a height is placed by its pressure."""
        height = median_of(any_height(epochs))
        if np.isnan(height):
            height = standard_height(median_of(epochs["pressure"]))
        return self.models.nearest(*self.work.position, height)

    def run(self) -> TaskResult:
        span = self.own_span or self.work.span
        epochs, sources, notes = epochs_of(self.work, self.options, span)
        origin, advice = self._origin(epochs), []
        choices = self.models.choices(origin)
        if choices.tm.entry and choices.tm.entry.terms:
            epochs = with_daily_temperature(epochs)
        epochs = take(epochs, slice(*np.searchsorted(seconds(epochs["time"]), span)))
        epochs = self.span.within_span(epochs)
        if warning := far_model_warning(origin):
            epochs["flags"] = epochs["flags"] | FlagBits(Flag.MODEL_FAR)
            advice.append(warning)
        if choices.tm.entry == REGISTRY["tm"]["bevis-gpt3"] and sources.climatology is None:
            advice.append(
                f"the Tm model bevis-gpt3 needs the GPT3 grid. Give that file with {option('met')}"
            )
        table = to_iwv(epochs, choices, self.options.constants, self.options.limits)
        advice += what_is_lacking(table["flags"], sources, epochs)
        advice += replaced_model(choices.zhd, epochs)
        notes.advice += [StationWarning(self.work.station, text) for text in advice]
        notes.add(RunNotes.of(table))
        return TaskResult(table, notes)


def _run_together(tasks: list[Task], encode: Callable[[Table], T]) -> tuple[T, RunNotes, int]:
    """The encoded rows and the notes of some tasks, and how many station-years end in them."""
    results, notes = [task.run() for task in tasks], RunNotes()
    for result in results:
        notes.add(result.notes)
    finished = sum((task.own_span or task.work.span)[1] == task.work.span[1] for task in tasks)
    return encode(concat([result.rows for result in results])), notes, finished


def _share_of_group(task: Task) -> int:
    """Short station-years share a row group, but not so many that few workers would have any."""
    return max(task.work.rows, ROW_GROUP // _MOST_IN_GROUP)


class Retrieval:
    """Runs the retrieval for a whole network, and collects its warnings and flag counts."""

    def __init__(self, network: Network, models: ModelRequest, runner: Runner) -> None:
        self.network, self._models, self._runner = network, models, runner
        self._general: list[str] = []
        self._inputs = InputFiles({}, {})
        self.choices: list[Choices] = []  # all the models that its tasks may use
        self.notes = RunNotes()

    def plan(self, store: BlockStore, options: MetOptions, inputs: InputFiles) -> list[Task]:
        work, self._general = self.network.plan(store)
        self._inputs = inputs
        tasks = [
            Task(item, options, self._models.around(*item.position), self.network.options)
            for item in work
        ]
        # Only a dataset needs them later, but a model that cannot be used must stop every run.
        self.choices = [one for task in tasks for one in task.models.possible_choices()]
        given = self._models.given
        if given and given.method == "height" and any(c.zhd.coefficients for c in self.choices):
            self._general.append(height_method_warning())
        return tasks

    def with_weather_models(self, tasks: list[Task], store: BlockStore) -> list[Task]:
        work = self.network.with_models([task.work for task in tasks], store, self._runner)
        return [replace(task, work=item) for task, item in zip(tasks, work, strict=True)]

    def results(self, store: Store, encode: Callable[[Table], T]) -> Iterator[T]:
        """The result tables, of which there is at least one, as the workers `encode` them.

        The input is read at once, so that an error in it is raised before any output is written.
        """
        network = self.network = self.network.with_zone_settled(self._runner)
        network.stage(store, self._runner)
        tasks = self.plan(store, network.staged_options(), network.input_files(store))
        tasks = self.with_weather_models(tasks, store)
        if not tasks:
            return iter([encode(no_epochs(self._models.constants))])
        is_long = sum(task.work.rows for task in tasks) >= _LONG_ROWS * len(tasks)
        stays_here = is_long and self._runner.client is None
        return self._run(
            tasks, encode, self._runner.in_this_process if stays_here else self._runner
        )

    def _run(
        self, tasks: list[Task], encode: Callable[[Table], T], workers: Workers
    ) -> Iterator[T]:
        advance = self._runner.meter("retrieving", len(tasks))
        divided = (period for task in tasks for period in task.divided())
        groups = ((group, encode) for group in in_batches(divided, _share_of_group, ROW_GROUP))
        for result, notes, finished in workers.map(_run_together, groups):
            self.notes.add(notes)
            advance(finished)
            yield result

    def warnings(self) -> list[str]:
        clocks = clock_warnings(self.notes.clocks, self._inputs)
        return [*self._general, *clocks, *self.notes.warnings(self._inputs.names)]
