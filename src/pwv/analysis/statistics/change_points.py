"""Detecting change points in the mean of a daily series with a seasonal cycle and variance.

ruptures offers no cost with a weight for each point, which the seasonal variance needs, so the
optimal partition is found here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwv.analysis.statistics._partition import optimal_partition
from pwv.analysis.statistics.agreement import robust_sd
from pwv.data.table import Array
from pwv.physics.constants import Floats

_SHORTEST = 60  # days with data between two change points
_PENALTY = 2.5  # times ln(n); on noise alone, under 2 % of ten-year series get a change point
_SECOND_START = 0.5  # the share of that penalty from which the search starts again
_LAST_ATTEMPT = 5  # of `_settle`, counted from 0
_HARMONICS = 3
_NEAREST = 30  # days with data between a change point and a known change that is tested
_WINDOW = 730  # days to either side of a change point in which its size is measured alone
_KNOWN_SIGMAS = 4.0  # by which the level must move at a known change
# The result of `_slow_variance_factor` that real records reach from one season to another.
_SLOW_VARIANCE_IN_A_YEAR = 10.0
_LEAST_SD = 0.01  # so that the rounding of equal series makes no change points
_SLACK = 7  # days by which the date of a known change may be wrong


def lag_one(index: Array, residuals: Floats) -> float:
    """The lag-one autocorrelation of a series that may have gaps."""
    adjacent = np.diff(index) == 1
    if adjacent.sum() < 10 or not residuals.any():
        return 0.0
    return float(np.mean((residuals[1:] * residuals[:-1])[adjacent]) / np.mean(residuals**2))


def _seasonal_sd(season: Array, residuals: Floats) -> Floats:
    """Each day's standard deviation, which is that of the residuals in its twelfth of the year."""
    overall = max(robust_sd(residuals) or float(residuals.std()), _LEAST_SD)
    in_seasons = (residuals[season == number] for number in range(12))
    by_season = [robust_sd(values) if len(values) >= 20 else overall for values in in_seasons]
    return np.maximum(by_season, 0.2 * overall)[season]


def _slow_variance_factor(day: Array, values: Floats, sd: Floats) -> float:
    """The factor by which 45-day means vary more than they would if the days were independent.

    Real differences vary slowly over months, which the lag-one autocorrelation does not show. The
    factor is estimated robustly from the changes between consecutive means, so a few change points
    do not affect it. A short record cannot show its own slow variation, so the shorter the record,
    the larger the factor that is assumed.
    """
    block = day // 45 - day[0] // 45
    weight = np.bincount(block, sd**-2.0)
    full = np.bincount(block) >= 20
    means = np.bincount(block, values / sd**2)[full] / weight[full]
    variances = 1 / weight[full]
    changes = np.diff(means) / np.sqrt(variances[1:] + variances[:-1])
    span = np.ptp(day) + 1
    presumed = _SLOW_VARIANCE_IN_A_YEAR * min(1, 365 / span) * len(day) / span
    return float(max(presumed, robust_sd(changes) ** 2 if len(changes) >= 12 else 1.0))


class Deseasonalised(NamedTuple):
    """A daily series without its seasonal cycle, and the weight of each day."""

    day: Array  # since 1970, rising
    values: Floats  # with outliers clipped
    weights: Floats  # inverse variances, reduced to allow for autocorrelation

    def jump(self, before: tuple[float, float], after: tuple[float, float]) -> tuple[float, float]:
        """The mean of one span of days minus that of an earlier one, and its standard error."""
        means, variances = [], []
        for span in (before, after):
            rows = slice(*np.searchsorted(self.day, span))
            if rows.stop - rows.start < _NEAREST:
                return np.nan, np.nan
            means.append(np.average(self.values[rows], weights=self.weights[rows]))
            variances.append(1 / self.weights[rows].sum())
        return float(means[1] - means[0]), float(np.sqrt(sum(variances)))

    def jump_at(self, earliest: int, latest: int, others: Array) -> tuple[float, float]:
        """The jump across a range of days, using no data beyond the `others` change points."""
        start = max([earliest - _WINDOW, *others[others <= earliest]])
        end = min([latest + _WINDOW, *others[others > latest]])
        return self.jump((start, earliest), (latest, end))


class ChangePoints(NamedTuple):
    """The change points of one series: their dates and sizes, with the uncertainties of both."""

    day: Array  # the first with data after each change point
    size: Floats
    sigma: Floats
    covariance: Floats  # of the sizes
    likely: Array  # the date's 95 % confidence interval, as a row of (earliest, latest)
    possible: Array  # the 99.9 % interval, within which a known change may be the cause
    levels: Deseasonalised


