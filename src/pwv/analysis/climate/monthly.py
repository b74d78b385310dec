"""Monthly means that do not depend on the hours that were observed, and their anomalies."""

from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics.time_means import hour_offsets, mean_by
from pwv.data.table import Array, split
from pwv.data.times import DAY, month_number
from pwv.physics.constants import Floats


def _month_of(day: Array) -> Array:
    return month_number((day * DAY).astype("datetime64[s]"))


class Monthly(NamedTuple):
    """The monthly means of one series, and the number of days with data in each month."""

    month: Array  # since January 1970
    mean: Floats
    days: Array
    # The months from which other hours are observed, where that could not be corrected for.
    new_hours: Array


def monthly_means(slot: Array, values: Floats, min_days: int) -> Monthly:
    """Average by month, so that a change of the observing hours does not change the mean.

    A quarter of the day is used in a month if it has data on `min_days` days. A month that lacks
    some quarters is corrected with the daily cycle of the same calendar month in the other years.
    """
    cell, mean, days = mean_by(_month_of(slot // 4) * 4 + slot % 4, values)
    cell, mean, days = (array[days >= min_days] for array in (cell, mean, days))
    month, hour = cell // 4, cell % 4
    overlap = True
    for _, rows in split(month % 12):
        offsets, connected = hour_offsets(month[rows], hour[rows], mean[rows])
        mean[rows] -= offsets[hour[rows]]
        overlap &= connected
    months, means, _ = mean_by(month, mean)
    most_days = np.array([days[month == m].max() for m in months], np.int32)
    if overlap:
        return Monthly(months, means, most_days, new_hours=months[:0])
    observed = np.bincount(np.searchsorted(months, month), 2.0**hour)  # a bit for each quarter
    return Monthly(months, means, most_days, new_hours=months[1:][np.diff(observed) != 0])


def anomalies(monthly: Monthly) -> Floats:
    """Each monthly mean minus the mean of its calendar month."""
    seasons, usual, _ = mean_by(monthly.month % 12, monthly.mean)
    return np.asarray(monthly.mean - usual[np.searchsorted(seasons, monthly.month % 12)])
