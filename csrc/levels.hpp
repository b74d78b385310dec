// Turns a profile as it was reported into levels that can be integrated.
#pragma once

#include <vector>

#include "kernel.hpp"

namespace pwv {

// One thread's scratch memory, for profiles of up to `capacity` levels.
class Workspace {
  public:
    explicit Workspace(std::size_t capacity);
    // Points the rows of `levels` here, and leaves it empty.
    void lend(Levels& levels);
    [[nodiscard]] Run* runs() { return runs_.data(); }

  private:
    std::size_t stride_;
    std::vector<double> memory_;
    std::vector<Run> runs_;
};

struct Level {
    double pressure, temperature, vapour, height;
};

// Gathers the levels to be interpolated, so that those of several profiles share a vector.
// One at a time, each would be a long chain of divisions for the sums to wait on.
class Interpolator {
  public:
    explicit Interpolator(const Kernel& kernel) : kernel_(kernel) {}
    // By the next `run` at the latest, level `to` becomes `wanted`, completed from two others.
    void add(const Levels& levels, std::size_t lower, std::size_t upper, const Level& wanted,
             std::ptrdiff_t to);
    void run();
    // Runs unless the first `count` of all levels that were ever added are done.
    void run_for(std::size_t count) {
        if (count + lanes_.size > added_) run();
    }
    [[nodiscard]] std::size_t added() const { return added_; }

  private:
    struct Place {
        double *pressure, *temperature, *vapour, *height;
    };

    const Kernel& kernel_;
    Interpolations lanes_{};
    Place places_[Interpolations::capacity]{};
    std::size_t added_ = 0;
};

struct Prepared {
    Levels levels;
    Scan scan;
    Series height;               // as reported, in the order of `levels` until they are repaired
    std::size_t heights_copied;  // from there; most columns need only the lowest few
    Run* runs;                   // scratch memory
    bool wide;                   // a layer may be thicker than a gap
    bool bottom_cut, has_top;
    std::uint32_t flags;
    double base;          // m, the first level's height; NaN if unknown
    double humidity_top;  // hPa
};

enum class Heights { base_only, reported, hypsometric };

// The profile from the ground up, less NaN padding, and otherwise unchecked.
void load_levels(const Profile& profile, const Kernel& kernel, Workspace& work, Prepared& out);

// Whether the column is just that of the loaded levels, and these look right.
[[nodiscard]] bool needs_no_cut(const Profile& profile, const Prepared& loaded);

// Whether such levels can be summed as they are, if their pressure falls evenly.
[[nodiscard]] bool is_whole(const Prepared& loaded);

// Drops bad levels, checks the rest, fills humidity and cuts at the bottom and the top.
// Fewer than two levels are left only with flag::too_few_levels.
// The new levels are left to `interpolator`, and `settle` must follow when that has run.
void repair(const Profile& profile, const Kernel& kernel, Heights heights, Prepared& loaded,
            Interpolator& interpolator);

// As `repair` for the pressure method, without the search for levels out of order, for wide layers
// and for jumps. If the sums then find one, the levels must be loaded again and repaired. Returns
// false, and leaves the levels as loaded, if the sums could miss a fault.
[[nodiscard]] bool complete_unchecked(const Profile& profile, const Kernel& kernel, Workspace& work,
                                      Prepared& loaded, Interpolator& interpolator);

// Likewise, for levels that need no cut.
void fill_unchecked(const Kernel& kernel, Prepared& loaded, Interpolator& interpolator);

// Makes repaired levels ready for the pressure method.
void settle(const Kernel& kernel, Prepared& repaired);

// Makes settled levels ready for any other use: the dry air gets a vapour of zero, from a level of
// its own on, and the heights are computed or checked.
void spell_out(const Profile& profile, const Kernel& kernel, Heights heights, Prepared& settled);

}  // namespace pwv
