# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Steps along a time series that take NumPy many passes: medians, interpolation and windows."""

from libc.math cimport INFINITY, NAN, fabs, isnan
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


def step_starts(const int64_t[:] time, int64_t step, int64_t early=0):
    """The first row in each step of time. The steps begin `early` before a multiple of `step`."""
    starts_array = np.empty(time.shape[0], np.intp)
    cdef Py_ssize_t[::1] starts = starts_array
    cdef Py_ssize_t count = 0, i
    cdef int64_t begin = 0, end = 0
    with nogil:
        for i in range(time.shape[0]):
            if begin <= time[i] < end:
                continue
            if i > 0 and end <= time[i] < end + step:  # This usual case needs no division.
                begin = end
            else:
                begin = time[i] - ((time[i] + early) % step + step) % step
            end = begin + step
            starts[count] = i
            count += 1
    return starts_array[:count]


cdef inline Py_ssize_t first_from(
    const int64_t[:] time, int64_t at, Py_ssize_t guess
) noexcept nogil:
    """The first row whose time is not before `at`. It is found fastest near the row `guess`."""
    cdef Py_ssize_t size = time.shape[0], low = guess, high = guess, reach = 1, middle
    while low > 0 and time[low - 1] >= at:
        high, low = low - 1, max(low - reach, 0)
        reach *= 2
    while high < size and time[high] < at:
        low, high = high + 1, min(high + reach, size)
        reach *= 2
    while low < high:
        middle = (low + high) // 2
        if time[middle] < at:
            low = middle + 1
        else:
            high = middle
    return low


def interpolated(
    const int64_t[:] time, const double[:] values, const int64_t[:] at, int64_t longest
):
    """The values at the times `at`, or NaN unless two that are at most `longest` apart enclose it.

    `time` must rise.
    """
    out_array = np.full(at.shape[0], NAN)
    cdef double[::1] out = out_array
    cdef Py_ssize_t size = time.shape[0], found = 0, stride = 0, i, after
    cdef int64_t step
    cdef double share
    if size < 2:
        return out_array
    with nogil:
        for i in range(at.shape[0]):
            # Evenly spaced times are found at the first try.
            after = first_from(time, at[i], min(max(found + stride, 0), size))
            stride, found = after - found, after
            after = min(max(after, 1), size - 1)
            step = time[after] - time[after - 1]
            share = <double>(at[i] - time[after - 1]) / step
            if step <= longest and 0 <= share <= 1:
                out[i] = values[after - 1] + share * (values[after] - values[after - 1])
    return out_array


def window_means(
    const double[:] values,
    const unsigned char[:] is_used,
    const Py_ssize_t[:] first,
    const Py_ssize_t[:] end,
):
    """The mean of the used values from each row `first` up to its `end`. NaN is left out."""
    means_array = np.full(first.shape[0], NAN)
    cdef double[::1] means = means_array
    cdef Py_ssize_t size = min(values.shape[0], is_used.shape[0]), window, i, count
    cdef double total
    with nogil:
        for window in range(min(first.shape[0], end.shape[0])):
            # A running sum is not used, because its rounding would depend on the earlier values.
            total = count = 0
            for i in range(max(first[window], 0), min(end[window], size)):
                if is_used[i] and not isnan(values[i]):
                    total += values[i]
                    count += 1
            if count:
                means[window] = total / count
    return means_array


def window_counts(
    const unsigned char[:] is_marked, const Py_ssize_t[:] first, const Py_ssize_t[:] end
):
    """The number of marked rows from each row `first` up to its `end`."""
    counts_array = np.zeros(first.shape[0], np.intp)
    cdef Py_ssize_t[::1] counts = counts_array
    cdef Py_ssize_t window, i, count
    with nogil:
        for window in range(min(first.shape[0], end.shape[0])):
            count = 0
            for i in range(max(first[window], 0), min(end[window], is_marked.shape[0])):
                count += is_marked[i]
            counts[window] = count
    return counts_array


def running_area(const int64_t[:] time, const double[:] values):
    """The integral over time of the values' departure from the first one, up to each row."""
    areas_array = np.zeros(time.shape[0])
    cdef double[::1] areas = areas_array
    cdef double doubled = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(1, min(time.shape[0], values.shape[0])):
            doubled += (time[i] - time[i - 1]) * (values[i] + values[i - 1] - 2 * values[0])
            areas[i] = doubled / 2
    return areas_array


def bends(const int64_t[:] time, const double[:] values, int64_t longest):
    """The size of each value's second difference. It is NaN if that spans more than `longest`."""
    cdef Py_ssize_t size = min(time.shape[0], values.shape[0]), i
    out_array = np.full(size, NAN)
    cdef double[::1] out = out_array
    with nogil:
        for i in range(1, size - 1):
            if time[i + 1] - time[i - 1] <= longest:
                out[i] = fabs((values[i + 1] - values[i]) - (values[i] - values[i - 1]))
    return out_array
