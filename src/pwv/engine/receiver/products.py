"""Chooses a session's orbits and clocks, and finds the epochs that they cover."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array
from pwv.data.times import HOUR
from pwv.io.formats.receiver.excerpts import Excerpt
from pwv.io.formats.receiver.navigation import Ephemerides
from pwv.io.formats.receiver.satellites import Satellites

# Orbits and clocks of one solution share their errors, which then cancel. Its SP3 file and its
# clock file agree to their last digits, and those of two solutions differ by centimetres.
_SAME_SOLUTION = 5e-11  # s, or 1.5 cm
_LONGEST_STEP = 900.0  # s between the records of a product
_EARLY_OR_LATE = 0.5  # s by which a receiver's time stamps may differ from those of a product
_EPHEMERIS_REACH = 2 * HOUR


class DailyProducts(NamedTuple):
    """The orbits of one day, and the clocks that belong to them."""

    orbits: Satellites
    clocks: Satellites
    foreign_clocks: list[str]  # the clock files that are of other solutions, if none fits
    short_clocks: list[str]  # those that fit, if they cover less of the day than the SP3 file


def step_of(time: Array) -> float:
    """The usual interval between times, in seconds."""
    return float(np.median(np.diff(time))) if len(time) > 1 else 0.0


def _is_same_solution(orbits: Satellites, clocks: Satellites) -> bool:
    _, in_orbits, in_clocks = np.intersect1d(orbits.time, clocks.time, return_indices=True)
    difference = orbits.clocks[in_orbits] - clocks.clocks[in_clocks]
    difference = difference[~np.isnan(difference).all(axis=1)]
    if not difference.size:  # An SP3 file need not have clocks.
        return True
    # What all satellites share is only another reference clock.
    difference -= np.nanmedian(difference, axis=1, keepdims=True)
    return bool(np.nanmedian(np.abs(difference)) < _SAME_SOLUTION)


def _own_clocks(orbits: Satellites) -> Satellites:
    has_clocks = ~np.isnan(orbits.clocks).all(axis=1)
    return Satellites(orbits.time[has_clocks], orbits.clocks[has_clocks], None, orbits.frame)


def _worth(orbits: Satellites, clocks: Satellites) -> tuple[int, int]:
    """First the whole hours that both cover, and then the number of the clocks' records.

    Of two equal pairs the first is taken, which is the one with a clock file.
    """
    spans = [len(own.time) * step_of(own.time) for own in (orbits, clocks)]
    return round(min(spans) / HOUR), len(clocks.time)


def choose(excerpts: Sequence[Excerpt]) -> DailyProducts | None:
    """The best pair of orbits and clocks among the excerpts of one day."""
    files = {one.source: one.content.load() for one in excerpts if one.role == "clocks"}
    pairs = []
    for orbits in (one.content.load() for one in excerpts if one.role == "orbits"):
        fitting = [name for name, clocks in files.items() if _is_same_solution(orbits, clocks)]
        foreign = [] if fitting else list(files)
        pairs += [DailyProducts(orbits, files[name], [], []) for name in fitting]
        pairs.append(DailyProducts(orbits, _own_clocks(orbits), foreign, fitting))
    return max(pairs, key=lambda pair: _worth(pair.orbits, pair.clocks), default=None)


def joined(days: Sequence[Satellites]) -> Satellites:
    positions = [day.positions for day in days if day.positions is not None]
    return Satellites(
        np.concatenate([day.time for day in days]),
        np.concatenate([day.clocks for day in days]),
        np.concatenate(positions) if positions else None,
        "",
    )


def is_covered(time: Array, days: Sequence[Satellites]) -> Array:
    """Which times lie on a record, or between two that follow each other without a gap.

    Elsewhere RTKLIB would extrapolate, and one such stretch spoils the whole day.
    """
    records = np.concatenate([day.time for day in days])
    if not records.size:
        return np.zeros(len(time), bool)
    steps = np.concatenate([np.full(len(day.time), step_of(day.time)) for day in days])
    before = np.searchsorted(records, time + _EARLY_OR_LATE, "right") - 1
    after = np.searchsorted(records, time - _EARLY_OR_LATE)
    is_inside = (before >= 0) & (after < len(records))
    gap = records[np.minimum(after, len(records) - 1)] - records[before]
    return np.asarray(is_inside & (gap <= np.minimum(1.5 * steps[before], _LONGEST_STEP)))


def ephemerides_of(excerpts: Sequence[Excerpt]) -> Ephemerides:
    """Those of all navigation files. A station's own file has only the satellites that it saw."""
    records: dict[tuple[float, int], bytes] = {}
    ionosphere: tuple[str, ...] = ()
    for own in (one.content.load() for one in excerpts if one.role == "navigation"):
        records |= own.records
        ionosphere = ionosphere or own.ionosphere
    return Ephemerides(records, ionosphere)


def has_ephemeris(time: Array, ephemerides: Ephemerides) -> Array:
    issued = np.sort([moment for moment, _ in ephemerides.records])
    first = np.searchsorted(issued, time - _EPHEMERIS_REACH)
    return np.asarray(np.searchsorted(issued, time + _EPHEMERIS_REACH, "right") > first)
