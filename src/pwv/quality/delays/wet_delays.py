"""Finds wet delays that a station's season or its neighbours rule out, such as a runaway's.

A large departure from the season is not enough, because the onset of a monsoon is one too. The
amount of water must also be implausible, or the neighbours must contradict it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwv.data._series import step_starts
from pwv.data.flag_columns import no_flags
from pwv.data.ragged import Ragged
from pwv.data.table import Array, median_of, repeated
from pwv.data.times import DAY, HOUR
from pwv.flags import Flag
from pwv.physics.constants import IWV_PER_DELAY, ZERO_CELSIUS, Floats
from pwv.quality import thresholds
from pwv.quality.limits import Limits
from pwv.quality.series import statistics_in

_BLOCK = 5 * DAY  # the step of the season's statistics
_FEWEST_HOURS = 96

# Gives the times and the valid ZTD of each neighbouring antenna. It is called only when needed.
Neighbours = Callable[[], Iterable[tuple[Array, Floats]]]
_SATURATED_IWV, _GROWTH_PER_KELVIN = 13, 1.07  # kg/m² of a column at 0 °C; Clausius-Clapeyron
# Air aloft may be warmer than the ground, so the warmest hours are used, with a margin in K.
_WARMEST_SHARE, _WARMTH_MARGIN = 0.99, 8


class WetDelays(NamedTuple):
    """One station's possible delays, with the surface values that bound them. NaN is unknown."""

    time: Array  # s
    ztd: Floats
    zhd: Floats
    temperature: Floats


class _Season(NamedTuple):
    """The usual ZTD of a station during the weeks around each block of days."""

    starts: Array  # the first row of each block
    median: Floats
    sd: Floats

    @classmethod
    def of(cls, time: Array, ztd: Floats) -> "_Season":
        hourly = step_starts(time, HOUR)
        hours, values = time[hourly], ztd[hourly]
        blocks = step_starts(hours, _BLOCK)
        middles = hours[blocks] // _BLOCK * _BLOCK + _BLOCK // 2
        edges = np.searchsorted(hours, [middles - thresholds.REACH, middles + thresholds.REACH])
        usual = statistics_in([values], *edges)
        centre = np.where(usual.count[0] >= _FEWEST_HOURS, usual.median[0], np.nan)
        return cls(hourly[blocks], centre, np.fmax(usual.sd[0], thresholds.LEAST_SEASON_SD))

    def median_at(self, rows: Array) -> Floats:
        return self.median[np.searchsorted(self.starts, rows, side="right") - 1]


def _most_water(temperature: Floats) -> float:
    """The IWV that is implausible in a season with these surface temperatures."""
    known = temperature[~np.isnan(temperature)]
    warmest = np.quantile(known, _WARMEST_SHARE) - ZERO_CELSIUS if known.size else np.inf
    saturated = _SATURATED_IWV * _GROWTH_PER_KELVIN ** (warmest + _WARMTH_MARGIN)
    return float(np.clip(saturated, *thresholds.MOST_WATER))


def _is_too_wet(delays: WetDelays, rows: slice) -> bool:
    """Whether an excursion reaches an implausible amount of water, outside any cyclone."""
    time, ztd, zhd, temperature = delays
    reach = [time[rows.start] - thresholds.REACH, time[rows.stop - 1] + thresholds.REACH]
    around = slice(*np.searchsorted(time, reach))
    usual_zhd = median_of(zhd[around])
    if np.fmin.reduce(zhd[rows]) < usual_zhd - thresholds.CYCLONE_ZHD:
        return False
    own_zhd = np.where(np.isnan(zhd[rows]), usual_zhd, zhd[rows])
    return bool(IWV_PER_DELAY * np.max(ztd[rows] - own_zhd) > _most_water(temperature[around]))


def _excursions(time: Array, rows: Array, departure: Floats) -> list[slice]:
    """Divide the rows that depart from their season into runs on one side of it."""
    is_new = (np.diff(rows) > 1) | (np.diff(departure > 0) != 0) | (np.diff(time[rows]) > DAY)
    edges = [0, *(np.flatnonzero(is_new) + 1).tolist(), len(rows)]
    return [slice(start, end) for start, end in pairwise(edges)]


