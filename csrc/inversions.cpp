#include <algorithm>
#include <cmath>

#include "diagnostics.hpp"
#include "formulas.hpp"

namespace pwv {
namespace {

// Smaller rises are within the rounding and noise of a report.
constexpr double min_warming = 0.5;      // K
constexpr double min_moistening = 1.05;  // ratio of vapour pressures

double vapour_pressure(const Levels& levels, std::size_t i) {
    return to_vapour_pressure(levels.vapour[i], levels.pressure[i]);
}

// Calls `found(base, top)` for each run of levels over which `value` rises and never falls.
template <class Value, class Found>
void for_each_rise(std::size_t size, Value value, Found found) {
    for (std::size_t base = 0; base + 1 < size; ++base) {
        if (!(value(base + 1) > value(base))) continue;
        std::size_t top = base + 1;
        for (std::size_t i = top + 1; i < size && value(i) >= value(i - 1); ++i) {
            if (value(i) > value(i - 1)) top = i;
        }
        found(base, top);
        base = top - 1;
    }
}

void add(std::array<Inversions, 3>& bands, const Levels& levels, std::size_t base, std::size_t top,
         const Constants& constants, bool wet_only) {
    const double* const z = levels.height;
    const auto band = std::upper_bound(band_tops.begin(), band_tops.end(), z[base] - z[0]);
    if (band == band_tops.end()) return;
    const auto n = [&](std::size_t i) {
        const auto parts = refractivity(levels.pressure[i], levels.temperature[i],
                                        vapour_pressure(levels, i), constants);
        return parts.wet + (wet_only ? 0 : parts.hydrostatic);
    };
    Inversions& sum = bands[std::size_t(band - band_tops.begin())];
    const double ceiling = z[0] + band_tops.back();
    sum.count += 1;
    for (std::size_t i = base; i < top && z[i] < ceiling; ++i) {
        const double dz = std::min(z[i + 1], ceiling) - z[i];
        sum.depth += dz;
        sum.delay += 0.5e-6 * (n(i) + n(i + 1)) * dz;
    }
}

void blank_above(std::array<Inversions, 3>& bands, double reached) {
    for (std::size_t b = 0; b < bands.size(); ++b) {
        if (!(reached >= band_tops[b])) bands[b] = {missing, missing, missing};
    }
}

double scale_height(const Levels& levels, std::size_t humid) {
    if (humid == 0) return missing;
    const double target = vapour_pressure(levels, 0) / std::exp(1.0);
    for (std::size_t i = 1; i < humid; ++i) {
        const double e0 = vapour_pressure(levels, i - 1), e1 = vapour_pressure(levels, i);
        if (e1 > target) continue;
        const double share = e1 > 0 ? std::log(e0 / target) / std::log(e0 / e1) : 1 - target / e0;
        return std::lerp(levels.height[i - 1], levels.height[i], share) - levels.height[0];
    }
    return missing;
}

}  // namespace

Structure find_structure(const Prepared& prepared, const Constants& constants) {
    const Levels& levels = prepared.levels;
    const std::size_t size = levels.size < 2 ? 0 : levels.size;
    std::size_t humid = 0;
    while (humid < size && levels.pressure[humid] >= prepared.humidity_top) ++humid;
    const auto reach = [&](std::size_t count) {
        return count > 0 ? levels.height[count - 1] - levels.height[0] : missing;
    };

    Structure out{};
    const auto t = [&](std::size_t i) { return levels.temperature[i]; };
    for_each_rise(size, t, [&](std::size_t base, std::size_t top) {
        if (t(top) - t(base) < min_warming - 1e-9) return;
        add(out.temperature, levels, base, top, constants, false);
    });
    // Rounding keeps equal dew points equal after their trip through Levels::vapour.
    const auto e = [&](std::size_t i) { return double(float(vapour_pressure(levels, i))); };
    for_each_rise(humid, e, [&](std::size_t base, std::size_t top) {
        if (e(top) >= min_moistening * e(base))
            add(out.humidity, levels, base, top, constants, true);
    });
    blank_above(out.temperature, reach(size));
    blank_above(out.humidity, reach(humid));
    out.scale_height = scale_height(levels, humid);
    return out;
}

}  // namespace pwv
