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
    """The regressors: time in decades, a shift at each change point, and the calendar months."""
    decades = (month - month.mean()) / 120
    seasons = month[:, None] % 12 == np.arange(12)
    return np.column_stack([decades, shares_after(month, change_days), seasons])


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
    """Fit the regressors of `_design`, and allow for autocorrelation in their covariance."""
    size = len(month)
    design = _design(month, change_days)
    inverse = np.linalg.pinv(design)
    solution = inverse @ mean
    residuals = mean - design @ solution

    # Fitting pulls the residuals' autocorrelation down, and more so with every change point.
    rho = lag_one(month, residuals)
    rho = float(np.clip(rho + (2 + len(change_days)) * (1 + 2 * rho) / size, 0, 0.95))
    correlation = rho ** np.abs(month[:, None] - month)
    variance = residuals @ residuals / (size - np.sum((design @ inverse) * correlation))
    freedom = max(size * (1 - rho) / (1 + rho) - 2 - len(change_days), 2)
    covariance = variance * inverse @ correlation @ inverse.T
    return _TrendFit(design, solution, covariance, autocorrelation=rho, freedom=freedom)


def fit_shifts(month: Array, mean: Floats, change_days: Array) -> tuple[Floats, Floats]:
    """The size of the shift at each change point, fitted with the trend, and their covariance."""
    fit = _fit(month, mean, change_days)
    shifts = slice(1, 1 + len(change_days))
    return fit.solution[shifts], fit.covariance[shifts, shifts]


def fit_trend(month: Array, mean: Floats, change_days: Array) -> tuple[Table, Floats]:
    """Fit a linear trend together with the seasonal cycle and an offset at each change point.

    Returns one row (trend, low and high per decade, and autocorrelation) and the fitted anomalies.
    The 95 % confidence interval treats the residuals as a first-order autoregression.
    """
    if len(month) < MIN_MONTHS:
        names = "trend", "low", "high", "autocorrelation"
        return {name: np.array([np.nan]) for name in names}, np.full(len(month), np.nan)
    fit = _fit(month, mean, change_days)
    trend = fit.solution[0]
    half = student(fit.freedom) * np.sqrt(fit.covariance[0, 0])
    row = {
        "trend": trend,
        "low": trend - half,
        "high": trend + half,
        "autocorrelation": fit.autocorrelation,
    }
    fitted = fit.design[:, :-12] @ fit.solution[:-12]  # without the calendar months
    return {name: np.array([value]) for name, value in row.items()}, fitted - fitted.mean()
