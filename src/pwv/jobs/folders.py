"""Find the input of `retrieve` and `compare` in folders that hold several kinds of files."""

import os
from dataclasses import replace
from typing import Any

from pwv.engine.runner import is_dataset
from pwv.errors import DataError, OptionError
from pwv.io.context.inputs import FETCHED_CHANGES, Input
from pwv.io.context.log import Log, logger
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.reading.overwriting import written_by
from pwv.io.reading.sorting import (
    PROVIDERS_LISTS,
    UNKNOWN,
    WEATHER,
    KnownKinds,
    Sorted,
    is_folder,
    sort_folders,
)
from pwv.io.sources.argument_types import Paths
from pwv.io.sources.paths import as_list, find_inputs
from pwv.jobs.options import RetrievalOptions
from pwv.option_names import fetch_command, option
from pwv.parallel.workers import HERE, Workers
from pwv.warning import warn
from pwv.wording import first_few


def _ranked(lists: list[Input]) -> list[Input]:
    """Sort station lists by priority. A position comes from the first list with that station."""
    ranked = sorted(lists, key=lambda item: os.path.basename(item.name) != "stations.csv")
    if len(ranked) > 1:
        warn(
            "each station's position is taken from the first of several lists of positions that "
            f"contains it: {first_few([item.name for item in ranked], 4)}. Give "
            f"{option('stations')} to use only one list"
        )
    return ranked


def _completed(given: RetrievalOptions, contents: Sorted) -> tuple[RetrievalOptions, list[str]]:
    """Fill the options that were not given from the folder. Also return the kinds of data used."""
    met, stations, geoid = given.met, given.stations, given.geoid
    used: list[str] = []
    if not as_list(met):
        # A climatology is used only if it is named. The folder's counts as named, because a message
        # tells the user about it.
        grids = [grid._replace(named=True) for grid in contents.of("climatology")]
        met = [*contents.of("met", "reanalysis"), *grids] or None
        used += WEATHER
    if not as_list(stations):
        stations = _ranked(contents.of("stations")) or None
        used.append("stations")
    geoids = contents.of("geoid")
    if geoid is None and geoids:
        # Of several, the largest is the finest.
        geoid = max(geoids, key=lambda grid: grid.size).location
        used.append("geoid")
    return replace(given, met=met, stations=stations, geoid=geoid), used


def for_retrieval(
    paths: Paths,
    given: RetrievalOptions,
    output: PathLike | None = None,
    known: KnownKinds = lambda _: None,
    workers: Workers = HERE,
) -> tuple[Paths, RetrievalOptions]:
    """Return the delay files and the completed options. Only folders are sorted by content."""
    listed = as_list(paths)
    folders = [path for path in listed if is_folder(path)]
    contents = sort_folders(folders, ReadOptions.of(given.reading), output, known, workers)
    # A dataset has delays already, so it can use a folder that has only their meteorology now.
    has_delays = contents.of("delays") or is_dataset(output)
    if not has_delays or not contents.of(*WEATHER, "stations", "geoid", "soundings"):
        return listed, given
    options, used = _completed(given, contents)
    contents.say(folders, ["delays", *used])
    others: list[Any] = [path for path in listed if not is_folder(path)]
    return [*contents.of("delays", PROVIDERS_LISTS, UNKNOWN), *contents.failed, *others], options


def for_comparison(
    paths: Paths,
    given: RetrievalOptions,
    soundings: Paths | None,
    delays: Paths | None,
    changes: Paths | None,
) -> tuple[Paths, Paths, Paths | None, RetrievalOptions]:
    """Return the files of soundings, of delays and of known changes, and the completed options."""
    folders = as_list(paths)
    if not all(isinstance(path, str) or hasattr(path, "__fspath__") for path in folders):
        raise OptionError("give the soundings and the delays, or a folder that holds both")
    contents = sort_folders(folders, ReadOptions.of(given.reading))
    options, used = _completed(given, contents)
    main = {"soundings": as_list(soundings), "delays": as_list(delays)}
    if not as_list(changes):
        changes = contents.of("changes") or None
        used.append("changes")
    contents.say(folders, [*used, *(kind for kind in main if not main[kind])])
    doubtful = [*contents.of(UNKNOWN), *contents.failed]  # read once, to report their errors
    for kind, flag in (("delays", "gnss"), ("soundings", "sonde")):
        if main[kind]:
            continue
        if not contents.of(kind) and not contents.failed:
            raise DataError(
                f"{folders[0]} holds no {kind}; `pwv inspect {folders[0]}` says what each file "
                f"is. To download {kind}, run "
                f"{fetch_command(f'--{flag} ID --start YEAR --end YEAR')}"
            )
        lists = [PROVIDERS_LISTS] if kind == "delays" else []
        main[kind] = [*contents.of(kind, *lists), *doubtful]
        doubtful = []
    return main["soundings"], main["delays"], changes, options


def fetched_changes(paths: Paths) -> list[Input]:
    """The equipment changes that `fetch` left in these folders, beside these tables, or above."""
    given = [
        os.path.expanduser(path) for path in as_list(paths) if isinstance(path, str | os.PathLike)
    ]
    folders = [
        os.path.abspath(path if os.path.isdir(path) else os.path.dirname(path)) for path in given
    ]
    places = dict.fromkeys(
        place for folder in folders for place in (folder, os.path.dirname(folder))
    )
    files = (os.path.join(folder, FETCHED_CHANGES) for folder in places)
    fetched = [file for file in files if os.path.isfile(file) and written_by(file) == "fetch"]
    for file in fetched:
        logger.info("the known equipment changes are taken from %s", file)
    return find_inputs(fetched, Log())
