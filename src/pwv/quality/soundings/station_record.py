"""The record of a radiosonde station, against which each of its soundings is checked.

The record holds the station's ground height and pressure through time, and its seasonal climatology
of temperature and humidity.
"""

from typing import NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.soundings import REFERENCE_LEVELS
from pwv.data.table import Array, Table, length, median_of, run_starts, take
from pwv.data.times import YEAR, seconds
from pwv.physics.heights import standard_pressure
from pwv.quality import thresholds
from pwv.quality.series import statistics_in
from pwv.quality.soundings.persistent_errors import (
    humidity_around,
    persistent_temperature_errors,
    raised_heights,
)

_TEMPERATURES = tuple(f"temperature_{level}" for level in REFERENCE_LEVELS)
# The columns of `data.surface.sounding_diagnostics` that make up a record.
_RECORD_COLUMNS = (
    "latitude",
    "longitude",
    "first_pressure",
    "reported_height",
    "recovered_height",
    "stated_height",
    "listed_height",
    "marked",
    "unmarked",
    *_TEMPERATURES,
    "driest",
    "wettest",
)
_SURELY_NEAR = 0.1  # degrees, within which no distance need be computed


class SoundingSeries(NamedTuple):
    """The time series by which a sounding is compared with the soundings before and after it."""

    time: Array  # s, in ascending order
    pressure: Array
    departure: Array  # K from the seasonal medians, averaged over the levels
    wettest: Array  # %, the highest humidity, with which the neighbours are compared
    persistent_error: Array  # over 1 in a run of soundings that are too warm or cold
    raised: Array  # 1 in a run of soundings whose heights are too high, and otherwise 0


class Ground(NamedTuple):
    """The height and usual pressure of the ground, for each block of consecutive soundings."""

    start: Array  # s
    height: Array
    pressure: Array
    pressure_sd: Array


class Seasons(NamedTuple):
    """The station's climatology. The last axis of each array is the part of the year.

    A median is NaN where that part of the year has too few soundings.
    """

    median: Array  # each level's temperature, then the highest humidity and the humidity's range
    sd: Array
    departure_sd: Array


class StationRecord(NamedTuple):
    """All that the checks of one sounding need to know about its station."""

    position: tuple[float, float]
    series: SoundingSeries
    ground: Ground
    seasons: Seasons


def representative_soundings(soundings: Table) -> Table:
    """One row for each time, in ascending order, so that duplicates of a sounding count once.

    Where duplicates differ, the largest of each value is taken. The result therefore does not
    depend on how they were grouped before.
    """
    time = seconds(soundings["time"])
    known_rows = ~np.isnan(soundings["first_pressure"]) & ~np.isnat(soundings["time"])
    if known_rows.all() and (time[1:] > time[:-1]).all():
        return {name: soundings[name] for name in ("time", *_RECORD_COLUMNS)}
    order = np.flatnonzero(known_rows)[np.argsort(time[known_rows], kind="stable")]
    starts = run_starts(time[order])
    found = {name: soundings[name][order] for name in _RECORD_COLUMNS}
    if len(starts) < len(order):
        found = {name: np.fmax.reduceat(column, starts) for name, column in found.items()}
    return {"time": soundings["time"][order[starts]], **found}


def at_site(soundings: Table, position: tuple[float, float]) -> Array:
    """Which soundings were launched near `position`. One without a position counts as near."""
    latitude, longitude = soundings["latitude"], soundings["longitude"]
    here = np.ones(len(latitude), bool)
    moved = np.flatnonzero(
        np.abs(latitude - position[0]) + np.abs(longitude - position[1]) > _SURELY_NEAR
    )
    if moved.size:
        here[moved] = distance(*position, latitude[moved], longitude[moved]) <= thresholds.SAME_SITE
    return here


