// The integral over pressure with a column in each lane, for grids. It follows column.cpp and
// levels.cpp to 5e-6, and gives up any column that their checks might change or reject.
// No lane's result depends on another lane. Like kernel.cpp, it is compiled per instruction set.
#pragma once

#include "formulas.hpp"
#include "singles.hpp"
#include "tile.hpp"

namespace pwv {
namespace {

// e^x for |x| <= exp_reach, by doubling e^(x/4) - 1, which keeps the digits of a small x.
constexpr float exp_reach = 1.5F;
[[nodiscard]] inline Singles exp(Singles x) {
    Singles y{};
    for (int term = 7; term > 0; --term) y = (1 + y) * x * (0.25F / float(term));
    y *= 2 + y;
    return 1 + y * (2 + y);
}

// For the check of supersaturation: at most the saturation pressure in hPa, and at least 94 % of it
// from 200 to 320 K. It is the start of the series in `saturation_pressure`, lowered a little.
[[nodiscard]] inline Singles saturation_floor(Singles kelvin) {
    const Singles x = kelvin - 273.15F;
    Singles root = 1.1192F + x * (5.0865e-3F - 9.95e-6F * x);
    root *= root;
    root *= root;
    root *= root;
    return root * root;
}

// ln(lower / upper), for the pressures of a layer.
[[nodiscard]] inline Singles depth_between(Singles lower, Singles upper) {
    const Singles ratio = (lower - upper) / (lower + upper), depth = log_ratio(ratio);
    if (!exceeds(ratio, small_single_ratio)) return depth;
    return ratio > small_single_ratio ? log(lower / upper) : depth;
}

struct LaneLevel {
    Singles pressure, temperature, vapour, height;
};

[[nodiscard]] inline LaneLevel choose(SingleBits first, const LaneLevel& a, const LaneLevel& b) {
    return {first ? a.pressure : b.pressure, first ? a.temperature : b.temperature,
            first ? a.vapour : b.vapour, first ? a.height : b.height};
}

// A vector's width of a tile's columns.
class Lanes {
  public:
    Lanes(Tile& tile, std::size_t first) : tile_(tile), first_(first) {}

    void integrate(const Constants& constants) {
        find_gravity();
        if (!tile_.same_pressure) examine_pressure();
        irregular_ = ~(get(tile_.pressure_excess) <= 0);
        const LaneLevel bottom = find_bottom();
        const Singles p0 = bottom.pressure;
        const Singles rough = rough_height(p0);
        const Singles x = (is_known(bottom.height) ? bottom.height : rough) *
                          float(standard_gravity) * per_potential_;
        const Sums sums = sum_layers(bottom, x);

        const Singles moist = float(1 - epsilon) * bottom.temperature * sums.vapour;
        const Singles lift = (sums.heat + moist) * float(r_dry) * per_potential_;
        const Singles square = x * (x * p0 + 2 * lift) + 1.8F * lift * lift / p0;
        const Singles mass = (p0 + 2 * (x * p0 + lift) + 3 * square) * per_gravity_;
        const Singles iwv = float(100 * epsilon) * per_gravity_ * sums.vapour;
        const Singles iwv_over_t = float(100 * epsilon) * per_gravity_ * sums.vapour_over_t;
        const auto [k1, k2, k3] = constants;
        const Singles zhd = float(1e-6 * k1 * r_dry) * mass;
        const Singles zwd = float(1e-8 * r_vapour * (k2 - k1 * epsilon)) * iwv +
                            float(1e-8 * r_vapour * k3) * iwv_over_t;
        flag_where(iwv > float(limit::max_iwv), flag::iwv_range);
        irregular_ |= ~(zhd + zwd < 100) | ~(worst_ <= 0);

        const Singles results[row::count] = {zhd,
                                             zwd,
                                             zhd + zwd,
                                             iwv / iwv_over_t,
                                             iwv,
                                             p0,
                                             bottom.temperature,
                                             to_vapour_pressure(bottom.vapour, p0),
                                             bottom.height,
                                             get(tile_.pressure[tile_.levels - 1]),
                                             Singles{}};
        for (std::size_t r = 0; r < row::count; ++r) put(tile_.results[r], results[r]);
        put(tile_.flags, flags_);
        put(tile_.irregular, irregular_);
    }

  private:
    static constexpr std::size_t line_columns = 64 / sizeof(float);

    struct Sums {
        Singles vapour, vapour_over_t;  // as in PressureSums
        Singles heat;                   // with the isothermal air above the last level
    };

    [[nodiscard]] Singles get(const TileRow& values) const { return load(values + first_); }

    template <class Value, class Values>
    void put(Value* to, Values values) const {
        __builtin_memcpy(to + first_, &values, sizeof values);
    }

