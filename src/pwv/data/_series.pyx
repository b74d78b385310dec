# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Finds spikes with a running median over uneven times, which NumPy cannot do in one pass."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    BLOCK = 16


def off_median(const int64_t[::1] time, const double[::1] values, int64_t reach, double bound):
    """Whether each value is more than `bound` from the median within `reach` of its time.

    The times must be sorted. The window has equally many values on each side, so that a steady rise
    equals its own median. It is thinned to about 32 values on each side. At the start or end of a
    run of data, it is one-sided.
    """
    cdef Py_ssize_t size = values.shape[0], first = 0, last = 0, i, k, left, right, step
    cdef Py_ssize_t higher, lower, total
    out_array = np.zeros(size, bool)
    cdef unsigned char[::1] out = out_array.view(np.uint8)
    cdef double[::1] lowest = np.full(size // BLOCK + 1, np.inf), highest = -np.asarray(lowest)
    cdef Py_ssize_t before = 0, after = 0  # the blocks within reach of the present one
    cdef int64_t end
    # The extremes of those blocks up to the present one, and from the present one on.
    cdef double low_before = 0, high_before = 0, low_after = 0, high_after = 0, low, high
    cdef bint has_both_sides
    with nogil:
        for i in range(size):
            lowest[i // BLOCK] = min(lowest[i // BLOCK], values[i])
            highest[i // BLOCK] = max(highest[i // BLOCK], values[i])
        for i in range(size):
            # Usually no nearby value is that far away, and the extremes of the blocks show this
            # quickly.
            if i % BLOCK == 0:
                while time[min(before * BLOCK + BLOCK, size) - 1] < time[i] - reach:
                    before += 1
                end = time[min(i + BLOCK, size) - 1] + reach
                while (after + 1) * BLOCK < size and time[(after + 1) * BLOCK] <= end:
                    after += 1
                low_before = low_after = INFINITY
                high_before = high_after = -INFINITY
                for k in range(before, i // BLOCK + 1):
                    low_before, high_before = min(low_before, lowest[k]), max(high_before, highest[k])
                for k in range(i // BLOCK, after + 1):
                    low_after, high_after = min(low_after, lowest[k]), max(high_after, highest[k])
            has_both_sides = (
                0 < i < size - 1 and time[i] - time[i - 1] <= reach and time[i + 1] - time[i] <= reach
            )
            if has_both_sides:  # one side alone is less than half of the window
                low, high = max(low_before, low_after), min(high_before, high_after)
            else:
                low, high = min(low_before, low_after), max(high_before, high_after)
            if high <= values[i] + bound and low >= values[i] - bound:
                continue
            while time[first] < time[i] - reach:
                first += 1
            while last + 1 < size and time[last + 1] <= time[i] + reach:
                last += 1
            left = right = min(i - first, last - i)
            if left == 0:
                left = min(i - first, 2)
                right = min(last - i, 2)
            step = max(left, right) // 32 + 1
            higher = lower = total = 0
            k = i - left // step * step
            while k <= i + right:
                higher += values[k] > values[i] + bound
                lower += values[k] < values[i] - bound
                total += 1
                k += step
            out[i] = 2 * max(higher, lower) > total
    return out_array
