"""The compiled steps along a series, against the same in plain NumPy."""

import numpy as np
import pytest

from pwv.data import _series

SEEDS = range(20)


def _uneven(seed):
    """Times on both sides of 1970, with gaps, and values with some NaN."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 200))
    time = np.cumsum(random.choice([1, 30, 300, 300, 7000], size)) - 20_000
    values = np.where(random.random(size) < 0.1, np.nan, random.normal(size=size))
    return random, time, values


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_starts_where_the_quotient_changes(seed):
    random, time, _ = _uneven(seed)
    for order in (time, random.permutation(time)):
        for step, early in ((300, 0), (3600, 60)):
            steps = (order + early) // step
            expected = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
            assert _series.step_starts(order, step, early).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_interpolation_bridges_only_short_steps(seed):
    random, time, _ = _uneven(seed)
    values = random.normal(size=len(time))
    at = random.integers(time[0] - 500, time[-1] + 500, 300)
    at = at[~np.isin(at, time)]
    after = np.searchsorted(time, at)
    steps = np.concatenate([[np.inf], np.diff(time), [np.inf]])[after]
    expected = np.where(steps <= 300, np.interp(at, time, values), np.nan)
    np.testing.assert_allclose(_series.interpolated(time, values, at, 300), expected, atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_windows_may_overlap_or_be_empty(seed):
    random, time, values = _uneven(seed)
    is_used = random.random(len(time)) < 0.7
    first, end = np.sort(random.integers(0, len(time) + 1, (2, 30)), axis=0)
    used = [values[a:b][is_used[a:b]] for a, b in zip(first, end, strict=True)]
    means = [np.nanmean(own) if np.isfinite(own).any() else np.nan for own in used]
    assert _series.window_counts(is_used, first, end).tolist() == [len(own) for own in used]
    np.testing.assert_allclose(_series.window_means(values, is_used, first, end), means)


def test_the_area_under_a_line_is_a_triangle():
    time = np.array([0, 10, 15, 100])
    assert _series.running_area(time, 7.0 + 2 * time).tolist() == (time**2).tolist()


def test_a_parabola_bends_evenly_except_across_a_gap():
    time = np.array([0, 1, 2, 3, 9, 10, 11])
    sizes = _series.bends(time, -1.5 * time**2, 2)
    np.testing.assert_array_equal(sizes, [np.nan, 3, 3, np.nan, np.nan, 3, np.nan])