    // Unless it is inlined early, GCC takes this for a function without effect, and drops it.
    [[gnu::always_inline]] void prefetch(std::size_t level) const {
        if (first_ % line_columns != 0) return;
        for (std::size_t f = 0; f < tile_.upcoming_count; ++f) {
            const auto [address, level_bytes, column_bytes] = tile_.upcoming[f];
            // The cache line with the first of these columns came with the columns before them.
            const auto end = address + level * std::size_t(level_bytes) +
                             (first_ + line_columns) * column_bytes - 1;
            __builtin_prefetch(reinterpret_cast<const void*>(end), 0, 2);
            if (column_bytes > sizeof(float))
                __builtin_prefetch(reinterpret_cast<const void*>(end - 64), 0, 2);
        }
    }

    [[nodiscard]] static SingleBits is_known(Singles v) { return v == v; }

    void flag_where(SingleBits where, std::uint32_t bit) { flags_ |= where & std::int32_t(bit); }

    // A lane in which `excess` is above zero becomes irregular.
    void limit_to_zero(Singles excess) { worst_ = max(excess, worst_); }

    void find_gravity() {
        const Singles given = get(tile_.latitude);
        flag_where(~is_known(given), flag::latitude_assumed);
        const Singles angle = (is_known(given) ? given : splat_single(45)) * 0.017453292F;
        Singles series{};  // 1 - sin(angle) / angle
        for (int n = 10; n > 0; n -= 2)
            series = (1 - series) * angle * angle * (1 / float(n * (n + 1)));
        const Singles sine = angle * (1 - series), s = sine * sine;
        // Somigliana's formula in `earth_at`, as a series.
        per_gravity_ = 1 / (9.7803253359F * (1 + s * (0.0052790414F + s * 2.3398e-5F)));
        per_potential_ = per_gravity_ * (1.006802598F - 0.006705621F * s) * float(1.0 / 6378137);
    }

    [[nodiscard]] Singles vapour_at(std::size_t i, Singles p, Singles t) const {
        const Singles given = get(tile_.humidity[i]);
        if (tile_.kind == Humidity::specific) return given * p * float(1 / epsilon);
        if (tile_.kind == Humidity::vapour_pressure) return to_vapour(given, p);
        if (tile_.kind == Humidity::dewpoint) {
            return given < float(limit::min_dewpoint) ? -p : to_vapour(saturation(given), p);
        }
        return given < 0 ? -p : to_vapour(0.01F * given * saturation(t), p);
    }

    void examine_pressure() {
        Singles previous = get(tile_.pressure[0]) + 1, excess = splat_single(-1), unknown{};
        for (std::size_t i = 0; i < tile_.levels; ++i) {
            const Singles p = get(tile_.pressure[i]), step = previous - p;
            excess = max(max(1e-7F - step, step - float(limit::max_gap) * tighter), excess);
            unknown += step;
            const Singles line = float(limit::warmest_at_zero) + float(limit::warmest_per_hpa) * p;
            const Singles hottest = splat_single(limit::max_temperature);
            const SingleBits is_low = p > float(limit::above_water) * tighter;
            put(tile_.warmest[i], (is_low ? min(line, hottest) : hottest) * tighter);
            put(tile_.depth[i], depth_between(previous, p));
            previous = p;
        }
        put(tile_.pressure_excess, excess + unknown * 0);
    }

    // The level without its height. Its values are checked as in `judge_values`.
    [[nodiscard]] LaneLevel level(std::size_t i) {
        const Singles p = get(tile_.pressure[i]), t = get(tile_.temperature[i]);
        const Singles w = vapour_at(i, p, t);
        limit_to_zero(max(float(limit::min_temperature) / tighter - t, t - get(tile_.warmest[i])));
        // Packed model output undershoots zero by a little.
        limit_to_zero(
            max(w - float(limit::max_vapour_share) * tighter * p, -2e-5F * tighter * p - w));
        constexpr float trace = 9e-4F;  // hPa, which never counts as supersaturated
        if (exceeds(w, trace)) {
            limit_to_zero(min(w - trace, w - float(limit::max_saturation) * saturation_floor(t)));
        }
        return {p, t, max(Singles{}, w), Singles{}};
    }

    [[nodiscard]] LaneLevel level_with_height(std::size_t i) {
        LaneLevel found = level(i);
        found.height = tile_.height ? get(tile_.height[i]) : get(tile_.surface_height);
        return found;
    }

