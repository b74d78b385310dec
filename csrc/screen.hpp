// Quality control of a profile that the vector scan could not accept. Each check returns flags.
#pragma once

#include <span>

#include "kernel.hpp"

namespace pwv {

// Keeps the levels above the ground that have a pressure and a temperature, with falling
// pressure, and copies their heights. An impossible humidity becomes NaN.
[[nodiscard]] std::uint32_t keep_valid(Levels& levels, Series height, double surface_pressure);

// Leaves out the impossible values far above the water. Humidities are judged only if `suspect`.
[[nodiscard]] std::uint32_t drop_faults_aloft(Levels& levels, bool suspect);

// Impossible values between `bottom` and `top` (hPa).
[[nodiscard]] std::uint32_t judge_values(const Levels& levels, double bottom, double top);

// Whether humidity was measured from `bottom` to `top` (hPa), or so far that the rest can be
// estimated. `gaps` are those below Levels::humid. Single layers are judged only if `wide`.
[[nodiscard]] std::uint32_t judge_coverage(const Levels& levels, std::span<const Run> gaps,
                                           bool wide, double bottom, double top);

// Whether the temperature falls far faster than a dry adiabat, or rises past any inversion.
[[nodiscard]] std::uint32_t check_steps(const Levels& levels, const Kernel& kernel);

// hPa, for any temperature in K.
[[nodiscard]] double saturation_at(double kelvin);

// Whether the temperature changes from one level to the next by more than the air can.
[[nodiscard]] bool is_jump(double p0, double t0, double p1, double t1);

// For levels that `keep_valid` would all keep: those from `first` to before `end`.
void copy_heights(Levels& levels, Series height, std::size_t first, std::size_t end);

}  // namespace pwv
