"""The fast forms of small calculations, against NumPy, SciPy or their definitions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import optimize, stats

from pwv.analysis.statistics._partition import optimal_partition
from pwv.analysis.statistics.agreement import density
from pwv.data._series import off_median
from pwv.data.table import along_runs, median_of, uniform
from pwv.quality.series import is_frozen


@pytest.mark.parametrize("seed", range(10))
def test_columns_that_seldom_change(seed):
    random = np.random.default_rng(seed)
    a, b = (
        np.repeat(random.normal(size=99), random.integers(99, 400, 99))[: 9000 + seed] for _ in "ab"
    )
    a[:seed] = np.nan
    assert median_of(a) == np.nanmedian(a)
    assert_array_equal(along_runs(np.hypot, a, b), np.hypot(a, b))
    assert_array_equal(along_runs(np.hypot, uniform(2, len(b)), b), np.hypot(2, b))


@pytest.mark.parametrize("seed", range(12))
def test_the_gaussian_fits_as_well_as_scipys(seed):
    random = np.random.default_rng(seed)
    values = random.standard_t(3, random.choice([15, 80, 3000])) * random.uniform(0.3, 3) + 1
    found = density(values, 0.5)
    fit = optimize.least_squares(
        lambda p: stats.norm.pdf(found["centres"], *p) - found["density"],
        [np.median(values), max(stats.median_abs_deviation(values, scale="normal"), 0.25)],
        bounds=([-np.inf, 0.025], np.inf),
    )
    assert found["gaussian"]["misfit"] == pytest.approx(np.sqrt(np.mean(fit.fun**2)), rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_partition_is_the_cheapest_of_all(seed):
    random = np.random.default_rng(seed)
    values, weights = random.normal(size=11).cumsum(), random.uniform(0.5, 2, 11)

    def cost(cuts):
        parts = zip(np.split(values, cuts), np.split(weights, cuts), strict=True)
        return sum(w @ (v - np.average(v, weights=w)) ** 2 + 1.5 for v, w in parts)

    every = (
        list(cuts) for count in range(5) for cuts in itertools.combinations(range(2, 10), count)
    )
    best = min((cuts for cuts in every if (np.diff(cuts) >= 2).all()), key=cost)
    assert optimal_partition(values, weights, 1.5, 2) == best


@pytest.mark.parametrize("seed", range(10))
def test_spikes_on_slopes_and_at_gaps(seed):
    random = np.random.default_rng(seed)
    time = random.choice([1, 2, 40], 600, p=[0.7, 0.27, 0.03]).cumsum()
    values = random.normal(0.2, 0.3, 600).cumsum() + 3 * (random.random(600) < 0.02)
    expected = []
    for i, value in enumerate(values):
        near = np.flatnonzero(np.abs(time - time[i]) <= 20)
        sides = i - near[0], near[-1] - i
        left, right = [min(sides)] * 2 if min(sides) else np.minimum(sides, 2)
        off = values[i - left : i + right + 1] - value
        expected.append(max(np.mean(off > 1), np.mean(off < -1)) > 0.5)
    assert any(expected)
    assert_array_equal(off_median(time, values, 20, 1.0), expected)


@pytest.mark.parametrize("start", range(12))
def test_the_shortest_frozen_run_is_found_wherever_it_starts(start):
    for count in (11, 12):
        values = np.arange(23.0)
        values[start : start + count] = -1
        assert is_frozen(3600 * np.arange(23), values, 3600).sum() == 12 * (count == 12)
