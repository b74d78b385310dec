// Lanes are neighbouring levels of one profile, except in lanes.hpp.
// No standard-library template may be used here: see types.hpp.
#include "kernel.hpp"

#include "formulas.hpp"
#include "lanes.hpp"
#include "simd.hpp"
#include "singles.hpp"

namespace pwv {
namespace {

[[nodiscard]] inline Vector saturation(Vector kelvin) {
    return saturation_pressure(
        min(splat(warmest_saturation), max(splat(coldest_saturation), kelvin)));
}

// The first `count` values, then the last of them repeated.
[[nodiscard]] inline Vector load_short(const double* from, std::size_t count) {
    Vector v{};
    for (std::size_t i = 0; i < width; ++i) v[i] = from[i < count ? i : count - 1];
    return v;
}

[[nodiscard]] inline Doubles load_short_doubles(const double* from, std::size_t count) {
    const std::size_t second = count > width ? width : count - 1;
    return {load_short(from, count), load_short(from + second, count - second)};
}

[[nodiscard]] inline Doubles splat_last(Doubles v) {
    return {splat_last(v.high), splat_last(v.high)};
}

struct Converted {
    Doubles pressure, temperature, vapour;
};

// Unless `guarded`, a dew point is used as it comes: one out of range makes the scan suspect.
template <Humidity kind, bool guarded>
Scan convert_as(const double* pressure, const double* temperature, const double* humidity,
                std::size_t size, Levels& out) {
    // `excess` rises above its bound wherever a level may be supersaturated.
    constexpr float most_saturated = limit::max_saturation * tighter;
    constexpr float bound = kind == Humidity::dewpoint   ? 0.3
                            : kind == Humidity::relative ? 100 * most_saturated
                                                         : 0;
    constexpr float hottest = limit::max_temperature;
    Singles coldest = splat_single(273), overheat = splat_single(-1);
    Singles driest{}, wettest{}, excess{}, total{}, total_of_levels{};
    const auto step = [&](Doubles hpa, Doubles kelvin, Doubles given) -> Converted {
        const Singles p = narrow(hpa), t = narrow(kelvin), h = narrow(given);
        Singles vapour;
        Doubles exact;  // a humidity that needs no saturation pressure keeps all its digits
        if constexpr (kind == Humidity::dewpoint) {
            vapour = !guarded                         ? to_vapour(saturation_pressure(h), p)
                     : h < float(limit::min_dewpoint) ? splat_single(-1)
                                                      : to_vapour(saturation(h), p);
            exact = widen(vapour);
            excess = max(h - t, excess);
        } else if constexpr (kind == Humidity::relative) {
            const Singles e = 0.01F * min(splat_single(1e9), h) * saturation(t);
            vapour = h < 0 ? splat_single(-1) : to_vapour(e, p);
            exact = widen(vapour);
            excess = max(h, excess);
        } else if constexpr (kind == Humidity::specific) {
            exact = {given.low * hpa.low * (1 / epsilon), given.high * hpa.high * (1 / epsilon)};
            vapour = h * p * float(1 / epsilon);
            excess = max(vapour - most_saturated * saturation(t), excess);
        } else {
            exact = {to_vapour(given.low, hpa.low), to_vapour(given.high, hpa.high)};
            vapour = narrow(exact);
            excess = max(h - most_saturated * saturation(t), excess);
        }
        coldest = min(kind == Humidity::dewpoint ? min(h, t) : t, coldest);
        const Singles line = float(limit::warmest_at_zero) + float(limit::warmest_per_hpa) * p;
        const Singles anywhere = splat_single(hottest);
        const auto is_low = p > float(limit::above_water) * tighter;
        overheat = max(t - (is_low ? min(line, anywhere) : anywhere), overheat);
        driest = min(vapour, driest);
        wettest = max(vapour - float(limit::max_vapour_share) * tighter * p, wettest);
        total += vapour;
        total_of_levels += p * t;
        return {hpa, kelvin, exact};
    };
    double *const p = out.pressure, *const t = out.temperature, *const vapour = out.vapour;
    const auto at = [&](std::size_t i) {
        return step(load_doubles(pressure + i), load_doubles(temperature + i),
                    load_doubles(humidity + i));
    };
    const auto put = [&](std::size_t i, const Converted& levels) {
        store(p + i, levels.pressure);
        store(t + i, levels.temperature);
        store(vapour + i, levels.vapour);
    };
    // The last vector overlaps its neighbour; it is read first since `out` may be the input.
    const Converted last = size < singles ? step(load_short_doubles(pressure, size),
                                                 load_short_doubles(temperature, size),
                                                 load_short_doubles(humidity, size))
                                          : at(size - singles);
    const std::size_t last_at = size < singles ? 0 : size - singles;
    put(size, {splat_last(last.pressure), splat_last(last.temperature), splat_last(last.vapour)});
    for (std::size_t i = 0; i < last_at; i += singles) put(i, at(i));
    put(last_at, last);

    out.size = out.humid = size;
    out.upcoming[0] = reinterpret_cast<std::uintptr_t>(pressure + size);
    out.upcoming[1] = reinterpret_cast<std::uintptr_t>(temperature + size);
    out.upcoming[2] = reinterpret_cast<std::uintptr_t>(humidity + size);
    const Singles range = max(float(limit::min_temperature + 0.3) - coldest, overheat + 1e-3F);
    return {exceeds((total + total_of_levels) * 0, 0), exceeds(total_of_levels * 0, 0),
            exceeds(max(max(range, excess - bound), max(wettest, -driest)), 0)};
}

Scan convert(const double* pressure, const double* temperature, const double* humidity,
             std::size_t size, Humidity kind, Levels& out) {
    const auto run = [&](auto as) { return as(pressure, temperature, humidity, size, out); };
    if (kind == Humidity::relative) return run(convert_as<Humidity::relative, true>);
    if (kind == Humidity::specific) return run(convert_as<Humidity::specific, true>);
    if (kind != Humidity::dewpoint) return run(convert_as<Humidity::vapour_pressure, true>);
    if (humidity != out.vapour) {  // else the input would be gone before a second try
        const Scan scan = run(convert_as<Humidity::dewpoint, false>);
        if (!scan.suspect) return scan;
    }
    return run(convert_as<Humidity::dewpoint, true>);
}

// With T and RH linear in ln(p), each layer has a closed form; docs/method.md derives it.
// Complete profiles have an instance of their own, which the tests for dry air would slow.
template <bool dry_aloft>
PressureSums sum_layers(const Levels& levels, const Weight& weight, bool with_thickness) {
    const double *const p = levels.pressure, *const t = levels.temperature,
                        *const w = levels.vapour;
    const std::size_t size = levels.size;
    // In terms of the sum of a layer's two pressures, which saves halving it.
    const float constant = weight.constant, linear = weight.linear / 2, square = weight.square / 4;
    Vector vapour{}, vapour_over_t{};
    Singles heat{}, thickness{};  // they only correct gravity, by 0.2 %
    Singles thinnest{}, thickest{};
    std::size_t steep_from = size, steep_to = 0;
    const std::size_t humid = levels.humid;
    for (std::size_t i = 0; i + 1 < size; i += singles) {
        // A few lines further on, or else the next profile's last line would be missed.
        for (const std::uintptr_t address : levels.upcoming) {
            for (std::size_t k = i; k < i + singles; k += 64 / sizeof(double)) {
                __builtin_prefetch(
                    reinterpret_cast<const void*>(address + (k + 32) * sizeof(double)));
            }
        }
        const Doubles upper = load_doubles(p + i + 1);
        const Singles p1 = narrow(upper), dp = narrow(load_doubles(p + i) - upper);
        const Singles t0 = narrow(load_doubles(t + i)), t1 = narrow(load_doubles(t + i + 1));
        const Singles sum_p = 2 * p1 + dp, dt = t1 - t0, sum_t = t0 + t1;
        const bool has_water = !dry_aloft || i + 1 < humid;
        Singles depth{};
        if (has_water || with_thickness) {
            const Singles ratio = dp / sum_p;
            depth = log_ratio(ratio);
            if (exceeds(ratio, small_single_ratio)) {
                depth = ratio > small_single_ratio ? log((p1 + dp) / p1) : depth;
            }
        }
        if (has_water) {
            const Singles w0 = narrow(load_doubles(w + i)), w1 = narrow(load_doubles(w + i + 1));
            const Singles held =
                min(splat_single(series_reach), max(splat_single(-series_reach), dt));
            const auto means = layer_means(w0, w1, held, 1 / sum_t);
            const Singles weighted = depth * (constant + sum_p * (linear + sum_p * square));
            Singles water = means.vapour * weighted, water_over_t = means.vapour_over_t * weighted;
            if (dry_aloft && i + singles >= humid) {  // the vapour is NaN from there on
                water = water == water ? water : Singles{};
                water_over_t = water_over_t == water_over_t ? water_over_t : Singles{};
            }
            vapour += fold(water);
            vapour_over_t += fold(water_over_t);
        }
        heat += dp * sum_t;
        thickness += depth * sum_t;

        thinnest = min(dp, thinnest);
        thickest = max(dp, thickest);
        const bool steep = exceeds(magnitude(dt), float(limit::max_cooling) * tighter);
        steep_from = steep && steep_to == 0 ? i + 1 : steep_from;
        steep_to = steep ? i + 1 + singles : steep_to;
    }
    const Four total = sum(vapour, vapour_over_t, fold(heat), fold(thickness));
    return {total[0],
            2 * total[1],
            total[2] / 2,
            total[3] / 2,
            exceeds(max(-thinnest, thickest - float(limit::max_gap) * tighter), 0),
            steep_from,
            steep_to < size ? steep_to : size};
}

PressureSums sum_pressure(const Levels& levels, const Weight& weight, bool with_thickness) {
    return levels.humid < levels.size ? sum_layers<true>(levels, weight, with_thickness)
                                      : sum_layers<false>(levels, weight, with_thickness);
}

// The trapezoid rule as a weighted sum: a level stands for half of the layer on either side.
HeightSums sum_height(const Levels& levels, const Constants& constants, double radius,
                      double gravity) {
    double* const z = levels.height;
    for (std::size_t i = 0; i < levels.size; i += width) {
        store(z + i, radius * load(z + i) / (gravity * radius - load(z + i)));
    }
    store(z + levels.size, splat(z[levels.size - 1]));
    z[-1] = z[0];
    Vector hydrostatic{}, density{}, density_over_t{};
    for (std::size_t i = 0; i < levels.size; i += width) {
        const Vector p = load(levels.pressure + i), t = load(levels.temperature + i);
        const Vector dz = 0.5 * (load(z + i + 1) - load(z + i - 1));
        const auto n =
            refractivity(p, t, to_vapour_pressure(load(levels.vapour + i), p), constants);
        hydrostatic += n.hydrostatic * dz;
        density += n.density * dz;
        density_over_t += n.density * dz * (1 / t);
    }
    const Four total = sum(hydrostatic, density, density_over_t, Vector{});
    return {total[0], total[1], total[2]};
}

// ln(lower / upper). No lane's result depends on another lane.
[[nodiscard]] inline Vector depth_between(Vector lower, Vector upper) {
    const Vector ratio = (lower - upper) / (lower + upper), depth = log_ratio(ratio);
    if (!exceeds(ratio, small_ratio)) [[likely]]
        return depth;
    return ratio > small_ratio ? log(lower / upper) : depth;
}

// Of the layers from level `i` on, by the hypsometric equation. Air of unknown humidity is dry.
[[nodiscard]] inline Vector thickness_at(const Levels& levels, std::size_t i) {
    const double *const p = levels.pressure, *const t = levels.temperature,
                        *const w = levels.vapour;
    const Vector p0 = load(p + i), p1 = load(p + i + 1), t0 = load(t + i), t1 = load(t + i + 1);
    const Vector moist =
        t0 * max(load(w + i), Vector{}) * p1 + t1 * max(load(w + i + 1), Vector{}) * p0;
    const Vector sum_virtual = t0 + t1 + (1 - epsilon) * moist / (p0 * p1);
    return 0.5 * r_dry / standard_gravity * sum_virtual * depth_between(p0, p1);
}

void find_thickness(const Levels& levels, std::size_t size) {
    for (std::size_t i = 0; i + 1 < size; i += width)
        store(levels.thickness + i, thickness_at(levels, i));
}

void stack_layers(const Levels& levels, std::size_t size) {
    double height = levels.height[0];
    for (std::size_t i = 0; i + 1 < size; i += width) {
        const Vector thickness = thickness_at(levels, i);
        for (std::size_t k = 0; k < width; ++k) levels.height[i + 1 + k] = height += thickness[k];
    }
}

void repeat_last(const Levels& levels) {
    const auto repeat = [size = levels.size](double* row) {
        store(row + size, Doubles{splat(row[size - 1]), splat(row[size - 1])});
    };
    repeat(levels.pressure);
    repeat(levels.temperature);
    repeat(levels.vapour);
}

LevelCheck check(const Levels& levels) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    Vector rise{}, fall{}, steepest{}, coldest = splat(273), warmest = coldest, total{};
    for (std::size_t i = 0; i < levels.size; i += width) {
        const Vector t0 = load(t + i), dp = load(p + i + 1) - load(p + i);
        rise = max(dp, rise);
        fall = min(dp, fall);
        steepest = max_magnitude(load(t + i + 1) - t0, steepest);
        coldest = min(t0, coldest);
        warmest = max(t0, warmest);
        total += dp * t0;
    }
    const Vector beyond = max(limit::min_temperature - coldest, warmest - limit::max_temperature);
    const bool fits = p[0] < 2000 && p[levels.size - 1] > 1e-6;
    return {fits && !exceeds(max(rise, beyond) + total * 0, 0),
            exceeds(steepest, limit::max_cooling), exceeds(-fall, limit::max_gap)};
}

// The lanes beyond the last level hold anything, so what is found there does not count.
template <class Measure>
std::size_t next_above(std::size_t from, std::size_t size, double bound, Measure measure) {
    for (std::size_t i = from; i < size; i += 2 * width) {
        const unsigned lanes =
            lanes_above(measure(i), bound) | lanes_above(measure(i + width), bound) << width;
        if (lanes) {
            const std::size_t found = i + std::size_t(__builtin_ctz(lanes));
            return found < size ? found : size;
        }
    }
    return size;
}

std::size_t next_steep(const Levels& levels, std::size_t from) {
    const double* const t = levels.temperature;
    return next_above(from, levels.size, limit::max_cooling, [t](std::size_t i) {
        return max_magnitude(load(t + i) - load(t + i - 1), Vector{});
    });
}

std::size_t first_above(const Levels& levels, double pressure) {
    const double* const p = levels.pressure;
    return next_above(1, levels.size, 0, [=](std::size_t i) {
        return max(load(p + i) - load(p + i - 1), pressure - load(p + i));
    });
}

// With a bit for each level, no branch depends on where a gap lies.
std::size_t find_gaps(const double* row, std::size_t size, Run* out) {
    constexpr std::size_t word = 64, step = 16;
    Run *started = out, *ended = out;
    for (std::size_t first = 0; first < size; first += word) {
        const std::size_t count = size - first < word ? size - first : word;
        std::uint64_t lacking = 0;
        for (std::size_t i = 0; i < count; i += step) {
            unsigned lanes = 0;
            for (std::size_t k = 0; k < step; k += singles) {
                lanes |= lanes_missing(narrow(load_doubles(row + first + i + k))) << k;
            }
            lacking |= std::uint64_t(lanes) << i;
        }
        const std::uint64_t changes =
            (lacking ^ (lacking << 1 | (started != ended))) & ~std::uint64_t{} >> (word - count);
        for (std::uint64_t bits = changes & lacking; bits; bits &= bits - 1) {
            started++->first = first + unsigned(__builtin_ctzll(bits));
        }
        for (std::uint64_t bits = changes & ~lacking; bits; bits &= bits - 1) {
            ended++->end = first + unsigned(__builtin_ctzll(bits));
        }
    }
    if (ended != started) ended->end = size;
    return std::size_t(started - out);
}

[[nodiscard]] inline Vector saturation_ratio(Vector p, Vector t, Vector vapour) {
    return vapour * p / ((p + (1 - epsilon) * vapour) * saturation(t));
}

void interpolate_levels(Interpolations& levels) {
    auto& [lower, upper, wanted, size] = levels;
    for (std::size_t i = 0; i < size; i += width) {
        const Vector p0 = load(lower.pressure + i), p1 = load(upper.pressure + i);
        const Vector t0 = load(lower.temperature + i), t1 = load(upper.temperature + i);
        const Vector z0 = load(lower.height + i), z1 = load(upper.height + i);
        const Vector r0 = saturation_ratio(p0, t0, load(lower.vapour + i));
        const Vector r1 = saturation_ratio(p1, t1, load(upper.vapour + i));
        const Vector p = load(wanted.pressure + i);
        const Vector share = p0 > p1 ? depth_between(p0, p) / depth_between(p0, p1) : Vector{};
        Vector t = load(wanted.temperature + i), z = load(wanted.height + i);
        t = t == t ? t : t0 + share * (t1 - t0);
        z = z == z ? z : z0 + (z1 - z0) * share * (t0 + t) / (t0 + t1);
        const Vector e = min(limit::max_vapour_share * p, (r0 + share * (r1 - r0)) * saturation(t));
        store(wanted.temperature + i, t);
        store(wanted.vapour + i, to_vapour(e, p));
        store(wanted.height + i, z);
    }
}

void widen(const float* __restrict from, std::size_t size, double* __restrict to) {
    const auto upcoming = reinterpret_cast<std::uintptr_t>(from + size);
    for (std::size_t byte = 0; byte < size * sizeof(float); byte += 64) {
        __builtin_prefetch(reinterpret_cast<const void*>(upcoming + byte));
    }
    for (std::size_t i = 0; i < size; ++i) to[i] = from[i];
}

Survey survey(const Levels& levels) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    Vector rise{}, excess{};
    for (std::size_t i = 0; i + 1 < levels.size; i += width) {
        const Vector p0 = load(p + i), t0 = load(t + i), dp = p0 - load(p + i + 1);
        rise = max(rise, -dp);
        excess = max((t0 - load(t + i + 1) - least_instability) * p0 - kappa * t0 * dp, excess);
    }
    return {exceeds(rise, 0), exceeds(excess, 0)};
}

