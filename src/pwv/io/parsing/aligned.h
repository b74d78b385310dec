/* A fast parser for aligned lines, where each line has the same layout as the one before.
 *
 * A pattern is learnt from a line that was read in full. A later line fits if it differs only in
 * the last few bytes of each field, and those are then read eight bytes at a time. The numbers are
 * exactly those that the general parser gives. A line that does not fit goes to that parser.
 */
#pragma once

#include "digits.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { PATTERN_BYTES = 256, PATTERN_FIELDS = 40, PATTERN_OVERRUN = 16 };

typedef struct {
    int start, end; /* within the line */
    /* Of the eight bytes that end the field: those that may differ before a point, and the rest. */
    uint64_t before_point, after_point;
    double scale;
} Field;

/* Each array is a mask over the line, except `text`. */
typedef struct {
    ptrdiff_t size; /* with the newline; 0 while there is no pattern */
    int count;
    Field fields[PATTERN_FIELDS];
    unsigned char text[PATTERN_BYTES];
    unsigned char fixed[PATTERN_BYTES];     /* must be as in `text` */
    unsigned char digit[PATTERN_BYTES];     /* must be a digit */
    unsigned char leading[PATTERN_BYTES];   /* may be a digit, a blank or a minus */
    unsigned char continued[PATTERN_BYTES]; /* unless it is a blank, a digit must follow */
} Pattern;

/* The caller has set each field's start and end. `label` bytes precede them, and then a blank if
 * `parted`. */
static inline void learn_pattern(Pattern* pattern, const unsigned char* line, ptrdiff_t size,
                                 ptrdiff_t label, int parted, ptrdiff_t count) {
    pattern->size = 0;
    if (size > PATTERN_BYTES || count > PATTERN_FIELDS) return;
    memset(pattern->text, 0, PATTERN_BYTES);
    memset(pattern->fixed, 0, PATTERN_BYTES);
    memset(pattern->digit, 0, PATTERN_BYTES);
    memset(pattern->leading, 0, PATTERN_BYTES);
    memset(pattern->continued, 0, PATTERN_BYTES);
    memset(pattern->fixed, 0xff, size);
    memcpy(pattern->text, line, size);
    int free_from = (int)label + parted;
    for (Field* field = pattern->fields; field < pattern->fields + count; ++field) {
        const unsigned char* found = memchr(line + field->start, '.', field->end - field->start);
        const int point = found ? (int)(found - line) : -1;
        const int from = field->end - 8 > free_from ? field->end - 8 : free_from;
        if (field->start < from) return;
        const int last = field->end - 1 - (point == field->end - 1); /* the last digit */
        field->before_point = field->after_point = 0;
        field->scale = 1;
        for (int at = from; at < field->end; ++at) {
            if (at == point) continue;
            const int is_decimal = found && at > point;
            const uint64_t byte = (uint64_t)0xff << 8 * (at - field->end + 8);
            *(found && !is_decimal ? &field->before_point : &field->after_point) |= byte;
            pattern->fixed[at] = 0;
            if (is_decimal) field->scale *= 10;
            if (is_decimal || at == last) {
                pattern->digit[at] = 0xff;
            } else {
                pattern->leading[at] = 0xff;
                pattern->continued[at] = at + 1 == point ? 0 : 0xff;
            }
        }
        free_from = field->end + 1;
    }
    pattern->count = (int)count;
    pattern->size = size;
}

typedef unsigned char Sixteen __attribute__((vector_size(16)));

static inline Sixteen sixteen_at(const unsigned char* text) {
    Sixteen bytes;
    memcpy(&bytes, text, 16);
    return bytes;
}

static inline int fits_pattern(const Pattern* pattern, const unsigned char* line) {
    Sixteen bad = {0};
    for (ptrdiff_t i = 0; i < pattern->size; i += 16) {
        const Sixteen text = sixteen_at(line + i), value = text - '0';
        const Sixteen is_digit = (Sixteen)(value < 10), is_blank = (Sixteen)(text == ' '),
                      is_minus = (Sixteen)(text == '-'),
                      before_digit = (Sixteen)((Sixteen)(sixteen_at(line + i + 1) - '0') < 10);
        bad |= (text ^ sixteen_at(pattern->text + i)) & sixteen_at(pattern->fixed + i);
        bad |= ~is_digit & sixteen_at(pattern->digit + i);
        bad |= ~(is_digit | is_blank | is_minus) & sixteen_at(pattern->leading + i);
        bad |= ~(is_blank | before_digit) & sixteen_at(pattern->continued + i);
    }
    uint64_t halves[2];
    memcpy(halves, &bad, 16);
    return !(halves[0] | halves[1]);
}

/* The eight bytes that end a field, without its point. */
static inline uint64_t field_word(const Field* field, const unsigned char* line) {
    const uint64_t word = word_at(line + field->end - 8);
    return (word & field->after_point) | (word & field->before_point) << 8;
}

static inline void read_one(const Field* field, const unsigned char* line, double* value) {
    const uint64_t ones = 0x0101010101010101u, word = field_word(field, line);
    /* Of a digit, a blank and a minus, only the minus has bit 0 without bit 4. */
    const uint64_t minus = word & ~(word >> 4) & ones;
    const uint64_t digits = (word & 15 * ones) - 13 * minus;
    const double number = (double)(int64_t)eight_digits(digits) / field->scale;
    uint64_t bits;
    memcpy(&bits, &number, 8);
    bits |= (uint64_t)(minus != 0) << 63; /* the sign */
    memcpy(value, &bits, 8);
}

#ifdef __SSE2__
/* `read_one` for two neighbouring fields, whose values are stored `stride` apart. */
static inline void read_two(const Field* field, const unsigned char* line, double* values,
                            ptrdiff_t stride) {
    const __m128i text =
        _mm_set_epi64x((int64_t)field_word(field + 1, line), (int64_t)field_word(field, line));
    const __m128i digits = _mm_subs_epu8(text, _mm_set1_epi8('0')); /* a blank or minus gives 0 */
    const __m128i twos = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)), 8);
    const __m128i fours = _mm_madd_epi16(twos, _mm_set1_epi32(1 << 16 | 100));
    const __m128i eights =
        _mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10000));
    const __m128d sizes =
        _mm_div_pd(_mm_cvtepi32_pd(eights), _mm_set_pd(field[1].scale, field[0].scale));
    /* The bytes of a field with one minus sum to 255, whose lowest bit becomes the sign. */
    const __m128i minus =
        _mm_sad_epu8(_mm_cmpeq_epi8(text, _mm_set1_epi8('-')), _mm_setzero_si128());
    const __m128d numbers = _mm_or_pd(sizes, _mm_castsi128_pd(_mm_slli_epi64(minus, 63)));
    _mm_storel_pd(values, numbers);
    _mm_storeh_pd(values + stride, numbers);
}
#endif

/* Whether `line` fits; its first `wanted` numbers are then in `values`, `stride` apart.
 * The text must reach PATTERN_OVERRUN bytes beyond the line, on both sides. */
static inline int read_aligned(const Pattern* pattern, const unsigned char* line, double* values,
                               ptrdiff_t stride, ptrdiff_t wanted) {
    if (!fits_pattern(pattern, line)) return 0;
    const ptrdiff_t count = pattern->count < wanted ? pattern->count : wanted;
    ptrdiff_t k = 0;
#ifdef __SSE2__
    for (; k + 2 <= count; k += 2) read_two(&pattern->fields[k], line, values + k * stride, stride);
#endif
    for (; k < count; ++k) read_one(&pattern->fields[k], line, values + k * stride);
    return 1;
}