def resolves_seasons(day: Array) -> bool:
    """Whether a record is long enough for annual harmonics to be fitted."""
    return bool(len(day) and np.ptp(day) > 1.5 * 365.25)


def regular_part(day: Array, level: Floats | None) -> list[Floats]:
    """The regressors for the seasonal cycle: annual harmonics, if the record is long enough.

    A shorter record uses `level`, the IWV itself, which causes most of that cycle.
    """
    if resolves_seasons(day):
        phase = 2 * np.pi * day / 365.25
        orders = range(1, _HARMONICS + 1)
        return [harmonic(k * phase) for k in orders for harmonic in (np.cos, np.sin)]
    if level is None or not np.ptp(level):
        return []
    return [level - level.mean()]


class _Fit(NamedTuple):
    """A weighted least-squares fit of the seasonal cycle and the sizes of the change points."""

    sizes: Array
    residuals: Floats
    regular: Floats
    normal: Floats  # the matrix of the normal equations, whose last unknowns are the sizes

    @property
    def covariance(self) -> Array:
        first = len(self.normal) - len(self.sizes)
        return np.linalg.pinv(self.normal)[first:, first:]


def _fit(day: Array, values: Floats, sd: Floats, regressors: list[Floats], cuts: list[int]) -> _Fit:
    """Fit the regressors, a constant, and a shift at each of the rows `cuts`."""
    design = np.column_stack([*regressors, np.ones(len(day)), *(day >= day[cut] for cut in cuts)])
    solution = np.linalg.lstsq(design / sd[:, None], values / sd)[0]
    normal = (design / sd[:, None] ** 2).T @ design
    first = len(regressors) + 1
    regular = design[:, : len(regressors)] @ solution[: len(regressors)]
    return _Fit(
        sizes=solution[first:], residuals=values - design @ solution, regular=regular, normal=normal
    )


def _settle(
    day: Array, values: Floats, regressors: list[Floats], cuts: list[int]
) -> tuple[list[int], Deseasonalised]:
    """Starting from `cuts`, estimate the noise and the change points in turn until they agree."""
    season = (day / 365.25 % 1 * 12).astype(int)
    # At first the change points are unknown, so the noise is judged from day to day.
    sd = _seasonal_sd(season, np.diff(values, prepend=values[1]) / np.sqrt(2))
    inflation = 1.0
    for attempt in range(1 if cuts else 0, _LAST_ATTEMPT + 1):
        fit = _fit(day, values, sd, regressors, cuts)
        residuals, regular = fit.residuals, fit.regular
        if attempt:
            sd = _seasonal_sd(season, residuals)
            rho = np.clip(lag_one(day, np.clip(residuals / sd, -4, 4)), 0, 0.9)
            inflation = max((1 + rho) / (1 - rho), _slow_variance_factor(day, values - regular, sd))
        # Outliers are clipped, so that a single day is not mistaken for two change points.
        clipped = values - regular - residuals + np.clip(residuals, -4 * sd, 4 * sd)
        penalty = _PENALTY * np.log(len(day)) * inflation
        new_cuts = optimal_partition(clipped, sd**-2.0, penalty, _SHORTEST)
        if (attempt > 0 and new_cuts == cuts) or attempt == _LAST_ATTEMPT:
            break
        cuts = new_cuts
    return cuts, Deseasonalised(day, clipped, sd**-2.0 / inflation)


def _search(
    day: Array, values: Floats, regressors: list[Floats]
) -> tuple[list[int], Deseasonalised]:
    """Search for change points from two starts, the second of which has more of them.

    A missed change point looks like noise, which then hides it.
    """
    cuts, levels = _settle(day, values, regressors, [])
    if not cuts or not resolves_seasons(day):
        return cuts, levels
    penalty = _SECOND_START * _PENALTY * np.log(len(day))
    more = optimal_partition(levels.values, levels.weights, penalty, _SHORTEST)
    if len(more) > len(cuts):
        other_cuts, other_levels = _settle(day, values, regressors, more)
        if len(other_cuts) > len(cuts):
            return other_cuts, other_levels
    return cuts, levels


def _search_with_drift(
    day: Array, values: Floats, regressors: list[Floats]
) -> tuple[list[int], Deseasonalised, list[Floats]]:
    """Search again with a linear drift, and keep it if it fits better than change points alone."""
    cuts, levels = _search(day, values, regressors)
    sloped = [*regressors, (day - day.mean()) / 365.25]

    def misfit(regular: list[Floats], at: list[int]) -> float:
        residuals = _fit(day, levels.values, levels.weights**-0.5, regular, at).residuals
        return float(levels.weights @ residuals**2)

    without_drift = misfit(regressors, cuts)
    if len(cuts) > 1 or (cuts and misfit(sloped, []) < without_drift):
        other, detrended = _search(day, values, sloped)
        penalty = _PENALTY * np.log(len(day))
        if misfit(sloped, other) + penalty * (len(other) + 1) < without_drift + penalty * len(cuts):
            return other, detrended, sloped
    return cuts, levels, regressors


