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
#define PWV_INTRINSIC(name) _mm512_##name##_pd
#elif defined(__AVX2__)
constexpr std::size_t width = 4;
#define PWV_INTRINSIC(name) _mm256_##name##_pd
#elif defined(__SSE2__)
constexpr std::size_t width = 2;
#define PWV_INTRINSIC(name) _mm_##name##_pd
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
[[nodiscard]] inline Vector min(Vector a, Vector b) { return PWV_INTRINSIC(min)(a, b); }
[[nodiscard]] inline Vector max(Vector a, Vector b) { return PWV_INTRINSIC(max)(a, b); }
#else
[[nodiscard]] inline Vector min(Vector a, Vector b) { return a < b ? a : b; }
[[nodiscard]] inline Vector max(Vector a, Vector b) { return a > b ? a : b; }
#endif

// Whether any lane is above `bound`, or NaN.
[[nodiscard]] inline bool exceeds(Vector v, double bound) {
#if defined(__AVX512F__)
    return _mm512_cmp_pd_mask(v, splat(bound), _CMP_NLE_UQ) != 0;
#elif defined(__AVX2__)
    return _mm256_movemask_pd(_mm256_cmp_pd(v, splat(bound), _CMP_NLE_UQ)) != 0;
#else
    return !(v[0] <= bound && v[1] <= bound);
#endif
}

// Lane i becomes the sum of lanes 0 to i.
[[nodiscard]] inline Vector running_sum(Vector v) {
    const Vector zero{};
#if defined(__AVX512F__)
    v += __builtin_shufflevector(zero, v, 7, 8, 9, 10, 11, 12, 13, 14);
    v += __builtin_shufflevector(zero, v, 6, 7, 8, 9, 10, 11, 12, 13);
    return v + __builtin_shufflevector(zero, v, 4, 5, 6, 7, 8, 9, 10, 11);
#elif defined(__AVX2__)
    v += __builtin_shufflevector(zero, v, 0, 4, 2, 6);
    return v + __builtin_shufflevector(zero, v, 0, 1, 5, 5);
#else
    return v + __builtin_shufflevector(zero, v, 0, 2);
#endif
}

[[nodiscard]] inline Vector splat_last(Vector v) { return splat(v[width - 1]); }

[[nodiscard]] inline double sum(Vector v) {
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd(v);
#else
    return running_sum(v)[width - 1];
#endif
}

// ln((1 + u) / (1 - u)), to 3e-12 relative for |u| <= small_ratio.
constexpr double small_ratio = 0.09;
[[nodiscard]] inline Vector log_ratio(Vector u) {
    const Vector s = u * u;
    return u * (2 + s * (2.0 / 3 + s * (2.0 / 5 + s * (2.0 / 7 + s * (2.0 / 9)))));
}

// ln(x) for finite x >= 1, to 2e-12 relative.
[[nodiscard]] inline Vector log(Vector x) {
    constexpr std::uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    const Bits exponent = ((Bits)x + (one - root_half)) >> 52;
    const Vector mantissa = (Vector)((Bits)x - (exponent << 52) + one);
    const Vector power = (Vector)(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    const Vector u = (mantissa - 1) / (mantissa + 1), s = u * u, s2 = s * s;
    return power * 0.6931471805599453 + log_ratio(u) + u * s2 * s2 * s * (2.0 / 11 + s * (2.0 / 13));
}

}  // namespace
}  // namespace pwv
