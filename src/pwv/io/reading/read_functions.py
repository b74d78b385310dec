"""The public readers: whole inputs into memory."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pwv.data.frames import to_frame
from pwv.data.geodesy import find_geoid
from pwv.data.overlap import one_per_epoch
from pwv.data.schema import SITE_COLUMNS
from pwv.data.soundings import Soundings, columns_of, has_heights, join, meta_of, with_meta
from pwv.data.stations import Sites, complete_heights, merge_ids
from pwv.data.table import NO_TIME, Table, concat, length, numbers, take, text
from pwv.data.times import estimate_launch
from pwv.errors import DataError
from pwv.flags import Flag
from pwv.io.reading.batches import Scan
from pwv.io.sources.document import KINDS
from pwv.io.sources.log import Log, list_problems
from pwv.io.sources.options import ReadKeywords, ReadOptions
from pwv.io.sources.paths import Paths, as_list, find_inputs
from pwv.physics.arrays import thread_count
from pwv.physics.constants import DEFAULT_CONSTANTS
from pwv.physics.humidity import to_relative_humidity

if TYPE_CHECKING:
    import pandas as pd

DELAY_KINDS = ("delays", "stations")  # a CRD file may lie beside the delays


def finish(log: Log, own: Log, kind: str, options: ReadOptions) -> None:
    """Settle the log of one set of paths, which must have held something, into the run's."""
    passed = own.passed_over[:1]
    own.settle(options.on_error)
    if not own.read:
        raise DataError(
            f"found no {KINDS[kind]}" + "".join(f"; passed over {entry}" for entry in passed)
        )
    log.extend(own)


def gather(
    paths: Paths, kinds: Collection[str], options: ReadOptions, log: Log, threads: int | None = None
) -> dict[str, list[Any]]:
    """All parts of the inputs, by kind."""
    own = Log()
    found = defaultdict(list)
    inputs = find_inputs(paths, own, options.stdin_name)
    for kind, data, _ in Scan(kinds, replace(options, keeps_all=True)).run(
        inputs, own, thread_count(threads)
    ):
        found[kind].append(data)
    finish(log, own, next(iter(kinds)), options)
    return found


def side_options(options: ReadOptions) -> ReadOptions:
    """For stations and weather, which the filters on the main input must not thin out."""
    return replace(options, only=(), start=None, end=None)


def load_stations(paths: Paths, options: ReadOptions, log: Log) -> Table:
    if not as_list(paths):
        return {}
    return concat(gather(paths, ("stations",), side_options(options), log, 1)["stations"])


def placed(soundings: Soundings, sites: Sites) -> Soundings:
    """A sounding's own position is that of its day, so a list only fills gaps.

    Stations move, so a listed height is taken only where the sounding does not show its ground.
    """
    if not sites:
        return soundings
    own = meta_of(soundings)
    meta = sites.place(own, override=False)
    shown = has_heights(soundings) & (own["flags"] & np.uint32(Flag.SURFACE_UNMARKED) == 0)
    return with_meta(soundings, meta | {"height": np.where(shown, own["height"], meta["height"])})


def _blank(*names: str) -> Table:
    return {"station": text("", 0), "time": np.full(0, NO_TIME)} | dict.fromkeys(names, np.empty(0))


def tidy_delays(tables: list[Table]) -> Table:
    table = concat([_blank("ztd", "ztd_sigma"), *tables] if len(tables) != 1 else tables)
    return one_per_epoch(
        table | {"station": merge_ids(table["station"]), "ztd_sigma": numbers(table, "ztd_sigma")}
    )


def tidy_met(tables: list[Table]) -> Table:
    table = concat(
        [_blank("pressure", "temperature", "relative_humidity") | {"source": text("", 0)}, *tables]
    )
    return one_per_epoch(
        table | {"station": merge_ids(table["station"])}, ("station", "source"), fill=True
    )


def surface_weather(soundings: Soundings) -> Table:
    """What each sounding measured on the ground, at its launch."""
    columns = columns_of(soundings, "pressure", DEFAULT_CONSTANTS, 1)
    meta = meta_of(soundings)
    doubtful = Flag.NO_SURFACE | Flag.DISORDERED | Flag.OUT_OF_RANGE | Flag.HOUR_UNKNOWN
    table = {
        "time": estimate_launch(columns["time"], columns["launch_time"]),
        **{
            name: columns[name]
            for name in ("station", "pressure", "temperature", *SITE_COLUMNS[:3])
        },
        "relative_humidity": to_relative_humidity(
            columns["vapour_pressure"], columns["temperature"]
        ),
        "source": text("sounding", length(columns)),
        **{name: meta[name] for name in {"input"} & set(meta)},
    }
    return take(table, ~np.isnan(table["pressure"]) & (columns["flags"] & np.uint32(doubtful) == 0))


