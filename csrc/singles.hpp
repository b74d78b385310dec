// Vectors of floats, which hold twice as many levels. They serve for the terms of a sum, whose
// formulas are good to 2e-5 at best; differences and sums stay in double precision.
#pragma once

#include "formulas.hpp"
#include "simd.hpp"

namespace pwv {
namespace {

constexpr std::size_t singles = 2 * width;
using Singles = float __attribute__((vector_size(singles * sizeof(float))));
using SingleBits = std::int32_t __attribute__((vector_size(singles * sizeof(float))));

// As many doubles as `Singles` has floats.
struct Doubles {
    Vector low, high;
};

[[nodiscard]] inline Doubles operator-(Doubles a, Doubles b) {
    return {a.low - b.low, a.high - b.high};
}

[[nodiscard]] inline Doubles load_doubles(const double* from) {
    return {load(from), load(from + width)};
}

inline void store(double* to, Doubles v) {
    store(to, v.low);
    store(to + width, v.high);
}

[[nodiscard]] inline Singles load(const float* from) {
    Singles v;
    __builtin_memcpy(&v, from, sizeof v);
    return v;
}

[[nodiscard]] inline Singles splat_single(float x) { return x - Singles{}; }

[[nodiscard]] inline Singles narrow(Doubles v) {
#if defined(__AVX512F__)
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(v.low)),
                              _mm512_cvtpd_ps(v.high), 1);
#elif defined(__AVX2__)
    return _mm256_set_m128(_mm256_cvtpd_ps(v.high), _mm256_cvtpd_ps(v.low));
#elif defined(__SSE2__)
    return _mm_movelh_ps(_mm_cvtpd_ps(v.low), _mm_cvtpd_ps(v.high));
#else
    return Singles{float(v.low[0]), float(v.low[1]), float(v.high[0]), float(v.high[1])};
#endif
}

[[nodiscard]] inline Doubles widen(Singles v) {
#if defined(__AVX512F__)
    return {_mm512_cvtps_pd(_mm512_castps512_ps256(v)),
            _mm512_cvtps_pd(_mm512_extractf32x8_ps(v, 1))};
#elif defined(__AVX2__)
    return {_mm256_cvtps_pd(_mm256_castps256_ps128(v)),
            _mm256_cvtps_pd(_mm256_extractf128_ps(v, 1))};
#elif defined(__SSE2__)
    return {_mm_cvtps_pd(v), _mm_cvtps_pd(_mm_movehl_ps(v, v))};
#else
    return {Vector{v[0], v[1]}, Vector{v[2], v[3]}};
#endif
}

// A vector with the same sum.
[[nodiscard]] inline Vector fold(Singles v) {
    const Doubles halves = widen(v);
    return halves.low + halves.high;
}

// Both give `b` where either is NaN.
#ifdef PWV_INTRINSIC
[[nodiscard]] inline Singles min(Singles a, Singles b) { return PWV_INTRINSIC(min_ps)(a, b); }
[[nodiscard]] inline Singles max(Singles a, Singles b) { return PWV_INTRINSIC(max_ps)(a, b); }
#else
[[nodiscard]] inline Singles min(Singles a, Singles b) { return a < b ? a : b; }
[[nodiscard]] inline Singles max(Singles a, Singles b) { return a > b ? a : b; }
#endif

[[nodiscard]] inline Singles magnitude(Singles v) { return (Singles)((SingleBits)v & 0x7fffffff); }

// Whether a lane is above `bound`, or NaN.
[[nodiscard]] inline bool exceeds(Singles v, float bound) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(v, splat_single(bound), _CMP_NLE_UQ) != 0;
#elif defined(__AVX2__)
    return _mm256_movemask_ps(_mm256_cmp_ps(v, splat_single(bound), _CMP_NLE_UQ)) != 0;
#else
    const SingleBits within = v <= bound;
    return !(within[0] & within[1] & within[2] & within[3]);
#endif
}

// A bit for each lane that is NaN.
[[nodiscard]] inline unsigned lanes_missing(Singles v) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(v, v, _CMP_UNORD_Q);
#elif defined(__AVX2__)
    return unsigned(_mm256_movemask_ps(_mm256_cmp_ps(v, v, _CMP_UNORD_Q)));
#else
    const SingleBits bits = (v != v) & SingleBits{1, 2, 4, 8};
    return unsigned(bits[0] | bits[1] | bits[2] | bits[3]);
#endif
}

// Whether a comparison is true in any lane. Its bits are those of a NaN there.
[[nodiscard]] inline bool any(SingleBits lanes) { return exceeds((Singles)lanes, 0); }

// A bound that is compared with floats is this much tighter, so that rounding hides nothing.
constexpr float tighter = 1 - 1e-5F;

[[nodiscard]] inline Singles saturation(Singles kelvin) {
    return saturation_pressure(
        min(splat_single(warmest_saturation), max(splat_single(coldest_saturation), kelvin)));
}

// ln((1 + u) / (1 - u)), to a float's precision for |u| <= small_single_ratio.
constexpr float small_single_ratio = 0.2F;
[[nodiscard]] inline Singles log_ratio(Singles u) {
    const Singles s = u * u;
    return u * ((2 + s * (2.0F / 3)) + s * s * (2.0F / 5 + s * (2.0F / 7 + s * (2.0F / 9))));
}

// ln(x) for finite x >= 1.
[[nodiscard]] inline Singles log(Singles x) {
    constexpr std::int32_t root_half = 0x3f3504f3;
    const SingleBits exponent = (((SingleBits)x & 0x7fffffff) - root_half) >> 23;
    const Singles mantissa = (Singles)(((SingleBits)x & 0x7fffffff) - (exponent << 23));
    return __builtin_convertvector(exponent, Singles) * 0.69314718F +
           log_ratio((mantissa - 1) / (mantissa + 1));
}

}  // namespace
}  // namespace pwv
