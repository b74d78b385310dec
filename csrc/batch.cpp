#include "batch.hpp"

#include <algorithm>
#include <atomic>
#include <system_error>
#include <thread>

#include "column.hpp"
#include "formulas.hpp"
#include "reader.hpp"

namespace pwv {
namespace {

// Runs `work(state, profile, index)` for every profile, with one `make_state()` for each thread.
template <class MakeState, class Work>
void for_each_profile(const Batch& batch, const Kernel& kernel, unsigned threads,
                      MakeState make_state, Work work) {
    // A block is about 100 µs of work, which is also what starting a thread costs.
    const std::size_t block = std::max<std::size_t>(1, 40000 / (batch.longest + 16));
    const std::size_t workers = std::clamp<std::size_t>(batch.count / (2 * block), 1, threads);
    struct alignas(128) Slot {
        decltype(make_state()) state;
        Reader reader;
    };
    std::vector<Slot> slots;  // made here, where running out of memory can be reported
    for (std::size_t i = 0; i < workers; ++i)
        slots.push_back({make_state(), Reader(batch, kernel)});

    std::atomic<std::size_t> next{0};
    const auto run = [&](std::size_t worker) {
        for (std::size_t first; (first = next.fetch_add(block)) < batch.count;) {
            const std::size_t end = std::min(first + block, batch.count);
            auto& [state, reader] = slots[worker];
            for (std::size_t i = first; i < end; ++i) work(state, reader.at(i), i);
        }
    };
    std::vector<std::thread> helpers;
    helpers.reserve(workers);
    try {
        for (std::size_t i = 1; i < workers; ++i) helpers.emplace_back(run, i);
    } catch (const std::system_error&) {
        // The threads that did start take the work over.
    }
    run(0);
    for (std::thread& helper : helpers) helper.join();
}

template <class Result, class Examine>
void examine_each(const Batch& batch, const Kernel& kernel, unsigned threads, Heights heights,
                  Result* out, Examine examine) {
    for_each_profile(
        batch, kernel, threads, [&] { return Workspace(batch.longest); },
        [&](Workspace& work, const Profile& profile, std::size_t i) {
            Prepared prepared = load_levels(profile, kernel, work);
            repair(profile, kernel, heights, prepared);
            out[i] = examine(prepared);
        });
}

}  // namespace

void integrate(const Batch& batch, const Kernel& kernel, Method method, const Constants& constants,
               bool details, unsigned threads, double* values, std::uint32_t* flags,
               Evidence* evidence) {
    for_each_profile(
        batch, kernel, threads,
        [&] { return Integrator(kernel, method, constants, batch.longest); },
        [&](Integrator& integrator, const Profile& profile,
            std::size_t i) __attribute__((flatten)) {
            const Column c = integrator.integrate(profile);
            if (evidence) evidence[i] = integrator.evidence(profile);  // while it is in the cache
            const auto row = [&](std::size_t r) -> double& { return values[r * batch.count + i]; };
            flags[i] = c.flags;
            row(0) = c.zhd;
            row(1) = c.zwd;
            row(2) = c.zhd + c.zwd;
            row(3) = c.tm;
            row(4) = c.iwv;
            if (!details) return;
            row(5) = c.pressure;
            row(6) = c.temperature;
            row(7) = to_vapour_pressure(c.vapour, c.pressure);
            row(8) = c.height;
            row(9) = c.humidity_top;
            row(10) = c.iwv_above;
        });
}

void find_structure(const Batch& batch, const Kernel& kernel, const Constants& constants,
                    unsigned threads, Structure* out) {
    examine_each(batch, kernel, threads, Heights::hypsometric, out,
                 [&](const Prepared& prepared) { return find_structure(prepared, constants); });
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
    examine_each(batch, kernel, threads, Heights::base_only, out,
                 [&](const Prepared& prepared) { return propagate(prepared, constants, sensor); });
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
