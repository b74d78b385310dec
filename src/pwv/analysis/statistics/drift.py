"""The linear drift of the difference, at one pair of stations or common to several."""

from collections.abc import Sequence

import numpy as np

from pwv.analysis.statistics.agreement import student
from pwv.analysis.statistics.change_points import regular_part
from pwv.analysis.statistics.result_types import Drift, SharedDrift
from pwv.analysis.statistics.time_means import mean_by
from pwv.data.table import Array
from pwv.physics.constants import Floats

_FEWEST_DAYS = 20
_BLOCKS = 16  # so few that each is longer than most of the noise's autocorrelation
_YEAR = 365.25

Daily = tuple[Array, Floats]  # days since 1970, and values


def fit_drift(day: Array, values: Floats) -> Drift | None:
    """Fit a line to the means of blocks of time, with errors of a first-order autoregression."""
    if len(day) < _FEWEST_DAYS:
        return None
    span = int(np.ptp(day)) + 1
    years = (day - day.mean()) / _YEAR
    harmonics = regular_part(day, None)
    if harmonics:
        design = np.column_stack([*harmonics, years, np.ones(len(day))])
        values = values - design[:, :-2] @ np.linalg.lstsq(design, values)[0][:-2]
    block = np.arange(len(day)) * _BLOCKS // len(day)
    _, x, _ = mean_by(block, years)
    _, y, _ = mean_by(block, values)
    x = x - x.mean()
    slope = x @ y / (x @ x)
    residuals = y - y.mean() - slope * x
    # The line's two coefficients pull the residuals' autocorrelation down.
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1)
    rho = float(np.clip(rho + (2 + 4 * rho) / _BLOCKS, 0, 0.7))
    variance = residuals @ residuals / (_BLOCKS - 2) / (x @ x) * (1 + rho) / (1 - rho)
    half = student(_BLOCKS - 2) * np.sqrt(variance)
    return {
        "per_year": slope,
        "interval": [slope - half, slope + half],
        "days": span,
        "change": slope * span / _YEAR,
    }


def common_part(series: Sequence[Daily]) -> Daily:
    """The mean of the stations' departures from their own levels, on days that several have.

    The levels are fitted with it, so that a station which starts late causes no jump.
    """
    day, values = (np.concatenate(column) for column in zip(*series, strict=True))
    station = np.repeat(np.arange(len(series)), [len(days) for days, _ in series])
    days, which, counts = np.unique(day, return_inverse=True, return_counts=True)
    sizes = np.bincount(station)
    common = np.zeros(len(days))
    for _ in range(20):
        levels = np.bincount(station, values - common[which]) / sizes
        common = np.bincount(which, values - levels[station]) / counts
    return days[counts > 1], common[counts > 1]


def shared_drift(series: Sequence[Daily]) -> SharedDrift | None:
    """The drift common to several pairs of stations; None unless two overlap long enough."""
    series = [(days, values) for days, values in series if len(days) >= _FEWEST_DAYS]
    if len(series) < 2:
        return None
    day, common = common_part(series)
    drift = fit_drift(day, common)
    if drift is None:
        return None
    sign = np.sign(drift["per_year"])
    agreeing = 0  # the pairs that alone have a significant drift of that sign
    for days, values in series:
        is_common = np.isin(days, day)
        of_pair = fit_drift(days[is_common], values[is_common])
        if of_pair and min(sign * np.array(of_pair["interval"], float)) > 0:
            agreeing += 1
    return {**drift, "station_pairs": len(series), "agreeing": agreeing}
