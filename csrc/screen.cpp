#include "screen.hpp"

#include <algorithm>
#include <cmath>

#include "formulas.hpp"

namespace pwv {

double saturation_at(double kelvin) {
    return saturation_pressure(std::clamp(kelvin, coldest_saturation, warmest_saturation));
}

namespace {

// Whether the last level kept, and not level `next`, is the one out of order.
bool is_spike(const double* p, std::size_t kept, std::size_t next, std::size_t size) {
    return kept >= 2 && p[next] <= p[kept - 2] && next + 1 < size && p[next + 1] > p[kept - 1] &&
           p[next + 1] < p[next];
}

}  // namespace

std::uint32_t keep_valid(Levels& levels, Series height, double surface_pressure) {
    double *const p = levels.pressure, *const t = levels.temperature, *const w = levels.vapour;
    std::uint32_t flags = 0;
    std::size_t kept = 0, skipped = 0;
    for (std::size_t i = 0; i < levels.size; ++i) {
        if (!(p[i] > 1e-6 && p[i] < 2000 && t[i] > 50 && t[i] < 500)) {
            if (!std::isnan(p[i]) && !std::isnan(t[i])) flags |= flag::out_of_range;
            continue;
        }
        if (p[i] > surface_pressure + 0.5) continue;
        if (kept > 0 && p[i] > p[kept - 1]) {
            ++skipped;
            if (p[i] > p[0] + limit::surface_slack) flags |= flag::disordered;
            if (!is_spike(p, kept, i, levels.size)) continue;
            --kept;
        }
        double vapour = w[i];
        if (vapour < 0 || vapour > limit::max_vapour_share * p[i]) {
            // Packed model output undershoots zero by a little.
            const bool rounding = vapour < 0 && vapour > -2e-5 * p[i];
            vapour = rounding ? 0 : missing;
            if (!rounding) flags |= flag::out_of_range;
        }
        const double z = height.data ? height.data[std::ptrdiff_t(i) * height.stride] : missing;
        p[kept] = p[i];
        t[kept] = t[i];
        w[kept] = vapour;
        levels.height[kept++] = z > -2000 && z < 2e5 ? z : missing;
    }
    if (skipped > 0) flags |= skipped > kept ? flag::disordered : flag::levels_skipped;
    levels.size = kept;
    return flags;
}

std::uint32_t judge_values(const Levels& levels, double bottom, double top) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    std::uint32_t flags = 0;
    for (std::size_t i = 0; i < levels.size; ++i) {
        // A level just outside the column still shapes the value at its end.
        if (i + 1 < levels.size && p[i + 1] >= bottom) continue;
        if (i > 0 && p[i - 1] <= top) break;
        // The mesopause is colder than any air that holds water.
        const bool too_cold = t[i] < limit::min_temperature && p[i] > 1;
        if (p[i] > limit::max_pressure || too_cold || t[i] > limit::max_temperature) {
            flags |= flag::out_of_range;
        }
        const double e = to_vapour_pressure(levels.vapour[i], p[i]);
        if (e > 1e-3 && e > limit::max_saturation * saturation_at(t[i])) {
            flags |= flag::supersaturated;
        }
    }
    return flags;
}

std::uint32_t judge_steps(const Levels& levels) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    for (std::size_t i = 1; i < levels.size; ++i) {
        const double dt = t[i] - t[i - 1];
        if (std::abs(dt) <= limit::max_cooling) continue;
        const double dz = r_dry / standard_gravity * (t[i] - dt / 2) * std::log(p[i - 1] / p[i]);
        if (-dt > limit::max_cooling + 0.0098 * dz || dt > limit::max_warming + 0.005 * dz) {
            return flag::temperature_jump;
        }
    }
    return 0;
}

std::uint32_t judge_coverage(const Levels& levels, double bottom, double top) {
    const double* const p = levels.pressure;
    std::uint32_t flags = 0;
    std::size_t count = 0, last = 0;
    for (std::size_t i = 0; i < levels.size; ++i) {
        if (std::isnan(levels.vapour[i])) continue;
        if (count == 0 && p[i] < std::min(bottom, p[0]) - limit::surface_slack) {
            flags |= flag::humidity_starts_high;
        }
        const bool inside = p[i] < bottom && p[last] > std::max(top, limit::humidity_top);
        if (count > 0 && inside && p[last] - p[i] > limit::max_gap) flags |= flag::humidity_gap;
        last = i;
        ++count;
    }
    if (count < 2 || p[last] >= bottom) return flag::no_humidity;
    const bool cold = p[last] <= limit::cold_humidity_top &&
                      levels.temperature[last] <= limit::cold_top_temperature;
    if (p[last] > std::max(top, limit::humidity_top) && !cold) flags |= flag::humidity_ends_low;
    return flags;
}

}  // namespace pwv
