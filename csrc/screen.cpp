#include "screen.hpp"

#include <algorithm>
#include <cmath>

#include "formulas.hpp"

namespace pwv {

double saturation_at(double kelvin) {
    return saturation_pressure(std::clamp(kelvin, coldest_saturation, warmest_saturation));
}

bool is_jump(double p0, double t0, double p1, double t1) {
    const double dt = t1 - t0;
    if (dt >= -limit::max_cooling && dt <= limit::max_warming) return false;
    const auto is_too_much = [&](double depth) {
        const double dz = r_dry / standard_gravity * (t1 - dt / 2) * depth;
        return -dt > limit::max_cooling + 0.0098 * dz || dt > limit::max_warming + 0.005 * dz;
    };
    // The first depth is a little under the second, and mostly saves its logarithm.
    return is_too_much(2 * (p0 - p1) / (p0 + p1)) && is_too_much(std::log(p0 / p1));
}

namespace {

// Whether the last level kept, and not level `next`, is the one out of order.
bool is_spike(const double* p, std::size_t kept, std::size_t next, std::size_t size) {
    return kept >= 2 && p[next] <= p[kept - 2] && next + 1 < size && p[next + 1] > p[kept - 1] &&
           p[next + 1] < p[next];
}

// Whether the levels from `first` on are those of the way down, after the balloon burst.
bool is_descent(const double* p, std::size_t first, std::size_t size) {
    std::size_t rises = 0, falls = 0;
    for (std::size_t i = first + 1; i < size; ++i) {
        rises += p[i] > p[i - 1];
        falls += p[i] < p[i - 1];
    }
    return rises >= 2 && rises > 4 * falls;
}

// The mesopause is colder than any air that holds water.
bool is_out_of_range(double p, double t) {
    return (t < limit::min_temperature && p > 1) || t > limit::max_temperature;
}

bool is_supersaturated(const Levels& levels, std::size_t i) {
    const double e = to_vapour_pressure(levels.vapour[i], levels.pressure[i]);
    constexpr double bound = limit::max_saturation * (1 + 5e-6);  // `e` was a float
    return e > 1e-3 && e > bound * saturation_at(levels.temperature[i]);
}

double height_at(Series height, std::size_t i) {
    const double z = height.data ? height.data[std::ptrdiff_t(i) * height.stride] : missing;
    return z > -2000 && z < 2e5 ? z : missing;
}

// The flag for an impossible value at a level, which is then left out.
std::uint32_t cost_at(double pressure) {
    return pressure > 0 && pressure <= limit::above_water ? flag::levels_skipped
                                                          : flag::out_of_range;
}

}  // namespace

void copy_heights(Levels& levels, Series height, std::size_t first, std::size_t end) {
    for (std::size_t i = first; i < end; ++i) levels.height[i] = height_at(height, i);
}

std::uint32_t keep_valid(Levels& levels, Series height, double surface_pressure) {
    double *const p = levels.pressure, *const t = levels.temperature, *const w = levels.vapour;
    std::uint32_t flags = 0;
    std::size_t kept = 0, skipped = 0;
    std::size_t end = 0, skipped_within = 0;  // of the input, up to the last level kept
    bool below_first = false;
    for (std::size_t i = 0; i < levels.size; ++i) {
        if (!(p[i] > 1e-6 && p[i] < 2000 && t[i] > 50 && t[i] < 500)) {
            if (!std::isnan(p[i]) && !std::isnan(t[i])) flags |= cost_at(p[i]);
            continue;
        }
        if (p[i] > surface_pressure + limit::underground_slack) continue;
        if (kept > 0 && p[i] > p[kept - 1]) {
            ++skipped;
            below_first |= p[i] > p[0] + limit::surface_slack;
            if (!is_spike(p, kept, i, levels.size)) continue;
            --kept;
        }
        double vapour = w[i];
        if (vapour < 0 || vapour > limit::max_vapour_share * p[i]) {
            // Packed model output undershoots zero by a little.
            const bool rounding = vapour < 0 && vapour > -2e-5 * p[i];
            vapour = rounding ? 0 : missing;
            if (!rounding) flags |= cost_at(p[i]);
        }
        p[kept] = p[i];
        t[kept] = t[i];
        w[kept] = vapour;
        levels.height[kept++] = height_at(height, i);
        end = i + 1;
        if (below_first) flags |= flag::disordered;
        skipped_within = skipped;
    }
    if (skipped > 0) {
        // A descent may be longer than the ascent, and may end in a valley.
        const bool descent = kept >= 3 && is_descent(p, end, levels.size);
        const bool disordered = descent ? skipped_within > kept : skipped > kept || below_first;
        flags |= disordered ? flag::disordered : flag::levels_skipped;
    }
    levels.size = kept;
    return flags;
}

std::uint32_t drop_faults_aloft(Levels& levels, bool suspect) {
    double *const p = levels.pressure, *const t = levels.temperature, *const w = levels.vapour;
    std::size_t kept = levels.size;
    while (kept > 1 && p[kept - 1] <= limit::above_water) --kept;
    // After a level that is itself too warm, the error may lie there, within the moist layers.
    if (kept < 2 || t[kept - 1] > t[kept - 2] + limit::max_cooling) return 0;
    std::uint32_t flags = 0;
    for (std::size_t i = kept; i < levels.size; ++i) {
        if (is_out_of_range(p[i], t[i]) || is_jump(p[kept - 1], t[kept - 1], p[i], t[i])) {
            flags = flag::levels_skipped;
            continue;
        }
        if (suspect && is_supersaturated(levels, i)) {
            flags = flag::levels_skipped;
            w[i] = missing;
        }
        for (double* row : {p, t, w, levels.height}) row[kept] = row[i];
        ++kept;
    }
    levels.size = kept;
    return flags;
}

std::uint32_t judge_values(const Levels& levels, double bottom, double top) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    const double warmest =
        limit::warmest_at_zero + (bottom < limit::plateau ? limit::plateau_heating : 0);
    std::uint32_t flags = 0;
    for (std::size_t i = 0; i < levels.size; ++i) {
        // A level just outside the column still shapes the value at its end.
        if (i + 1 < levels.size && p[i + 1] >= bottom) continue;
        if (i > 0 && p[i - 1] <= top) break;
        if (p[i] > limit::above_water && t[i] > warmest + limit::warmest_per_hpa * p[i]) {
            flags |= flag::temperature_outlier;
        }
        if (p[i] > limit::max_pressure || is_out_of_range(p[i], t[i])) {
            flags |= flag::out_of_range;
        }
        if (is_supersaturated(levels, i)) flags |= flag::supersaturated;
    }
    return flags;
}

