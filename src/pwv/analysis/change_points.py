"""Steps in the mean of a daily series that has a seasonal cycle and a seasonal variance.

ruptures offers no cost with a weight for each point, which the seasonal variance needs, so the
optimal partition is found here.
"""

import numpy as np

from pwv.analysis.statistics import robust_sd
from pwv.data.table import Array
from pwv.physics.constants import Floats

_SHORTEST = 60  # days with data between two steps
_PENALTY = 2.5  # times ln(n); on noise alone, under 2 % of ten-year series get a step
_HARMONICS = 3


def _partition(values: Floats, weights: Floats, penalty: float) -> list[int]:
    """The starts of the later segments that minimise weighted squares plus penalties."""
    size = len(values)
    weight, total = (np.append(0, np.cumsum(v)) for v in (weights, weights * values))
    cost, previous = np.full(size + 1, np.inf), np.zeros(size + 1, int)
    cost[0] = 0
    for end in range(_SHORTEST, size + 1):
        starts = slice(end - _SHORTEST + 1)
        options = cost[starts] - (total[end] - total[starts]) ** 2 / (weight[end] - weight[starts])
        previous[end] = np.argmin(options)
        cost[end] = options[previous[end]] + penalty
    cuts = [size]
    while cuts[-1]:
        cuts.append(int(previous[cuts[-1]]))
    return cuts[-2:0:-1]


def lag_one(index: Array, residuals: Floats) -> float:
    """The correlation of neighbours, in a series that may have gaps."""
    adjacent = np.diff(index) == 1
    if adjacent.sum() < 10 or not residuals.any():
        return 0.0
    return float(np.mean((residuals[1:] * residuals[:-1])[adjacent]) / np.mean(residuals**2))


def _seasonal_sd(season: Array, residuals: Floats) -> Floats:
    overall = robust_sd(residuals) or float(residuals.std()) or 1.0
    by_season = [
        robust_sd(r) if len(r := residuals[season == s]) >= 20 else overall for s in range(12)
    ]
    return np.maximum(by_season, 0.2 * overall)[season]


def _wander(day: Array, values: Floats, sd: Floats) -> float:
    """How much more the means of 45 days vary than independent days would make them.

    Real differences wander for months, which the correlation of neighbouring days does not show.
    Judged from one mean to the next, and robustly, it is blind to a few steps.
    """
    block = day // 45 - day[0] // 45
    weight = np.bincount(block, sd**-2.0)
    full = np.bincount(block) >= 20
    means, variances = np.bincount(block, values / sd**2)[full] / weight[full], 1 / weight[full]
    changes = np.diff(means) / np.sqrt(variances[1:] + variances[:-1])
    return robust_sd(changes) ** 2 if len(changes) >= 12 else 1.0


def find_steps(day: Array, values: Floats) -> tuple[Array, Floats, Floats]:
    """The first day after each step, its size, and the size's standard error.

    `day` counts from 1970 and rises. A series of under a year and a half gets no seasonal cycle.
    """
    if len(day) < 2 * _SHORTEST:
        return day[:0], values[:0], values[:0]
    phase = day / 365.25
    season = (phase % 1 * 12).astype(int)
    orders = range(1, _HARMONICS + 1) if np.ptp(phase) > 1.5 else ()
    waves = [wave(2 * np.pi * k * phase) for k in orders for wave in (np.cos, np.sin)]
    # At first the steps are unknown, so the noise is judged from day to day.
    sd = _seasonal_sd(season, np.diff(values, prepend=values[1]) / np.sqrt(2))
    cuts: list[int] = []
    inflation = 1.0
    for attempt in range(6):
        design = np.column_stack([*waves, np.ones(len(day)), *(day >= day[cut] for cut in cuts)])
        solution = np.linalg.lstsq(design / sd[:, None], values / sd)[0]
        residuals = values - design @ solution
        seasonal = design[:, : len(waves)] @ solution[: len(waves)]
        if attempt:
            sd = _seasonal_sd(season, residuals)
            rho = np.clip(lag_one(day, np.clip(residuals / sd, -4, 4)), 0, 0.9)
            inflation = max((1 + rho) / (1 - rho), _wander(day, values - seasonal, sd))
        # One wild day must not pass for two steps.
        level = values - residuals - seasonal
        found = _partition(
            level + np.clip(residuals, -4 * sd, 4 * sd),
            sd**-2.0,
            _PENALTY * np.log(len(day)) * inflation,
        )
        if (found == cuts and attempt) or attempt == 5:
            break
        cuts = found
    covariance = np.linalg.pinv((design / sd[:, None] ** 2).T @ design) * inflation
    first = len(waves) + 1
    return day[cuts], solution[first:], np.sqrt(np.diag(covariance))[first:]
