#include "evidence.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>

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

struct Lower {
    Levels levels;
    bool maybe_unstable;
};

// How many of `size` >= 1 falling pressures are above `pressure`. Unlike std::lower_bound, it has
// no branch to mispredict, which was a third of the time here.
std::size_t levels_below(const double* p, std::size_t size, double pressure) {
    std::size_t first = 0;
    for (; size > 1; size -= size / 2) first += (p[first + size / 2 - 1] > pressure) * (size / 2);
    return first + (p[first] > pressure);
}

bool is_height(double z) { return z > -2000 && z < 2e5; }

// Most soundings need no repair up to the top: their pressure falls, and nothing is missing.
std::optional<Lower> plain_levels(Profile profile, const Kernel& kernel, Workspace& work) {
    const double *const p = profile.pressure.data, *const z = profile.height.data;
    if (profile.size < 2 || profile.pressure.stride != 1 || !z || profile.height.stride != 1)
        return {};
    if (!(p[0] >= evidence_top &&
          p[0] <=
              std::fmin(profile.surface_pressure + limit::underground_slack, limit::max_pressure)))
        return {};
    // Require two levels above the top, so that one wrong pressure is not taken for the top.
    profile.size = std::min(levels_below(p, profile.size, evidence_top - 0.01) + 2, profile.size);
    const double last = p[profile.size - 1];
    if (!(last > 1 && last < p[0]) || std::none_of(z + 1, z + profile.size, is_height)) return {};
    Prepared loaded;
    load_levels(profile, kernel, work, loaded);
    const Survey survey = kernel.survey(loaded.levels);
    if (loaded.scan.incomplete || loaded.scan.suspect || survey.disordered) return {};
    std::copy_n(z, profile.size, loaded.levels.height);
    return Lower{loaded.levels, survey.unstable};
}

Lower lower_levels(const Profile& profile, const Kernel& kernel, Workspace& work) {
    if (const std::optional<Lower> plain = plain_levels(profile, kernel, work)) return *plain;
    Prepared loaded;
    load_levels(profile, kernel, work, loaded);
    static_cast<void>(keep_valid(loaded.levels, loaded.height, profile.surface_pressure));
    return {loaded.levels, true};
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

std::size_t level_at(const Levels& levels, double pressure) {
    return levels_below(levels.pressure, levels.size, pressure);
}

// Linear in the pressure.
double value_at(const Levels& levels, const double* values, double pressure) {
    const double* const p = levels.pressure;
    const std::size_t i = level_at(levels, pressure);
    if (i == levels.size || p[0] < pressure) return missing;
    if (p[i] == pressure) return values[i];
    return values[i] + (values[i - 1] - values[i]) * (pressure - p[i]) / (p[i - 1] - p[i]);
}

double recover_height(const Levels& levels) {
    double depth = 0;
    for (std::size_t i = 1; i < levels.size; ++i) {
        depth += thickness(levels, i - 1);
        if (is_height(levels.height[i])) return levels.height[i] - depth;
    }
    return missing;
}

// By Magnus's formula, which is good to a few tenths of a K.
double depression(const Levels& levels, std::size_t i) {
    const double x = std::log(levels.vapour[i] / 6.112);
    return levels.temperature[i] - 273.15 - 243.12 * x / (17.62 - x);
}

// Detects a stuck sensor in a file of dew points. Its relative humidity then follows the
// temperature.
bool depression_is_flat(const Levels& levels, std::size_t first, std::size_t end) {
    constexpr double tolerance = 0.5, least = 2;  // K
    if (end < first + 2 * fewest_humidities) return false;
    const double top = depression(levels, end - 1);
    for (std::size_t i = first; i + 1 < end; ++i) {
        if (!(std::fabs(depression(levels, i) - top) < tolerance)) return false;
    }
    return top > least;
}

void describe_humidity(const Levels& levels, const Kernel& kernel, Evidence& out) {
    const std::size_t first = level_at(levels, levels.pressure[0] - screen_depth);
    const std::size_t middle = std::max(level_at(levels, middle_air), first);
    std::size_t end = level_at(levels, evidence_top - 0.01);
    while (end > middle && std::isnan(levels.vapour[end - 1])) --end;
    if (end <= middle || end < first + fewest_humidities) return;
    const HumidityRange aloft = kernel.humidity_range(levels, middle, end);
    const HumidityRange low = first < middle ? kernel.humidity_range(levels, first, middle) : aloft;
    out.driest = std::min(low.driest, aloft.driest);
    out.wettest = std::max(low.wettest, aloft.wettest);
    // This needs humidity that falls with height, so most soundings skip the logarithms.
    const bool falls = aloft.wettest <= low.driest + 2 || first == middle;
    if (falls && depression_is_flat(levels, first, end)) out.driest = out.wettest;
    out.driest_aloft = aloft.driest;
    out.coldest_humid = levels.temperature[end - 1];
}

double find_instability(const Levels& levels) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    const double lowest = pressure_above_ground(levels, 300);
    double largest = 0;
    for (std::size_t i = 1; i < levels.size && p[i] >= evidence_top; ++i) {
        // The dry adiabat's tangent rules out nearly every layer without a power.
        const double cooling = t[i - 1] - t[i] - least_instability;
        const bool stable = cooling * p[i - 1] <= kappa * t[i - 1] * (p[i - 1] - p[i]);
        if (stable || p[i - 1] > lowest) continue;
        const double fall =
            t[i - 1] * std::pow(1000 / p[i - 1], kappa) - t[i] * std::pow(1000 / p[i], kappa);
        largest = std::max(largest, fall);
    }
    return largest;
}

}  // namespace

[[gnu::noinline]] Evidence gather_evidence(const Profile& profile, const Kernel& kernel,
                                           Workspace& work) {
    auto [levels, maybe_unstable] = lower_levels(profile, kernel, work);
    skip_below_ground(levels, profile.surface_height);
    Evidence out;
    if (levels.size < 2) return out;

    out.pressure = levels.pressure[0];
    out.reported_height =
        levels.height[0] > -2000 && levels.height[0] <= 9000 ? levels.height[0] : missing;
    out.recovered_height = recover_height(levels);
    out.specific_humidity = epsilon * levels.vapour[0] / levels.pressure[0];
    const double above = pressure_above_ground(levels, 200);
    out.launch_jump =
        out.specific_humidity - epsilon * value_at(levels, levels.vapour, above) / above;
    for (std::size_t k = 0; k < std::size(reference_levels); ++k) {
        out.temperature[k] = value_at(levels, levels.temperature, reference_levels[k]);
    }
    describe_humidity(levels, kernel, out);
    out.instability = maybe_unstable ? find_instability(levels) : 0;
    return out;
}

}  // namespace pwv
