"""Bias, standard deviation, RMSE and other measures of the agreement between two series."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.statistics.result_types import Agreement, Contrast, Density, Spread
from pwv.data.table import Array, median_of
from pwv.data.times import DAY, seconds
from pwv.physics.constants import Floats
from pwv.quality.series import MAD_TO_SD

_RESAMPLES = 1000
_MOST_STEPS = 200  # of the fit of a Gaussian
_NARROWEST = 0.05  # bins; the least standard deviation of that Gaussian
# The scales on which the sampling error is nearly symmetric, each with its inverse.
_SYMMETRIC_SCALES: dict[str, tuple[Any, Any]] = {
    "r": (np.arctanh, np.tanh),
    "sd": (np.log, np.exp),
    "rms": (np.log, np.exp),
}


def student(freedom: float) -> float:
    """The 97.5 % point of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def robust_sd(values: Floats) -> float:
    """The standard deviation, estimated from the median absolute deviation."""
    return MAD_TO_SD * median_of(np.abs(values - median_of(values)))


def spread(difference: Floats) -> Spread:
    """The count, bias, standard deviation and RMSE of the differences that are not NaN."""
    known = difference[~np.isnan(difference)]
    count = len(known)
    if not count:
        return {"n": 0, "bias": np.nan, "sd": np.nan, "rms": np.nan}
    bias = known.sum() / count
    squares = np.square(known - bias).sum()
    sd = np.sqrt(squares / (count - 1)) if count > 1 else np.nan
    return {"n": count, "bias": bias, "sd": sd, "rms": np.sqrt(squares / count + bias**2)}


@cache
def _draws(blocks: int) -> Floats:
    """How often each block is drawn, as [block, resample]."""
    random = np.random.default_rng(0)
    return random.multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES).T.astype(float)


class _Bootstrap(NamedTuple):
    """The sums of some quantities over each resample of a block bootstrap."""

    sums: Floats  # [quantity, resample]
    blocks: int


