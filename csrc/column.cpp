#include "column.hpp"

#include <algorithm>
#include <cmath>

#include "formulas.hpp"
#include "screen.hpp"

namespace pwv {
namespace {

// Where the kernel's series does not hold, three-point Gauss quadrature takes its place.
// Returns whether one of these layers is a jump.
[[gnu::noinline]] bool refine_steep_layers(const Levels& levels, const Kernel& kernel,
                                           const Weight& weight, PressureSums& sums) {
    const double *const p = levels.pressure, *const t = levels.temperature,
                        *const w = levels.vapour;
    bool jumps = false;
    Levels searched = levels;
    searched.size = sums.steep_to;
    for (std::size_t next = sums.steep_from - 1;
         (next = kernel.next_steep(searched, next + 1)) < searched.size;) {
        const std::size_t i = next - 1;
        const double dt = t[i + 1] - t[i];
        jumps |= is_jump(p[i], t[i], p[i + 1], t[i + 1]);
        // Within its reach the series errs by a few per cent at most, which a dry layer can afford.
        const double most = (w[i] + w[i + 1]) * (p[i] - p[i + 1]);
        const double negligible = std::abs(dt) < series_reach ? 4e-5 * sums.vapour * p[i + 1] : 0;
        if (!(most > negligible)) continue;
        const double lower = w[i] / saturation_at(t[i]), upper = w[i + 1] / saturation_at(t[i + 1]);
        const double held = std::clamp(dt, -series_reach, series_reach);
        const auto series = layer_means(w[i], w[i + 1], held, 1 / (t[i] + t[i + 1]));
        double vapour = -series.vapour, vapour_over_t = -2 * series.vapour_over_t;
        for (std::size_t k = 0; k < 3; ++k) {
            const double kelvin = t[i] + gauss_nodes[k] * dt;
            const double part = gauss_shares[k] * (lower + gauss_nodes[k] * (upper - lower)) *
                                saturation_at(kelvin);
            vapour += part;
            vapour_over_t += part / kelvin;
        }
        const double middle = 0.5 * (p[i] + p[i + 1]);
        const double depth = std::log(p[i] / p[i + 1]) *
                             (weight.constant + middle * (weight.linear + middle * weight.square));
        sums.vapour += vapour * depth;
        sums.vapour_over_t += vapour_over_t * depth;
    }
    return jumps;
}

struct Water {
    double amount = 0;  // kg/m²
    double over_t = 0;  // kg/(m² K)
};

// Above the last humidity and up to `top`, q is taken to fall as p to the power of `decay` - 1,
// and T at the standard lapse rate. docs/method.md says where the power comes from.
[[gnu::noinline]] Water water_above(const Prepared& prepared, double top, double gravity) {
    constexpr double decay = 5;
    const Levels& levels = prepared.levels;
    std::size_t i = 0;
    while (i + 1 < levels.size && levels.pressure[i] > prepared.humidity_top) ++i;
    const double share = 1 - std::pow(top / levels.pressure[i], decay);
    const double amount = 100 * epsilon * levels.vapour[i] / (gravity * decay) * share;
    return {amount, amount / levels.temperature[i] * decay / (decay - lapse_exponent)};
}

}  // namespace

Integrator::Integrator(const Kernel& kernel, Method method, Constants constants,
                       std::size_t capacity)
    : kernel_(kernel), method_(method), constants_(constants), work_(capacity) {}

void Integrator::move_to(double latitude) {
    if (latitude == latitude_) return;
    latitude_ = latitude;
    earth_ = earth_at(latitude);
    per_gravity_ = 1 / earth_.gravity;
    per_potential_ = per_gravity_ / earth_.radius;
}

// Gravity falls as (1 - x)², x being the geopotential in units of g R. This is x at the bottom.
double Integrator::base_potential(const Prepared& prepared) const {
    const double base =
        std::isnan(prepared.base) ? rough_height(prepared.levels.pressure[0]) : prepared.base;
    return base * standard_gravity * per_potential_;
}

// For the vapour, a level's height is taken as Rd T0 / g (y + 0.62 y²) with y = 1 - p / p0.
// That is good to 5 %, so to 3e-5 of IWV, and saves a running sum across the lanes.
PressureSums Integrator::sum_pressure(const Prepared& prepared) const {
    const Levels& levels = prepared.levels;
    const double scale = 2 * r_dry * levels.temperature[0] * per_potential_;
    const double over_p = 1 / levels.pressure[0];
    const Weight weight = {1 + 2 * base_potential(prepared) + 1.62 * scale, -2.24 * scale * over_p,
                           0.62 * scale * over_p * over_p};
    PressureSums sums = kernel_.sum_pressure(levels, weight, prepared.has_top);
    sums.jumps = sums.steep_to > 0 && refine_steep_layers(levels, kernel_, weight, sums);
    return sums;
}

// ∫ dp / g up to `top`, in hPa s²/m. By parts, ∫ x dp needs ∫ Tv dp and no level's height.
double Integrator::air_mass(const Prepared& prepared, const PressureSums& sums, double top) const {
    const Levels& levels = prepared.levels;
    const double last = levels.pressure[levels.size - 1], t = levels.temperature[levels.size - 1];
    const double span = levels.pressure[0] - top;
    const double moist = (1 - epsilon) * levels.temperature[0] * sums.vapour;
    // The air above the last level is taken as isothermal.
    double lift = sums.heat + moist + t * (last - top);
    if (top > 0) lift -= top * (sums.thickness + t * std::log(last / top));
    lift *= r_dry * per_potential_;
    const double x = base_potential(prepared);
    // The second-order term is 0.02 mm; 1.8 is the mean square height over the squared mean.
    const double square = x * (x * span + 2 * lift) + 1.8 * lift * lift / span;
    return (span + 2 * (x * span + lift) + 3 * square) * per_gravity_;
}

Column Integrator::integrate(const Profile& profile) {
    Interpolator interpolator(kernel_);
    if (begin(profile, interpolator)) interpolator.run();
    return finish(profile, interpolator);
}

bool Integrator::begin(const Profile& profile, Interpolator& interpolator) {
    load_levels(profile, kernel_, work_, prepared_);
    const bool by_pressure = method_ == Method::pressure;
    // Nearly all levels are sound, and the sums show those that are not.
    route_ = Route::plain;
    const bool uncut = by_pressure && needs_no_cut(profile, prepared_);
    if (uncut && is_whole(prepared_)) return false;
    route_ = Route::unchecked;
    const std::size_t added = interpolator.added();
    if (uncut) {
        fill_unchecked(kernel_, prepared_, interpolator);
    } else if (!by_pressure ||
               !complete_unchecked(profile, kernel_, work_, prepared_, interpolator)) {
        route_ = Route::repaired;
        repair(profile, kernel_, by_pressure ? Heights::base_only : Heights::reported, prepared_,
               interpolator);
    }
    return interpolator.added() != added;
}

void Integrator::look_past(const Integrator& latest) {
    for (std::size_t k = 0; k < 3; ++k)
        prepared_.levels.upcoming[k] = latest.prepared_.levels.upcoming[k];
}

Column Integrator::finish(const Profile& profile, Interpolator& interpolator) {
    Column out;
    if (std::isnan(profile.latitude)) out.flags = flag::latitude_assumed;
    move_to(std::isnan(profile.latitude) ? 45 : profile.latitude);

    Prepared& prepared = prepared_;
    const Levels& levels = prepared.levels;
    if (route_ != Route::plain) settle(kernel_, prepared);
    const auto sum = [&] {
        return method_ == Method::pressure && levels.size >= 2 ? sum_pressure(prepared)
                                                               : PressureSums{};
    };
    PressureSums sums = sum();
    if (route_ != Route::repaired && (levels.size < 2 || sums.irregular || sums.jumps)) {
        load_levels(profile, kernel_, work_, prepared);
        repair(profile, kernel_, Heights::base_only, prepared, interpolator);
        interpolator.run();
        settle(kernel_, prepared);
        sums = sum();
    }
    if (levels.size < 2) {
        out.flags |= prepared.flags;
        return out;
    }
    if (method_ == Method::height) {
        spell_out(profile, kernel_, Heights::reported, prepared);
        out.flags |= check_steps(levels, kernel_);
    }
    if (sums.jumps) out.flags |= flag::temperature_jump;
    out.flags |= prepared.flags;
    out.pressure = levels.pressure[0];
    out.temperature = levels.temperature[0];
    out.height = prepared.base;
    out.humidity_top = prepared.humidity_top;

    const double top = std::isnan(profile.top) ? 0 : profile.top;
    const auto [k1, k2, k3] = constants_;
    double iwv, iwv_over_t;
    if (method_ == Method::pressure) {
        out.zhd = 1e-6 * k1 * r_dry * air_mass(prepared, sums, top);
        iwv = 100 * epsilon * per_gravity_ * sums.vapour;
        iwv_over_t = 100 * epsilon * per_gravity_ * sums.vapour_over_t;
    } else {
        double* const z = levels.height;
        const std::size_t last = levels.size - 1;
        const double above = levels.pressure[last] - top;
        const HeightSums integrals = kernel_.sum_height(levels, constants_, earth_.radius,
                                                        earth_.gravity / standard_gravity);
        const double gravity = 1 - 0.00266 * earth_.cos_twice_latitude - 0.28e-6 * z[last];
        out.zhd = 1e-6 * integrals.hydrostatic + 0.0022768 / 77.604 * k1 * above / gravity;
        iwv = 100 / r_vapour * integrals.density;
        iwv_over_t = 100 / r_vapour * integrals.density_over_t;
    }
    if (out.flags & flag::no_humidity) return out;
    Water above;
    if (out.flags & flag::humidity_extended) above = water_above(prepared, top, earth_.gravity);
    iwv += above.amount;
    iwv_over_t += above.over_t;
    if (iwv > limit::max_iwv) out.flags |= flag::iwv_range;
    out.iwv_above = above.amount;
    out.vapour = levels.vapour[0];
    out.iwv = iwv;
    out.zwd = 1e-8 * r_vapour * ((k2 - k1 * epsilon) * iwv + k3 * iwv_over_t);
    out.tm = iwv / iwv_over_t;
    return out;
}

}  // namespace pwv
