// Zenith delays, mean temperature and water vapour of one profile.
#pragma once

#include <array>

#include "evidence.hpp"
#include "formulas.hpp"
#include "heights.hpp"
#include "levels.hpp"

namespace pwv {

struct Column {
    double zhd = missing;        // m
    double zwd = missing;        // m
    double tm = missing;         // K
    double iwv = missing;        // kg/m²
    double iwv_above = missing;  // kg/m², the estimated part of it
    std::uint32_t flags = 0;
    // At the bottom of the column:
    double pressure = missing;      // hPa
    double temperature = missing;   // K
    double vapour = missing;        // hPa, as Levels::vapour
    double height = missing;        // m
    double humidity_top = missing;  // hPa
};

[[nodiscard]] static inline std::array<double, row::count> results_of(const Column& c) {
    return {c.zhd,    c.zwd,          c.zhd + c.zwd, c.tm,
            c.iwv,    c.pressure,     c.temperature, to_vapour_pressure(c.vapour, c.pressure),
            c.height, c.humidity_top, c.iwv_above};
}

// One thread's state. It remembers gravity, as neighbouring profiles mostly share a latitude.
class Integrator {
  public:
    Integrator(const Kernel& kernel, Method method, Constants constants, std::size_t capacity);
    [[nodiscard]] Column integrate(const Profile& profile);
    // The same in two steps, between which `interpolator` must run if the first returns true.
    bool begin(const Profile& profile, Interpolator& interpolator);
    [[nodiscard]] Column finish(const Profile& profile, Interpolator& interpolator);
    // Makes the sums fetch the input that follows the profile which `latest` began.
    void look_past(const Integrator& latest);
    [[nodiscard]] Evidence evidence(const Profile& profile) {
        return gather_evidence(profile, kernel_, work_);
    }

  private:
    void move_to(double latitude);
    [[nodiscard]] double base_potential(const Prepared& prepared) const;
    [[nodiscard]] PressureSums sum_pressure(const Prepared& prepared) const;
    [[nodiscard]] double air_mass(const Prepared& prepared, const PressureSums& sums,
                                  double top) const;

    const Kernel& kernel_;
    Method method_;
    Constants constants_;
    Workspace work_;
    Prepared prepared_{};
    enum class Route { plain, unchecked, repaired } route_{};
    double latitude_ = missing;
    Earth earth_{};
    double per_gravity_ = 0;    // 1 / g
    double per_potential_ = 0;  // 1 / (g R)
};

}  // namespace pwv