def _of_neighbours(neighbours: Neighbours, at: Array, own: Floats, tolerance: Floats) -> Floats:
    """Each neighbour's departure from its own season, as [neighbour, time].

    Once one of them confirms the station's `own` departures, the others need not be read.
    """
    found = [np.full(len(at), np.nan)]
    for time, ztd in neighbours():
        nearest = np.searchsorted(time, at - HOUR // 2).clip(0, len(time) - 1)
        departure = ztd[nearest] - _Season.of(time, ztd).median_at(nearest)
        found.append(np.where(np.abs(time[nearest] - at) <= HOUR // 2, departure, np.nan))
        if (np.isinf(tolerance) | (np.abs(found[-1] - own) < tolerance)).all():
            break
    return np.array(found)


def _least_suspect(sd: Floats, limits: Limits) -> Floats:
    """The departure from a season with this standard deviation, from which it is tested."""
    sigmas = min(thresholds.SUSPECT_SIGMAS, limits.ztd_season)
    return np.maximum(sigmas * sd, _least_disagreement(limits))


def _least_disagreement(limits: Limits) -> float:
    return min(limits.ztd_neighbours, Limits.ztd_neighbours)


def check_wet_delays(
    delays: WetDelays, stations: Ragged, neighbours: Sequence[Neighbours], limits: Limits
) -> Array:
    """The flags `ztd_season` and `ztd_neighbours`."""
    season = _Season.of(stations.spaced(delays.time), delays.ztd)
    highest = np.maximum.reduceat(delays.ztd, season.starts)
    lowest = np.minimum.reduceat(delays.ztd, season.starts)
    largest = np.maximum(highest - season.median, season.median - lowest)
    flags, is_suspect = no_flags(len(delays.time)), largest > _least_suspect(season.sd, limits)
    for station, blocks in stations.only(season.starts).having(is_suspect):
        rows = stations.rows(station)
        flags[rows] = _check_excursions(
            WetDelays(*(column[rows] for column in delays)),
            _Season(season.starts[blocks] - rows.start, season.median[blocks], season.sd[blocks]),
            neighbours[station],
            limits,
        )
    return flags


def _check_excursions(
    delays: WetDelays, season: _Season, neighbours: Neighbours, limits: Limits
) -> Array:
    """The flags of one station."""
    time, ztd, flags = delays.time, delays.ztd, no_flags(len(delays.time))
    usual, sd = (
        repeated(values, season.starts, len(time)) for values in (season.median, season.sd)
    )
    departure = ztd - usual
    rows = np.flatnonzero(np.abs(departure) > thresholds.EXCURSION_SIGMAS * sd)
    departure, sd = departure[rows], sd[rows]
    is_suspect = np.abs(departure) > _least_suspect(sd, limits)
    runs = [run for run in _excursions(time, rows, departure) if is_suspect[run].any()]
    tolerance = np.where(is_suspect, _least_disagreement(limits) / 2, np.inf)
    others = _of_neighbours(neighbours, time[rows], departure, tolerance)
    # The neighbour that agrees best decides, so that a faulty one rejects nothing else.
    apart = np.fmin.reduce(np.abs(others - departure))
    is_calm = np.fmin.reduce(np.abs(others)) < np.abs(departure) / 2
    for run in runs:
        own, core = slice(rows[run][0], rows[run][-1] + 1), is_suspect[run]
        disagreement = median_of(apart[run][core])
        if disagreement > limits.ztd_neighbours and is_calm[run][core].any():
            flags[own] |= np.uint64(Flag.ZTD_NEIGHBOURS)
        is_shared = disagreement < np.median(np.abs(departure[run][core])) / 2
        is_extreme = (departure[run] > limits.ztd_season * sd[run]).any()
        if is_extreme and not is_shared and _is_too_wet(delays, own):
            flags[own] |= np.uint64(Flag.ZTD_SEASON)
    return flags
