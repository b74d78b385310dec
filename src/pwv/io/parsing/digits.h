/* Integer parsing and newline counting for the Cython scanners, several bytes at a time. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline ptrdiff_t count_newlines(const unsigned char* text, ptrdiff_t size) {
    typedef unsigned char Bytes __attribute__((vector_size(16)));
    ptrdiff_t total = 0, i = 0;
    while (size - i >= 64 * 63) { /* as many rounds as a byte can count */
        Bytes counts = {0}, part[4];
        for (int round = 0; round < 63; ++round, i += 64) {
            for (int k = 0; k < 4; ++k) memcpy(&part[k], text + i + 16 * k, 16);
            counts -= (Bytes)((part[0] == '\n') + (part[1] == '\n') + (part[2] == '\n') +
                              (part[3] == '\n'));
        }
        for (int lane = 0; lane < 16; ++lane) total += counts[lane];
    }
    for (; i < size; ++i) total += text[i] == '\n';
    return total;
}

/* Eight bytes, the first of them lowest. */
static inline uint64_t word_at(const unsigned char* text) {
    uint64_t word;
    memcpy(&word, text, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

/* The number whose decimal digits are the bytes of `word`, the first of them lowest. */
static inline uint64_t eight_digits(uint64_t word) {
    word = (word * 2561 >> 8) & 0x00ff00ff00ff00ffu;
    word = (word * 6553601 >> 16) & 0x0000ffff0000ffffu;
    return word * 42949672960001u >> 32;
}

/* The right-aligned signed integer in the `width` bytes (1 to 7) that end at `end`. */
static inline int64_t field_before(const unsigned char* end, int width, uint64_t* bad) {
    uint64_t word = word_at(end - 8);
    const uint64_t ones = 0x0101010101010101u;
    const uint64_t inside = ~(uint64_t)0 << (64 - 8 * width);
    word = ((word & inside) | (0x20 * ones & ~inside)) ^ 0x30 * ones;
    const uint64_t other = (((word & 0x7f * ones) + 0x76 * ones) | word) & 0x80 * ones;
    const int digit_bits = __builtin_clzll(other);
    /* Before the digits stand blanks, of which the last may be a minus. */
    const uint64_t prefix = (word ^ 0x10 * ones) << digit_bits;
    const int64_t minus = prefix == (uint64_t)('-' ^ ' ') << 56;
    *bad |= (prefix & (uint64_t)(minus - 1)) | (digit_bits == 0);
    const int64_t size = (int64_t)eight_digits(word & ~(~(uint64_t)0 >> digit_bits));
    return (size ^ -minus) + minus;
}
