#include "column.hpp"

#include <cmath>

namespace pwv {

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

PressureSums Integrator::sum_pressure(const Prepared& prepared) const {
    const double base =
        std::isnan(prepared.base) ? rough_height(prepared.levels.pressure[0]) : prepared.base;
    return kernel_.sum_pressure(prepared.levels, base * standard_gravity * per_potential_,
                                r_dry * per_potential_);
}

Column Integrator::integrate(const Profile& profile) {
    Column out;
    if (std::isnan(profile.latitude)) out.flags = flag::latitude_assumed;
    move_to(std::isnan(profile.latitude) ? 45 : profile.latitude);

    Prepared prepared = load_levels(profile, kernel_, work_);
    const Levels& levels = prepared.levels;
    PressureSums sums{};
    sums.irregular = true;
    if (method_ == Method::pressure && is_plain(profile, prepared)) sums = sum_pressure(prepared);
    if (sums.irregular) {
        repair(profile, method_ == Method::height ? Heights::reported : Heights::base_only, prepared);
        out.flags |= prepared.flags;
        if (levels.size < 2) return out;
        sums = sum_pressure(prepared);
    }
    if (sums.jump) out.flags |= flag::temperature_jump;
    out.pressure = levels.pressure[0];
    out.temperature = levels.temperature[0];
    out.height = prepared.base;
    out.humidity_top = prepared.humidity_top;

    const std::size_t last = levels.size - 1;
    const double above = levels.pressure[last] - (std::isnan(profile.top) ? 0 : profile.top);
    const auto [k1, k2, k3] = constants_;
    double iwv, iwv_over_t;
    if (method_ == Method::pressure) {
        // The air above the last level has its centre of mass one scale height up.
        const double x = sums.potential + r_dry * levels.temperature[last] * per_potential_;
        out.zhd = 1e-6 * k1 * r_dry * per_gravity_ * (sums.mass + above * (1 + x * (2 + 3 * x)));
        iwv = 100 * epsilon * per_gravity_ * sums.vapour;
        iwv_over_t = 100 * epsilon * per_gravity_ * sums.vapour_over_t;
    } else {
        double* const z = levels.height;
        for (std::size_t i = 0; i <= last; ++i) z[i] = geometric_height(z[i], earth_);
        const HeightSums integrals = kernel_.sum_height(levels, constants_);
        const double gravity = 1 - 0.00266 * earth_.cos_twice_latitude - 0.28e-6 * z[last];
        out.zhd = 1e-6 * integrals.hydrostatic + 0.0022768 / 77.604 * k1 * above / gravity;
        iwv = 100 / r_vapour * integrals.density;
        iwv_over_t = 100 / r_vapour * integrals.density_over_t;
    }
    if (out.flags & flag::no_humidity) return out;
    out.vapour = levels.vapour[0];
    out.iwv = iwv;
    out.zwd = 1e-8 * r_vapour * ((k2 - k1 * epsilon) * iwv + k3 * iwv_over_t);
    out.tm = iwv / iwv_over_t;
    return out;
}

}  // namespace pwv
