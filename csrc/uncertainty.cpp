// First-order propagation of pressure, temperature and RH errors through the pressure method.
#include <cmath>

#include "diagnostics.hpp"

namespace pwv {

Uncertainty propagate(const Prepared& prepared, const Kernel& kernel, const Constants& constants,
                      const Sensor& sensor) {
    const Levels& levels = prepared.levels;
    constexpr Errors unknown = {missing, missing, missing, missing};
    if (levels.size < 2 || (prepared.flags & flag::no_humidity)) return {unknown, unknown};
    const Effects by = kernel.sum_effects(levels, kernel.first_above(levels, prepared.humidity_top),
                                          constants, sensor);

    // Only the first level's barometer changes the hydrostatic delay.
    const double heavier = 0.0022768 / 77.604 * constants.k1 * sensor.pressure;
    const Changes zhd = {heavier, heavier * heavier};
    const Changes ztd_by_pressure = {
        by.pressure.zwd.sum + heavier,
        by.pressure.zwd.squares + heavier * (heavier + 2 * by.zwd_by_first_pressure)};

    const auto combine = [&](auto variance) {
        const auto sigma = [&](const auto&... parts) { return std::sqrt((... + variance(parts))); };
        return Errors{sigma(zhd), sigma(by.pressure.zwd, by.temperature.zwd, by.humidity.zwd),
                      sigma(ztd_by_pressure, by.temperature.zwd, by.humidity.zwd),
                      sigma(by.pressure.iwv, by.temperature.iwv, by.humidity.iwv)};
    };
    const auto if_independent = [](const Changes& changes) { return changes.squares; };
    const auto if_correlated = [](const Changes& changes) { return changes.sum * changes.sum; };
    return {combine(if_independent), combine(if_correlated)};
}

}  // namespace pwv