std::uint32_t check_steps(const Levels& levels, const Kernel& kernel) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    for (std::size_t i = 0; (i = kernel.next_steep(levels, i + 1)) < levels.size;) {
        if (is_jump(p[i - 1], t[i - 1], p[i], t[i])) return flag::temperature_jump;
    }
    return 0;
}

namespace {

// The flag for humidity that ends at level `last`.
std::uint32_t judge_end(const Levels& levels, std::size_t last, double top) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    const bool cold = t[last] <= limit::cold_top_temperature;
    if (p[last] <= std::max(top, limit::humidity_top)) return 0;
    if (cold && p[last] <= limit::cold_humidity_top) return 0;
    const bool turns_cold = last + 1 < levels.size && t[last + 1] <= limit::sensor_cutoff &&
                            p[last] - p[last + 1] <= limit::max_gap;
    const bool little_above = p[last] <= limit::extended_humidity_top || cold || turns_cold;
    return little_above ? flag::humidity_extended : flag::humidity_ends_low;
}

}  // namespace

std::uint32_t judge_coverage(const Levels& levels, std::span<const Run> gaps, bool wide,
                             double bottom, double top) {
    const double* const p = levels.pressure;
    const std::size_t first = !gaps.empty() && gaps[0].first == 0 ? gaps[0].end : 0;
    if (levels.humid < first + 2 || p[levels.humid - 1] >= bottom) return flag::no_humidity;
    std::uint32_t flags = judge_end(levels, levels.humid - 1, top);
    if (p[first] < std::min(bottom, p[0]) - limit::surface_slack)
        flags |= flag::humidity_starts_high;
    const auto judge_step = [&](std::size_t lower, std::size_t upper) {
        if (!(p[lower] - p[upper] > limit::max_gap)) return;
        if (p[upper] < bottom && p[lower] > std::max(top, limit::humidity_top))
            flags |= flag::humidity_gap;
    };
    for (const Run& gap : gaps.subspan(first > 0)) judge_step(gap.first - 1, gap.end);
    for (std::size_t i = first + 1; wide && i < levels.humid; ++i) judge_step(i - 1, i);
    return flags;
}

}  // namespace pwv
