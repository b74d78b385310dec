// First-order propagation of pressure, temperature and RH errors through the pressure method.
#include <cmath>

#include "diagnostics.hpp"
#include "formulas.hpp"
#include "screen.hpp"

namespace pwv {
namespace {

// What one standard deviation of one sensor does, gathered over the levels.
struct Effect {
    std::array<double, 4> sum{}, squares{};

    void add(double zhd, double zwd, double iwv) {
        const std::array<double, 4> change = {zhd, zwd, zhd + zwd, iwv};
        for (std::size_t k = 0; k < 4; ++k) {
            sum[k] += change[k];
            squares[k] += change[k] * change[k];
        }
    }
};

// The share of a layer's mean that its lower end carries.
double lower_weight(double t0, double t1) {
    const double a = saturation_rise(1 / (t0 + t1), (t1 - t0) / (t0 + t1));
    return std::abs(a) < 1e-4 ? 0.5 : (std::expm1(a) - a) / (a * a);
}

}  // namespace

Uncertainty propagate(const Prepared& prepared, const Constants& constants, const Sensor& sensor) {
    const Levels& levels = prepared.levels;
    const double *const p = levels.pressure, *const t = levels.temperature,
                        *const w = levels.vapour;
    constexpr Errors unknown = {missing, missing, missing, missing};
    if (levels.size < 2 || (prepared.flags & flag::no_humidity)) return {unknown, unknown};

    constexpr double to_iwv = 100 * epsilon / 9.79;  // mean gravity is close enough for an error
    const auto [k1, k2, k3] = constants;
    Effect pressure, temperature, humidity;
    for (std::size_t i = 0; i < levels.size && p[i] >= prepared.humidity_top; ++i) {
        const std::size_t below = i > 0 ? i - 1 : i;
        const std::size_t above =
            i + 1 < levels.size && p[i + 1] >= prepared.humidity_top ? i + 1 : i;
        const double down = lower_weight(t[i], t[below]), up = lower_weight(t[i], t[above]);
        const double weight =
            to_iwv * (down * std::log(p[below] / p[i]) + up * std::log(p[i] / p[above]));
        const double to_zwd = 1e-8 * r_vapour * (k2 - k1 * epsilon + k3 / t[i]);

        const double wetter = weight * saturation_at(t[i]) * sensor.humidity / 100;
        humidity.add(0, to_zwd * wetter, wetter);

        // At a given RH, warmer air holds more water, each gram of which delays a little less.
        const double dt = (p[i] < 100 ? sensor.temperature_aloft : sensor.temperature) / t[i];
        const double water = weight * w[i], slope = saturation_rise(0.5 / t[i], 0.5);
        temperature.add(0, to_zwd * water * (slope - 1) * dt, water * slope * dt);

        // A higher reading thickens the layer above the level and thins the one below.
        const double upper = above > i ? w[above] + w[i] : 0,
                     lower = below < i ? w[below] + w[i] : 0;
        const double moved = 0.5 * to_iwv * (upper - lower) / p[i] * sensor.pressure;
        const double zhd = i == 0 ? 0.0022768 / 77.604 * k1 * sensor.pressure : 0;
        pressure.add(zhd, to_zwd * moved, moved);
    }

    const auto combine = [&](auto variance) {
        const auto sigma = [&](std::size_t k) {
            return std::sqrt(variance(pressure, k) + variance(temperature, k) +
                             variance(humidity, k));
        };
        return Errors{sigma(0), sigma(1), sigma(2), sigma(3)};
    };
    return {combine([](const Effect& e, std::size_t k) { return e.squares[k]; }),
            combine([](const Effect& e, std::size_t k) { return e.sum[k] * e.sum[k]; })};
}

}  // namespace pwv
