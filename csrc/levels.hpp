// Turns a profile as it was reported into levels that can be integrated.
#pragma once

#include <vector>

#include "kernel.hpp"

namespace pwv {

// One thread's scratch memory, for profiles of up to `capacity` levels.
class Workspace {
  public:
    explicit Workspace(std::size_t capacity);
    [[nodiscard]] Levels levels();

  private:
    std::size_t stride_;
    std::vector<double> memory_;
};

struct Prepared {
    Levels levels;
    Scan scan;
    Series height;  // as reported, in the order of `levels` until they are repaired
    std::uint32_t flags;
    double base;          // m, the first level's height; NaN if unknown
    double humidity_top;  // hPa
};

enum class Heights { base_only, reported, hypsometric };

// The profile from the ground up, less NaN padding, and otherwise unchecked.
[[nodiscard]] Prepared load_levels(const Profile& profile, const Kernel& kernel, Workspace& work);

// Whether loaded levels can be summed as they are, if their pressure falls evenly.
[[nodiscard]] bool is_plain(const Profile& profile, const Prepared& loaded);

// Drops bad levels, checks the rest, fills humidity and cuts at the bottom and the top.
// Fewer than two levels are left only with flag::too_few_levels.
void repair(const Profile& profile, const Kernel& kernel, Heights heights, Prepared& loaded);

// As `repair` for the pressure method, without the search for levels out of order and for jumps.
// If the sums then find one, the levels must be loaded again and repaired. Returns false, and
// changes nothing, if the sums could miss a fault.
[[nodiscard]] bool complete_unchecked(const Profile& profile, const Kernel& kernel,
                                      Prepared& loaded);

}  // namespace pwv