def _bootstrap(time: Array, rows: Floats) -> _Bootstrap | None:
    """Sum each of `rows` over each resample of blocks of days. None if there are too few days.

    There are about √days blocks, and at most 30, so each is far longer than the time over which the
    weather is correlated.
    """
    days, day = np.unique(seconds(time) // DAY, return_inverse=True)
    if len(days) < 6:
        return None
    count = int(np.clip(round(np.sqrt(len(days))), 6, 30))
    block = day * count // len(days)
    sums = np.array([np.bincount(block, row, count) for row in rows])
    return _Bootstrap(sums @ _draws(count), count)


def _half_width(resampled: Floats, blocks: int) -> float:
    """Half the width of the 95 % confidence interval, from Student's t.

    With few blocks, the percentiles of the resamples would give too narrow an interval.
    """
    finite = resampled[np.isfinite(resampled)]
    if finite.size < _RESAMPLES / 2:
        return np.nan
    return student(blocks - 1) * float(finite.std()) * float(np.sqrt(blocks / (blocks - 1)))


def _from_sums(sums: Floats, centre: float) -> dict[str, Any]:
    """The statistics from the sums of 1, x, y, x², y² and xy, with x and y about `centre`."""
    n, x, y, xx, yy, xy = sums
    sxx, syy, sxy = xx - x * x / n, yy - y * y / n, xy - x * y / n
    slope = (syy - sxx + np.hypot(syy - sxx, 2 * sxy)) / (2 * sxy)  # orthogonal regression
    return {
        "bias": (y - x) / n,
        "sd": np.sqrt(np.maximum(sxx + syy - 2 * sxy, 0) / (n - 1)),
        "rms": np.sqrt(np.maximum(xx + yy - 2 * xy, 0) / n),
        "r": np.clip(sxy / np.sqrt(sxx * syy), -1, 1),
        "slope": slope,
        "intercept": centre + y / n - slope * (centre + x / n),
    }


def _ranks(values: Floats) -> Floats:
    """Numbers that are linear in the ranks. Equal values get the mean of their ranks."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(2.0 * np.cumsum(counts) - counts)[which]


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's r of the rows that have both values; NaN if they are too few or constant."""
    known = ~np.isnan(x + y)
    x, y = x[known], y[known]
    if len(x) < 3 or x.min() == x.max() or y.min() == y.max():
        return np.nan
    x, y = x - x.mean(dtype=float), y - y.mean(dtype=float)
    return min(max(float(x @ y / np.sqrt((x @ x) * (y @ y))), -1.0), 1.0)


def agreement(time: Array, reference: Floats, other: Floats) -> Agreement:
    """Statistics of `other` minus `reference`, with block-bootstrap 95 % confidence intervals."""
    difference = other - reference
    centre = float(reference.mean())
    x, y = reference - centre, other - centre
    rows = np.array([np.ones(len(x)), x, y, x * x, y * y, x * y])
    intervals = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = _from_sums(rows.sum(axis=1), centre)
        bootstrap = _bootstrap(time, rows)
        if bootstrap:
            for name, resampled in _from_sums(bootstrap.sums, centre).items():
                to, back = _SYMMETRIC_SCALES.get(name, (np.asarray, np.asarray))
                half = _half_width(to(resampled), bootstrap.blocks)
                intervals[name] = back(to(estimates[name]) + np.array([-half, half])).tolist()
        relative = 100 * difference[reference > 0] / reference[reference > 0]
    middle, robust = median_of(difference), robust_sd(difference)
    return {
        "n": len(x),
        "bias": estimates["bias"],
        "sd": estimates["sd"],
        "rms": estimates["rms"],
        "r": estimates["r"],
        "slope": estimates["slope"],
        "intercept": estimates["intercept"],
        "median": middle,
        "robust_sd": robust,
        "robust_rms": np.hypot(middle, robust),
        "rank_r": correlation(_ranks(reference), _ranks(other)),
        "relative_bias": relative.mean() if relative.size else np.nan,
        "relative_error": np.abs(relative).mean() if relative.size else np.nan,
        "intervals": intervals,
    }


def contrast(time: Array, difference: Floats, first: Array) -> Contrast:
    """The mean of the rows in `first` minus that of the others, with a 95 % confidence interval."""
    rows = np.array([first, first * difference, ~first, ~first * difference], float)
    with np.errstate(divide="ignore", invalid="ignore"):
        n_first, sum_first, n_others, sum_others = rows.sum(axis=1)
        value = sum_first / n_first - sum_others / n_others
        half = np.nan
        bootstrap = _bootstrap(time, rows) if min(n_first, n_others) >= 5 else None
        if bootstrap:
            n_first, sum_first, n_others, sum_others = bootstrap.sums
            half = _half_width(sum_first / n_first - sum_others / n_others, bootstrap.blocks)
    return {"difference": value, "interval": [value - half, value + half]}


def density(difference: Floats, width: float) -> Density:
    """A histogram in bins of `width`, and the Gaussian fitted to it by least squares.

    It is scaled to a probability density, the m / (n Δd) of Kablak (2011).
    """
    known = difference[~np.isnan(difference)]
    centre = median_of(known) if known.size else 0.0
    bins = np.floor(known[np.abs(known - centre) < 200 * width] / width).astype(int)
    first = bins.min() if bins.size else 0
    values = np.bincount(bins - first) / (max(known.size, 1) * width)
    centres = (first + 0.5 + np.arange(len(values))) * width
    histogram = Density(
        width=width, centres=centres.tolist(), density=values.tolist(), gaussian=None
    )
    if known.size >= 10 and len(values) >= 3:
        guess = centre / width, max(robust_sd(known) / width, 0.5)
        middle, sd, squares = _fit_gaussian(centres / width, values * width, *guess)
        misfit = np.sqrt(squares / len(values)) / width
        histogram["gaussian"] = {"centre": middle * width, "sd": sd * width, "misfit": misfit}
    return histogram


def _fit_gaussian(x: Floats, y: Floats, centre: float, sd: float) -> tuple[float, float, float]:
    """The centre, standard deviation and sum of squared residuals, with `x` in units of the bin.

    The method is Levenberg and Marquardt's. bench/test_plumbing.py races it against SciPy's.
    """
    curve = gaussian(x, centre, sd)
    damping = 1e-3
    squares = float((y - curve) @ (y - curve))
    for _ in range(_MOST_STEPS):
        z = (x - centre) / sd
        slopes = curve / sd * np.array([z, z * z - 1])
        # The damped normal equations are [[a, b], [b, c]] · step = [u, v].
        (a, b), (_, c) = (slopes @ slopes.T).tolist()
        u, v = (slopes @ (y - curve)).tolist()
        a, c = a + damping * (a + c), c + damping * (a + c)
        determinant = a * c - b * b
        if not determinant > 0:
            break
        new_centre = centre + (c * u - b * v) / determinant
        new_sd = max(sd + (a * v - b * u) / determinant, sd / 2, _NARROWEST)
        if abs(new_centre - centre) + abs(new_sd - sd) < 1e-7 * sd:
            break
        new_curve = gaussian(x, new_centre, new_sd)
        new_squares = float((y - new_curve) @ (y - new_curve))
        if new_squares < squares:
            centre, sd, curve, squares = new_centre, new_sd, new_curve, new_squares
            damping /= 10
        else:
            damping = max(10 * damping, 1e-3)
    return centre, sd, squares


def gaussian(x: Floats, centre: float, sd: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((x - centre) / sd) ** 2) / (sd * np.sqrt(2 * np.pi)))


def three_cornered_hat(series: dict[str, Floats]) -> dict[str, Any]:
    """Each of three series' random error, if the errors are independent of each other.

    A negative variance, which shows that they are not, gives NaN.
    """
    values = np.array(list(series.values()))
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < 10:
        return {"n": values.shape[1]} | dict.fromkeys(series, np.nan)
    # For each series, the variance of the difference between the two others.
    opposite = np.array([np.var(values[i - 1] - values[i - 2], ddof=1) for i in range(3)])
    variances = opposite.sum() / 2 - opposite
    errors = np.sqrt(np.where(variances >= 0, variances, np.nan))
    return {"n": values.shape[1]} | dict(zip(series, errors, strict=True))
