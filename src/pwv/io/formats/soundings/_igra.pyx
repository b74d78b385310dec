# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The fast parser of IGRA v2, which turns blocks of text directly into arrays."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcpy, memset

import numpy as np

cdef extern from "igra_levels.h" nogil:
    ctypedef struct IgraLevel:
        int pressure

    bint read_level(const unsigned char* line, IgraLevel* level)
    bint keep_level(const IgraLevel* level, double* out, ptrdiff_t row)
    ptrdiff_t read_run(
        const unsigned char* line, ptrdiff_t most, ptrdiff_t length,
        double* out, ptrdiff_t row, ptrdiff_t* kept,
    )

cdef enum:
    LEVEL_WIDTH = 51
    HEADER_WIDTH = 71
    TEXT_SIZE = 72

# The columns of a record. After them comes the text of its header, then that of its bad line.
cdef enum:
    LINE, YEAR, MONTH, DAY, HOUR, RELEASE, DECLARED, LATITUDE, LONGITUDE,
    FOUND, START, SURFACE, FIRST_TYPE, BAD_LINE, BAD_LINES, TEXTS,
    RECORD_WIDTH = TEXTS + 2 * TEXT_SIZE // 8

RECORD = (
    "line year month day hour release declared latitude longitude "
    "found start surface first_type bad_line bad_lines"
).split()


cdef inline int64_t number(
    const unsigned char* line, int first, int end, uint64_t* bad
) noexcept nogil:
    cdef int64_t value = 0, sign = 1
    while first < end and line[first] == c' ':
        first += 1
    if first < end and line[first] == c'-':
        sign = -1
        first += 1
    bad[0] |= first == end
    while first < end:
        bad[0] |= not c'0' <= line[first] <= c'9'
        value = 10 * value + line[first] - 48
        first += 1
    return sign * value


cdef inline void read_header(const unsigned char* line, int64_t* record) noexcept nogil:
    cdef uint64_t bad = 0
    record[YEAR] = number(line, 12, 17, &bad)
    record[MONTH] = number(line, 17, 20, &bad)
    record[DAY] = number(line, 20, 23, &bad)
    record[HOUR] = number(line, 23, 26, &bad)
    record[RELEASE] = number(line, 26, 31, &bad)
    record[DECLARED] = number(line, 31, 36, &bad)
    record[LATITUDE] = number(line, 54, 62, &bad)
    record[LONGITUDE] = number(line, 62, 71, &bad)
    if bad:
        record[YEAR] = 0


cdef inline bint is_blank(const unsigned char* first, const unsigned char* end) noexcept nogil:
    while first < end and (first[0] <= c' ' and first[0] != 0):
        first += 1
    return first >= end


cdef inline void remember(
    int64_t* record, int slot, const unsigned char* line, const unsigned char* end
) noexcept nogil:
    memcpy(<char*>(record + TEXTS) + slot * TEXT_SIZE, line, min(end - line, <ptrdiff_t>TEXT_SIZE))


cdef inline int64_t* open_record(int64_t* record, Py_ssize_t line, Py_ssize_t start) noexcept nogil:
    record += RECORD_WIDTH
    memset(record, 0, RECORD_WIDTH * sizeof(int64_t))
    record[LINE] = line
    record[START] = start
    return record


