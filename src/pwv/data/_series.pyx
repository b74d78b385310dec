# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""A running-median test over uneven times, which NumPy cannot do in one pass."""

from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    BLOCK = 16


def off_median(const int64_t[::1] time, const double[::1] values, int64_t reach, double bound):
    """Whether each value is over `bound` from the median of those within `reach` of its time.

    Times are sorted. The window is cut to as many values on either side, so that a steady rise
    is its own median, and thinned to about 32 a side. At the end of a run it is one-sided.
    """
    cdef Py_ssize_t size = values.shape[0], first = 0, last = 0, i, k, left, right, step
    cdef Py_ssize_t higher, lower, total
    out_array = np.zeros(size, bool)
    cdef unsigned char[::1] out = out_array.view(np.uint8)
    cdef double[::1] lowest = np.full(size // BLOCK + 1, np.inf), highest = -np.asarray(lowest)
    cdef bint calm
    with nogil:
        for i in range(size):
            lowest[i // BLOCK] = min(lowest[i // BLOCK], values[i])
            highest[i // BLOCK] = max(highest[i // BLOCK], values[i])
        for i in range(size):
            while time[first] < time[i] - reach:
                first += 1
            while last + 1 < size and time[last + 1] <= time[i] + reach:
                last += 1
            # Mostly no value anywhere near is that far off, which the blocks' extremes show.
            calm = last - first < 32 * BLOCK
            for k in range(first // BLOCK, last // BLOCK + 1 if calm else 0):
                calm &= (highest[k] <= values[i] + bound) & (lowest[k] >= values[i] - bound)
            if calm:
                continue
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
