#include "levels.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "formulas.hpp"
#include "heights.hpp"
#include "screen.hpp"

namespace pwv {

// Rows are an odd number of cache lines long, which keeps them out of each other's cache sets.
Workspace::Workspace(std::size_t capacity)
    : stride_(((capacity + spare_levels) / 16 + 1) * 16 + 8),
      memory_(5 * stride_ + 16),
      runs_(capacity / 2 + 2) {}

void Workspace::lend(Levels& levels) {
    double* start = memory_.data() + 8;  // room for a level beneath the first
    start += -reinterpret_cast<std::uintptr_t>(start) % 64 / sizeof(double);
    levels.pressure = start;
    levels.temperature = start + stride_;
    levels.vapour = start + 2 * stride_;
    levels.height = start + 3 * stride_;
    levels.thickness = start + 4 * stride_;
    levels.size = 0;
}

void Interpolator::add(const Levels& levels, std::size_t lower, std::size_t upper,
                       const Level& wanted, std::ptrdiff_t to) {
    if (lanes_.size == Interpolations::capacity) run();
    const auto [p, t, w, z] =
        Place{levels.pressure, levels.temperature, levels.vapour, levels.height};
    const std::size_t lane = lanes_.size++;
    ++added_;
    const auto put = [lane](Interpolations::Lanes& lanes, const Level& level) {
        lanes.pressure[lane] = level.pressure;
        lanes.temperature[lane] = level.temperature;
        lanes.vapour[lane] = level.vapour;
        lanes.height[lane] = level.height;
    };
    put(lanes_.lower, {p[lower], t[lower], w[lower], z[lower]});
    put(lanes_.upper, {p[upper], t[upper], w[upper], z[upper]});
    put(lanes_.wanted, wanted);
    places_[lane] = {p + to, t + to, w + to, z + to};
}

[[gnu::noinline]] void Interpolator::run() {
    if (lanes_.size == 0) return;
    kernel_.interpolate_levels(lanes_);
    for (std::size_t lane = 0; lane < lanes_.size; ++lane) {
        *places_[lane].pressure = lanes_.wanted.pressure[lane];
        *places_[lane].temperature = lanes_.wanted.temperature[lane];
        *places_[lane].vapour = lanes_.wanted.vapour[lane];
        *places_[lane].height = lanes_.wanted.height[lane];
    }
    lanes_.size = 0;
}

namespace {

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

// Below the first level: the standard lapse rate.
Level beneath(const Levels& levels, double pressure) {
    const double p0 = levels.pressure[0], t0 = levels.temperature[0], w0 = levels.vapour[0];
    const double t = t0 * std::pow(pressure / p0, lapse_exponent);
    const double moist = std::isnan(w0) ? 1 : 1 + (1 - epsilon) * w0 / p0;
    return {pressure, t, missing, levels.height[0] - moist * (t - t0) / 0.0065};
}

// Moves the levels from `from` to before `end` so that they start at `to`.
void move(Levels& levels, std::size_t from, std::size_t end, std::size_t to) {
    for (double* row : {levels.pressure, levels.temperature, levels.vapour, levels.height}) {
        __builtin_memmove(row + to, row + from, (end - from) * sizeof(double));
    }
}

// The rows then start at another element, which avoids moving them.
void start_at(Levels& levels, std::ptrdiff_t first) {
    for (double** row : {&levels.pressure, &levels.temperature, &levels.vapour, &levels.height}) {
        *row += first;
    }
    levels.size -= std::size_t(first);
}

void copy_heights(Prepared& loaded, std::size_t count) {
    copy_heights(loaded.levels, loaded.height, loaded.heights_copied, count);
    loaded.heights_copied = std::max(loaded.heights_copied, count);
}

// As `fill_heights`, up to level `last`. Layers go in fours, so that the loops are predictable.
bool find_heights(const Kernel& kernel, Prepared& loaded, std::size_t last) {
    Levels& levels = loaded.levels;
    const std::size_t count = std::min((last + 3) / 4 * 4 + 1, levels.size);
    const bool has_base = !std::isnan(levels.height[0]);
    if (has_base && !loaded.height.data) {
        if (count > 1) kernel.stack_layers(levels, count);
        return true;
    }
    copy_heights(loaded, has_base ? count : levels.size);
    return fill_heights(levels, kernel, count);
}

// Sets Levels::humid, and judges the humidity from `bottom` to `top`. Relative humidity is linear
// in ln(p) across a gap, and constant below its first value.
void fill_humidity(const Kernel& kernel, Prepared& loaded, double bottom, double top,
                   Interpolator& interpolator) {
    Levels& levels = loaded.levels;
    levels.humid = levels.size;
    if (is_whole(loaded) && !loaded.wide) return;
    std::size_t count = kernel.find_gaps(levels.vapour, levels.size, loaded.runs);
    if (count > 0 && loaded.runs[count - 1].end == levels.size) {
        levels.humid = loaded.runs[--count].first;
    }
    const std::span<const Run> gaps(loaded.runs, count);
    loaded.flags |= judge_coverage(levels, gaps, loaded.wide, bottom, top);
    for (const auto [first, end] : gaps) {
        for (std::size_t i = first; i < end; ++i) {
            const Level level = {levels.pressure[i], levels.temperature[i], missing,
                                 levels.height[i]};
            interpolator.add(levels, first > 0 ? first - 1 : end, end, level, std::ptrdiff_t(i));
        }
    }
}

void cut_top(Levels& levels, const Kernel& kernel, double top, Interpolator& interpolator) {
    const std::size_t i = kernel.first_above(levels, top);
    levels.size = i;
    if (levels.pressure[i - 1] > top) {
        if (std::isnan(levels.vapour[i - 1] + levels.vapour[i])) interpolator.run();
        interpolator.add(levels, i - 1, i, {top, missing, missing, missing}, std::ptrdiff_t(i));
        ++levels.size;
    }
    levels.humid = std::min(levels.humid, levels.size);
}

// Level `above` is the first above `bottom`.
void cut_bottom(Levels& levels, double bottom, std::size_t above, Interpolator& interpolator) {
    const std::size_t below = above > 0 ? above - 1 : 0;
    const std::ptrdiff_t first = std::ptrdiff_t(above) - 1;
    // The humidity of a gap is needed now.
    if (std::isnan(levels.vapour[below] + levels.vapour[above])) interpolator.run();
    const Level level =
        above > 0 ? Level{bottom, missing, missing, missing} : beneath(levels, bottom);
    interpolator.add(levels, below, above, level, first);
    start_at(levels, first);
    levels.humid = levels.humid > above ? levels.humid - std::size_t(first) : 0;
}

// Leaves out the levels that lack a pressure or a temperature.
[[gnu::noinline]] void drop_empty_levels(const Kernel& kernel, Prepared& loaded) {
    Levels& levels = loaded.levels;
    const Run* const gaps = loaded.runs;
    for (std::size_t i = 0; i < levels.size; ++i) {
        levels.temperature[i] = std::isnan(levels.pressure[i]) ? missing : levels.temperature[i];
    }
    const std::size_t count = kernel.find_gaps(levels.temperature, levels.size, loaded.runs);
    if (count == 0) return;
    if (loaded.height.data) copy_heights(loaded, levels.size);
    std::size_t kept = gaps[0].first;
    for (std::size_t g = 0; g < count; ++g) {
        const std::size_t end = g + 1 < count ? gaps[g + 1].first : levels.size;
        move(levels, gaps[g].end, end, kept);
        kept += end - gaps[g].end;
    }
    levels.size = kept;
    kernel.repeat_last(levels);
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

void load_levels(const Profile& profile, const Kernel& kernel, Workspace& work, Prepared& out) {
    work.lend(out.levels);
    out.scan = {true, true, true};
    out.height = {};
    out.wide = out.bottom_cut = out.has_top = false;
    out.heights_copied = out.flags = 0;
    out.runs = work.runs();
    out.base = out.humidity_top = missing;
    std::size_t first = 0, end = profile.size;
    while (end > 0 && std::isnan(at(profile.pressure, end - 1))) --end;
    while (first < end && std::isnan(at(profile.pressure, first))) ++first;
    if (first == end) return;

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
}

bool needs_no_cut(const Profile& profile, const Prepared& loaded) {
    const double* const t = loaded.levels.temperature;
    if (loaded.scan.suspect || std::isnan(t[0] + t[loaded.levels.size - 1])) return false;
    if (!std::isnan(profile.bottom) || !std::isnan(profile.bottom_height)) return false;
    const double first = loaded.levels.pressure[0], last = loaded.humidity_top, z = loaded.base;
    const bool base_fits = std::isnan(z) ? !profile.height.data : z > -2000 && z < 9000;
    return std::isnan(profile.top) && first <= limit::max_pressure && last > 1e-6 && last < first &&
           base_fits && !starts_aloft(profile, first, z) &&
           !(z < profile.surface_height - limit::below_ground_slack) &&
           !(std::abs(first - profile.surface_pressure) > 0.01);
}

bool is_whole(const Prepared& loaded) {
    return !loaded.scan.incomplete &&
           loaded.levels.pressure[loaded.levels.size - 1] <= limit::humidity_top;
}

namespace {

bool has_doubtful_levels(const Profile& profile, const Prepared& loaded) {
    return loaded.scan.suspect ||
           loaded.levels.pressure[0] > profile.surface_pressure + limit::underground_slack;
}

// Fills the gaps of valid levels, and cuts them at the ends of the column. `above` is the first
// level above the bottom if the caller has found it, or else zero.
[[gnu::noinline, gnu::flatten]] void complete(const Profile& profile, const Kernel& kernel,
                                              Heights heights, std::size_t above, Prepared& loaded,
                                              Interpolator& interpolator) {
    Levels& levels = loaded.levels;
    double *const p = levels.pressure, *const z = levels.height;
    std::uint32_t& flags = loaded.flags;
    if (levels.size < 2) {
        flags |= flag::too_few_levels;
        return;
    }

    copy_heights(loaded, 1);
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
    bool height_known = false;
    if (by_height) {
        constexpr std::size_t few = 8;
        height_known = find_heights(kernel, loaded, few);
        if (levels.size > few && z[few] < bottom_height) find_heights(kernel, loaded, levels.size);
        bottom = height_known ? pressure_at(levels, bottom_height) : missing;
    }
    if (std::isnan(bottom) && !(by_height && asked)) bottom = p[0];
    if (above == 0 && bottom < p[0]) above = kernel.first_above(levels, bottom);
    const bool found =
        find_heights(kernel, loaded, heights == Heights::reported ? levels.size : above);
    if (!by_height) height_known = found;
    loaded.base = height_known ? z[0] : missing;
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

    fill_humidity(kernel, loaded, bottom, top, interpolator);
    loaded.has_top = top > 0;
    if (p[levels.size - 1] < top) cut_top(levels, kernel, top, interpolator);
    loaded.bottom_cut = bottom != p[0];
    if (loaded.bottom_cut) cut_bottom(levels, bottom, above, interpolator);
}

}  // namespace

[[gnu::noinline]] void repair(const Profile& profile, const Kernel& kernel, Heights heights,
                              Prepared& loaded, Interpolator& interpolator) {
    Levels& levels = loaded.levels;
    const auto [valid, steep, wide] =
        has_doubtful_levels(profile, loaded) ? LevelCheck{} : kernel.check(levels);
    loaded.wide = wide;
    if (!valid || (steep && check_steps(levels, kernel))) {
        if (valid) copy_heights(loaded, levels.size);
        loaded.flags = valid ? 0 : keep_valid(levels, loaded.height, profile.surface_pressure);
        loaded.flags |= drop_faults_aloft(levels, loaded.scan.suspect);
        loaded.heights_copied = levels.size;
        loaded.scan.incomplete = loaded.wide = true;
        if (levels.size > 0) kernel.repeat_last(levels);
    }
    complete(profile, kernel, heights, 0, loaded, interpolator);
}

bool complete_unchecked(const Profile& profile, const Kernel& kernel, Workspace& work,
                        Prepared& loaded, Interpolator& interpolator) {
    Levels& levels = loaded.levels;
    const double* const p = levels.pressure;
    if (has_doubtful_levels(profile, loaded) || std::isnan(levels.temperature[0])) return false;
    // The sums would not see the levels that are cut off, so those must be few and in order.
    if (!std::isnan(profile.top) || !std::isnan(profile.bottom_height)) return false;
    if (profile.bottom <= limit::above_water) return false;
    if (loaded.base < profile.surface_height - limit::below_ground_slack) return false;
    if (loaded.scan.lacks_level) drop_empty_levels(kernel, loaded);
    bool sound = p[0] < 2000 && p[levels.size - 1] > 1e-6;
    std::size_t above = 0;
    if (profile.bottom < p[0]) {
        above = kernel.first_above(levels, profile.bottom);
        sound &= p[above] < profile.bottom;
        loaded.wide = p[above - 1] - p[above] > limit::max_gap;
        // A jump in the layer that is cut would cost a level up there, and the sums might miss it.
        sound &= !loaded.scan.lacks_level || p[above] > limit::above_water;
    }
    if (!sound) {
        load_levels(profile, kernel, work, loaded);
        return false;
    }
    complete(profile, kernel, Heights::base_only, above, loaded, interpolator);
    return true;
}

[[gnu::noinline, gnu::flatten]] void fill_unchecked(const Kernel& kernel, Prepared& loaded,
                                                    Interpolator& interpolator) {
    if (loaded.scan.lacks_level) drop_empty_levels(kernel, loaded);
    fill_humidity(kernel, loaded, loaded.levels.pressure[0], 0, interpolator);
}

void settle(const Kernel& kernel, Prepared& repaired) {
    const Levels& levels = repaired.levels;
    if (levels.size < 2) return;
    if (repaired.has_top) kernel.repeat_last(levels);
    if (repaired.bottom_cut && !std::isnan(repaired.base)) repaired.base = levels.height[0];
    repaired.humidity_top = levels.humid > 0 ? levels.pressure[levels.humid - 1] : missing;
}

[[gnu::noinline]] void spell_out(const Profile& profile, const Kernel& kernel, Heights heights,
                                 Prepared& settled) {
    Levels& levels = settled.levels;
    if (levels.size < 2) return;
    if (levels.humid < levels.size) {
        if (levels.humid > 0) {
            move(levels, levels.humid - 1, levels.size, levels.humid);
            ++levels.size;
        }
        std::fill(levels.vapour + levels.humid, levels.vapour + levels.size, 0.0);
        kernel.repeat_last(levels);
    }
    if (heights == Heights::hypsometric) {
        kernel.stack_layers(levels, levels.size);
    } else if (heights == Heights::reported && profile.height.data) {
        kernel.find_thickness(levels, levels.size);
        if (has_height_jump(levels)) settled.flags |= flag::height_jump;
    }
}

}  // namespace pwv
