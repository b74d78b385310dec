#include "evidence.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "formulas.hpp"
#include "heights.hpp"
#include "screen.hpp"

namespace pwv {
namespace {

constexpr double evidence_top = 300;  // hPa
// The first level is often read from a screen on the ground, and not from the sonde.
constexpr double screen_depth = 20;  // hPa
constexpr double middle_air = 600;   // hPa
constexpr std::size_t fewest_humidities = 3;

// Two levels above the top, so that one wild pressure does not end the flight; and as far as the
// first height that is reported aloft.
std::size_t levels_needed(const Levels& levels, Series height) {
    const double* const p = levels.pressure;
    std::size_t top = 1, placed = 1;
    while (top < levels.size && !(p[top] < evidence_top && p[top - 1] < evidence_top)) ++top;
    while (height.data && placed < levels.size &&
           std::isnan(height.data[std::ptrdiff_t(placed) * height.stride] +
                      levels.temperature[placed])) {
        ++placed;
    }
    return std::min(std::max(top, placed < levels.size ? placed : 0) + 1, levels.size);
}

void skip_below_ground(Levels& levels, double ground) {
    while (levels.size > 1 && levels.height[0] < ground - limit::below_ground_slack) {
        for (double** row :
             {&levels.pressure, &levels.temperature, &levels.vapour, &levels.height}) {
            ++*row;
        }
        --levels.size;
    }
}

// Near the ground, and to 1 %.
double pressure_above_ground(const Levels& levels, double metres) {
    return levels.pressure[0] * (1 - standard_gravity / r_dry * metres / levels.temperature[0]);
}

// Linear in the pressure. `i` is where to start looking, and moves on.
double value_at(const Levels& levels, const double* values, double pressure, std::size_t& i) {
    const double* const p = levels.pressure;
    while (i < levels.size && p[i] > pressure) ++i;
    if (i == levels.size || p[0] < pressure) return missing;
    if (p[i] == pressure) return values[i];
    return values[i] + (values[i - 1] - values[i]) * (pressure - p[i]) / (p[i - 1] - p[i]);
}

double recover_height(const Levels& levels) {
    double depth = 0;
    for (std::size_t i = 1; i < levels.size; ++i) {
        depth += thickness(levels, i - 1);
        if (!std::isnan(levels.height[i])) return levels.height[i] - depth;
    }
    return missing;
}

// `saturation` is each level's, in hPa.
void describe_humidity(const Levels& levels, const double* saturation, Evidence& out) {
    const double* const p = levels.pressure;
    double driest = 1e9, wettest = 0, driest_aloft = 1e9;
    std::size_t count = 0, last = 0;
    for (std::size_t i = 1; i < levels.size && p[i] >= evidence_top; ++i) {
        const double w = levels.vapour[i];
        if (p[i] > p[0] - screen_depth || std::isnan(w)) continue;
        const double humidity = 100 * w * p[i] / ((p[i] + (1 - epsilon) * w) * saturation[i]);
        driest = std::min(driest, humidity);
        wettest = std::max(wettest, humidity);
        if (p[i] <= middle_air) driest_aloft = std::min(driest_aloft, humidity);
        last = i;
        ++count;
    }
    if (count < fewest_humidities || p[last] > middle_air) return;
    out.driest = driest;
    out.wettest = wettest;
    out.driest_aloft = driest_aloft;
    out.coldest_humid = levels.temperature[last];
}

double find_instability(const Levels& levels) {
    constexpr double kappa = 2.0 / 7;
    const double *const p = levels.pressure, *const t = levels.temperature;
    const double lowest = pressure_above_ground(levels, 300);
    double largest = 0;
    for (std::size_t i = 1; i < levels.size && p[i] >= evidence_top; ++i) {
        // The dry adiabat's tangent rules out nearly every layer without a power.
        const bool stable = (t[i - 1] - t[i]) * p[i - 1] <= kappa * t[i - 1] * (p[i - 1] - p[i]);
        if (stable || p[i - 1] > lowest) continue;
        const double fall =
            t[i - 1] * std::pow(1000 / p[i - 1], kappa) - t[i] * std::pow(1000 / p[i], kappa);
        largest = std::max(largest, fall);
    }
    return largest;
}

}  // namespace

Evidence gather_evidence(const Profile& profile, const Kernel& kernel, Workspace& work) {
    Prepared loaded = load_levels(profile, kernel, work);
    Levels& levels = loaded.levels;
    levels.size = levels_needed(levels, loaded.height);
    static_cast<void>(keep_valid(levels, loaded.height, profile.surface_pressure));
    skip_below_ground(levels, profile.surface_height);
    Evidence out;
    if (levels.size < 2) return out;

    out.pressure = levels.pressure[0];
    out.reported_height = levels.height[0] > 9000 ? missing : levels.height[0];
    out.recovered_height = recover_height(levels);
    out.specific_humidity = epsilon * levels.vapour[0] / levels.pressure[0];
    std::size_t i = 0;
    const double above = pressure_above_ground(levels, 200);
    out.launch_jump =
        out.specific_humidity - epsilon * value_at(levels, levels.vapour, above, i) / above;
    i = 0;
    for (std::size_t k = 0; k < std::size(witness_levels); ++k) {
        out.temperature[k] = value_at(levels, levels.temperature, witness_levels[k], i);
    }
    double* const saturation = levels.height;  // the heights have served
    kernel.saturation(levels.temperature, levels.size, saturation);
    describe_humidity(levels, saturation, out);
    out.instability = find_instability(levels);
    return out;
}

}  // namespace pwv
