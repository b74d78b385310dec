// The vector loops. kernel.cpp is compiled once per instruction set; dispatch.cpp picks one.
#pragma once

#include "tile.hpp"
#include "types.hpp"

namespace pwv {

// The result of a scan. If a field is true, the profile goes through the scalar checks.
struct Scan {
    bool incomplete;   // a NaN, or a value far out of range
    bool lacks_level;  // such a pressure or temperature
    bool suspect;      // a value that may be out of range or supersaturated
};

// Sea-level gravity over gravity, as a quadratic in the pressure.
struct Weight {
    double constant, linear, square;
};

struct PressureSums {
    double vapour;         // hPa: ∫ vapour weight dln(p)
    double vapour_over_t;  // hPa/K
    double heat;           // K hPa: ∫ T dp
    double thickness;      // K: ∫ T dln(p); only on request
    bool irregular;        // the pressure rises, or falls by more than a gap
    // The levels from the first of these to before the second hold all that `next_steep` finds.
    std::size_t steep_from, steep_to;
    bool jumps = false;  // by more than the air can; for the caller to find
};

struct LevelCheck {
    bool valid;  // all levels are in order and in range, though some may have no humidity
    bool steep;
    bool wide;  // the pressure falls by more than a gap
};

// The levels from `first` to before `end`.
struct Run {
    std::size_t first, end;
};

// Levels to be interpolated, one in each lane. They may belong to different profiles.
struct Interpolations {
    static constexpr std::size_t capacity = 8;
    struct alignas(64) Lanes {
        double pressure[capacity], temperature[capacity], vapour[capacity], height[capacity];
    };
    Lanes lower, upper;
    Lanes wanted;  // it gets a vapour, and a temperature and a height where these are NaN
    std::size_t size;
};

struct HeightSums {
    double hydrostatic;     // m: ∫ N dh
    double density;         // m hPa/K
    double density_over_t;  // m hPa/K²
};

// The changes of one quantity, gathered over the levels.
struct Changes {
    double sum, squares;
};

// What one standard deviation of one sensor does to the wet delay (m) and the water vapour (kg/m²).
struct Effect {
    Changes zwd, iwv;
};

struct Effects {
    Effect pressure, temperature, humidity;
    double zwd_by_first_pressure;  // m
};

struct HumidityRange {
    double driest, wettest;  // % over water; infinite where no level has a humidity
};

struct Survey {
    bool disordered;  // the pressure rises somewhere
    bool unstable;    // a layer cools by more than `least_instability` beyond the dry adiabat's
                      // tangent
};

constexpr double least_instability = 0.5;  // K
constexpr double kappa = 2.0 / 7;          // dln(T)/dln(p) on the dry adiabat

struct Kernel {
    const char* name;
    // Copies `size` >= 1 contiguous levels into `out`, with humidity as Levels::vapour.
    // An impossible humidity becomes negative or large. `out` may alias the input.
    Scan (*convert)(const double* pressure, const double* temperature, const double* humidity,
                    std::size_t size, Humidity kind, Levels& out);
    // Both sums need the last level repeated for a vector's width, as `convert` leaves it: that
    // adds layers of no thickness, and saves a mask.
    PressureSums (*sum_pressure)(const Levels& levels, const Weight& weight, bool with_thickness);
    // It makes the heights geometric, by the Earth's `radius` and its gravity over the standard.
    HeightSums (*sum_height)(const Levels& levels, const Constants& constants, double radius,
                             double gravity);
    // Fills Levels::thickness, between the first `size` levels. The pressure must not rise.
    void (*find_thickness)(const Levels& levels, std::size_t size);
    // Likewise, but it adds the layers up from the first height, and overwrites the others.
    void (*stack_layers)(const Levels& levels, std::size_t size);
    void (*repeat_last)(const Levels& levels);
    // It needs the last level repeated.
    LevelCheck (*check)(const Levels& levels);
    // These two let the scalar code skip to where it has work. Each gives the first such level,
    // or else the number of levels.
    // One whose temperature differs much from that of the level before, from level `from` >= 1 on.
    std::size_t (*next_steep)(const Levels& levels, std::size_t from);
    // One after the first that lies above `pressure`, or else below the level before it.
    std::size_t (*first_above)(const Levels& levels, double pressure);
    // Lists the runs in which a row of Levels is NaN, and returns their number.
    std::size_t (*find_gaps)(const double* row, std::size_t size, Run* out);
    // Temperature and relative humidity are linear in ln(p). A layer of no thickness gives those
    // of its lower level.
    void (*interpolate_levels)(Interpolations& levels);
    void (*widen)(const float* from, std::size_t size, double* to);
    // Fills some columns of one of a tile's fields, bilinearly.
    void (*interpolate)(const CellRun& run, std::size_t levels, TileRow* rows);
    void (*integrate_tile)(Tile& tile, const Constants& constants);
    // Like the sums, it needs the last level repeated.
    Survey (*survey)(const Levels& levels);
    // Of the levels from `first` to before `end`, which must not be empty.
    HumidityRange (*humidity_range)(const Levels& levels, std::size_t first, std::size_t end);
    // Of the first `size` >= 1 levels. It needs the last level repeated, and overwrites the
    // heights.
    Effects (*sum_effects)(const Levels& levels, std::size_t size, const Constants& constants,
                           const Sensor& sensor);
    // hPa from K; NaN stays NaN. `out` may alias the input.
    void (*saturation)(const double* kelvin, std::size_t size, double* out);
};

extern const Kernel baseline_kernel, avx2_kernel, avx512_kernel;

// The named build, the widest that this CPU runs for "", or null if it cannot run the named one.
[[nodiscard]] const Kernel* find_kernel(const char* name);

}  // namespace pwv
