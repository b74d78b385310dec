#include <algorithm>
#include <cmath>
#include <span>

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

// The runs of levels over which `values` rise and never fall, if they start below level `end`.
// It has no branch on the values, which are too uneven to predict.
std::span<const Run> find_rises(const double* values, std::size_t end, std::size_t size, Run* out) {
    std::size_t count = 0, base = 0, top = 0, open = 0;
    for (std::size_t i = 0; i + 1 < size && (i < end || open); ++i) {
        const std::size_t rises = values[i + 1] > values[i], holds = values[i + 1] >= values[i];
        base += (i - base) * (1 - open);
        top += (i + 1 - top) * rises;
        out[count] = {base, top + 1};
        count += open & ~holds;
        open = rises | (open & holds);
    }
    return {out, count + open};
}

void add(std::array<Inversions, 3>& bands, const Levels& levels, std::size_t base, std::size_t top,
         const Constants& constants, bool wet_only) {
    const double* const z = levels.height;
    // Counted and not searched, as the band is hard to predict.
    const auto band =
        std::ranges::count_if(band_tops, [&](double end) { return !(z[base] - z[0] < end); });
    if (band == std::ssize(band_tops)) return;
    const auto n = [&](std::size_t i) {
        const auto parts = refractivity(levels.pressure[i], levels.temperature[i],
                                        vapour_pressure(levels, i), constants);
        return parts.wet + (wet_only ? 0 : parts.hydrostatic);
    };
    Inversions& sum = bands[std::size_t(band)];
    const double ceiling = z[0] + band_tops.back();
    sum.count += 1;
    double lower = n(base);
    for (std::size_t i = base; i < top && z[i] < ceiling; ++i) {
        const double dz = std::min(z[i + 1], ceiling) - z[i], upper = n(i + 1);
        sum.depth += dz;
        sum.delay += 0.5e-6 * (lower + upper) * dz;
        lower = upper;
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

Structure find_structure(const Prepared& prepared, const Kernel& kernel,
                         const Constants& constants) {
    const Levels& levels = prepared.levels;
    const std::size_t size = levels.size < 2 ? 0 : levels.size;
    const std::size_t humid =
        size > 0 && levels.humid > 0 ? kernel.first_above(levels, prepared.humidity_top) : 0;
    const auto reach = [&](std::size_t count) {
        return count > 0 ? levels.height[count - 1] - levels.height[0] : missing;
    };

    Structure out{};
    const double *const t = levels.temperature, *const z = levels.height;
    const auto in_bands = [z](double height) { return height - z[0] < band_tops.back(); };
    const auto end = std::size_t(std::partition_point(z, z + size, in_bands) - z);
    for (const auto [base, past] : find_rises(t, end, size, prepared.runs)) {
        if (t[past - 1] - t[base] < min_warming - 1e-9) continue;
        add(out.temperature, levels, base, past - 1, constants, false);
    }
    // Rounding keeps equal dew points equal after their trip through Levels::vapour.
    double* const e = levels.thickness;
    for (std::size_t i = 0; i < humid; ++i) e[i] = float(vapour_pressure(levels, i));
    for (const auto [base, past] : find_rises(e, end, humid, prepared.runs)) {
        if (e[past - 1] < min_moistening * e[base]) continue;
        add(out.humidity, levels, base, past - 1, constants, true);
    }
    blank_above(out.temperature, reach(size));
    blank_above(out.humidity, reach(humid));
    out.scale_height = scale_height(levels, humid);
    return out;
}

}  // namespace pwv
