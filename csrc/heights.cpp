#include "heights.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "formulas.hpp"

namespace pwv {

Earth earth_at(double latitude) {
    const double c = std::cos(latitude * (std::numbers::pi / 90)), s = 0.5 * (1 - c);
    return {9.7803253359 * (1 + 0.00193185265241 * s) / std::sqrt(1 - 0.00669437999013 * s),
            6378137 / (1.006802598 - 0.006705621 * s), c};
}

namespace {

double virtual_temperature(const Levels& levels, std::size_t i) {
    const double vapour = std::isnan(levels.vapour[i]) ? 0 : levels.vapour[i];
    return levels.temperature[i] * (1 + (1 - epsilon) * vapour / levels.pressure[i]);
}

}  // namespace

double thickness(const Levels& levels, std::size_t i) {
    return 0.5 * r_dry / standard_gravity *
           (virtual_temperature(levels, i) + virtual_temperature(levels, i + 1)) *
           std::log(levels.pressure[i] / levels.pressure[i + 1]);
}

bool fill_heights(Levels& levels, const Kernel& kernel, std::size_t count) {
    double* const z = levels.height;
    std::size_t first = 0;
    while (first < levels.size && std::isnan(z[first])) ++first;
    const bool known = first < levels.size;
    if (!known) z[first = 0] = rough_height(levels.pressure[0]);
    if (std::none_of(z, z + count, [](double height) { return std::isnan(height); })) return known;
    kernel.find_thickness(levels, std::max(first + 1, count));
    for (std::size_t i = first; i > 0; --i) z[i - 1] = z[i] - levels.thickness[i - 1];
    double height = z[first];
    for (std::size_t i = first + 1; i < count; ++i) {
        height = std::isnan(z[i]) ? height + levels.thickness[i - 1] : z[i];
        z[i] = height;
    }
    return known;
}

bool has_height_jump(const Levels& levels) {
    for (std::size_t i = 0; i + 1 < levels.size; ++i) {
        const double expected = levels.thickness[i], dz = levels.height[i + 1] - levels.height[i];
        if (std::abs(dz - expected) > limit::height_slack + 0.03 * expected) return true;
    }
    return false;
}

double pressure_at(const Levels& levels, double height) {
    const double *const z = levels.height, *const p = levels.pressure;
    if (height <= z[0]) {
        const double warming = 1 + 0.0065 * (z[0] - height) / virtual_temperature(levels, 0);
        return p[0] * std::pow(warming, 1 / lapse_exponent);
    }
    for (std::size_t i = 1; i < levels.size; ++i) {
        if (z[i] < height) continue;
        const double t0 = levels.temperature[i - 1], t1 = levels.temperature[i];
        const double share = (height - z[i - 1]) / (z[i] - z[i - 1]);
        // The warmer end of a layer takes more metres per step in ln(p).
        const double step = share + (t1 - t0) / (t1 + t0) * share * (1 - share);
        return p[i - 1] * std::pow(p[i] / p[i - 1], step);
    }
    return 0;
}

}  // namespace pwv
