"""Whether a flight starts on the station's ground, and how high that is.

The file's own elevation ranks first, then the user's list, then the station's record. A height
that one flight reports or implies is believed only where its pressure bears it out.
"""

from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.data.table import Array, Table, median_of
from pwv.data.times import seconds
from pwv.flags import Flag
from pwv.physics.constants import GRAVITY
from pwv.physics.heights import standard_pressure
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.robust import beyond, usual_of

_SCALE_HEIGHT = 8400.0  # m


class Ground(NamedTuple):
    """The site through time, an entry for each block of flights."""

    start: Array  # s
    height: Array
    pressure: Array
    pressure_sd: Array


def own_height(flights: Table) -> Array:
    """Of the first level, as the kernel takes it."""
    known = flights["reported_height"]
    for name in ("stated_height", "recovered_height"):
        known = np.where(np.isnan(known), flights[name], known)
    return known


def _in_blocks(values: Array, count: int) -> Array:
    """Rows of nearly equal length, padded with NaN."""
    block = np.arange(len(values)) * count // len(values)
    place = np.arange(len(values)) - np.searchsorted(block, block)
    rows = np.full((count, place.max() + 1), np.nan, values.dtype)
    rows[block, place] = values
    return rows


def _vetted(height: Array, pressure: Array, listed: float, marked: bool) -> Array:
    """Each block's height where the station moved, else that of the list or of the record."""
    if not (np.isnan(listed) or marked):
        return np.full(len(height), listed)  # without marks, only the list knows the ground
    if np.isnan(height).all():
        return np.full(len(height), listed)
    known = np.sort(height[~np.isnan(height)])
    main = known[(len(known) - 1) // 2] if np.isnan(listed) else listed
    there = np.abs(height - main) <= thresholds.SAME_GROUND
    main_pressure = np.median(pressure[there]) if there.any() else standard_pressure(np.array(main))
    found = pressure - main_pressure
    misfit = np.abs(found - main_pressure * np.expm1((main - height) / _SCALE_HEIGHT))
    unmoved = (misfit > thresholds.MOVE_MISFIT) & (misfit > np.abs(found))
    return np.where(there | unmoved | np.isnan(height), main, height)


def find_ground(flights: Table) -> Ground:
    """`flights` are one station's, in order of time, and each has a first pressure."""
    marked = flights["marked"].sum() >= thresholds.FEWEST_FLIGHTS
    doubted = flights["unmarked"] & ~flights["marked"]
    kept = ~doubted if (~doubted).sum() >= thresholds.FEWEST_FLIGHTS else slice(None)
    time = seconds(flights["time"])[kept]
    count = max(len(time) // thresholds.GROUND_BLOCK, 1)
    pressure = usual_of(_in_blocks(flights["first_pressure"][kept], count))
    height = usual_of(_in_blocks(own_height(flights)[kept], count)).median
    # A calm month must not make the next one's storm look impossible.
    padded = np.pad(pressure.sd, 1, "edge")
    sd = np.maximum(pressure.sd, np.maximum(padded[:-2], padded[2:]))
    if len(time) < thresholds.GROUND_BLOCK:
        sd = np.maximum(
            sd, thresholds.USUAL_PRESSURE_SD * (1 - len(time) / thresholds.GROUND_BLOCK)
        )
    height = _vetted(height, pressure.median, median_of(flights["listed_height"]), marked)
    return Ground(time[-(-np.arange(count) * len(time) // count)], height, pressure.median, sd)


def _expected(flights: Table, ground: Ground | None) -> tuple[Array, Array, Array]:
    """The ground's height for each flight, the usual pressure there, and its SD."""
    stated = flights["stated_height"]
    if ground is None:
        height = np.where(np.isnan(stated), flights["listed_height"], stated)
        sd = np.full(len(height), thresholds.USUAL_PRESSURE_SD)
        return height, standard_pressure(height), sd
    # A station may have moved within a block, so a flight may side with the next or the last.
    block = np.searchsorted(ground.start, seconds(flights["time"]), "right") - 1
    best = block = np.maximum(block, 0)
    first = flights["first_pressure"]
    if np.ptp(ground.pressure) > thresholds.MOVE_MISFIT or np.ptp(ground.height) > 0:
        for other in (np.maximum(block - 1, 0), np.minimum(block + 1, len(ground.start) - 1)):
            closer = np.abs(ground.pressure[other] - first) < np.abs(ground.pressure[best] - first)
            best = np.where(closer, other, best)
    height = np.where(np.isnan(stated), ground.height[best], stated)
    lift = np.exp(np.nan_to_num(ground.height[best] - height) / _SCALE_HEIGHT)
    return height, ground.pressure[best] * lift, ground.pressure_sd[best]


def judge_ground(
    flights: Table, ground: Ground | None, neighbours: Array, limits: Limits
) -> tuple[Array, Array]:
    """Flags, and the metres to add to each flight's heights.

    `neighbours` are the first pressures of the flights around each, [neighbour, flight].
    """
    height, usual, sd = _expected(flights, ground)
    first, own = flights["first_pressure"], own_height(flights)
    deficit, per_metre = usual - first, first / _SCALE_HEIGHT
    rise = own - height
    # A wrong first pressure shows in the height that the level above it implies.
    claims_ground = flights["marked"] | (np.abs(rise) <= thresholds.AT_GROUND)
    implied = np.where(claims_ground, np.fmax(rise, flights["recovered_height"] - height), rise)

    gap = implied * per_metre  # hPa
    sides_with_gap = np.abs(deficit - gap) < np.abs(deficit)
    refuted = ~sides_with_gap & (np.abs(deficit - gap) > np.maximum(3 * sd, 6))
    borne_out = np.where(claims_ground, sides_with_gap & (deficit > 3 * sd), ~refuted)
    water = 100 / GRAVITY * gap * flights["specific_humidity"]
    off_ground = borne_out & (implied > thresholds.AT_GROUND)
    aloft = off_ground & ((implied > limits.ground_rise) | (water > limits.ground_water))

    # Without heights, a deep low is told from a missing layer by its slow approach.
    share = (usual - neighbours) / np.where(deficit > 0, deficit, np.nan)
    approached = ((share > 0.3) & (share < 0.85)).any(axis=0) & ~flights["unmarked"]
    unconfirmed = np.isnan(flights["recovered_height"] - height)
    low = unconfirmed & ~approached & beyond(deficit, sd, thresholds.LOW_START)
    impossible = beyond(deficit, sd, thresholds.IMPOSSIBLE_START) | (
        unconfirmed & (standard_pressure(height) - first > thresholds.IMPOSSIBLE_START[0])
    )
    aloft |= (low & (ground is not None)) | impossible

    misplaced = (np.abs(rise) > thresholds.AT_GROUND) & (flights["marked"] | refuted) & ~off_ground
    recovered = np.isnan(flights["reported_height"]) & claims_ground & ~flights["unmarked"]
    replaced = (misplaced | recovered) & ~aloft & ~off_ground & ~np.isnan(rise)
    below_ground = ~claims_ground & (rise < 0) & ~refuted  # levels extrapolated downward
    too_high = beyond(-deficit, sd, thresholds.HIGH_START) & ~below_ground & (ground is not None)
    flags = (
        flagged(aloft, Flag.NO_SURFACE)
        | flagged(off_ground & ~aloft, Flag.SURFACE_UNMARKED)
        | flagged(misplaced & replaced, Flag.HEIGHT_REPLACED)
        | flagged(too_high, Flag.PRESSURE_OUTLIER)
    )
    return flags, np.where(replaced, height.astype(float) - own, 0)
