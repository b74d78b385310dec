// Plain data shared by every part of the core. It holds no functions: an inline one would be
// compiled once per instruction set, and the linker may keep the AVX-512 copy for every CPU.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pwv {

constexpr double r_dry = 287.06;      // J/(kg K)
constexpr double r_vapour = 461.525;  // J/(kg K)
constexpr double epsilon = r_dry / r_vapour;
constexpr double standard_gravity = 9.80665;                          // m/s²
constexpr double lapse_exponent = 0.0065 * r_dry / standard_gravity;  // dln(T)/dln(p) at 6.5 K/km
constexpr double missing = __builtin_nan("");

// The same bits as pwv.Flag.
namespace flag {
constexpr std::uint32_t too_few_levels = 1U << 0;
constexpr std::uint32_t no_humidity = 1U << 1;
constexpr std::uint32_t no_surface = 1U << 2;
constexpr std::uint32_t humidity_starts_high = 1U << 3;
constexpr std::uint32_t humidity_ends_low = 1U << 4;
constexpr std::uint32_t humidity_gap = 1U << 5;
constexpr std::uint32_t out_of_range = 1U << 6;
constexpr std::uint32_t supersaturated = 1U << 7;
constexpr std::uint32_t temperature_jump = 1U << 8;
constexpr std::uint32_t height_jump = 1U << 9;
constexpr std::uint32_t disordered = 1U << 10;
constexpr std::uint32_t levels_skipped = 1U << 11;
constexpr std::uint32_t extrapolated = 1U << 12;
constexpr std::uint32_t latitude_assumed = 1U << 13;
constexpr std::uint32_t iwv_range = 1U << 26;
constexpr std::uint32_t humidity_extended = 1U << 30;
constexpr std::uint32_t temperature_outlier = 1U << 31;
}  // namespace flag

// docs/quality.md gives the reason for each threshold.
namespace limit {
constexpr double max_pressure = 1100;            // hPa
constexpr double min_surface_pressure = 450;     // hPa
constexpr double min_temperature = 160;          // K
constexpr double max_temperature = 340;          // K
constexpr double min_dewpoint = 100;             // K
constexpr double max_vapour_share = 0.2;         // of the pressure
constexpr double max_saturation = 1.1;           // of saturation over water
constexpr double surface_slack = 5;              // hPa
constexpr double underground_slack = 0.5;        // hPa
constexpr double surface_height_slack = 50;      // m
constexpr double below_ground_slack = 10;        // m
constexpr double standard_height_slack = 1200;   // m
constexpr double max_extrapolation = 60;         // hPa
constexpr double max_gap = 200.01;               // hPa; 700 to 500 must pass
constexpr double humidity_top = 300;             // hPa
constexpr double cold_humidity_top = 500;        // hPa
constexpr double cold_top_temperature = 235.15;  // K
constexpr double extended_humidity_top = 400.5;  // hPa
constexpr double sensor_cutoff = 233.65;         // K; old sondes report no humidity in colder air
constexpr double above_water = 250;              // hPa; above this, an error rejects only its level
constexpr double warmest_at_zero = 219;    // K; with the next, the warmest air at each pressure
constexpr double warmest_per_hpa = 0.128;  // K/hPa
constexpr double plateau = 750;            // hPa; ground above this heats the air beyond that line
constexpr double plateau_heating = 8;      // K
constexpr double max_iwv = 100;            // kg/m²
constexpr double max_cooling = 10;         // K beyond the dry adiabat
constexpr double max_warming = 30;         // K beyond 5 K/km
constexpr double height_slack = 100;       // m, plus 3 % of the layer
}  // namespace limit

enum class Humidity { dewpoint, relative, specific, vapour_pressure };
enum class Method { pressure, height };

struct Constants {
    double k1;  // K/hPa
    double k2;  // K/hPa
    double k3;  // K²/hPa
};

// Standard deviations of one reading.
struct Sensor {
    double pressure;           // hPa
    double temperature;        // K
    double temperature_aloft;  // K, above 100 hPa
    double humidity;           // % RH
};

struct Series {
    const double* data;
    std::ptrdiff_t stride;  // in elements
};

// One profile as the caller holds it. An unknown number is NaN.
struct Profile {
    std::size_t size;
    Humidity kind;
    Series pressure;          // hPa
    Series temperature;       // K
    Series humidity;          // K, %, kg/kg or hPa, as `kind` says
    Series height;            // geopotential m; `data` may be null
    double latitude;          // degrees
    double surface_height;    // m
    double surface_pressure;  // hPa
    double bottom;            // hPa
    double bottom_height;     // geopotential m; used where `bottom` is NaN
    double top;               // hPa
};

// Working copy of a profile, from the ground up.
struct Levels {
    double* pressure;     // hPa
    double* temperature;  // K
    double* vapour;       // hPa: q p / epsilon, so that q dp = epsilon vapour dln(p)
    double* height;       // m
    double* thickness;    // m, of the layer above each level; only on request
    std::size_t size;
    std::size_t humid;  // of these levels; the air above them counts as dry
    // Addresses of the input that is likely next, to fetch while these levels are summed.
    std::uintptr_t upcoming[3];
};

// Room after the last level: for an inserted level, the next row's two, and the widest vector of
// padding.
constexpr std::size_t spare_levels = 8 + 16;

}  // namespace pwv
