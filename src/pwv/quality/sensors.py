"""Whether a flight's thermometer and hygrometer agree with its season and its neighbours."""

from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import flagged
from pwv.data.soundings import WITNESS_LEVELS
from pwv.data.table import Array, Table
from pwv.data.times import YEAR, seconds
from pwv.flags import Flag
from pwv.physics.constants import ZERO_CELSIUS
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.robust import Usual, beyond, usual_of

TEMPERATURES = tuple(f"temperature_{level}" for level in WITNESS_LEVELS)
_FREE_AIR = slice(2, None)  # the levels that no ground heats or cools
_FEW_FLIGHTS, _SD_OF_FEW = 15, 4.0  # K, where a season has too few flights to show its own


class Seasons(NamedTuple):
    """The last axis of each is the part of the year. NaN where that has too few flights."""

    temperature: Array  # [level, part]
    temperature_sd: Array
    column_sd: Array  # of the mean departure over the levels
    wettest: Array
    humidity_range: Array


def _part_of_year(time: Array) -> Array:
    year = int(YEAR)
    return np.asarray(seconds(time) % year * thresholds.SEASON_BINS // year)


def _by_season(part: Array, rows: Array) -> Usual:
    """Of `rows[quantity, flight]`, for each part of the year together with its two neighbours."""
    bins = thresholds.SEASON_BINS
    order = np.argsort(part.astype(np.uint8), kind="stable")
    counts = np.bincount(part, minlength=bins)
    place = np.arange(len(part)) - np.repeat(np.cumsum(counts) - counts, counts)
    padded = np.full((len(rows), bins, counts.max()), np.nan, np.float32)
    padded[:, part[order], place] = rows[:, order]
    found = usual_of(np.concatenate([np.roll(padded, by, axis=1) for by in (-1, 0, 1)], axis=2))
    enough = found.count >= thresholds.FEWEST_FLIGHTS
    sd = np.where(found.count < _FEW_FLIGHTS, np.maximum(found.sd, _SD_OF_FEW), found.sd)
    return Usual(np.where(enough, found.median, np.nan), sd, found.count)


def _departures(flights: Table, usual: Array, part: Array) -> tuple[Array, Array]:
    """K from the season's median at each level, and the mean over those that a flight has."""
    levels = np.array([flights[name] for name in TEMPERATURES]) - usual[:, part]
    count = np.sum(~np.isnan(levels), axis=0)
    return levels, np.nansum(levels, axis=0) / np.where(count >= 2, count, np.nan)


def find_seasons(flights: Table) -> tuple[Seasons, Array]:
    """One station's seasons, and each flight's mean departure from its own."""
    part = _part_of_year(flights["time"])
    humidity = [flights["wettest"], flights["wettest"] - flights["driest"]]
    usual = _by_season(part, np.array([*(flights[name] for name in TEMPERATURES), *humidity]))
    departure = _departures(flights, usual.median[:-2], part)[1]
    column_sd = _by_season(part, departure[None]).sd[0]
    return Seasons(usual.median[:-2], usual.sd[:-2], column_sd, *usual.median[-2:]), departure


def judge_thermometer(flights: Table, seasons: Seasons, neighbours: Array, limits: Limits) -> Array:
    """`neighbours` is the median departure of the flights around each; NaN if there are none."""
    part = _part_of_year(flights["time"])
    levels, column = _departures(flights, seasons.temperature, part)
    sd = seasons.column_sd[part]
    # The user's limit moves the seasonal ones with it.
    scale = Limits.temperature_outlier / limits.temperature_outlier

    def size(departure: Array) -> Array:
        return np.asarray(scale * np.maximum(departure, -departure / thresholds.COLD_ALLOWANCE))

    step = (Limits.temperature_outlier, thresholds.NEIGHBOUR_SIGMAS)
    lone = beyond(size(column - neighbours), sd, step) & (np.abs(column) > np.abs(neighbours))
    level_sd = seasons.temperature_sd[_FREE_AIR, part]
    wild_level = beyond(size(levels[_FREE_AIR]), level_sd, thresholds.LEVEL_OUTLIER).any(axis=0)
    unseasonal = beyond(size(column), sd, thresholds.COLUMN_OUTLIER)
    return flagged(lone | wild_level | unseasonal, Flag.TEMPERATURE_OUTLIER)


def judge_hygrometer(flights: Table) -> Array:
    """What a flight shows by itself."""
    # Air that cold cannot stay saturated over water. Over ice, saturation is 1 % less for each K.
    over_ice = 100 * np.exp(0.0097 * np.minimum(flights["coldest_humid"] - ZERO_CELSIUS, 0))
    least, above_ice = thresholds.STUCK_WET
    wet = flights["driest_aloft"] >= np.maximum(least, over_ice + above_ice)
    fall, humid = thresholds.WETTED
    return (
        flagged(wet | (flights["wettest"] <= thresholds.STUCK_DRY), Flag.HUMIDITY_STUCK)
        | flagged(
            (flights["instability"] > fall) & (flights["wettest"] >= humid), Flag.SENSOR_WETTED
        )
        | flagged(
            np.abs(flights["launch_jump"]) > thresholds.LAUNCH_JUMP, Flag.LAUNCH_HUMIDITY_JUMP
        )
    )


def judge_humidity_record(flights: Table, seasons: Seasons, neighbours: Array) -> Array:
    """`neighbours` is the median highest humidity of the flights around each."""
    part, wettest = _part_of_year(flights["time"]), flights["wettest"]
    least, share = thresholds.STUCK_FLAT
    flat = wettest - flights["driest"] < np.maximum(least, share * wettest)
    lively = seasons.humidity_range[part] > thresholds.LIVELY_RANGE
    dry = wettest < thresholds.STUCK_DRY_SHARE * np.fmin(seasons.wettest[part], neighbours)
    return flagged((flat & lively) | dry, Flag.HUMIDITY_STUCK)
