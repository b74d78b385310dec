"""The mean seasonal and diurnal cycles of a series."""

import numpy as np

from pwv.analysis.climate.monthly import Monthly
from pwv.analysis.statistics.time_means import mean_by
from pwv.data.table import Array, Table, split
from pwv.physics.constants import Floats


def seasonal_cycle(monthly: Monthly) -> Table:
    """The mean of each calendar month, and its standard deviation from year to year."""
    groups = {season + 1: monthly.mean[rows] for season, rows in split(monthly.month % 12)}
    return {
        "month": np.array(list(groups), np.int32),
        "years": np.array([len(means) for means in groups.values()], np.int32),
        "mean": np.array([means.mean() for means in groups.values()]),
        "sd": np.array(
            [means.std(ddof=1) if len(means) > 1 else np.nan for means in groups.values()]
        ),
    }


def diurnal_cycle(cell: Array, mean: Floats, days: Floats, min_days: int) -> Table:
    """Each hour's departure from the mean of the observed hours, with its standard error.

    A `cell` is 24 times a month plus an hour. Only hours of the same month are compared, so that a
    change of the observing hours does not look like a diurnal cycle.
    """
    cell, mean = cell[days >= min_days], mean[days >= min_days]
    months, counts = np.unique(cell // 24, return_counts=True)
    shared = np.isin(cell // 24, months[counts > 1])
    cell, mean = cell[shared], mean[shared]
    month, hour = cell // 24, cell % 24
    hours, number = np.unique(hour, return_counts=True)
    # Regress on an indicator of each hour, after removing each month's mean from both sides.
    columns = np.column_stack([hour[:, None] == hours, mean])
    if len(mean):
        month_of_row = np.unique(month, return_inverse=True)[1]
        columns -= np.array([mean_by(month, column)[1] for column in columns.T]).T[month_of_row]
    design, departure = columns[:, :-1], columns[:, -1]
    anomaly = np.linalg.lstsq(design, departure, rcond=1e-9)[0]
    # Each hour's standard error comes from how its departure varies from month to month.
    squares = np.bincount(np.searchsorted(hours, hour), (departure - design @ anomaly) ** 2)
    return {
        "hour": hours.astype(np.int32),
        "months": number.astype(np.int32),
        "anomaly": anomaly,
        "anomaly_sigma": np.sqrt(squares / np.where(number > 1, number * (number - 1), np.nan)),
    }