// The first `count` lanes of `v`, then `rest`.
[[nodiscard]] inline Vector first_lanes(std::size_t count, Vector v, double rest) {
    Vector lane{};
    for (std::size_t i = 0; i < width; ++i) lane[i] = double(i);
    return lane < double(std::ptrdiff_t(count)) ? v : splat(rest);
}

HumidityRange humidity_range(const Levels& levels, std::size_t first, std::size_t end) {
    Vector driest = splat(__builtin_inf()), wettest = -driest;
    for (std::size_t i = first; i < end; i += width) {
        const Vector p = load(levels.pressure + i), w = load(levels.vapour + i);
        const Vector found =
            100 * w * p / ((p + (1 - epsilon) * w) * saturation(load(levels.temperature + i)));
        const Vector humidity = first_lanes(end - i, found, missing);
        driest = min(humidity, driest);
        wettest = max(humidity, wettest);
    }
    HumidityRange range = {driest[0], wettest[0]};
    for (std::size_t i = 1; i < width; ++i) {
        if (driest[i] < range.driest) range.driest = driest[i];
        if (wettest[i] > range.wettest) range.wettest = wettest[i];
    }
    return range;
}

// Each layer's thickness in ln(p), times the share of its mean that its lower and its upper end
// carry. The shares are (e^a - 1 - a) / a² and the same for -a, a being the rise of ln(es).
void weigh_ends(const Levels& levels, std::size_t size, double* lower, double* upper) {
    const double *const p = levels.pressure, *const t = levels.temperature;
    for (std::size_t i = 0; i < size; i += width) {
        const Vector t0 = load(t + i), t1 = load(t + i + 1), over_sum = 1 / (t0 + t1);
        const Vector a = saturation_rise(over_sum, (t1 - t0) * over_sum), s = a * a, s2 = s * s;
        Vector even =
            0.5 + s * (1.0 / 24) +
            s2 * (1.0 / 720 + s * (1.0 / 40320) + s2 * (1.0 / 3628800 + s * (1.0 / 479001600)));
        Vector odd = a * (1.0 / 6 + s * (1.0 / 120) +
                          s2 * (1.0 / 5040 + s * (1.0 / 362880) +
                                s2 * (1.0 / 39916800 + s * (1.0 / 6227020800))));
        for (unsigned steep = lanes_above(s, 1); steep; steep &= steep - 1) {
            const int k = __builtin_ctz(steep);
            const double rising = __builtin_exp(a[k]), falling = 1 / rising;
            even[k] = (0.5 * (rising + falling) - 1) / s[k];
            odd[k] = (0.5 * (rising - falling) - a[k]) / s[k];
        }
        const Vector depth = depth_between(load(p + i), load(p + i + 1));
        store(lower + i, depth * (even + odd));
        store(upper + i, depth * (even - odd));
    }
    lower[size - 1] = upper[-1] = 0;
}

