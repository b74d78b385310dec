"""The linear trend of a monthly series, with its confidence interval."""

from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics.agreement import student
from pwv.analysis.statistics.change_points import lag_one
from pwv.data.table import Array, Table
from pwv.data.times import DAY, seconds
from pwv.physics.constants import Floats

MIN_MONTHS = 36


def month_starts(month: Array) -> Array:
    return month.astype("datetime64[M]").astype("datetime64[s]")


def shares_after(month: Array, change_days: Array) -> Floats:
    """The fraction of each month that lies after each change point, as [month, change point]."""
    start, end = (seconds(month_starts(month + i))[:, None] / DAY for i in (0, 1))
    return np.asarray(np.clip((end - change_days) / (end - start), 0, 1))


def _design(month: Array, change_days: Array) -> Floats:
    seasons = month[:, None] % 12 == np.arange(12)
    return np.column_stack(
        [(month - month.mean()) / 120, shares_after(month, change_days), seasons]
    )


def trends_of(month: Array, series: Floats) -> Floats:
    """The linear trend per decade of each column of monthly values."""
    return np.asarray(np.linalg.pinv(_design(month, month[:0]))[0] @ series)


class _TrendFit(NamedTuple):
    """A least-squares fit whose errors are a first-order autoregression."""

    design: Floats
    solution: Floats  # the trend, the shifts, and then the twelve calendar months
    covariance: Floats
    autocorrelation: float
    freedom: float


def _fit(month: Array, mean: Floats, change_days: Array) -> _TrendFit:
    size, design = len(month), _design(month, change_days)
    inverse = np.linalg.pinv(design)
    solution = inverse @ mean
    residuals = mean - design @ solution

    # Fitting pulls the residuals' autocorrelation down, and more so with every change point.
    rho = lag_one(month, residuals)
    rho = float(np.clip(rho + (2 + len(change_days)) * (1 + 2 * rho) / size, 0, 0.95))
    correlation = rho ** np.abs(month[:, None] - month)
    variance = residuals @ residuals / (size - np.sum((design @ inverse) * correlation))
    freedom = max(size * (1 - rho) / (1 + rho) - 2 - len(change_days), 2)
    return _TrendFit(design, solution, variance * inverse @ correlation @ inverse.T, rho, freedom)


def fit_shifts(month: Array, mean: Floats, change_days: Array) -> tuple[Floats, Floats]:
    """The size of the shift at each change point, fitted with the trend, and their covariance."""
    fit, shifts = _fit(month, mean, change_days), slice(1, 1 + len(change_days))
    return fit.solution[shifts], fit.covariance[shifts, shifts]


def fit_trend(month: Array, mean: Floats, change_days: Array) -> tuple[Table, Floats]:
    """Fit a linear trend together with the seasonal cycle and an offset at each change point.

    Returns one row (trend, low and high per decade, and autocorrelation) and the fitted anomalies.
    The 95 % confidence interval treats the residuals as a first-order autoregression.
    """
    size = len(month)
    found = dict.fromkeys(("trend", "low", "high", "autocorrelation"), np.nan)
    if size < MIN_MONTHS:
        return {name: np.array([value]) for name, value in found.items()}, np.full(size, np.nan)
    design, solution, covariance, rho, freedom = _fit(month, mean, change_days)
    half = student(freedom) * np.sqrt(covariance[0, 0])
    found = {
        "trend": solution[0],
        "low": solution[0] - half,
        "high": solution[0] + half,
        "autocorrelation": rho,
    }
    fitted = design[:, :-12] @ solution[:-12]
    return {name: np.array([value]) for name, value in found.items()}, fitted - fitted.mean()
