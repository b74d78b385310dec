// The few vector operations that the kernel needs, at the width that the compiler flags allow.
// Everything has internal linkage, so that no two builds share a symbol.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace pwv {
namespace {

#if defined(__AVX512F__)
constexpr std::size_t width = 8;
#define PWV_INTRINSIC(name) _mm512_##name
#elif defined(__AVX2__)
constexpr std::size_t width = 4;
#define PWV_INTRINSIC(name) _mm256_##name
#elif defined(__SSE2__)
constexpr std::size_t width = 2;
#define PWV_INTRINSIC(name) _mm_##name
#else
constexpr std::size_t width = 2;
#endif

using Vector = double __attribute__((vector_size(width * sizeof(double))));
using Bits = std::uint64_t __attribute__((vector_size(width * sizeof(double))));

[[nodiscard]] inline Vector splat(double x) { return x - Vector{}; }

[[nodiscard]] inline Vector load(const double* from) {
    Vector v;
    __builtin_memcpy(&v, from, sizeof v);
    return v;
}

inline void store(double* to, Vector v) { __builtin_memcpy(to, &v, sizeof v); }

// Both give `b` where either is NaN.
#ifdef PWV_INTRINSIC
[[nodiscard]] inline Vector min(Vector a, Vector b) { return PWV_INTRINSIC(min_pd)(a, b); }
[[nodiscard]] inline Vector max(Vector a, Vector b) { return PWV_INTRINSIC(max_pd)(a, b); }
#else
[[nodiscard]] inline Vector min(Vector a, Vector b) { return a < b ? a : b; }
[[nodiscard]] inline Vector max(Vector a, Vector b) { return a > b ? a : b; }
#endif

// A bit for each lane that is above `bound`, or NaN.
[[nodiscard]] inline unsigned lanes_above(Vector v, double bound) {
#if defined(__AVX512F__)
    return _mm512_cmp_pd_mask(v, splat(bound), _CMP_NLE_UQ);
#elif defined(__AVX2__)
    return unsigned(_mm256_movemask_pd(_mm256_cmp_pd(v, splat(bound), _CMP_NLE_UQ)));
#else
    return unsigned(!(v[0] <= bound)) | unsigned(!(v[1] <= bound)) << 1;
#endif
}

[[nodiscard]] inline bool exceeds(Vector v, double bound) { return lanes_above(v, bound) != 0; }

// The larger of |a| and `b`, which is not negative.
[[nodiscard]] inline Vector max_magnitude(Vector a, Vector b) {
#if defined(__AVX512F__)
    return _mm512_range_pd(a, b, 0b1011);
#else
    return max((Vector)((Bits)a & 0x7fffffffffffffff), b);
#endif
}

[[nodiscard]] inline Vector splat_last(Vector v) { return splat(v[width - 1]); }

struct Four {
    double values[4];
    [[nodiscard]] double operator[](std::size_t i) const { return values[i]; }
};

// The sum of each vector's lanes. Four at once share their shuffles.
[[nodiscard]] inline Four sum(Vector a, Vector b, Vector c, Vector d) {
#ifdef PWV_INTRINSIC
    const Vector ab = PWV_INTRINSIC(unpacklo_pd)(a, b) + PWV_INTRINSIC(unpackhi_pd)(a, b);
    const Vector cd = PWV_INTRINSIC(unpacklo_pd)(c, d) + PWV_INTRINSIC(unpackhi_pd)(c, d);
#else
    const Vector ab = {a[0] + a[1], b[0] + b[1]}, cd = {c[0] + c[1], d[0] + d[1]};
#endif
#if defined(__AVX512F__)
    const Vector halves = __builtin_shufflevector(ab, cd, 0, 1, 8, 9, 4, 5, 12, 13) +
                          __builtin_shufflevector(ab, cd, 2, 3, 10, 11, 6, 7, 14, 15);
    const __m256d all = _mm512_castpd512_pd256(halves) + _mm512_extractf64x4_pd(halves, 1);
    return {{all[0], all[1], all[2], all[3]}};
#elif defined(__AVX2__)
    return {{ab[0] + ab[2], ab[1] + ab[3], cd[0] + cd[2], cd[1] + cd[3]}};
#else
    return {{ab[0], ab[1], cd[0], cd[1]}};
#endif
}

// ln((1 + u) / (1 - u)), to 3e-12 relative for |u| <= small_ratio.
constexpr double small_ratio = 0.09;
[[nodiscard]] inline Vector log_ratio(Vector u) {
    const Vector s = u * u;
    return u * ((2 + s * (2.0 / 3)) + s * s * (2.0 / 5 + s * (2.0 / 7) + s * s * (2.0 / 9)));
}

// ln(x) for finite x >= 1, to 2e-12 relative.
[[nodiscard]] inline Vector log(Vector x) {
    constexpr std::uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    const Bits exponent = ((Bits)x + (one - root_half)) >> 52;
    const Vector mantissa = (Vector)((Bits)x - (exponent << 52) + one);
    const Vector power = (Vector)(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    const Vector u = (mantissa - 1) / (mantissa + 1), s = u * u, s2 = s * s;
    return power * 0.6931471805599453 + log_ratio(u) +
           u * s2 * s2 * s * (2.0 / 11 + s * (2.0 / 13));
}

}  // namespace
}  // namespace pwv