struct EffectLanes {
    Vector zwd{}, zwd_squares{}, iwv{}, iwv_squares{};

    void add(Vector zwd_change, Vector iwv_change) {
        zwd += zwd_change;
        zwd_squares += zwd_change * zwd_change;
        iwv += iwv_change;
        iwv_squares += iwv_change * iwv_change;
    }
    [[nodiscard]] Effect total() const {
        const Four all = sum(zwd, zwd_squares, iwv, iwv_squares);
        return {{all[0], all[1]}, {all[2], all[3]}};
    }
};

Effects sum_effects(const Levels& levels, std::size_t size, const Constants& constants,
                    const Sensor& sensor) {
    double *const lower = levels.height, *const upper = levels.thickness;
    weigh_ends(levels, size, lower, upper);
    constexpr double to_iwv = 100 * epsilon / 9.79;  // mean gravity is close enough for an error
    const auto [k1, k2, k3] = constants;
    EffectLanes pressure, temperature, humidity;
    double zwd_by_first_pressure = 0;
    for (std::size_t i = 0; i < size; i += width) {
        const Vector p = load(levels.pressure + i), t = load(levels.temperature + i);
        const Vector w = load(levels.vapour + i), per_kelvin = 1 / t;
        const Vector weight =
            first_lanes(size - i, to_iwv * (load(upper + i - 1) + load(lower + i)), 0);
        const Vector to_zwd = 1e-8 * r_vapour * (k2 - k1 * epsilon + k3 * per_kelvin);

        const Vector wetter = weight * saturation(t) * (sensor.humidity * 0.01);
        humidity.add(to_zwd * wetter, wetter);

        // At a given RH, warmer air holds more water, each gram of which delays a little less.
        const Vector dt =
            (p < 100 ? splat(sensor.temperature_aloft) : splat(sensor.temperature)) * per_kelvin;
        const Vector water = weight * w, slope = saturation_rise(0.5 * per_kelvin, splat(0.5));
        temperature.add(to_zwd * water * (slope - 1) * dt, water * slope * dt);

        // A higher reading thickens the layer above the level and thins the one below.
        const Vector above = first_lanes(size - 1 - i, load(levels.vapour + i + 1) + w, 0);
        Vector below = first_lanes(size - i, load(levels.vapour + i - 1) + w, 0);
        if (i == 0) below[0] = 0;
        const Vector moved = 0.5 * to_iwv * sensor.pressure * (above - below) / p;
        pressure.add(to_zwd * moved, moved);
        if (i == 0) zwd_by_first_pressure = to_zwd[0] * moved[0];
    }
    return {pressure.total(), temperature.total(), humidity.total(), zwd_by_first_pressure};
}

void saturate(const double* kelvin, std::size_t size, double* out) {
    std::size_t i = 0;
    for (; i + width <= size; i += width) store(out + i, saturation(load(kelvin + i)));
    if (i == size) return;
    const Vector rest = saturation(load_short(kelvin + i, size - i));
    for (std::size_t lane = 0; i + lane < size; ++lane) out[i + lane] = rest[lane];
}

}  // namespace

const Kernel PWV_KERNEL = {PWV_KERNEL_NAME, convert,      sum_pressure,   sum_height,
                           find_thickness,  stack_layers, repeat_last,    check,
                           next_steep,      first_above,  find_gaps,      interpolate_levels,
                           widen,           interpolate,  integrate_tile, survey,
                           humidity_range,  sum_effects,  saturate};

}  // namespace pwv
