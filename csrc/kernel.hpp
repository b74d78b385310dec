// The vector loops. kernel.cpp is compiled once per instruction set; dispatch.cpp picks one.
#pragma once

#include "types.hpp"

namespace pwv {

// What a scan found. Either doubt sends the profile through the scalar checks.
struct Scan {
    bool incomplete;  // a NaN, or a value far out of range
    bool suspect;     // a value that may be out of range or supersaturated
};

struct PressureSums {
    double mass;           // hPa: ∫ dp, times sea-level gravity over gravity
    double vapour;         // hPa: ∫ vapour dln(p), weighted likewise
    double vapour_over_t;  // hPa/K
    double potential;      // of the last level, in units of g R
    bool irregular;        // the pressure rises, or falls by more than a gap
    bool jump;             // the temperature changes impossibly in one layer
};

struct HeightSums {
    double hydrostatic;     // m: ∫ N dh
    double density;         // m hPa/K
    double density_over_t;  // m hPa/K²
};

struct Kernel {
    const char* name;
    // Copies `size` >= 1 contiguous levels into `out`, with humidity as Levels::vapour.
    // An impossible humidity becomes negative or large. `out` may alias the input.
    Scan (*convert)(const double* pressure, const double* temperature, const double* humidity,
                    std::size_t size, Humidity kind, Levels& out);
    // `potential` is that of the first level and `per_kelvin` is Rd / (g R).
    PressureSums (*sum_pressure)(const Levels& levels, double potential, double per_kelvin);
    // The heights are geometric here.
    HeightSums (*sum_height)(const Levels& levels, const Constants& constants);
    // hPa from K; NaN stays NaN. `out` may alias the input.
    void (*saturation)(const double* kelvin, std::size_t size, double* out);
};

extern const Kernel baseline_kernel, avx2_kernel, avx512_kernel;

// The named build, the widest that this CPU runs for "", or null if it cannot run the named one.
[[nodiscard]] const Kernel* find_kernel(const char* name);

}  // namespace pwv