def _frame(table: Table, log: Log) -> "pd.DataFrame":
    list_problems(log.problems)
    return to_frame(table, problems=[str(problem) for problem in log.problems])


def iter_soundings(
    paths: Paths,
    *,
    stations: Paths = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> Iterator[Soundings]:
    """`read_soundings` in batches of a few hundred, for archives larger than memory.

    Each batch's `problems` lists what was skipped since the batch before it.
    """
    options, log, own = ReadOptions.of(reading), Log(), Log()
    sites = Sites(load_stations(stations, options, log))
    inputs = find_inputs(paths, own, options.stdin_name)
    scan = Scan(("soundings",), options, lambda part: placed(part.data, sites))
    told = 0
    for batch in scan.run(inputs, own, thread_count(threads)):
        if len(batch):
            batch.problems, told = own.problems[told:], len(own.problems)
            yield batch
    finish(log, own, "soundings", options)
    list_problems(log.problems)
    if late := own.problems[told:]:
        batch = join([])
        batch.problems = late
        yield batch


def read_soundings(
    paths: Paths,
    *,
    stations: Paths = None,
    threads: int | None = None,
    **reading: Unpack[ReadKeywords],
) -> Soundings:
    """Read radiosonde profiles of any known format, in the order of the files.

    Args:
        paths: A file, folder, glob or URL, a DataFrame or Dataset of levels, or a list of these.
        stations: Positions for the soundings that have none.
        threads: By default, all cores.
        reading: Filters and hints, the same for every reader: see docs/python.md.

    Raises:
        ReadError: It names the file, line and cause. With `on_error="skip"` the rest is returned,
            and the faults are in `Soundings.problems`.
    """
    options, log = ReadOptions.of(reading), Log()
    sites = Sites(load_stations(stations, options, log))
    soundings = placed(
        join(gather(paths, ("soundings",), options, log, threads)["soundings"]), sites
    )
    soundings.problems = log.problems
    list_problems(log.problems)
    return soundings


def read_delays(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read GNSS zenith delays: one row per station and epoch, sorted by both.

    The columns are station, time, ztd and ztd_sigma, and whatever else the files hold of weather,
    Tm, gradients and position. Arguments and errors are those of `read_soundings`.
    """
    log = Log()
    found = gather(paths, DELAY_KINDS, ReadOptions.of(reading), log, threads)
    table = tidy_delays(found["delays"])
    if found["stations"]:
        table = Sites(concat(found["stations"])).place(table, override=False)
    return _frame(table, log)


def read_met(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read surface weather: station, time, pressure, temperature, relative_humidity and source.

    Soundings give their surface level. ISD-Lite has only `sea_level_pressure`. Grids are no
    series: pass their paths to `retrieve`. Arguments and errors are those of `read_soundings`.
    """
    log = Log()
    found = gather(paths, ("met", "soundings"), ReadOptions.of(reading), log, threads)
    return _frame(tidy_met([*found["met"], *map(surface_weather, found["soundings"])]), log)


def read_stations(
    paths: Paths, *, geoid: Any = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read station, latitude, longitude, height and height_ellipsoid.

    Either height gives the other through `geoid`, a GTX or GeoTIFF grid, or one of PROJ's data.
    """
    log = Log()
    table = concat(gather(paths, ("stations",), ReadOptions.of(reading), log, 1)["stations"])
    table = {"station": table["station"]} | {name: numbers(table, name) for name in SITE_COLUMNS}
    return _frame(complete_heights(table, find_geoid(geoid)), log)


def read_table(
    paths: Paths, *, threads: int | None = None, **reading: Unpack[ReadKeywords]
) -> "pd.DataFrame":
    """Read tables or datasets that pwv wrote, or any table of station, time and iwv."""
    log = Log()
    return _frame(
        concat(gather(paths, ("results",), ReadOptions.of(reading), log, threads)["results"]), log
    )
