"""Retrieves water vapour for a GNSS network, with one task for each station-year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from pwv.analysis.retrieval.conversion import no_epochs, to_iwv
from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.analysis.retrieval.missing_inputs import replaced_model, what_is_lacking
from pwv.data.flag_columns import FlagBits
from pwv.data.stations import any_height
from pwv.data.table import Table, concat, median_of, take
from pwv.data.times import seconds
from pwv.data.zones import ZoneSource
from pwv.engine.datasets.catalogue import ZONES
from pwv.engine.datasets.dataset import Dataset
from pwv.engine.datasets.partitions import Partition, digest, recipe_of
from pwv.engine.dense import pieces_of
from pwv.engine.epochs import epochs_of
from pwv.engine.network import Network
from pwv.engine.run_notes import Piece, RunNotes
from pwv.engine.runner import Runner
from pwv.engine.station_years import StationYear
from pwv.engine.store import Store
from pwv.flags import Flag
from pwv.io.output.atomic import file_name
from pwv.io.output.table_files import ROW_GROUP
from pwv.io.sources.options import ReadOptions
from pwv.models.choice import Choices, ModelRequest, Origin
from pwv.models.fingerprint import fingerprint
from pwv.models.fitting import height_method_warning
from pwv.models.registry import REGISTRY
from pwv.models.weather import with_daily_temperature
from pwv.option_names import option
from pwv.physics.heights import standard_height
from pwv.quality.clock_advice import InputFiles, clock_warnings
from pwv.quality.retrievals import far_model_warning
from pwv.wording import StationWarning

T = TypeVar("T")
_MOST_IN_GROUP = 64


@dataclass(frozen=True)
class Task:
    """All that a worker needs for the retrieval of one station-year."""

    work: StationYear
    options: MetOptions
    models: ModelRequest
    span: ReadOptions

    def pieces(self) -> Iterator[Callable[[], Piece]]:
        for work, span in pieces_of(self.work):
            yield partial(replace(self, work=work)._make, span)

    def _origin(self, epochs: Table) -> Origin | None:
        """Where the models were fitted. An antenna without a height is placed by its pressure."""
        height = median_of(any_height(epochs))
        if np.isnan(height):
            height = standard_height(median_of(epochs["pressure"]))
        return self.models.nearest(*self.work.position, height)

    def _make(self, span: tuple[int, int]) -> Piece:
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
        return Piece(table, notes)

    def partition(self, common: str) -> Partition:
        """`common` is a hash of the models, the geoid and the declarations of UTC."""
        work = self.work
        distances = [series.distance for series in work.series]
        recipe = recipe_of(
            work.blocks(),
            work.sites,
            work.own_sites,
            work.position,
            work.other_positions,
            distances,
            work.has_barometer,
            common,
        )
        name = f"{file_name(work.station)}/{work.year}.parquet"
        return Partition(name, recipe, self.pieces, work.seconds, with_csv_digits=True)


class _PieceGroup(NamedTuple):
    """Consecutive pieces of results that one worker makes and encodes together."""

    pieces: list[Callable[[], Piece]]
    finished: int  # the number of station-years that end in it

    def make(self, encode: Callable[[Table], T]) -> tuple[T, RunNotes, int]:
        made, notes = [piece() for piece in self.pieces], RunNotes()
        for piece in made:
            notes.add(piece.notes)
        return encode(concat([piece.rows for piece in made])), notes, self.finished


def _groups(tasks: list[Task]) -> Iterator[_PieceGroup]:
    """Short station-years share a group, because small row groups make a Parquet file slow."""
    held: list[Callable[[], Piece]] = []
    rows = finished = 0
    for task in tasks:
        for piece in task.pieces():
            if rows >= ROW_GROUP or finished >= _MOST_IN_GROUP:
                yield _PieceGroup(held, finished)
                held, rows, finished = [], 0, 0
            held.append(piece)
            rows += sum(block.rows for block in task.work.delays)
        finished += 1
    yield _PieceGroup(held, finished)


class Retrieval:
    """Runs the retrieval for a whole network, and collects its warnings and flag counts."""

    def __init__(self, network: Network, models: ModelRequest, runner: Runner) -> None:
        self._network, self._models, self._runner = network, models, runner
        self._general: list[str] = []
        self._inputs = InputFiles({}, {})
        self._choices: list[Choices] = []
        self.notes = RunNotes()

    def _tasks(self, store: Store | Dataset) -> list[Task]:
        work, self._general = self._network.plan(store)
        self._inputs, options = (
            self._network.input_files(store),
            self._network.staged_options(store),
        )
        tasks = [
            Task(item, options, self._models.around(*item.position), self._network.options)
            for item in work
        ]
        # Only a dataset needs them later, but a model that cannot be used must stop every run.
        self._choices = [one for task in tasks for one in task.models.possible_choices()]
        given = self._models.given
        if given and given.method == "height" and any(c.zhd.coefficients for c in self._choices):
            self._general.append(height_method_warning())
        return tasks

    def _with_models(self, tasks: list[Task], store: Store | Dataset) -> list[Task]:
        work = self._network.with_models([task.work for task in tasks], store, self._runner)
        return [replace(task, work=item) for task, item in zip(tasks, work, strict=True)]

    def results(self, store: Store, encode: Callable[[Table], T]) -> Iterator[T]:
        """The result tables, of which there is at least one, as the workers `encode` them.

        The input is read at once, so that an error in it is raised before any output is written.
        """
        self._network = self._network.with_zone_settled(self._runner)
        self._network.stage(store, self._runner)
        tasks = self._with_models(self._tasks(store), store)
        return (
            self._run(tasks, encode) if tasks else iter([encode(no_epochs(self._models.constants))])
        )

    def _run(self, tasks: list[Task], encode: Callable[[Table], T]) -> Iterator[T]:
        advance = self._runner.meter("retrieving", len(tasks))
        calls = (partial(group.make, encode) for group in _groups(tasks))
        seconds = sum(task.work.seconds for task in tasks)
        for result, notes, finished in self._runner.map(calls, seconds):
            self.notes.add(notes)
            advance(finished)
            yield result

    def update(self, dataset: Dataset, geoid_checksums: list[str]) -> None:
        dataset.add(self._network.readings(), self._runner)
        tasks = self._tasks(dataset)
        used = {choice.entry for choices in self._choices for choice in choices if choice.entry}
        zones = dataset.catalogue.kept.get(ZONES, {}).values()
        common = digest(
            dataset.catalogue.about["options"]["models"],
            geoid_checksums,
            sorted(filter(None, map(fingerprint, used))),
            sorted({declared for source, declared in zones if source == ZoneSource.USER_UTC}),
        )
        partitions = [task.partition(common) for task in tasks]
        by_name = {one.name: task for one, task in zip(partitions, tasks, strict=True)}

        def prepare(stale: list[Partition]) -> list[Partition]:
            own = self._with_models([by_name[one.name] for one in stale], dataset)
            return [one._replace(pieces=task.pieces) for one, task in zip(stale, own, strict=True)]

        dataset.update(partitions, self._runner, self.notes, prepare)

    def warnings(self) -> list[str]:
        clocks = clock_warnings(self.notes.clocks, self._inputs)
        return [*self._general, *clocks, *self.notes.warnings(self._inputs.names)]
