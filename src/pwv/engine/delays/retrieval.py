"""Retrieves water vapour for a GNSS network, with one task for each station-year."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pwv.analysis.retrieval.conversion import no_epochs, to_iwv
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.analysis.retrieval.missing_inputs import replaced_model, what_is_lacking
from pwv.data.batches import in_batches
from pwv.data.flag_columns import FlagBits, has_any
from pwv.data.ragged import Ragged
from pwv.data.stations import any_height
from pwv.data.table import Table, as_slice, concat, median_of, take
from pwv.data.times import seconds
from pwv.engine.delays.dense import periods_of
from pwv.engine.delays.epochs import Epochs, epochs_of, likeness
from pwv.engine.delays.network import Network
from pwv.engine.delays.station_years import StationYear
from pwv.engine.run_notes import RunNotes
from pwv.engine.runner import Runner
from pwv.engine.store.temporary import BlockStore, Store
from pwv.flags import MISSING_INPUT, Flag
from pwv.io.context.options import ReadOptions
from pwv.io.output.table_files import ROW_GROUP, share_of_group
from pwv.models.choice import Choices, ModelRequest, Origin
from pwv.models.fitting import height_method_warning
from pwv.models.registry import REGISTRY, has_user_models
from pwv.models.weather import with_daily_temperature
from pwv.option_names import option
from pwv.parallel.workers import Workers
from pwv.physics.heights import standard_height
from pwv.quality.clock_advice import InputFiles, clock_warnings
from pwv.quality.delays.retrievals import far_model_warning
from pwv.wording import StationWarning

T = TypeVar("T")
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
            yield self if work is self.work else replace(self, work=work, own_span=span)

    @property
    def own_times(self) -> tuple[int, int]:
        return self.own_span or self.work.span

    def likeness(self) -> Hashable:
        """It is equal for the tasks that can be retrieved in one call."""
        # Local models differ by station, and a user's model may look at a station's whole series.
        is_alone = self.models.are_local or has_user_models()
        return likeness(self.work), self.own_span, self.work.station if is_alone else None

    def origin(self, epochs: Table) -> Origin | None:
        """Where the models were fitted. An antenna without a height is placed by its pressure."""
        if not self.models.are_local:
            return None
        height = median_of(any_height(epochs))
        if np.isnan(height):
            height = standard_height(median_of(epochs["pressure"]))
        return self.models.nearest(*self.work.position, height)


def _converted(task: Task, found: Epochs) -> tuple[Table, Ragged]:
    """The results of the antennas whose tasks are like `task`. Their advice is extended."""
    epochs, origin, advice = found.rows, task.origin(found.rows), []
    choices = task.models.choices(origin)
    if choices.tm.entry and choices.tm.entry.terms:
        epochs = with_daily_temperature(epochs)
    time, (start, end) = epochs["time"], task.own_times
    is_asked = (seconds(time) >= start) & (seconds(time) < end) & task.span.in_span(time)
    epochs, antennas = take(epochs, as_slice(is_asked)), found.antennas.only(is_asked)
    if warning := far_model_warning(origin):
        epochs["flags"] = epochs["flags"] | FlagBits(Flag.MODEL_FAR)
        advice.append(warning)
    if choices.tm.entry == REGISTRY["tm"]["bevis-gpt3"] and found.sources[0].climatology is None:
        advice.append(
            f"the Tm model bevis-gpt3 needs the GPT3 grid. Give that file with {option('met')}"
        )
    table = to_iwv(epochs, choices, task.options.constants, task.options.limits)
    for warnings in found.advice:
        warnings += advice
    lacking = antennas.count(has_any(table["flags"], MISSING_INPUT))
    for antenna, rows in antennas.each(lacking == antennas.sizes):
        sources = found.sources[antenna]
        found.advice[antenna] += what_is_lacking(table["flags"][rows], sources, take(epochs, rows))
    found.advice[0] += replaced_model(choices.zhd, epochs)  # Only a local model has a fallback.
    return table, antennas


class Retrieved(NamedTuple):
    """The results of some tasks, in their order."""

    rows: Table
    tasks: Ragged
    notes: RunNotes


def retrieve(tasks: Sequence[Task]) -> Retrieved:
    """Run tasks that are sorted by station. Short station-years are taken together."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for number, task in enumerate(tasks):
        alike[task.likeness()].append(number)
    tables, notes = [], RunNotes()
    sizes, advice = np.zeros(len(tasks), np.intp), dict[int, list[str]]()
    for numbers in alike.values():
        first = tasks[numbers[0]]
        epochs = epochs_of([tasks[n].work for n in numbers], first.options, first.own_times)
        table, antennas = _converted(first, epochs)
        tables.append(table)
        sizes[numbers] = antennas.sizes
        advice |= zip(numbers, epochs.advice, strict=True)
        notes.add(epochs.notes)
    table = concat(tables)
    order = np.concatenate(list(alike.values()))
    if (np.diff(order) < 0).any():
        table = take(table, np.argsort(np.repeat(order, sizes[order]), kind="stable"))
    for number, task in enumerate(tasks):
        notes.advice += [StationWarning(task.work.station, text) for text in advice[number]]
    notes.add(RunNotes.of(table))
    return Retrieved(table, Ragged(sizes), notes)


def _run_together(tasks: list[Task], encode: Callable[[Table], T]) -> tuple[T, RunNotes, int]:
    """The encoded rows and the notes of some tasks, and how many station-years end in them."""
    table, _, notes = retrieve(tasks)
    finished = sum(task.own_times[1] == task.work.span[1] for task in tasks)
    return encode(table), notes, finished


class Retrieval:
    """Runs the retrieval for a whole network, and collects its warnings and flag counts."""

    def __init__(self, network: Network, models: ModelRequest, runner: Runner) -> None:
        self.network, self._models, self._runner = network, models, runner
        self._general: list[str] = []
        self._inputs = InputFiles({}, {})
        self.choices: list[Choices] = []  # all the models that its tasks may use
        self.notes = RunNotes()
        self.most_rows = 0  # that the planned tasks can give

    def plan(self, store: BlockStore, options: MetOptions, inputs: InputFiles) -> list[Task]:
        work, self._general = self.network.plan(store)
        self._inputs, self.most_rows = inputs, sum(item.own_rows for item in work)
        tasks = [
            Task(item, options, self._models.around(*item.position), self.network.options)
            for item in work
        ]
        # Only a dataset needs them later, but a model that cannot be used must stop every run.
        requests = {id(task.models): task.models for task in tasks}.values()
        self.choices = [one for request in requests for one in request.possible_choices()]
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
        network.stage(store, self._runner, with_gradients=True)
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
        groups = in_batches(
            divided, lambda task: share_of_group(task.work.rows_with_weather), ROW_GROUP
        )
        for result, notes, finished in workers.map(
            _run_together, ((own, encode) for own in groups)
        ):
            self.notes.add(notes)
            advance(finished)
            yield result

    def warnings(self) -> list[str]:
        clocks = clock_warnings(self.notes.clocks, self._inputs)
        return [*self._general, *clocks, *self.notes.warnings(self._inputs.names)]