    [[nodiscard]] LaneLevel find_bottom() {
        const LaneLevel lowest = level_with_height(0);
        const Singles p = lowest.pressure, z = lowest.height, ground = get(tile_.surface_height);
        const Singles last = get(tile_.pressure[tile_.levels - 1]);
        limit_to_zero(max(p - float(limit::max_pressure) * tighter, 1e-5F - last));
        limit_to_zero(max(float(limit::min_surface_pressure) / tighter - p,
                          last - float(limit::humidity_top)));
        irregular_ |= (z > ground + float(limit::surface_height_slack - 0.01)) |
                      (z < ground - float(limit::below_ground_slack - 0.01)) |
                      (rough_height(p) > ground + float(limit::standard_height_slack - 0.1));
        if (tile_.height) irregular_ |= ~((z > -2000) & (z < 9000));

        const Singles pressure = get(tile_.bottom), height = get(tile_.bottom_height);
        const SingleBits asked = is_known(pressure) | is_known(height);
        if (!any(asked)) return lowest;
        const LaneLevel found = cut_at(lowest, pressure, height);
        irregular_ |= asked & (is_known(ground) | ~(found.pressure > float(limit::humidity_top)));
        const Singles drop = asked ? found.pressure - p : Singles{};
        flag_where(drop > float(limit::surface_slack), flag::extrapolated);
        flag_where(drop > float(limit::max_extrapolation), flag::no_surface);
        return choose(asked, found, lowest);
    }

    // The level at `pressure`, or where that is NaN at `height`.
    [[nodiscard]] LaneLevel cut_at(const LaneLevel& lowest, Singles pressure, Singles height) {
        const SingleBits by_pressure = is_known(pressure);
        const auto is_under = [&](const LaneLevel& own) {
            return by_pressure ? own.pressure >= pressure : own.height < height;
        };
        const SingleBits inside = is_under(lowest);
        LaneLevel lower = lowest, upper = lowest;
        SingleBits open = inside;
        for (std::size_t i = 1; i < tile_.levels && any(open); ++i) {
            lower = choose(open, upper, lower);
            upper = choose(open, level_with_height(i), upper);
            if (tile_.height)
                irregular_ |= open & ~((upper.height > -2000) & (upper.height < 2e5F));
            open &= is_under(upper);
        }
        irregular_ |= open;

        const Singles p0 = lower.pressure, t0 = lower.temperature, t1 = upper.temperature;
        const Singles depth = log(p0 / upper.pressure), dz = upper.height - lower.height;
        const Singles moist = 1 + float(1 - epsilon) * lower.vapour / p0;
        const Singles part = (height - lower.height) / dz;
        const Singles warming = 1 + 0.0065F * (lower.height - height) / (t0 * moist);
        // ln(p0 / p) at the bottom, as in `pressure_at`.
        const Singles for_height = inside
                                       ? depth * (part + (t1 - t0) / (t1 + t0) * part * (1 - part))
                                       : log(warming) * float(-1 / lapse_exponent);
        const Singles for_pressure = inside ? log(p0 / pressure) : -log(pressure / p0);
        const Singles rise = by_pressure ? for_pressure : for_height;
        const SingleBits is_sound = (magnitude(rise) <= exp_reach) & (by_pressure | (warming > 0));
        const Singles p = by_pressure ? pressure : p0 * exp(-rise);

        const Singles share = inside ? rise / depth : Singles{};
        const Singles t = inside ? t0 + share * (t1 - t0) : t0 * exp(float(-lapse_exponent) * rise);
        const auto ratio_of = [](const LaneLevel& own) {
            return to_vapour_pressure(own.vapour, own.pressure) / saturation(own.temperature);
        };
        const Singles ratio = ratio_of(lower) + share * (ratio_of(upper) - ratio_of(lower));
        const Singles e = min(ratio * saturation(t), float(limit::max_vapour_share) * p);
        const Singles up = inside ? dz * share * (t0 + t) / (t0 + t1) : moist * (t0 - t) / 0.0065F;
        return {is_sound ? p : splat_single(missing), t, to_vapour(e, p), lower.height + up};
    }

