# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The IGRA v2 scanner: whole soundings of text, straight into arrays."""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

import numpy as np

cdef extern from *:
    """
    /* The right-aligned integer in the `width` bytes that end at `end`, read as one word. */
    static inline int64_t field_before(const unsigned char *end, int width, uint64_t *bad) {
        const uint64_t ones = 0x0101010101010101u;
        uint64_t word;
        memcpy(&word, end - 8, 8);
    #if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        word = __builtin_bswap64(word);
    #endif
        const uint64_t inside = ~(uint64_t)0 << (64 - 8 * width);
        word = ((word & inside) | (0x20 * ones & ~inside)) ^ 0x30 * ones;
        const uint64_t other = (((word & 0x7f * ones) + 0x76 * ones) | word) & 0x80 * ones;
        const int digit_bits = __builtin_clzll(other);
        /* Before the digits stand blanks, of which the last may be a minus. */
        const uint64_t prefix = (word ^ 0x10 * ones) << digit_bits;
        const int64_t minus = prefix == (uint64_t)('-' ^ ' ') << 56;
        *bad |= (prefix & (uint64_t)(minus - 1)) | (digit_bits == 0);
        word &= ~(~(uint64_t)0 >> digit_bits);
        word = (word * 2561 >> 8) & 0x00ff00ff00ff00ffu;
        word = (word * 6553601 >> 16) & 0x0000ffff0000ffffu;
        return ((int64_t)(word * 42949672960001u >> 32) ^ -minus) + minus;
    }
    """
    int64_t field_before(const unsigned char* end, int width, uint64_t* bad) noexcept nogil

cdef enum:
    LEVEL_WIDTH = 51
    HEADER_WIDTH = 71
    MISSING = -8888  # "removed"; "missing" is lower still

# The columns of `records`.
cdef enum:
    AT, LINE, NEW_STATION, YEAR, MONTH, DAY, HOUR, RELEASE, DECLARED, LATITUDE, LONGITUDE,
    FOUND, START, SURFACE, FIRST_TYPE, BAD_LINE, RECORD_WIDTH

RECORD = (
    "at line new_station year month day hour release declared latitude longitude "
    "found start surface first_type bad_line"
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


cdef inline int64_t* open_record(
    int64_t* record, Py_ssize_t at, Py_ssize_t line, Py_ssize_t start
) noexcept nogil:
    record += RECORD_WIDTH
    memset(record, 0, RECORD_WIDTH * sizeof(int64_t))
    record[AT] = at
    record[LINE] = line
    record[START] = start
    return record


def scan(const unsigned char[::1] text, int64_t first_year, int64_t last_year):
    """Return the soundings' records, and their levels.

    Levels are rows of pressure (hPa), temperature (K), height (m), the temperature at which to
    take the saturation pressure, and the factor that makes that the vapour pressure. Only levels
    with a pressure and a temperature are kept. The first record stands for the lines before any
    header; a header that cannot be read has year 0. Outside the given years no level is read.
    """
    cdef Py_ssize_t size = text.shape[0], room = size // LEVEL_WIDTH + 1
    records_array = np.empty((2 * (size // HEADER_WIDTH) + 2, RECORD_WIDTH), np.int64)
    levels_array = np.empty((5, room))
    records_array[0] = 0
    if size == 0:
        return records_array[:1], levels_array[:, :0]
    cdef int64_t[:, ::1] records = records_array
    cdef double[:, ::1] levels = levels_array
    cdef double* out = &levels[0, 0]
    cdef int64_t* record = &records[0, 0]
    cdef const unsigned char* start = &text[0]
    cdef const unsigned char* stop = start + size
    cdef const unsigned char* line = start
    cdef const unsigned char* previous = NULL
    cdef const unsigned char* end
    cdef Py_ssize_t kept = 0, count = 1, lines = 0, usual = LEVEL_WIDTH + 1
    cdef int64_t pressure, height, temperature, relative, depression
    cdef bint wanted = True
    cdef uint64_t bad
    cdef double kelvin

    with nogil:
        while line < stop:
            lines += 1
            # Level lines share one length, so a look at its end replaces the search. Should a
            # newline hide before it, the count of levels comes out wrong and tells.
            if stop - line > usual and line[usual] == c'\n' and c'0' <= line[0] <= c'3':
                end = line + usual
            else:
                end = <const unsigned char*>memchr(line, c'\n', stop - line)
                if end == NULL:
                    end = stop
                if line[0] != c'#' and LEVEL_WIDTH <= end - line <= LEVEL_WIDTH + 2:
                    usual = end - line

            if line[0] == c'#' and end - line >= HEADER_WIDTH:
                record = open_record(record, line - start, lines, kept)
                count += 1
                read_header(line, record)
                wanted = first_year <= record[YEAR] <= last_year
                record[NEW_STATION] = previous == NULL or memcmp(previous, line, 12) != 0
                previous = line
            elif wanted:
                bad = end - line < LEVEL_WIDTH or not c'0' <= line[0] <= c'3'
                if not bad:
                    pressure = field_before(line + 15, 7, &bad)
                    height = field_before(line + 21, 5, &bad)
                    temperature = field_before(line + 27, 5, &bad)
                    relative = field_before(line + 33, 5, &bad)
                    depression = field_before(line + 39, 6, &bad)
                    if end - line > LEVEL_WIDTH + 2 and not is_blank(line + LEVEL_WIDTH, end):
                        bad = 1
                if bad:
                    if record[BAD_LINE] == 0 and not is_blank(line, end):
                        if record[YEAR] and record[FOUND] == record[DECLARED]:
                            # The sounding is whole, so this was the next one's header.
                            record = open_record(record, line - start, lines, kept)
                            count += 1
                        record[BAD_LINE] = lines
                else:
                    record[FOUND] += 1
                    if line[1] == c'1' and pressure > 0 and line[0] != c'0' and not record[SURFACE]:
                        record[SURFACE] = pressure
                    if pressure > MISSING and temperature > MISSING:
                        if kept == record[START]:
                            record[FIRST_TYPE] = line[0] - 48
                        kelvin = temperature * 0.1 + 273.15
                        out[kept] = pressure / 100.0
                        out[room + kept] = kelvin
                        out[2 * room + kept] = height if height > MISSING else NAN
                        if depression > MISSING:
                            out[3 * room + kept] = kelvin - depression * 0.1
                            out[4 * room + kept] = 1
                        else:
                            out[3 * room + kept] = kelvin
                            out[4 * room + kept] = relative * 0.001 if relative > MISSING else NAN
                        kept += 1
            if end == stop:
                break
            line = end + 1
    return records_array[:count], levels_array[:, :kept]
