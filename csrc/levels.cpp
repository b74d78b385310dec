#include "levels.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>

#include "formulas.hpp"
#include "heights.hpp"
#include "screen.hpp"

namespace pwv {

// Rows are an odd number of cache lines long, which keeps them out of each other's cache sets.
Workspace::Workspace(std::size_t capacity)
    : stride_(((capacity + spare_levels) / 16 + 1) * 16 + 8), memory_(5 * stride_ + 8) {}

Levels Workspace::levels() {
    double* start = memory_.data();
    start += -reinterpret_cast<std::uintptr_t>(start) % 64 / sizeof(double);
    return {
        start, start + stride_, start + 2 * stride_, start + 3 * stride_, start + 4 * stride_, 0,
        {}};
}

namespace {

struct Level {
    double pressure, temperature, vapour, height;
};

double at(Series series, std::size_t i) { return series.data[std::ptrdiff_t(i) * series.stride]; }

Series starting_at(Series series, std::size_t i, int direction) {
    if (!series.data) return series;
    return {series.data + std::ptrdiff_t(i) * series.stride, series.stride * direction};
}

const double* contiguous(Series series, std::size_t size, double* spare) {
    if (series.stride == 1) return series.data;
    for (std::size_t i = 0; i < size; ++i) spare[i] = at(series, i);
    return spare;
}

double saturation_ratio(const Levels& levels, std::size_t i) {
    return to_vapour_pressure(levels.vapour[i], levels.pressure[i]) /
           saturation_at(levels.temperature[i]);
}

double vapour_from(double ratio, double temperature, double pressure) {
    const double e = ratio * saturation_at(temperature);
    return to_vapour(std::min(e, limit::max_vapour_share * pressure), pressure);
}

// ln(lower / upper). For a thin layer a series is faster, and good to 3e-12.
double depth_between(double lower, double upper) {
    const double u = (lower - upper) / (lower + upper), s = u * u;
    if (!(s < 0.008)) return std::log(lower / upper);
    return u * (2 + s * (2.0 / 3) + s * s * (2.0 / 5 + s * (2.0 / 7) + s * s * (2.0 / 9)));
}

// The share of the way in ln(p) from level `lower` to level `upper`.
double share_of(const Levels& levels, std::size_t lower, std::size_t upper, double pressure) {
    const double p0 = levels.pressure[lower], p1 = levels.pressure[upper];
    return p0 > p1 ? depth_between(p0, pressure) / depth_between(p0, p1) : 0;
}

Level between(const Levels& levels, std::size_t i, double pressure) {
    const double share = share_of(levels, i, i + 1, pressure);
    const double t0 = levels.temperature[i], t1 = levels.temperature[i + 1];
    const double t = std::lerp(t0, t1, share);
    const double ratio =
        std::lerp(saturation_ratio(levels, i), saturation_ratio(levels, i + 1), share);
    const double dz = levels.height[i + 1] - levels.height[i];
    return {pressure, t, vapour_from(ratio, t, pressure),
            levels.height[i] + dz * share * (t0 + t) / (t0 + t1)};
}

// Below the first level: the standard lapse rate at constant relative humidity.
Level beneath(const Levels& levels, double pressure) {
    const double p0 = levels.pressure[0], t0 = levels.temperature[0], w0 = levels.vapour[0];
    const double t = t0 * std::pow(pressure / p0, lapse_exponent);
    const double moist = std::isnan(w0) ? 1 : 1 + (1 - epsilon) * w0 / p0;
    return {pressure, t, vapour_from(saturation_ratio(levels, 0), t, pressure),
            levels.height[0] - moist * (t - t0) / 0.0065};
}

void put(Levels& levels, std::size_t i, const Level& level) {
    levels.pressure[i] = level.pressure;
    levels.temperature[i] = level.temperature;
    levels.vapour[i] = level.vapour;
    levels.height[i] = level.height;
}

// Moves the levels from `from` on so that they start at `to`.
void shift(Levels& levels, std::size_t from, std::size_t to) {
    const std::size_t count = levels.size - from;
    for (double* row : {levels.pressure, levels.temperature, levels.vapour, levels.height}) {
        __builtin_memmove(row + to, row + from, count * sizeof(double));
    }
    levels.size = to + count;
}

std::size_t first_above(const Levels& levels, double pressure) {
    std::size_t i = 0;
    while (i < levels.size && levels.pressure[i] >= pressure) ++i;
    return i;
}

// Relative humidity is linear in ln(p) across a gap, and constant below its first value.
void fill_humidity(Levels& levels, const Kernel& kernel, const Coverage& coverage) {
    const double* const w = levels.vapour;
    for (std::size_t open = coverage.first_missing; open <= coverage.last_missing;) {
        std::size_t i = open;
        while (std::isnan(w[i])) ++i;
        for (std::size_t gap = open; gap < i; ++gap) {
            double ratio = saturation_ratio(levels, i);
            if (open > 0) {
                const double share = share_of(levels, open - 1, i, levels.pressure[gap]);
                ratio = std::lerp(saturation_ratio(levels, open - 1), ratio, share);
            }
            levels.vapour[gap] = vapour_from(ratio, levels.temperature[gap], levels.pressure[gap]);
        }
        open = i > coverage.last_missing ? i : kernel.next_gap(levels, i + 1);
    }
}

// The rows then start at a later element, which avoids moving them.
void drop_first(Levels& levels, std::size_t count) {
    for (double** row : {&levels.pressure, &levels.temperature, &levels.vapour, &levels.height}) {
        *row += count;
    }
    levels.size -= count;
}

void cut(Levels& levels, double bottom, double top) {
    if (levels.pressure[levels.size - 1] < top && levels.pressure[0] >= top) {
        const std::size_t i = first_above(levels, top);
        if (levels.pressure[i - 1] > top) put(levels, i, between(levels, i - 1, top));
        levels.size = levels.pressure[i - 1] > top ? i + 1 : i;
    }
    if (bottom == levels.pressure[0]) return;
    const std::size_t i = first_above(levels, bottom);
    const Level first = i == 0 ? beneath(levels, bottom) : between(levels, i - 1, bottom);
    if (i == 0) {
        shift(levels, 0, 1);
    } else {
        drop_first(levels, i - 1);
    }
    put(levels, 0, first);
}

// The air above the last humidity counts as dry. Returns that level's pressure.
double dry_top(Levels& levels, const Kernel& kernel) {
    const std::size_t end = kernel.humidity_end(levels);
    if (end > 0 && end < levels.size) shift(levels, end - 1, end);
    std::fill(levels.vapour + end, levels.vapour + levels.size, 0.0);
    return end > 0 ? levels.pressure[end - 1] : missing;
}

// An ascent that is followed by its descent may end lower than it began.
bool starts_at_ground(Series pressure, std::size_t first, std::size_t end) {
    const double start = at(pressure, first);
    if (start >= at(pressure, end - 1)) return true;
    if (start < limit::min_surface_pressure) return false;
    std::size_t higher = 0;
    for (std::size_t i = first + 1; i < end; ++i) higher += at(pressure, i) < start;
    return 2 * higher > end - first;
}

bool starts_aloft(const Profile& profile, double pressure, double height) {
    const double ground = profile.surface_height;
    return pressure < profile.surface_pressure - limit::surface_slack ||
           pressure < limit::min_surface_pressure ||
           height > ground + limit::surface_height_slack ||
           rough_height(pressure) > ground + limit::standard_height_slack;
}

}  // namespace

Prepared load_levels(const Profile& profile, const Kernel& kernel, Workspace& work) {
    Prepared out{work.levels(), {true, true, true}, profile.height, 0, missing, missing};
    std::size_t first = 0, end = profile.size;
    while (end > 0 && std::isnan(at(profile.pressure, end - 1))) --end;
    while (first < end && std::isnan(at(profile.pressure, first))) ++first;
    if (first == end) return out;

    const int direction = starts_at_ground(profile.pressure, first, end) ? 1 : -1;
    const std::size_t start = direction > 0 ? first : end - 1, size = end - first;
    const auto row = [&](Series series, double* spare) {
        return contiguous(starting_at(series, start, direction), size, spare);
    };
    out.scan =
        kernel.convert(row(profile.pressure, out.levels.pressure),
                       row(profile.temperature, out.levels.temperature),
                       row(profile.humidity, out.levels.vapour), size, profile.kind, out.levels);
    out.height = starting_at(profile.height, start, direction);
    const double reported = out.height.data ? *out.height.data : missing;
    out.base = std::isnan(reported) ? profile.surface_height : reported;
    out.humidity_top = at(starting_at(profile.pressure, start, direction), size - 1);
    return out;
}

bool is_plain(const Profile& profile, const Prepared& loaded) {
    if (loaded.scan.incomplete || loaded.scan.suspect) return false;
    if (!std::isnan(profile.bottom) || !std::isnan(profile.bottom_height)) return false;
    const double first = loaded.levels.pressure[0], last = loaded.humidity_top, z = loaded.base;
    const bool base_fits = std::isnan(z) ? !profile.height.data : z > -2000 && z < 9000;
    return std::isnan(profile.top) && first <= limit::max_pressure && last > 1e-6 &&
           last <= limit::humidity_top && base_fits && !starts_aloft(profile, first, z) &&
           !(z < profile.surface_height - limit::below_ground_slack) &&
           !(std::abs(first - profile.surface_pressure) > 0.01);
}

namespace {

bool has_doubtful_levels(const Profile& profile, const Prepared& loaded) {
    return loaded.scan.suspect ||
           loaded.levels.pressure[0] > profile.surface_pressure + limit::underground_slack;
}

// Fills the gaps of valid levels, and cuts them at the ends of the column.
[[gnu::noinline, gnu::flatten]] void complete(const Profile& profile, const Kernel& kernel,
                                              Heights heights, Prepared& loaded) {
    Levels& levels = loaded.levels;
    double *const p = levels.pressure, *const z = levels.height;
    std::uint32_t& flags = loaded.flags;
    loaded.base = loaded.humidity_top = missing;
    if (levels.size < 2) {
        flags |= flag::too_few_levels;
        return;
    }

    if (z[0] > 9000 && p[0] > limit::min_surface_pressure) z[0] = missing;
    const bool aloft = starts_aloft(profile, p[0], z[0]);
    double bottom = profile.bottom, bottom_height = profile.bottom_height;
    const bool asked = !std::isnan(bottom) || !std::isnan(bottom_height);
    if (!asked && z[0] < profile.surface_height - limit::below_ground_slack) {
        bottom_height = profile.surface_height;
    } else if (!asked && !aloft) {
        bottom = profile.surface_pressure > p[0] + 0.01 ? profile.surface_pressure : missing;
    }
    if (std::isnan(z[0]) && !aloft) z[0] = profile.surface_height;

    const bool by_height = std::isnan(bottom) && !std::isnan(bottom_height);
    std::size_t needed = levels.size;
    if (heights == Heights::base_only && !by_height) {
        needed = std::min(first_above(levels, std::isnan(bottom) ? 2000 : bottom) + 1, needed);
    }
    const bool height_known = fill_heights(levels, kernel, needed);
    if (by_height) bottom = height_known ? pressure_at(levels, bottom_height) : missing;
    if (std::isnan(bottom) && !(by_height && asked)) bottom = p[0];
    const double top = std::isnan(profile.top) ? 0 : profile.top;
    if (!(bottom > std::max(top, p[levels.size - 1]) && p[0] > top && bottom < 2000)) {
        flags |= flag::too_few_levels;
        levels.size = 0;
        return;
    }

    const double drop = bottom - p[0];
    if (drop > limit::max_extrapolation || (aloft && (!asked || drop > limit::surface_slack))) {
        flags |= flag::no_surface;
    }
    if (drop > limit::surface_slack) flags |= flag::extrapolated;
    if (loaded.scan.suspect || p[0] > limit::max_pressure)
        flags |= judge_values(levels, bottom, top);
    const Coverage coverage = judge_coverage(levels, kernel, bottom, top);
    flags |= coverage.flags;

    fill_humidity(levels, kernel, coverage);
    cut(levels, bottom, top);
    loaded.humidity_top = dry_top(levels, kernel);
    loaded.base = height_known ? levels.height[0] : missing;
    kernel.repeat_last(levels);
    if (heights == Heights::base_only || (heights == Heights::reported && !profile.height.data)) {
        return;
    }
    kernel.find_thickness(levels);
    if (heights == Heights::hypsometric) {
        std::inclusive_scan(levels.thickness, levels.thickness + levels.size - 1, levels.height + 1,
                            std::plus(), levels.height[0]);
    } else if (has_height_jump(levels)) {
        flags |= flag::height_jump;
    }
}

}  // namespace

[[gnu::noinline]] void repair(const Profile& profile, const Kernel& kernel, Heights heights,
                              Prepared& loaded) {
    Levels& levels = loaded.levels;
    const auto [valid, steep] =
        has_doubtful_levels(profile, loaded) ? LevelCheck{} : kernel.check(levels);
    if (valid) copy_heights(levels, loaded.height);
    loaded.flags = valid ? 0 : keep_valid(levels, loaded.height, profile.surface_pressure);
    if (!valid || (steep && check_steps(levels, kernel))) {
        loaded.flags |= drop_faults_aloft(levels, loaded.scan.suspect);
    }
    complete(profile, kernel, heights, loaded);
}

bool complete_unchecked(const Profile& profile, const Kernel& kernel, Prepared& loaded) {
    Levels& levels = loaded.levels;
    const double* const p = levels.pressure;
    if (loaded.scan.lacks_level || has_doubtful_levels(profile, loaded)) return false;
    if (!(p[0] < 2000 && p[levels.size - 1] > 1e-6)) return false;
    // The sums would not see the levels that are cut off, so those must be few and in order.
    if (!std::isnan(profile.top) || !std::isnan(profile.bottom_height)) return false;
    if (profile.bottom <= limit::above_water) return false;
    if (loaded.base < profile.surface_height - limit::below_ground_slack) return false;
    if (!std::is_sorted(p, p + first_above(levels, profile.bottom), std::greater())) return false;
    copy_heights(levels, loaded.height);
    complete(profile, kernel, Heights::base_only, loaded);
    return true;
}

}  // namespace pwv
