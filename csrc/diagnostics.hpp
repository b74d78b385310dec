// What a profile shows besides its integrals: inversions, and the effect of sensor errors.
#pragma once

#include <array>

#include "levels.hpp"

namespace pwv {

// Metres above the ground. An inversion belongs to the band that holds its base.
constexpr std::array<double, 3> band_tops = {3000, 8000, 18000};

struct Inversions {
    double count;
    double depth;  // m
    double delay;  // m: total for temperature, wet for humidity
};

struct Structure {
    std::array<Inversions, 3> temperature, humidity;  // NaN in a band not sounded to its top
    double scale_height;                              // m
};

[[nodiscard]] Structure find_structure(const Prepared& prepared, const Kernel& kernel,
                                       const Constants& constants);

struct Errors {
    double zhd, zwd, ztd, iwv;  // m, m, m, kg/m²
};

// The same sensor errors, taken as independent between levels and as common to all of them.
struct Uncertainty {
    Errors random, correlated;
};

[[nodiscard]] Uncertainty propagate(const Prepared& prepared, const Kernel& kernel,
                                    const Constants& constants, const Sensor& sensor);

}  // namespace pwv
