"""The files of results in a dataset of retrievals: one for each station and year."""

from collections.abc import Iterable, Iterator
from typing import Any

from pwv.data.zones import ZoneSource
from pwv.datasets.catalogue import ZONES, Catalogue
from pwv.datasets.dataset import Dataset
from pwv.datasets.result_files import ResultFile, digest, recipe_of
from pwv.engine.delays.retrieval import Retrieval, Retrieved, Task, retrieve
from pwv.engine.run_notes import RunNotes
from pwv.engine.runner import Runner
from pwv.io.output.atomic import file_name
from pwv.io.output.digits import with_rounded_numbers
from pwv.models.fingerprint import fingerprint
from pwv.quality.clock_advice import InputFiles


def _input_files(catalogue: Catalogue, has_zone: bool) -> InputFiles:
    roles: dict[str, list[int]] = {"delays": [], "met": []}
    for number, file in catalogue.inputs.items():
        roles[file.role].append(number)
    return InputFiles(catalogue.file_names(), roles, (), has_zone)


def _common_recipe(retrieval: Retrieval, catalogue: Catalogue, geoid_checksums: list[str]) -> str:
    """A hash of the models, the geoid and the declarations of UTC."""
    used = {choice.entry for choices in retrieval.choices for choice in choices if choice.entry}
    zones = catalogue.kept.get(ZONES, {}).values()
    return digest(
        catalogue.about["options"]["models"],
        geoid_checksums,
        sorted(filter(None, map(fingerprint, used))),
        sorted({declared for source, declared in zones if source == ZoneSource.USER_UTC}),
    )


def _file_of(task: Task, common_recipe: str) -> ResultFile:
    work = task.work
    recipe = recipe_of(
        work.blocks(),
        work.position,
        work.listings,
        [(series.station, series.distance, series.listings) for series in work.series],
        work.has_barometer,
        common_recipe,
    )
    name = f"{file_name(work.station)}/{work.year}.parquet"
    return ResultFile(name, recipe, task, work.rows_with_weather)


def _row_groups(tasks: list[Task], notes: RunNotes) -> Iterator[Iterable[Any]]:
    """The row groups of each station-year. Only a dense year has several, and it comes alone."""
    from pwv.io.output.parquet import as_arrow, in_pieces

    def encoded(retrieved: Retrieved) -> Any:
        notes.add(retrieved.notes)
        return as_arrow(with_rounded_numbers(retrieved.rows))

    if len(tasks) == 1:
        yield (encoded(retrieve([period])) for period in tasks[0].divided())
        return
    retrieved = retrieve(tasks)
    for piece in in_pieces(encoded(retrieved), retrieved.tasks.sizes.tolist()):
        yield [piece]


def update_station_years(
    dataset: Dataset, retrieval: Retrieval, geoid_checksums: list[str], runner: Runner
) -> None:
    """Store the new input, and retrieve the station-years that it changes."""
    network, catalogue = retrieval.network, dataset.catalogue
    dataset.add(network.readings(), runner)
    kept_zones = catalogue.kept.get(ZONES, {})
    zones = {int(number): ZoneSource(source) for number, (source, _) in kept_zones.items()}
    inputs = _input_files(catalogue, network.has_zone)
    tasks = retrieval.plan(dataset, network.options_with(zones), inputs)
    common_recipe = _common_recipe(retrieval, catalogue, geoid_checksums)
    files = [_file_of(task, common_recipe) for task in tasks]

    def with_weather_models(stale: list[ResultFile]) -> list[ResultFile]:
        ready = retrieval.with_weather_models([file.task for file in stale], dataset)
        return [file._replace(task=task) for file, task in zip(stale, ready, strict=True)]

    dataset.update(files, _row_groups, runner, retrieval.notes, with_weather_models)
