"""Sensor errors that persist over several consecutive soundings.

The other checks compare a sounding with its neighbours. They would miss an error that the
neighbours share.
"""

import numpy as np

from pwv.data.table import Array, median_of
from pwv.quality import thresholds


def _runs(time: Array, values: Array, inside: Array) -> list[tuple[Array, Array]]:
    """Find each run of two or more consecutive soundings for which `inside` is true.

    A run is returned as its rows and its ends. An end is a pair of rows: the first or last sounding
    of the run, and the sounding next to it outside the run.
    """
    rows = np.flatnonzero(~np.isnan(values))
    edges = np.flatnonzero(np.diff(inside[rows], prepend=False, append=False)).reshape(-1, 2)
    start, end = edges[edges[:, 1] - edges[:, 0] > 1].T
    inner, outer = np.array([start, end - 1]).T, np.array([start - 1, end]).T  # [run, side]
    pairs = np.stack([rows[inner], rows.take(outer, mode="clip")], axis=2)
    is_close = np.abs(time[pairs[..., 0]] - time[pairs[..., 1]]) <= 2 * thresholds.NEIGHBOUR_REACH
    is_close &= (outer >= 0) & (outer < len(rows))
    return [(rows[start[run] : end[run]], pairs[run, is_close[run]]) for run in range(len(start))]


def persistent_temperature_errors(time: Array, departure: Array, sd: Array) -> Array:
    """For each sounding, the size of the persistent error that it is part of, over the limit.

    A run counts only if it begins or ends with a step, because real weather changes gradually.
    It must also be rare in its season, whose `sd` is large where warm air invades the polar night.
    """
    each, mean, step = thresholds.PERSISTENT_ERROR
    sizes = np.zeros(len(time), np.float32)
    for off in (departure, -departure / thresholds.COLD_ALLOWANCE):
        if np.fmax.reduce(off) > mean:
            for rows, ends in _runs(time, off, off > each):
                largest = np.max(off[ends[:, 0]] - off[ends[:, 1]], initial=0)
                least = np.fmax(mean, thresholds.PERSISTENT_SIGMAS * sd[rows].mean())
                sizes[rows] = min(off[rows].mean() / least, largest / step)
    return sizes


def humidity_around(time: Array, wettest: Array, usual: Array) -> Array:
    """`wettest`, in which each run of very dry soundings has the value of its neighbours."""
    dry = wettest < thresholds.STUCK_DRY_SHARE * usual
    around = wettest.copy()
    for rows, ends in _runs(time, wettest, dry) if dry.any() else ():
        if len(ends):
            around[rows] = wettest[ends[:, 1]].min()
    return around


def raised_heights(time: Array, height: Array, pressure: Array) -> Array:
    """Which soundings belong to a run whose heights are too high for its first pressures.

    The weather hides this in one sounding. A run that truly starts higher has a lower pressure than
    the soundings around it.
    """
    rise, raised = height - median_of(height), np.zeros(len(time), bool)
    is_high = rise > thresholds.AT_GROUND
    if is_high.sum() < thresholds.FEWEST_SOUNDINGS:
        return raised
    others = np.flatnonzero(np.abs(rise) <= thresholds.AT_GROUND)
    for rows, _ in _runs(time, rise, is_high):
        at, reach = np.searchsorted(others, rows[0]), 2 * thresholds.GROUND_BLOCK
        around = pressure[others[max(at - reach, 0) : at + reach]]
        if min(len(rows), len(around)) < thresholds.FEWEST_SOUNDINGS:
            continue
        deficit = np.median(around) - np.median(pressure[rows])
        gap = np.median(rise[rows]) * np.median(around) / thresholds.SCALE_HEIGHT
        independent = min(len(rows), 1 + np.ptp(time[rows]) / thresholds.WEATHER_MEMORY)
        sigma = around.std() / independent**0.5
        raised[rows] = deficit < gap / 2 and gap - deficit > thresholds.RAISED_SIGMAS * sigma
    return raised
