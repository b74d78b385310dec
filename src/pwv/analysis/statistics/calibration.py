"""Calibrating the standard deviation σ of the differences against their observed values.

The model σ² = a² + (b · IWV)² is fitted by Gaussian maximum likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, split
from pwv.data.times import DAY, seconds
from pwv.models.selection import Blocks
from pwv.physics.constants import Floats

_FEWEST = 5  # pairs for any fit
_ENOUGH = 40  # pairs for a period to be fitted alone
_MOST = 20_000  # pairs that a fit looks at
_FACTORS = 64  # of at most `_MOST` each, whose product cannot overflow
_CLIP_SIGMAS = 4.0  # standard deviations at which an outlier is clipped
# The shares of the variance at the mean IWV that are tried for a². Dry air is never exact.
_SHARES = np.geomspace(0.02, 1, 24)


class VarianceModel(NamedTuple):
    """The standard deviation of the differences as a function of IWV."""

    constant: float  # a, in kg/m²
    proportional: float  # b

    def at(self, iwv: Floats) -> Floats:
        return np.asarray(np.hypot(self.constant, self.proportional * iwv))


def _mean_logarithms(shapes: Floats) -> Floats:
    """The mean logarithm of each row. That of a product of many values saves most of the time."""
    products = np.multiply.reduceat(shapes, np.arange(0, shapes.shape[1], _FACTORS), axis=1)
    return np.asarray(np.log(products).sum(axis=1) / shapes.shape[1])


def fit_variance_model(residuals: Floats, iwv: Floats) -> VarianceModel:
    """Fit a and b to `residuals`, which are the differences minus their bias."""
    if len(residuals) < _FEWEST:
        return VarianceModel(np.nan, np.nan)
    stride = math.ceil(len(residuals) / _MOST)
    squares, level = residuals[::stride] ** 2, iwv[::stride] ** 2
    if not squares.any():
        return VarianceModel(0.0, 0.0)
    usual = level.mean() or 1.0
    shapes = np.column_stack([_SHARES, 1 - _SHARES]) @ [np.ones(len(level)), level / usual]
    log_shapes = _mean_logarithms(shapes)
    weights = 1 / shapes
    clipped = squares
    for _ in range(3):
        scales = weights @ clipped / (len(squares) - 1)
        best = np.argmin(np.log(scales) + log_shapes)
        limit = _CLIP_SIGMAS**2 * scales[best] * shapes[best]
        if (clipped <= limit).all():
            break
        clipped = np.minimum(squares, limit)
    share, scale = _SHARES[best], scales[best]
    return VarianceModel(float(np.sqrt(share * scale)), float(np.sqrt((1 - share) * scale / usual)))


def _folds(time: Array) -> Array:
    """Folds for cross-validation: months, weeks or days, the longest of which there are three."""
    folds = Blocks.of(time).row_folds
    if folds.max() >= 2:
        return folds
    _, day = np.unique(seconds(time) // DAY, return_inverse=True)
    return day % 13


def _about_biases(difference: Floats, period: Array) -> Floats:
    """The differences minus their period's mean, which is taken with outliers clipped."""
    residuals = np.empty(len(difference))
    for _, rows in split(period):
        values = difference[rows]
        # `np.quantile` takes five times as long to find these 2 % and 98 % points.
        low, high = np.interp([0.02, 0.98], np.linspace(0, 1, len(values)), np.sort(values))
        residuals[rows] = values - values.clip(low, high).mean()
    return residuals


def calibrate(
    time: Array, difference: Floats, iwv: Floats, period: Array
) -> tuple[Floats, list[VarianceModel]]:
    """Return each pair's cross-validated standard deviation, and each period's variance model.

    A pair's value comes from a fit without its block of time. The rows must be in order of time. A
    period with few pairs also uses the pairs of the other periods.
    """
    sigma = np.full(len(time), np.nan)
    fits = []
    for code in range(period.max() + 1):
        in_period = period == code
        pool = np.flatnonzero(in_period) if in_period.sum() >= _ENOUGH else np.arange(len(time))
        folds = _folds(time[pool])
        for fold in np.unique(folds[in_period[pool]]):
            training = pool[folds != fold]
            held_out = pool[(folds == fold) & in_period[pool]]
            residuals = _about_biases(difference[training], period[training])
            fit = fit_variance_model(residuals, iwv[training])
            sigma[held_out] = fit.at(iwv[held_out])
        fits.append(fit_variance_model(_about_biases(difference[pool], period[pool]), iwv[pool]))
    return sigma, fits
