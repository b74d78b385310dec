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
        "sd": np.array([own.std(ddof=1) if len(own) > 1 else np.nan for own in groups.values()]),
    }


def diurnal_cycle(cell: Array, mean: Floats, days: Floats, min_days: int) -> Table:
    """Each hour's departure from the mean of the observed hours, with its standard error.

    A `cell` is 24 times a month plus an hour. Only hours of the same month are compared, so that a
    change of the observing hours does not look like a diurnal cycle.
    """
    cell, mean = cell[days >= min_days], mean[days >= min_days]
    months, counts = np.unique(cell // 24, return_counts=True)
    shared = np.isin(cell // 24, months[counts > 1])
    month, hour, mean = cell[shared] // 24, cell[shared] % 24, mean[shared]
    hours, number = np.unique(hour, return_counts=True)
    both = np.column_stack([hour[:, None] == hours, mean])
    if len(mean):
        which = np.unique(month, return_inverse=True)[1]
        both -= np.array([mean_by(month, column)[1] for column in both.T]).T[which]
    anomaly = np.linalg.lstsq(both[:, :-1], both[:, -1], rcond=1e-9)[0]
    # Each hour's standard error comes from how its departure varies from month to month.
    squares = np.bincount(np.searchsorted(hours, hour), (both[:, -1] - both[:, :-1] @ anomaly) ** 2)
    return {
        "hour": hours.astype(np.int32),
        "months": number.astype(np.int32),
        "anomaly": anomaly,
        "anomaly_sigma": np.sqrt(squares / np.where(number > 1, number * (number - 1), np.nan)),
    }