def _date_probabilities(levels: Deseasonalised, start: int, end: int) -> tuple[Array, Floats]:
    """The rows at which a change point between two others may lie, and the probability of each.

    A change is equally likely on any day, so the row after a gap gets the probability of all of the
    gap's days.
    """
    day, values, weights = (column[start:end] for column in levels)
    values = values - np.average(values, weights=weights)
    weight, total = np.cumsum(weights), np.cumsum(weights * values)
    margin = min(_NEAREST, len(day) // 4)
    rows = np.arange(margin, len(day) - margin)
    gain = total[rows - 1] ** 2 * (1 / weight[rows - 1] + 1 / (weight[-1] - weight[rows - 1]))
    probability = np.exp((gain - gain.max()) / 2) * (day[rows] - day[rows - 1])
    return start + rows, probability / probability.sum()


def _place(levels: Deseasonalised, start: int, end: int, known: Array) -> tuple[int, Array, Array]:
    """A change point's row, and the 95 % and 99.9 % confidence intervals of its date.

    A known change within the wider interval fixes the date.
    """
    rows, probability = _date_probabilities(levels, start, end)

    def within(share: float) -> Array:
        first, last = np.searchsorted(np.cumsum(probability), [(1 - share) / 2, (1 + share) / 2])
        return np.array([levels.day[rows[first] - 1] + 1, levels.day[rows[last]]])

    likely = within(0.95)
    possible = within(0.999) + np.array([-_SLACK, _SLACK])
    near = known[(known >= possible[0]) & (known <= possible[1])]
    choices = np.clip(np.searchsorted(levels.day, near) - rows[0], 0, len(rows) - 1)
    best = choices[np.argmax(probability[choices])] if near.size else np.argmax(probability)
    row = int(rows[best])
    likely = np.array([min(likely[0], levels.day[row - 1] + 1), max(likely[1], levels.day[row])])
    return row, likely, possible


def _at_known_changes(levels: Deseasonalised, cuts: list[int], known: Array) -> list[int]:
    """Add the known changes at which the mean jumps, but too little for the search to detect."""
    cuts = list(cuts)
    while known.size:
        jumps, errors = np.array([levels.jump_at(day, day, levels.day[cuts]) for day in known]).T
        rows = np.searchsorted(levels.day, known)
        sigmas = np.nan_to_num(np.abs(jumps) / errors)
        is_near_cut = [any(abs(row - cut) < _SHORTEST for cut in cuts) for row in rows]
        sigmas[is_near_cut] = 0
        if sigmas.max() < _KNOWN_SIGMAS:
            break
        cuts = sorted([*cuts, int(rows[np.argmax(sigmas)])])
    return cuts


def find_change_points(
    day: Array, values: Floats, known: Sequence[int] = (), level: Floats | None = None
) -> ChangePoints:
    """Detect the change points of a daily series, and fit their sizes.

    `day` counts from 1970 and rises. `known` are the days of known changes of equipment. The sizes
    are fitted by weighted least squares, together with the seasonal cycle and any drift.
    """
    if len(day) < 2 * _SHORTEST:
        sd = (robust_sd(values) or 1) if len(day) else 1
        no_ranges = np.zeros((0, 2), int)
        return ChangePoints(
            day=day[:0],
            size=values[:0],
            sigma=values[:0],
            covariance=np.zeros((0, 0)),
            likely=no_ranges,
            possible=no_ranges,
            levels=Deseasonalised(day, values, np.full(len(day), sd**-2.0)),
        )
    changes = np.unique(np.array(known, int))
    cuts, levels, regressors = _search_with_drift(day, values, regular_part(day, level))
    cuts = _at_known_changes(levels, cuts, changes)
    likely, possible = np.zeros((2, len(cuts), 2), int)
    for i in range(len(cuts)):
        start = cuts[i - 1] if i > 0 else 0
        end = cuts[i + 1] if i + 1 < len(cuts) else len(day)
        cuts[i], likely[i], possible[i] = _place(levels, start, end, changes)
    fit = _fit(day, values, levels.weights**-0.5, regressors, cuts)
    covariance = fit.covariance
    return ChangePoints(
        day=day[cuts],
        size=fit.sizes,
        sigma=np.sqrt(np.diag(covariance)),
        covariance=covariance,
        likely=likely,
        possible=possible,
        levels=levels,
    )