cdef class Scanner:
    """Takes text in blocks small enough to stay in the cache, and gives out large batches.

    Levels are rows of pressure (hPa), temperature (K), height (m), the temperature at which to
    take the saturation pressure, and the factor that makes that the vapour pressure. Only levels
    with a pressure and a temperature are kept, and none outside the given years. Lines under no
    readable header get a record of year 0; so does the first record, which is mostly empty.
    """

    cdef readonly Py_ssize_t lines, kept, count
    cdef readonly bytes rest  # a line whose end is yet to come
    cdef object records_array, levels_array
    cdef int64_t[:, ::1] records
    cdef double[:, ::1] levels
    cdef int64_t first_year, last_year
    cdef bint wanted

    def __init__(self, int64_t first_year, int64_t last_year, Py_ssize_t lines):
        self.first_year, self.last_year, self.lines = first_year, last_year, lines
        self.wanted, self.rest, self.count = True, b"", 1
        self.records = self.records_array = np.zeros((1, RECORD_WIDTH), np.int64)
        self.levels = self.levels_array = np.empty((5, 1))

    cdef move(self, Py_ssize_t first, Py_ssize_t records, Py_ssize_t levels):
        """Carry the records from `first` on into new arrays of these sizes."""
        cdef Py_ssize_t start = self.records[first, <int>START]
        old_records, old_levels = self.records_array, self.levels_array
        self.records = self.records_array = np.empty((records, RECORD_WIDTH), np.int64)
        self.levels = self.levels_array = np.empty((5, levels))
        self.records_array[: self.count - first] = old_records[first : self.count]
        self.records_array[: self.count - first, <int>START] -= start
        self.levels_array[:, : self.kept - start] = old_levels[:, start : self.kept]
        self.count -= first
        self.kept -= start

    cpdef reserve(self, Py_ssize_t size):
        """Make room for the levels in `size` more bytes."""
        cdef Py_ssize_t levels = self.kept + size // LEVEL_WIDTH + 2
        if levels > self.levels.shape[1]:
            self.move(0, self.records.shape[0], levels + 3 * self.kept)

    cdef scan(self, bytes text, Py_ssize_t first, Py_ssize_t end):
        self.reserve(end - first)
        # A header may follow each bad line, and open a record too.
        cdef Py_ssize_t records = self.count + 2 * ((end - first) // HEADER_WIDTH) + 3
        if records > self.records.shape[0]:
            old = self.records_array[: self.count]
            self.records = self.records_array = np.empty((2 * records, RECORD_WIDTH), np.int64)
            self.records_array[: self.count] = old
        cdef const unsigned char* data = text
        with nogil:
            self.scan_lines(data + first, data + end)

    cdef void scan_lines(self, const unsigned char* line, const unsigned char* stop) noexcept nogil:
        cdef int64_t* first = &self.records[0, 0]
        cdef int64_t* record = first + (self.count - 1) * RECORD_WIDTH
        cdef double* out = &self.levels[0, 0]
        cdef ptrdiff_t room = self.levels.shape[1], kept = self.kept, lines = self.lines
        cdef ptrdiff_t length, most, run
        cdef const unsigned char* end
        cdef IgraLevel level

        while line < stop:
            lines += 1
            end = <const unsigned char*>memchr(line, c'\n', stop - line)
            if end == NULL:
                end = stop
            if (
                self.wanted
                and end - line >= LEVEL_WIDTH
                and c'0' <= line[0] <= c'3'
                and read_level(line, &level)
                and is_blank(line + LEVEL_WIDTH, end)
            ):
                record[FOUND] += 1
                if line[1] == c'1' and line[0] != c'0' and not record[SURFACE]:
                    record[SURFACE] = max(level.pressure, 0)
                if keep_level(&level, out + kept, room):
                    if kept == record[START]:
                        record[FIRST_TYPE] = line[0] - 48
                    kept += 1
                length = end - line
                if kept > record[START] and end < stop and length <= LEVEL_WIDTH + 2:
                    most = (stop - end - 1) // (length + 1)
                    run = read_run(end + 1, most, length, out + kept, room, &kept)
                    record[FOUND] += run
                    lines += run
                    end += run * (length + 1)
            elif line[0] == c'#' and end - line >= HEADER_WIDTH:
                record = open_record(record, lines, kept)
                read_header(line, record)
                remember(record, 0, line, end)
                self.wanted = self.first_year <= record[YEAR] <= self.last_year
                if not self.wanted:
                    record[FOUND] = record[DECLARED]
            elif self.wanted and not is_blank(line, end):
                if record[YEAR] and record[FOUND] == record[DECLARED] and not record[BAD_LINE]:
                    # The sounding is complete, so this was the next one's header.
                    record = open_record(record, lines, kept)
                    remember(record, 0, line, end)
                if not record[BAD_LINE]:
                    record[BAD_LINE] = lines
                    remember(record, 1, line, end)
                record[BAD_LINES] += 1
            if end == stop:
                break
            line = end + 1
        self.count = (record - first) // RECORD_WIDTH + 1
        self.kept, self.lines = kept, lines

    def feed(self, bytes block):
        cdef Py_ssize_t first = 0, end = block.rfind(b"\n") + 1
        if end and self.rest:
            first = block.find(b"\n") + 1
            self.scan(self.rest + block[:first], 0, len(self.rest) + first)
            self.rest = b""
        self.scan(block, first, end)
        self.rest += block[end:]

    @property
    def open_levels(self):
        """How many levels the sounding that is being read has so far."""
        return self.kept - self.records[self.count - 1, <int>START]

    def take(self, bint last):
        """The records and levels of the soundings that are complete, or with `last` of all."""
        if last:
            self.scan(self.rest, 0, len(self.rest))
            return self.records_array[: self.count], self.levels_array[:, : self.kept]
        cdef Py_ssize_t whole = self.count - 1
        taken = self.records_array[:whole], self.levels_array[:, : self.records[whole, <int>START]]
        self.move(whole, self.records.shape[0], self.levels.shape[1])
        return taken
