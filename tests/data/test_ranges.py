"""The compiled quartiles and running medians, against sorting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pwv.data._ranges import quartiles
from pwv.data._series import off_median

VALUES = st.lists(st.integers(-9, 9).map(float) | st.just(np.nan), min_size=1, max_size=60)


@given(VALUES, st.data())
def test_quartiles_of_a_range_that_may_wrap(values, data):
    start, size = (data.draw(st.integers(0, len(values))) for _ in range(2))
    found = quartiles(np.array([values], np.float32), np.array([start]), np.array([start + size]))
    known = sorted(value for value in (2 * values)[start : start + size] if not np.isnan(value))
    last = len(known) - 1
    ranks = (last // 4, last // 2, last - last // 4)
    expected = [known[rank] if known else np.nan for rank in ranks]
    np.testing.assert_array_equal(found.ravel(), [*expected, len(known)])


@given(st.lists(st.integers(0, 3) | st.integers(-20, 20), min_size=30, max_size=200))
def test_distance_from_a_running_median(values):
    values = np.array(values, float)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(values, 9), axis=1)
    found = off_median(np.arange(len(values)), values, 4, 5.5)
    np.testing.assert_array_equal(found[4:-4], np.abs(values[4:-4] - medians) > 5.5)
