# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Fast parsers for lines of numbers, in fixed columns or separated by blanks."""

from libc.math cimport NAN, pow
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp

import numpy as np

ctypedef const unsigned char* Text

cdef extern from "digits.h" nogil:
    Py_ssize_t count_newlines(Text text, Py_ssize_t size)

cdef extern from "aligned.h" nogil:
    enum: PATTERN_FIELDS
    enum: PATTERN_OVERRUN
    ctypedef struct Field:
        int start
        int end
    ctypedef struct Pattern:
        Py_ssize_t size
        int count
        Field* fields
    void learn_pattern(Pattern*, Text, Py_ssize_t size, Py_ssize_t label, bint, Py_ssize_t count)
    bint read_aligned(const Pattern*, Text, double* values, Py_ssize_t stride, Py_ssize_t wanted)

cdef double[19] POWERS = [10.0**k for k in range(19)]


cdef inline bint is_space(unsigned char c) noexcept nogil:
    return c == c' ' or c == c'\t' or c == c'\r'


cdef inline bint is_digit(unsigned char c) noexcept nogil:
    return <unsigned char>(c - 48) < 10


cdef inline Text skip_spaces(Text at, Text end) noexcept nogil:
    while at < end and at[0] <= c' ' and is_space(at[0]):
        at += 1
    return at


cdef inline Text end_of_line(Text at, Text stop) noexcept nogil:
    cdef Text end = <Text>memchr(at, c'\n', stop - at)
    return stop if end == NULL else end


cdef inline Text read_number(Text at, Text end, double* value) noexcept nogil:
    """Return where the number at `at` ends, or NULL if there is no number."""
    cdef uint64_t digits = 0
    cdef Py_ssize_t count, exponent = 0
    cdef int written = 0, sign
    cdef bint minus = at[0] == c'-'
    at += minus or at[0] == c'+'
    cdef Text first = at
    while at < end and is_digit(at[0]):
        digits = 10 * digits + at[0] - 48
        at += 1
    count = at - first
    if count > 18:
        return NULL
    if at < end and at[0] == c'.':
        at += 1
        first = at
        while at < end and is_digit(at[0]) and at - first < 18 - count:
            digits = 10 * digits + at[0] - 48
            at += 1
        exponent = at - first
        while at < end and is_digit(at[0]):  # beyond what a double holds
            at += 1
    if count + exponent == 0:
        return NULL
    value[0] = <int64_t>digits / POWERS[exponent]
    if end - at > 1 and at[0] | 32 in (c'e', c'd'):
        sign = -1 if at[1] == c'-' else 1
        at += 1 + (at[1] == c'-' or at[1] == c'+')
        first = at
        while at < end and is_digit(at[0]) and at - first < 2:
            written = 10 * written + at[0] - 48
            at += 1
        if at == first:
            return NULL
        value[0] *= pow(10.0, sign * written)
    if minus:
        value[0] = -value[0]
    return at


cdef inline Text end_of_label(Text line, Text first_word, Text end, int label) noexcept nogil:
    if label >= 0:
        return line + min(label, end - line)
    while first_word < end and not is_space(first_word[0]):
        first_word += 1
    return first_word


cdef inline Py_ssize_t read_numbers(
    Text line, Text at, Text end, bint colons,
    double* values, Py_ssize_t stride, Py_ssize_t wanted, Pattern* pattern
) noexcept nogil:
    """Return how many numbers follow `at`, or -1 if a word is not a number.

    Their positions are stored in `pattern`.
    """
    cdef Py_ssize_t found = 0
    cdef double value = 0
    cdef Text first
    pattern.size = 0
    while True:
        first = skip_spaces(at, end)
        if first == end:
            return found
        at = read_number(first, end, &value)
        if at == NULL:
            return -1
        if found < PATTERN_FIELDS:
            pattern.fields[found].start = <int>(first - line)
            pattern.fields[found].end = <int>(at - line)
        if at < end and not is_space(at[0]):
            if colons and at[0] == c':':
                at += 1
            elif at[0] != c'-':  # a wide negative number touches its neighbour
                return -1
        if found < wanted:
            values[found * stride] = value
        found += 1


def count_lines(const unsigned char[::1] text):
    """The number of newlines."""
    cdef Py_ssize_t total = 0
    if text.shape[0]:
        with nogil:
            total = count_newlines(&text[0], text.shape[0])
    return total


