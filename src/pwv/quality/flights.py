"""Each flight held against its station's record. The order of the flights does not matter."""

from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import no_flags
from pwv.data.geodesy import distance
from pwv.data.soundings import Soundings, amended, with_verdict
from pwv.data.surface import flights_of, without_evidence
from pwv.data.table import Array, Table, groups, length, median_of, put, run_starts, take
from pwv.data.times import seconds
from pwv.quality import thresholds
from pwv.quality.ground import Ground, find_ground, judge_ground
from pwv.quality.limits import Limits
from pwv.quality.sensors import (
    TEMPERATURES,
    Seasons,
    find_seasons,
    judge_humidity_record,
    judge_hygrometer,
    judge_thermometer,
)

# The columns of `data.surface.flights_of` that make up a record.
_WITNESSED = (
    "latitude",
    "longitude",
    "first_pressure",
    "reported_height",
    "recovered_height",
    "stated_height",
    "listed_height",
    "marked",
    "unmarked",
    *TEMPERATURES,
    "driest",
    "wettest",
)
_SIDES = np.array([-2, -1, 1, 2])[:, None]


class Record(NamedTuple):
    position: tuple[float, float]
    time: Array  # s, rising
    # Of the flights before and after each:
    pressures: Array  # [neighbour, flight]
    departure: Array
    wettest: Array
    ground: Ground
    seasons: Seasons


def witnesses(flights: Table) -> Table:
    """One row for each time, rising, so that copies of a flight count once.

    Copies that differ give the largest of each value, however they are grouped beforehand.
    """
    shown = np.flatnonzero(~np.isnan(flights["first_pressure"]))
    order = shown[np.argsort(seconds(flights["time"])[shown], kind="stable")]
    starts = run_starts(flights["time"][order])
    found = {name: flights[name][order] for name in _WITNESSED}
    if len(starts) < len(order):
        found = {name: np.fmax.reduceat(column, starts) for name, column in found.items()}
    return {"time": flights["time"][order[starts]], **found}


def _at_site(flights: Table, position: tuple[float, float]) -> Array:
    latitude, longitude = flights["latitude"], flights["longitude"]
    starts = (
        run_starts(latitude + 1j * longitude) if not np.isnan(position[0]) else np.zeros(1, int)
    )
    far = distance(*position, latitude[starts], longitude[starts]) > thresholds.SAME_SITE
    return np.repeat(~far, np.diff(starts, append=len(latitude)))


def make_record(flights: Table) -> Record | None:
    """`flights` are the `witnesses` of one station."""
    if length(flights) < thresholds.FEWEST_FLIGHTS:
        return None
    position = median_of(flights["latitude"]), median_of(flights["longitude"])
    if not (here := _at_site(flights, position)).all():
        flights = take(flights, here)
    if length(flights) < thresholds.FEWEST_FLIGHTS:
        return None
    time = seconds(flights["time"])
    around = np.arange(len(time)) + _SIDES
    absent = (around < 0) | (around >= len(time))
    absent |= np.abs(time.take(around, mode="clip") - time) > thresholds.NEIGHBOUR_REACH

    def neighbours(values: Array) -> Array:
        return np.where(absent, np.nan, values.take(around, mode="clip"))

    seasons, departure = find_seasons(flights)
    return Record(
        position,
        time,
        neighbours(flights["first_pressure"])[1:3],
        _median_of_four(neighbours(departure)),
        _median_of_four(neighbours(flights["wettest"])),
        find_ground(flights),
        seasons,
    )


def _median_of_four(rows: Array) -> Array:
    """Over the first axis. NaN where under two are known: one flight cannot outvote another."""
    count, total = np.sum(~np.isnan(rows), axis=0), np.nansum(rows, axis=0)
    inner = total - np.fmax.reduce(rows) - np.fmin.reduce(rows)
    middle = np.where(count > 2, inner / np.maximum(count - 2, 1), total / 2)
    return np.where(count >= 2, middle, np.nan)


def judge(flights: Table, record: Record | None, limits: Limits) -> Table:
    """The verdict on each flight: `flags`, and the `height_shift` to add to its heights."""
    size = length(flights)
    if record is None:
        flags, shift = judge_ground(flights, None, np.full((1, size), np.nan), limits)
        return {"flags": flags | judge_hygrometer(flights), "height_shift": shift}
    if not (here := _at_site(flights, record.position)).all():
        verdict = judge(flights, None, limits)
        if here.any():
            put(verdict, here, judge(take(flights, here), record, limits))
        return verdict
    at = np.minimum(np.searchsorted(record.time, seconds(flights["time"])), len(record.time) - 1)
    flags, shift = judge_ground(flights, record.ground, record.pressures[:, at], limits)
    flags |= judge_thermometer(flights, record.seasons, record.departure[at], limits)
    flags |= judge_hygrometer(flights)
    flags |= judge_humidity_record(flights, record.seasons, record.wettest[at])
    return {"flags": flags, "height_shift": shift}


def judge_stations(flights: Table, limits: Limits) -> Table:
    """The verdicts on the whole records of any number of stations."""
    size = length(flights)
    verdict = {"flags": no_flags(size), "height_shift": np.zeros(size)}
    alone = np.ones(size, bool)
    for _, rows in groups(flights["station"]):
        if len(alone[rows]) >= thresholds.FEWEST_FLIGHTS:
            own = take(flights, rows)
            put(verdict, rows, judge(own, make_record(witnesses(own)), limits))
            alone[rows] = False
    if alone.any():
        put(verdict, alone, judge(take(flights, alone), None, limits))
    return verdict


def judged_soundings(soundings: Soundings, limits: Limits, threads: int | None) -> Soundings:
    return with_verdict(soundings, judge_stations(flights_of(soundings, threads), limits))


def with_verdicts(table: Table, verdict: Table, cut: bool) -> Table:
    """Columns that have their evidence beside them, amended and without it."""
    shift = verdict["height_shift"]
    if "applied_shift" in table:  # by the verdict that the soundings came with
        shift = np.where(shift != 0, shift - np.nan_to_num(table["applied_shift"]), 0)
    return amended(without_evidence(table), verdict | {"height_shift": shift}, cut)


def judged_columns(table: Table, limits: Limits, cut: bool = False) -> Table:
    if "first_pressure" not in table:  # they were judged before they were stored
        return table
    return with_verdicts(table, judge_stations(table, limits), cut)
