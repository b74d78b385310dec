"""Classify the files in a folder by the kind of data that they hold."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from pwv.io.context.inputs import DATASET_STATE, SIDECAR, STATION_PAGES, TREND_PAGE, Input
from pwv.io.context.log import Log, logger
from pwv.io.context.options import ReadOptions
from pwv.io.parsing.document import KINDS
from pwv.io.reading.batches import plan_tasks, size_of
from pwv.io.reading.overwriting import written_by
from pwv.io.reading.probing import kinds_in
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list, find_inputs
from pwv.parallel.workers import HERE, Workers
from pwv.wording import counted, first_few

UNKNOWN = ""  # the kind of a file that cannot be read, or that is not data
PROVIDERS_LISTS = "lists"  # of stations, which are read together with the delays
WEATHER = ("met", "reanalysis", "climatology")
KnownKinds = Callable[[Input], set[str] | None]


def is_folder(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and os.path.isdir(os.path.expanduser(given))


class Sorted:
    """The files of one or more folders, grouped by the kind of data that they hold."""

    def __init__(self, by_kind: dict[str, list[Input]], failed: list[str]) -> None:
        self._by_kind = by_kind
        self.failed = failed  # paths that could not be listed

    def of(self, *kinds: str) -> list[Input]:
        """The files of these kinds. An archive that holds several of the kinds is listed once."""
        found = {item.name: item for kind in kinds for item in self._by_kind.get(kind, ())}
        return list(found.values())

    def say(self, folders: Sequence[Any], used: Sequence[str]) -> None:
        """Log which kinds of data the folders hold, and which of them are not used."""
        used = [*used, PROVIDERS_LISTS] if "delays" in used else used
        for kind, what in (KINDS | {PROVIDERS_LISTS: KINDS["stations"]}).items():
            if items := self._by_kind.get(kind):
                names = first_few([os.path.basename(item.name) for item in items], 2)
                count = counted(len(items), "file")
                where = first_few([os.fspath(folder) for folder in folders], 2)
                unused = "" if kind in used else " (not used in this run)"
                logger.info("%s has %s in %s: %s%s", where, what, count, names, unused)


def _in_dataset(item: Input, known: dict[str, bool]) -> bool:
    """Whether the file is a partition of a dataset.

    Partitions are at most one folder deep and may be many, so `known` caches each folder's answer.
    """
    folder = os.path.dirname(item.location)
    if folder not in known:
        parents = folder, os.path.dirname(folder)
        known[folder] = any(os.path.isdir(os.path.join(p, DATASET_STATE)) for p in parents)
    return known[folder] and item.name.endswith(".parquet")


def _is_not_input(item: Input) -> bool:
    """Whether pwv wrote the file as a report, as credits, or as the truth of a simulation.

    Any other web page is an error message that was saved in place of data.
    """
    folder, name = os.path.split(item.location)
    if name == TREND_PAGE:
        return os.path.exists(os.path.join(folder, "trends.csv"))
    if name.endswith(".html"):
        if os.path.basename(folder) == STATION_PAGES:
            folder, name = os.path.dirname(folder), "report.html"
        return name == "report.html" and os.path.exists(os.path.join(folder, "summary.json"))
    return name == "CREDITS.md" or (name == "truth.csv" and written_by(item.location) == "simulate")


def without_integrated(inputs: list[Input], options: ReadOptions) -> list[Input]:
    """Leave out what `integrate` wrote into a folder of soundings, as it may be out of date."""
    in_folders = [item for item in inputs if not (item.named or item.is_remote)]
    results = {item.name for item in in_folders if written_by(item.location) == "integrate"}
    others = (item for item in in_folders if item.name not in results)
    if results and any("soundings" in kinds_in([item], options)[0] for item in others):
        return [item for item in inputs if item.name not in results]
    return inputs


def sort_folders(
    folders: Paths,
    options: ReadOptions,
    output: Any = None,
    known: KnownKinds = lambda _: None,
    workers: Workers = HERE,
) -> Sorted:
    """Classify the files by reading the start of each, unless its kinds are `known`.

    `output` is left out if it is among the files.
    """
    by_kind: dict[str, list[Input]] = defaultdict(list)
    log, datasets = Log(), dict[str, bool]()
    own = os.path.abspath(os.path.expanduser(output)) if output is not None else None
    items = [
        item
        for item in find_inputs(as_list(folders), log)
        if not (item.location == own or _in_dataset(item, datasets) or _is_not_input(item))
    ]
    known_kinds = [known(item) for item in items]
    unknown = [item for item, kinds in zip(items, known_kinds, strict=True) if not kinds]
    workers.note_size(size_of(unknown))
    tasks = [(task, options) for task in plan_tasks(unknown)]
    found = chain.from_iterable(workers.map(kinds_in, tasks))
    for item, kinds in zip(items, known_kinds, strict=True):
        kinds = kinds or next(found)
        # a geoid grid, whatever its tags say
        if os.path.basename(item.name).startswith("us_nga_egm"):
            kinds = {"geoid"}
        if kinds == {UNKNOWN} and os.path.exists(item.location + SIDECAR):  # pwv wrote it
            continue
        for kind in kinds:
            by_kind[kind].append(item)
    # A station list next to the delays is the data provider's, and only fills in missing positions.
    # A list that is kept apart is the user's own.
    mixed = {item.location for item in by_kind["delays"]}
    beside = set(map(os.path.dirname, mixed))
    for item in list(by_kind["stations"]):
        folder, name = os.path.split(item.location)
        is_apart = name.lower().startswith("stations.") or item.location in mixed
        if folder in beside and not is_apart:
            by_kind["stations"].remove(item)
            by_kind[PROVIDERS_LISTS].append(item)
    return Sorted(by_kind, [problem.path for problem in log.problems])