def _ground_heights(height: Array, pressure: Array, listed: float, marked: bool) -> Array:
    """The ground height of each block of soundings.

    A block keeps its own height only where its pressure shows that the station moved. Otherwise it
    gets the height from the stations file, or else the median of the record.
    """
    known = np.sort(height[~np.isnan(height)])
    if not known.size or not (np.isnan(listed) or marked):
        return np.full_like(height, listed)  # no surface level is marked, so use the listed height
    main = float(known[(len(known) - 1) // 2]) if np.isnan(listed) else listed
    there = np.abs(height - main) <= thresholds.SAME_GROUND
    if there.all():
        return np.full_like(height, main)
    main_pressure = median_of(pressure[there]) if there.any() else standard_pressure(np.array(main))
    found = pressure - main_pressure
    misfit = np.abs(found - main_pressure * np.expm1((main - height) / thresholds.SCALE_HEIGHT))
    # In the tropics the pressure varies so little that a far smaller misfit rules out a move.
    least, most = thresholds.MOVE_MISFIT
    tolerance = most
    if there.sum() >= thresholds.FEWEST_SOUNDINGS:
        tolerance = np.clip(thresholds.MOVE_SIGMAS * pressure[there].std(), least, most)
    unmoved = (misfit > tolerance) & (misfit > np.abs(found))
    return np.where(there | unmoved | np.isnan(height), main, height)


def _without_starts_aloft(
    first: Array, edges: Array, height: Array, pressure: Array, sd: Array
) -> tuple[Array, Array]:
    """Each block's pressure and standard deviation, without the soundings that start aloft.

    A run of such soundings would otherwise define the usual pressure of its block.
    """
    thinning = np.exp(-np.nan_to_num(height - median_of(height)) / thresholds.SCALE_HEIGHT)
    implied = thinning * np.sort(pressure / thinning)[len(pressure) // 2]
    aloft = np.repeat(implied, np.diff(edges)) - first > thresholds.BLOCK_DEFICIT
    if not aloft.any():
        return pressure, sd
    rest = statistics_in([np.where(aloft, np.nan, first)], edges[:-1], edges[1:])
    enough = rest.count[0] >= thresholds.FEWEST_SOUNDINGS
    return np.where(enough, rest.median[0], implied), np.where(enough, rest.sd[0], median_of(sd))


def _own_heights(soundings: Table) -> Array:
    height = soundings["reported_height"]
    for name in ("stated_height", "recovered_height"):
        height = np.where(np.isnan(height), soundings[name], height)
    return height


def _find_ground(soundings: Table, height: Array) -> Ground:
    trusted = ~soundings["unmarked"] | soundings["marked"]
    kept = trusted if trusted.sum() >= thresholds.FEWEST_SOUNDINGS else slice(None)
    time, first = seconds(soundings["time"])[kept], soundings["first_pressure"][kept]
    count = max(len(time) // thresholds.GROUND_BLOCK, 1)
    edges = np.arange(count + 1) * len(time) // count
    usual = statistics_in([height[kept], first], edges[:-1], edges[1:])
    marked = soundings["marked"].sum() >= thresholds.FEWEST_SOUNDINGS
    heights = _ground_heights(
        usual.median[0], usual.median[1], median_of(soundings["listed_height"]), marked
    )
    pressure, own = _without_starts_aloft(first, edges, heights, usual.median[1], usual.sd[1])
    # A calm month must not make the next one's storm look impossible.
    sd = own.copy()
    sd[1:] = np.maximum(sd[1:], own[:-1])
    sd[:-1] = np.maximum(sd[:-1], own[1:])
    sd = np.maximum(sd, thresholds.USUAL_PRESSURE_SD * (1 - len(time) / thresholds.GROUND_BLOCK))
    return Ground(time[edges[:-1]], heights, pressure, sd)


def _find_seasons(soundings: Table, raised: Array) -> tuple[Seasons, SoundingSeries]:
    bins, year = thresholds.SEASON_BINS, int(YEAR)
    part = seconds(soundings["time"]) % year * bins // year
    order, counts = (
        np.argsort(part.astype(np.uint8), kind="stable"),
        np.bincount(part, minlength=bins),
    )
    last, following = np.arange(bins) - 1, np.arange(1, bins + 1) % bins
    starts = (np.cumsum(counts) - counts)[last]
    ends = starts + counts[last] + counts + counts[following]
    few, least_sd = thresholds.FEW_IN_SEASON

    def by_season(rows: Array) -> tuple[Array, Array]:
        usual = statistics_in(rows[:, order], starts, ends)
        median = np.where(usual.count >= thresholds.FEWEST_SOUNDINGS, usual.median, np.nan)
        return median, np.where(usual.count < few, np.fmax(usual.sd, least_sd), usual.sd)

    humidity = [soundings["wettest"], soundings["wettest"] - soundings["driest"]]
    rows = np.array([*(soundings[name] for name in _TEMPERATURES), *humidity])
    median, sd = by_season(rows)
    levels = rows[:-2] - median[:-2, part]
    known = ~np.isnan(levels)
    count = known.sum(axis=0, dtype=np.float32)
    departure = levels.sum(axis=0, where=known) / np.where(count >= 2, count, np.nan)
    time = seconds(soundings["time"])
    departure_sd = by_season(departure[None])[1][0]
    columns = (
        time,
        soundings["first_pressure"],
        departure,
        humidity_around(time, soundings["wettest"], median[-2, part]),
        persistent_temperature_errors(time, departure, departure_sd[part]),
        raised.astype(np.float32),
    )
    seasons = Seasons(median, sd, departure_sd)
    return seasons, SoundingSeries(*map(np.ascontiguousarray, columns))


def make_record(soundings: Table) -> StationRecord | None:
    """The record of one station from its `representative_soundings`; None if they are too few."""
    position = median_of(soundings["latitude"]), median_of(soundings["longitude"])
    if not (here := at_site(soundings, position)).all():
        soundings = take(soundings, here)
    if length(soundings) < thresholds.FEWEST_SOUNDINGS:
        return None
    height = _own_heights(soundings)
    raised = raised_heights(seconds(soundings["time"]), height, soundings["first_pressure"])
    seasons, compared = _find_seasons(soundings, raised)
    ground = _find_ground(soundings, np.where(raised, median_of(height), height))
    return StationRecord(position, compared, ground, seasons)
