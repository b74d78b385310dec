#include "batch.hpp"

#include <utility>

#include "column.hpp"
#include "formulas.hpp"
#include "grids.hpp"
#include "parallel.hpp"
#include "reader.hpp"

namespace pwv {
namespace {

// Runs `work(state, profile, index)` for every profile, with one `make_state()` for each thread.
template <class MakeState, class Work>
void for_each_profile(const Batch& batch, const Kernel& kernel, unsigned threads,
                      MakeState make_state, Work work) {
    struct Slot {
        decltype(make_state()) state;
        Reader reader;
    };
    share_out(
        batch.count, block_of(batch.longest), threads,
        [&] { return Slot{make_state(), Reader(batch, kernel)}; },
        [&](Slot& slot, std::size_t first, std::size_t end) {
            for (std::size_t i = first; i < end; ++i) work(slot.state, slot.reader.at(i), i);
        });
}

template <class Result, class Examine>
void examine_each(const Batch& batch, const Kernel& kernel, unsigned threads, Heights heights,
                  Result* out, Examine examine) {
    for_each_profile(
        batch, kernel, threads,
        [&] { return std::pair(Workspace(batch.longest), Interpolator(kernel)); },
        [&](auto& state, const Profile& profile, std::size_t i) {
            auto& [work, interpolator] = state;
            Prepared prepared;
            load_levels(profile, kernel, work, prepared);
            repair(profile, kernel, heights, prepared, interpolator);
            interpolator.run();
            settle(kernel, prepared);
            spell_out(profile, kernel, heights, prepared);
            out[i] = examine(prepared);
        });
}

// One thread's profiles under way. Those with levels to interpolate wait in a ring until these fill
// a vector. Each is summed just before its place is loaded again, so that loads and sums alternate
// and the sums can fetch the next input.
class Pipeline {
  public:
    Pipeline(const Batch& batch, const Kernel& kernel, Method method, const Constants& constants)
        : interpolator_(kernel) {
        // Long profiles would push each other out of the cache, and have little to gain.
        const std::size_t places =
            std::min<std::size_t>(batch.longest <= 2048 ? 5 : 1, batch.count);
        ring_.reserve(places);
        while (ring_.size() < places) {
            ring_.push_back(
                {Reader(batch, kernel), Integrator(kernel, method, constants, batch.longest)});
        }
    }

    // Calls `deliver(index, column, integrator, profile)` for each profile, in any order.
    template <class Deliver>
    [[gnu::flatten]] void run(std::size_t first, std::size_t end, Deliver deliver) {
        const auto finish = [&](Place& place) {
            interpolator_.run_for(std::exchange(place.awaited, 0));
            deliver(place.index, place.integrator.finish(place.profile, interpolator_),
                    place.integrator, place.profile);
        };
        const auto after = [&](Place* place) {
            return place == &ring_.back() ? ring_.data() : place + 1;
        };
        Place* place = ring_.data();
        for (std::size_t i = first; i < end; ++i) {
            place->index = i;
            place->profile = place->reader.at(i);
            if (place->integrator.begin(place->profile, interpolator_)) {
                place->awaited = interpolator_.added();
                const Integrator& latest = place->integrator;
                place = after(place);
                if (!place->awaited) continue;
                place->integrator.look_past(latest);
            }
            finish(*place);
            // One turn early, so that nothing waits for the result or for the last level added.
            interpolator_.run_for(after(place)->awaited);
        }
        for (Place& left : ring_) {
            if (left.awaited) finish(left);
        }
    }

  private:
    struct Place {
        Reader reader;
        Integrator integrator;
        Profile profile{};
        std::size_t index = 0;
        std::size_t awaited = 0;  // as Interpolator::added; zero if the place is free
    };

    Interpolator interpolator_;
    std::vector<Place> ring_;
};

}  // namespace

void integrate(const Batch& batch, const Kernel& kernel, Method method, const Constants& constants,
               bool details, unsigned threads, double* values, std::uint32_t* flags,
               Evidence* evidence) {
    const std::size_t rows = column_rows + (details ? detail_rows : 0);
    if (method == Method::pressure && !evidence && fits_tiles(batch)) {
        return integrate_tiles(batch, kernel, constants, rows, threads, values, flags);
    }
    const auto deliver = [&](std::size_t i, const Column& c, Integrator& integrator,
                             const Profile& profile) {
        if (evidence) evidence[i] = integrator.evidence(profile);  // while it is in the cache
        flags[i] = c.flags;
        const auto results = results_of(c);
        for (std::size_t r = 0; r < rows; ++r) values[r * batch.count + i] = results[r];
    };
    share_out(
        batch.count, block_of(batch.longest), threads,
        [&] { return Pipeline(batch, kernel, method, constants); },
        [&](Pipeline& pipeline, std::size_t first, std::size_t end) {
            pipeline.run(first, end, deliver);
        });
}

void find_structure(const Batch& batch, const Kernel& kernel, const Constants& constants,
                    unsigned threads, Structure* out) {
    examine_each(batch, kernel, threads, Heights::hypsometric, out, [&](const Prepared& prepared) {
        return find_structure(prepared, kernel, constants);
    });
}

void gather_evidence(const Batch& batch, const Kernel& kernel, unsigned threads, Evidence* out) {
    for_each_profile(
        batch, kernel, threads, [&] { return Workspace(batch.longest); },
        [&](Workspace& work, const Profile& profile, std::size_t i) {
            out[i] = gather_evidence(profile, kernel, work);
        });
}

void propagate(const Batch& batch, const Kernel& kernel, const Constants& constants,
               const Sensor& sensor, unsigned threads, Uncertainty* out) {
    examine_each(batch, kernel, threads, Heights::base_only, out, [&](const Prepared& prepared) {
        return propagate(prepared, kernel, constants, sensor);
    });
}

void refractivity(const double* pressure, const double* temperature, const double* vapour_pressure,
                  std::size_t size, const Constants& constants, double* out) {
    for (std::size_t i = 0; i < size; ++i) {
        const auto n = refractivity(pressure[i], temperature[i], vapour_pressure[i], constants);
        out[i] = n.dry;
        out[size + i] = n.moist;
        out[2 * size + i] = n.hydrostatic;
        out[3 * size + i] = n.wet;
    }
}

}  // namespace pwv
