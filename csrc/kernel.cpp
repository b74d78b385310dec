// Lanes are neighbouring levels of one profile, so no result can depend on another profile.
// No standard-library template may be used here: see types.hpp.
#include "kernel.hpp"

#include "formulas.hpp"
#include "simd.hpp"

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

// Repeating the last level adds layers of no thickness, so the sums need no mask.
inline void pad(double* values, std::size_t size) { store(values + size, splat(values[size - 1])); }

struct Converted {
    Vector pressure, temperature, vapour;
};

template <Humidity kind>
Scan convert_as(const double* pressure, const double* temperature, const double* humidity,
                std::size_t size, Levels& out) {
    Vector coldest = splat(273), warmest = splat(273), driest{}, wettest{}, excess = splat(-1);
    Vector total{};
    const auto step = [&](Vector p, Vector t, Vector h) -> Converted {
        Vector vapour, over;  // `over` is positive wherever the level may be supersaturated
        if constexpr (kind == Humidity::dewpoint) {
            vapour = h < limit::min_dewpoint ? splat(-1) : to_vapour(saturation(h), p);
            over = h - t - 0.3;
        } else if constexpr (kind == Humidity::relative) {
            vapour = h < 0 ? splat(-1) : to_vapour(0.01 * h * saturation(t), p);
            over = h - 100 * limit::max_saturation;
        } else {
            vapour = kind == Humidity::specific ? h * p * (1 / epsilon) : to_vapour(h, p);
            over = (kind == Humidity::specific ? vapour : h) - limit::max_saturation * saturation(t);
        }
        coldest = min(t, coldest);
        warmest = max(t, warmest);
        driest = min(vapour, driest);
        wettest = max(vapour - limit::max_vapour_share * p, wettest);
        excess = max(over, excess);
        total += vapour * t;
        return {p, t, vapour};
    };
    double *const p = out.pressure, *const t = out.temperature, *const vapour = out.vapour;
    const auto at = [&](std::size_t i) {
        return step(load(pressure + i), load(temperature + i), load(humidity + i));
    };
    const auto put = [&](std::size_t i, const Converted& levels) {
        store(p + i, levels.pressure);
        store(t + i, levels.temperature);
        store(vapour + i, levels.vapour);
    };
    if (size < width) {
        put(0, step(load_short(pressure, size), load_short(temperature, size),
                    load_short(humidity, size)));
    } else {
        // The last vector overlaps its neighbour; it is read first since `out` may be the input.
        const Converted last = at(size - width);
        for (std::size_t i = 0; i + width < size; i += width) put(i, at(i));
        put(size - width, last);
    }
    out.size = size;
    const Vector range = max(limit::min_temperature - coldest, warmest - limit::max_temperature);
    return {exceeds(total * 0, 0), exceeds(max(max(range, excess), max(wettest, -driest)), 0)};
}

Scan convert(const double* pressure, const double* temperature, const double* humidity,
             std::size_t size, Humidity kind, Levels& out) {
    switch (kind) {
        case Humidity::dewpoint:
            return convert_as<Humidity::dewpoint>(pressure, temperature, humidity, size, out);
        case Humidity::relative:
            return convert_as<Humidity::relative>(pressure, temperature, humidity, size, out);
        case Humidity::specific:
            return convert_as<Humidity::specific>(pressure, temperature, humidity, size, out);
        default:
            return convert_as<Humidity::vapour_pressure>(pressure, temperature, humidity, size, out);
    }
}

// With T and RH linear in ln(p), each layer has a closed form; docs/method.md derives it.
PressureSums sum_pressure(const Levels& levels, double potential, double per_kelvin) {
    double *const p = levels.pressure, *const t = levels.temperature, *const w = levels.vapour;
    const std::size_t size = levels.size;
    pad(p, size);
    pad(t, size);
    pad(w, size);
    Vector mass{}, vapour{}, vapour_over_t{}, below = splat(potential);
    Vector thinnest{}, thickest{}, cooling{}, warming{};
    for (std::size_t i = 0; i + 1 < size; i += width) {
        const Vector p0 = load(p + i), p1 = load(p + i + 1), dp = p0 - p1, sum_p = p0 + p1;
        const Vector t0 = load(t + i), t1 = load(t + i + 1), dt = t1 - t0, sum_t = t0 + t1;
        const Vector w0 = load(w + i), w1 = load(w + i + 1);
        const Vector inverse = 1 / (sum_p * sum_t), over_sum_p = inverse * sum_t;
        const Vector over_t = inverse * (sum_p + sum_p), ratio = dp * over_sum_p;
        const Vector depth = exceeds(ratio, small_ratio) ? log(p0 / p1) : log_ratio(ratio);

        const Vector change = dt * over_t, rise = saturation_slope(over_t) * change;
        const Vector mean = layer_mean(w0, w1, rise) * (1 + 0.187 * rise * change);
        const Vector mean_over_t = (mean + (1.0 / 12) * change * (mean * change + w0 - w1)) * over_t;

        // Gravity falls as (1 - x)², x being the geopotential in units of g R.
        const Vector thickness = depth * sum_t;
        const Vector dx =
            thickness * (0.5 * per_kelvin + 0.5 * per_kelvin * (1 - epsilon) * (w0 + w1) * over_sum_p);
        const Vector above = below + running_sum(dx);
        below = splat_last(above);
        const Vector x = above - dx * (0.5 + (1.0 / 12) * depth), weight = 1 + x * (2 + 3 * x);

        mass += dp * weight;
        vapour += mean * (depth * weight);
        vapour_over_t += mean_over_t * (depth * weight);
        thinnest = min(dp, thinnest);
        thickest = max(dp, thickest);
        cooling = min(dt + 0.143 * thickness, cooling);  // 0.143 is Rd / (2 cp)
        warming = max(dt - 0.073 * thickness, warming);  // 5 K/km
    }
    return {sum(mass),
            sum(vapour),
            sum(vapour_over_t),
            below[0],
            exceeds(max(-thinnest, thickest - limit::max_gap), 0),
            exceeds(max(-limit::max_cooling - cooling, warming - limit::max_warming), 0)};
}

// The trapezoid rule as a weighted sum: a level stands for half of the layer on either side.
HeightSums sum_height(const Levels& levels, const Constants& constants) {
    double* const z = levels.height;
    pad(levels.pressure, levels.size);
    pad(levels.temperature, levels.size);
    pad(levels.vapour, levels.size);
    pad(z, levels.size);
    z[-1] = z[0];
    Vector hydrostatic{}, density{}, density_over_t{};
    for (std::size_t i = 0; i < levels.size; i += width) {
        const Vector p = load(levels.pressure + i), t = load(levels.temperature + i);
        const Vector dz = 0.5 * (load(z + i + 1) - load(z + i - 1));
        const auto n = refractivity(p, t, to_vapour_pressure(load(levels.vapour + i), p), constants);
        hydrostatic += n.hydrostatic * dz;
        density += n.density * dz;
        density_over_t += n.density * dz * (1 / t);
    }
    return {sum(hydrostatic), sum(density), sum(density_over_t)};
}

void saturate(const double* kelvin, std::size_t size, double* out) {
    std::size_t i = 0;
    for (; i + width <= size; i += width) store(out + i, saturation(load(kelvin + i)));
    if (i == size) return;
    const Vector rest = saturation(load_short(kelvin + i, size - i));
    for (std::size_t lane = 0; i + lane < size; ++lane) out[i + lane] = rest[lane];
}

}  // namespace

const Kernel PWV_KERNEL = {PWV_KERNEL_NAME, convert, sum_pressure, sum_height, saturate};

}  // namespace pwv
