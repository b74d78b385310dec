# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Formats the rows of a CSV file. Numbers have few decimals, so they are printed as integers."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fabs, isnan, rint
from libc.stdint cimport INT64_MIN, int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

import numpy as np

cdef enum Kind:
    NUMBER
    INTEGER
    TIME
    TEXT

cdef enum:
    WIDEST = 32  # bytes of a number or a time

cdef struct Column:
    Kind kind
    const char* values  # doubles for NUMBER, and else 64-bit integers
    Py_ssize_t stride
    int decimals
    double scale
    const char* texts  # all texts, of which the values choose one
    const int64_t* starts  # of each text, and the end of the last


cdef inline char* put_digits(char* out, uint64_t number, int count) noexcept nogil:
    cdef int k
    for k in range(count - 1, -1, -1):
        out[k] = <char>(48 + number % 10)
        number //= 10
    return out + count


cdef inline char* put_whole(char* out, uint64_t number) noexcept nogil:
    cdef int count = 1
    cdef uint64_t rest = number
    while rest >= 10:
        rest //= 10
        count += 1
    return put_digits(out, number, count)


cdef inline char* put_number(char* out, double value, const Column* column) noexcept nogil:
    """There is always a decimal point, or a reader would take the column for integers."""
    cdef double scaled = rint(fabs(value) * column.scale)
    if isnan(value):
        return out
    if not scaled < 1e15:
        return out + snprintf(out, WIDEST, "%.16e", value)
    cdef uint64_t digits = <int64_t>scaled, whole = <int64_t>(scaled / column.scale)
    out[0] = c'-'
    out = put_whole(out + (value < 0 and digits > 0), whole)
    out[0] = c'.'
    out = put_digits(out + 1, digits - whole * <uint64_t>column.scale, column.decimals)
    while out[-1] == c'0' and out[-2] != c'.':
        out -= 1
    return out


cdef inline char* put_time(char* out, int64_t seconds) noexcept nogil:
    """ISO 8601, for the years 1 to 9999. Years are counted from March, to put leap days last."""
    if seconds == INT64_MIN:
        return out
    cdef uint64_t since = seconds + <int64_t>719468 * 86400  # from 1 March of the year 0
    cdef uint64_t days = since // 86400, second = since % 86400
    cdef uint64_t century = (4 * days + 3) // 146097
    days -= 146097 * century // 4
    cdef uint64_t year = (4 * days + 3) // 1461
    days -= 1461 * year // 4
    cdef uint64_t month = (5 * days + 2) // 153
    memcpy(out, <const char*>b"0000-00-00T00:00:00Z", 20)
    put_digits(out, 100 * century + year + (month >= 10), 4)
    put_digits(out + 5, (month + 2) % 12 + 1, 2)
    put_digits(out + 8, days - (153 * month + 2) // 5 + 1, 2)
    put_digits(out + 11, second // 3600, 2)
    put_digits(out + 14, second // 60 % 60, 2)
    put_digits(out + 17, second % 60, 2)
    return out + 20


cdef inline char* put_cell(char* out, const Column* column, Py_ssize_t row) noexcept nogil:
    cdef const char* at = column.values + row * column.stride
    if column.kind == NUMBER:
        return put_number(out, (<const double*>at)[0], column)
    cdef int64_t value = (<const int64_t*>at)[0], size
    if column.kind == TIME:
        return put_time(out, value)
    if column.kind == INTEGER:
        out[0] = c'-'
        return put_whole(out + (value < 0), -<uint64_t>value if value < 0 else <uint64_t>value)
    size = column.starts[value + 1] - column.starts[value]
    memcpy(out, column.texts + column.starts[value], size)
    return out + size


cdef Py_ssize_t describe(Column* column, values, form, list kept) except -1:
    """Fill in `column`, and return the most bytes that its cells need. `kept` holds its arrays."""
    cdef const double[:] numbers
    cdef const int64_t[:] integers
    cdef const int64_t[::1] starts
    if values.dtype.kind == "f":
        numbers = values.astype(np.float64, copy=False)
        kept.append(numbers)
        column.kind, column.decimals, column.scale = NUMBER, form, 10**form
        column.values, column.stride = <const char*>&numbers[0], numbers.strides[0]
        return WIDEST * len(values)
    if values.dtype.kind == "M":
        column.kind, integers = TIME, values.astype("datetime64[s]", copy=False).view(np.int64)
    else:
        column.kind, integers = INTEGER, values.astype(np.int64, copy=False)
    kept.append(integers)
    column.values, column.stride = <const char*>&integers[0], integers.strides[0]
    if form is None:
        return WIDEST * len(values)
    sizes = np.array([len(text) for text in form], np.int64)
    starts, texts = np.append(0, np.cumsum(sizes)), b"".join(form)
    kept += [starts, texts]
    column.kind, column.texts, column.starts = TEXT, texts, &starts[0]
    return np.bincount(integers, minlength=len(sizes)) @ sizes


def csv_lines(columns, Py_ssize_t rows):
    """The lines for columns of `rows` values. A missing number or time leaves its cell empty.

    Each column is an array and its form: the decimals of floating-point numbers, a list of the
    texts that its integers choose from, or else None.
    """
    cdef Py_ssize_t count = len(columns), room = count * rows, row, k
    if not room:
        return b""
    if any([len(values) != rows for values, _ in columns]):
        raise ValueError("the columns differ in length")
    cdef Column* described = <Column*>PyMem_Malloc(count * sizeof(Column))
    cdef unsigned char[::1] text
    cdef char* out
    if described == NULL:
        raise MemoryError
    try:
        kept = []
        for k in range(count):
            room += describe(described + k, columns[k][0], columns[k][1], kept)
        text = np.empty(room, np.uint8)
        out = <char*>&text[0]
        with nogil:
            for row in range(rows):
                for k in range(count):
                    out = put_cell(out, described + k, row)
                    out[0] = c',' if k + 1 < count else c'\n'
                    out += 1
        return (<char*>&text[0])[: out - <char*>&text[0]]
    finally:
        PyMem_Free(described)