def scan_words(const unsigned char[::1] text, int columns, int label, bytes comments, bint colons):
    """Read the first `columns` numbers of every line that is not blank or a comment.

    `label` is 0 for lines of numbers alone, -1 where the first word is a name, or the width of a
    leading name field. With `colons`, a colon also separates. Returns values[column, row],
    NaN where a line is short, and info[:, row]: the line from 1, its count of numbers (-1 if a
    word is not a number), where it starts and ends, and whether its label is a new one.
    """
    cdef Py_ssize_t size = text.shape[0], room = count_lines(text) + 1, rows = 0, lines = 0
    values_array = np.empty((columns, room))
    info_array = np.empty((5, room), np.int64)
    if size == 0:
        return values_array[:, :0], info_array[:, :0]
    cdef double[:, ::1] values = values_array
    cdef int64_t[:, ::1] info = info_array
    cdef Text start = &text[0]
    cdef Text stop = start + size
    cdef Text line = start
    cdef Text marks = comments
    cdef Text previous = NULL
    cdef Text end
    cdef Text at
    cdef Py_ssize_t mark_count = len(comments), previous_size = 0, found, k
    cdef Py_ssize_t misses = 0  # lines in a row that did not fit the pattern
    cdef Pattern pattern
    pattern.size = 0

    with nogil:
        while line < stop:
            lines += 1
            if (
                0 < pattern.size <= stop - line - PATTERN_OVERRUN
                and line - start >= PATTERN_OVERRUN
                and (label or memchr(marks, line[0], mark_count) == NULL)
                and read_aligned(&pattern, line, &values[0, rows], room, columns)
            ):
                end = line + pattern.size - 1
                found = pattern.count
                misses = info[4, rows] = 0
            else:
                end = end_of_line(line, stop)
                at = skip_spaces(line, end)
                if at == end or memchr(marks, line[0], mark_count) != NULL:
                    line = end + (end < stop)
                    continue
                at = end_of_label(line, at, end, label)
                info[4, rows] = (
                    previous == NULL
                    or previous_size != at - line
                    or memcmp(previous, line, previous_size) != 0
                )
                previous = line
                previous_size = at - line
                found = read_numbers(line, at, end, colons, &values[0, rows], room, columns, &pattern)
                misses += 1
                # Where lines keep differing, a pattern is rarely worth learning.
                if found > 0 and end < stop and (misses < 4 or misses % 16 == 0):
                    learn_pattern(&pattern, line, end + 1 - line, previous_size, label < 0, found)
            for k in range(max(found, 0), columns):
                values[k, rows] = NAN
            info[0, rows] = lines
            info[1, rows] = found
            info[2, rows] = line - start
            info[3, rows] = end - start
            rows += 1
            line = end + (end < stop)
    return values_array[:, :rows], info_array[:, :rows]


def scan_fixed(const unsigned char[::1] text, const int64_t[:, ::1] spans):
    """Read the number in each span of columns, on every line that is not blank.

    Returns values[span, row], NaN where a field is blank, and info[:, row]: the line from 1,
    its length without trailing blanks (-1 if a field is no number), and where it starts and ends.
    """
    cdef Py_ssize_t size = text.shape[0], room = count_lines(text) + 1, rows = 0, lines = 0
    values_array = np.empty((spans.shape[0], room))
    info_array = np.empty((4, room), np.int64)
    if size == 0:
        return values_array[:, :0], info_array[:, :0]
    cdef double[:, ::1] values = values_array
    cdef int64_t[:, ::1] info = info_array
    cdef Text start = &text[0]
    cdef Text stop = start + size
    cdef Text line = start
    cdef Text end
    cdef Text at
    cdef Text last
    cdef Py_ssize_t length, k
    cdef double value

    with nogil:
        while line < stop:
            lines += 1
            end = end_of_line(line, stop)
            length = end - line
            while length > 0 and is_space(line[length - 1]):
                length -= 1
            if length > 0:
                info[0, rows] = lines
                info[1, rows] = length
                info[2, rows] = line - start
                info[3, rows] = end - start
                for k in range(spans.shape[0]):
                    last = line + min(spans[k, 1], length)
                    at = skip_spaces(line + min(spans[k, 0], length), last)
                    value = NAN
                    if at < last:
                        at = read_number(at, last, &value)
                        if at == NULL or skip_spaces(at, last) != last:
                            value = NAN
                            info[1, rows] = -1
                    values[k, rows] = value
                rows += 1
            if end == stop:
                break
            line = end + 1
    return values_array[:, :rows], info_array[:, :rows]