    // `x` is Integrator::base_potential. Levels under the bottom become layers of no thickness.
    [[nodiscard]] Sums sum_layers(const LaneLevel& bottom, Singles x) {
        const Singles scale = float(2 * r_dry) * bottom.temperature * per_potential_;
        const Singles over_p = 0.5F / bottom.pressure;  // for the sum of a layer's two pressures
        const Singles constant = 1 + 2 * x + 1.62F * scale, linear = -2.24F * scale * over_p,
                      square = 0.62F * scale * over_p * over_p;
        Sums sums{};
        LaneLevel lower = bottom;
        const auto add_layer = [&](const LaneLevel& upper, Singles depth) {
            const Singles dt = upper.temperature - lower.temperature;
            const Singles sum_t = lower.temperature + upper.temperature;
            const auto means = exceeds(magnitude(dt), float(limit::max_cooling))
                                   ? steep_means(lower, upper, depth, sums.vapour)
                                   : layer_means(lower.vapour, upper.vapour, dt, 1 / sum_t);
            const Singles sum_p = lower.pressure + upper.pressure;
            const Singles weighted = depth * (constant + sum_p * (linear + sum_p * square));
            sums.vapour += means.vapour * weighted;
            sums.vapour_over_t += means.vapour_over_t * weighted;
            sums.heat += (lower.pressure - upper.pressure) * sum_t;
            lower = upper;
        };
        std::size_t i = 0;
        for (SingleBits near_bottom = ~SingleBits{}; i < tile_.levels && any(near_bottom); ++i) {
            prefetch(i);
            const LaneLevel own = level(i);
            // Above the bottom, a missing value shows in the sums.
            irregular_ |= ~is_known(own.temperature * own.vapour);
            near_bottom = own.pressure >= bottom.pressure;
            const LaneLevel upper = choose(near_bottom, lower, own);
            add_layer(upper, depth_between(lower.pressure, upper.pressure));
        }
        for (; i < tile_.levels; ++i) {
            prefetch(i);
            add_layer(level(i), get(tile_.depth[i]));
        }
        return {sums.vapour, 2 * sums.vapour_over_t,
                sums.heat / 2 + lower.temperature * lower.pressure};
    }

    // As `refine_steep_layers` and `is_jump`. `vapour` is the sum over the layers below.
    [[nodiscard]] LayerMeans<Singles> steep_means(const LaneLevel& lower, const LaneLevel& upper,
                                                  Singles depth, Singles vapour) {
        const Singles t0 = lower.temperature, dt = upper.temperature - t0;
        const Singles held = min(splat_single(series_reach), max(splat_single(-series_reach), dt));
        const auto means =
            layer_means(lower.vapour, upper.vapour, held, 1 / (t0 + upper.temperature));
        const Singles dz = float(r_dry / standard_gravity) * tighter * (t0 + dt / 2) * depth;
        limit_to_zero(max(-dt - float(limit::max_cooling) - 0.0098F * dz,
                          dt - float(limit::max_warming) - 0.005F * dz));
        const Singles most = (lower.vapour + upper.vapour) * (lower.pressure - upper.pressure);
        const Singles negligible =
            magnitude(dt) < float(series_reach) ? 4e-5F * vapour * upper.pressure : Singles{};
        const SingleBits steep = (magnitude(dt) > float(limit::max_cooling)) & (most > negligible);
        if (!any(steep)) return means;
        const Singles below = lower.vapour / saturation(t0),
                      above = upper.vapour / saturation(upper.temperature);
        Singles mean{}, over_t{};
        for (std::size_t k = 0; k < 3; ++k) {
            const Singles kelvin = t0 + float(gauss_nodes[k]) * dt;
            const Singles part = float(gauss_shares[k]) * saturation(kelvin) *
                                 (below + float(gauss_nodes[k]) * (above - below));
            mean += part;
            over_t += part / kelvin;
        }
        return {steep ? mean : means.vapour, steep ? over_t / 2 : means.vapour_over_t};
    }

    Tile& tile_;
    std::size_t first_;
    Singles per_gravity_{}, per_potential_{};  // as in Integrator
    Singles worst_{};
    SingleBits flags_{}, irregular_{};
};

[[gnu::flatten]] void integrate_tile(Tile& tile, const Constants& constants) {
    for (std::size_t first = 0; first < tile.columns; first += singles) {
        Lanes(tile, first).integrate(constants);
    }
}

void interpolate(const CellRun& run, std::size_t levels, TileRow* rows) {
    const auto [a, b, c, d] = run.corners;
    const bool is_fifth_root = run.is_fifth_root;
    for (std::size_t first = run.first / singles * singles; first < run.end; first += singles) {
        SingleBits column{};
        for (std::size_t i = 0; i < singles; ++i) column[i] = std::int32_t(i);
        column += std::int32_t(first);
        const SingleBits own =
            (column >= std::int32_t(run.first)) & (column < std::int32_t(run.end));
        const Singles x = load(run.across + first), y = load(run.down + first);
        const Singles wa = (1 - x) * (1 - y), wb = x * (1 - y), wc = (1 - x) * y, wd = x * y;
        for (std::size_t i = 0; i < levels; ++i) {
            Singles value = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
            if (is_fifth_root) value *= value * value * (value * value);
            value = own ? value : load(rows[i] + first);
            __builtin_memcpy(rows[i] + first, &value, sizeof value);
        }
    }
}

}  // namespace
}  // namespace pwv
