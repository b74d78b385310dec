// The only file that knows of Python. It checks shapes, so that the core can trust them.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "batch.hpp"
#include "column.hpp"
#include "grids.hpp"

namespace py = pybind11;

namespace {

using Flat = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Offsets = py::array_t<std::int64_t, py::array::c_style>;
using Floats = py::array_t<float, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using Triple = std::array<double, 3>;

void require(bool condition, const char* message) {
    if (!condition) throw py::value_error(message);
}

const pwv::Kernel& kernel() {
    static const char* const name = std::getenv("PWV_SIMD");
    static const pwv::Kernel* const chosen = pwv::find_kernel(name ? name : "");
    if (chosen) return *chosen;
    const py::object error = py::module_::import("pwv.errors").attr("OptionError");
    py::set_error(error,
                  py::str("PWV_SIMD={}: choose baseline, avx2 or avx512, up to this CPU's {}")
                      .format(name, pwv::find_kernel("")->name));
    throw py::error_already_set();
}

pwv::Field field_of(const py::array& array, const py::array& like) {
    require(array.ndim() == like.ndim(), "the level arrays differ in shape");
    const bool is_single = py::isinstance<py::array_t<float, 0>>(array);
    require(is_single || py::isinstance<py::array_t<double, 0>>(array), "levels must be floats");
    pwv::Field field{array.data(), is_single, {}};
    for (py::ssize_t axis = 0; axis < like.ndim(); ++axis) {
        require(array.shape(axis) == like.shape(axis), "the level arrays differ in shape");
        field.strides.push_back(array.strides(axis) / array.itemsize());
    }
    return field;
}

// A Batch with the arrays that it points into.
struct Profiles {
    Profiles(std::vector<py::array> levels, int kind, std::optional<Offsets> starts,
             std::array<Flat, 6> site)
        : levels(std::move(levels)), starts(std::move(starts)), site(std::move(site)) {
        describe(kind);
    }

    void describe(int kind) {
        require(levels.size() == 3 || levels.size() == 4, "three or four level arrays are needed");
        const py::array& first = levels[0];
        require(first.ndim() > 0 && kind >= 0 && kind < 4, "no levels");
        batch.kind = pwv::Humidity(kind);
        batch.fields[3].strides.assign(std::size_t(first.ndim()), 0);
        for (std::size_t f = 0; f < levels.size(); ++f)
            batch.fields[f] = field_of(levels[f], first);
        if (starts) {
            require(first.ndim() == 1 && starts->size() > 0, "offsets need flat arrays");
            const std::int64_t* at = batch.offsets = starts->data();
            batch.count = std::size_t(starts->size() - 1);
            require(at[0] >= 0 && at[batch.count] <= first.size(), "offsets leave the arrays");
            for (std::size_t i = 0; i < batch.count; ++i) {
                require(at[i] <= at[i + 1], "offsets must not fall");
                batch.longest = std::max(batch.longest, std::size_t(at[i + 1] - at[i]));
            }
        } else {
            batch.grid.assign(first.shape(), first.shape() + first.ndim() - 1);
            batch.longest = std::size_t(first.shape(first.ndim() - 1));
            batch.count = 1;
            for (const std::size_t length : batch.grid) batch.count *= length;
        }
        for (std::size_t s = 0; s < site.size(); ++s) {
            const auto size = std::size_t(site[s].size());
            require(size == 1 || size == batch.count, "one value, or one per profile, is needed");
            batch.site[s] = {site[s].data(), size == 1 ? 0 : 1};
        }
    }

    std::vector<py::array> levels;
    std::optional<Offsets> starts;
    std::array<Flat, 6> site;
    pwv::Batch batch;
};

py::tuple integrate(const Profiles& profiles, int method, Triple k, bool details, unsigned threads,
                    bool with_evidence) {
    const std::size_t count = profiles.batch.count;
    Flat values({pwv::column_rows + (details ? pwv::detail_rows : 0), count});
    py::array_t<std::uint32_t> flags{py::ssize_t(count)};
    Flat evidence({with_evidence ? count : 0, sizeof(pwv::Evidence) / sizeof(double)});
    const pwv::Kernel& chosen = kernel();
    {
        py::gil_scoped_release unlocked;
        auto* const rows = reinterpret_cast<pwv::Evidence*>(evidence.mutable_data());
        pwv::integrate(profiles.batch, chosen, pwv::Method(method != 0), {k[0], k[1], k[2]},
                       details, std::max(threads, 1U), values.mutable_data(), flags.mutable_data(),
                       with_evidence ? rows : nullptr);
    }
    return py::make_tuple(values, flags, evidence);
}

// `places` are across, down, latitude and height. pwv::Points describes the arguments.
py::tuple integrate_points(const std::array<Floats, 4>& fields, const Indices& corners,
                           const Indices& cell, const std::array<Floats, 4>& places, Triple k,
                           unsigned threads) {
    const Floats& like = fields[1];
    require(like.ndim() == 3 && like.shape(2) > 0, "fields are by time, node and level");
    const bool pressure_varies = fields[0].ndim() == 3;
    require(fields[0].size() == (pressure_varies ? like.size() : like.shape(2)) &&
                fields[2].size() == like.size() && fields[3].size() == like.size(),
            "the fields differ in shape");
    const auto are_below = [](const Indices& indices, py::ssize_t end) {
        return std::all_of(indices.data(), indices.data() + indices.size(),
                           [end](std::int32_t i) { return i >= 0 && i < end; });
    };
    require(are_below(corners, like.shape(1)) && are_below(cell, corners.size() / 4),
            "a point lies outside the nodes");
    for (const Floats& place : places) require(place.size() == cell.size(), "the points differ");

    const pwv::Points points = {std::size_t(cell.size()),
                                std::size_t(like.shape(0)),
                                std::size_t(like.shape(1)),
                                std::size_t(like.shape(2)),
                                {fields[0].data(), like.data(), fields[2].data(), fields[3].data()},
                                pressure_varies,
                                corners.data(),
                                cell.data(),
                                places[0].data(),
                                places[1].data(),
                                places[2].data(),
                                places[3].data()};
    Floats values({pwv::point_rows, points.times, points.count});
    py::array_t<std::uint32_t> flags({points.times, points.count});
    const pwv::Kernel& chosen = kernel();
    {
        py::gil_scoped_release unlocked;
        pwv::integrate_points(points, chosen, {k[0], k[1], k[2]}, std::max(threads, 1U),
                              values.mutable_data(), flags.mutable_data());
    }
    return py::make_tuple(values, flags);
}

// The levels of a plain 1-D array of doubles; else no data.
pwv::Series plain_levels(py::handle object, py::handle plain_type, py::ssize_t size) {
    if (!py::type::handle_of(object).is(plain_type)) return {};
    if (!py::isinstance<py::array_t<double, 0>>(object)) return {};
    const auto array = py::reinterpret_borrow<py::array>(object);
    if (array.ndim() != 1 || array.size() != size) return {};
    const auto address = reinterpret_cast<std::uintptr_t>(array.data());
    if ((address | std::uintptr_t(array.strides(0))) % sizeof(double)) return {};
    return {static_cast<const double*>(array.data()), array.strides(0) / array.itemsize()};
}

// One profile without the cost of a batch: (zhd, zwd, ztd, tm, iwv, flags), or None unless the
// arrays are all of the pressure's type and plain. `site` is latitude, surface height, bottom, top.
py::object integrate_one(const py::array& pressure, py::handle temperature, py::handle humidity,
                         int kind, std::array<std::optional<double>, 4> site, int method,
                         Triple k) {
    require(kind >= 0 && kind < 4, "no such humidity");
    const py::ssize_t size = pressure.size();
    const auto levels = [&](py::handle object) {
        return plain_levels(object, py::type::handle_of(pressure), size);
    };
    const auto at = [&](std::size_t i) { return site[i].value_or(pwv::missing); };
    const pwv::Profile profile = {.size = std::size_t(size),
                                  .kind = pwv::Humidity(kind),
                                  .pressure = levels(pressure),
                                  .temperature = levels(temperature),
                                  .humidity = levels(humidity),
                                  .height = {},
                                  .latitude = at(0),
                                  .surface_height = at(1),
                                  .surface_pressure = pwv::missing,
                                  .bottom = at(2),
                                  .bottom_height = pwv::missing,
                                  .top = at(3)};
    if (!profile.pressure.data || !profile.temperature.data || !profile.humidity.data) {
        return py::none();
    }
    pwv::Integrator integrator(kernel(), pwv::Method(method != 0), {k[0], k[1], k[2]},
                               profile.size);
    const pwv::Column c = integrator.integrate(profile);
    return py::make_tuple(c.zhd, c.zwd, c.zhd + c.zwd, c.tm, c.iwv, c.flags);
}

// A row of doubles for each profile, laid out as `Row`.
template <class Row, class Fill>
Flat table_of(const Profiles& profiles, Fill fill) {
    Flat table({profiles.batch.count, sizeof(Row) / sizeof(double)});
    const pwv::Kernel& chosen = kernel();
    {
        py::gil_scoped_release unlocked;
        fill(chosen, reinterpret_cast<Row*>(table.mutable_data()));
    }
    return table;
}

Flat structure(const Profiles& profiles, Triple k, unsigned threads) {
    return table_of<pwv::Structure>(profiles, [&](const pwv::Kernel& chosen, pwv::Structure* out) {
        pwv::find_structure(profiles.batch, chosen, {k[0], k[1], k[2]}, std::max(threads, 1U), out);
    });
}

Flat evidence(const Profiles& profiles, unsigned threads) {
    return table_of<pwv::Evidence>(profiles, [&](const pwv::Kernel& chosen, pwv::Evidence* out) {
        pwv::gather_evidence(profiles.batch, chosen, std::max(threads, 1U), out);
    });
}

Flat uncertainty(const Profiles& profiles, Triple k, std::array<double, 4> s, unsigned threads) {
    return table_of<pwv::Uncertainty>(profiles, [&](const pwv::Kernel& chosen, auto* out) {
        pwv::propagate(profiles.batch, chosen, {k[0], k[1], k[2]}, {s[0], s[1], s[2], s[3]},
                       std::max(threads, 1U), out);
    });
}

Flat refractivity(const Flat& p, const Flat& t, const Flat& e, Triple k) {
    require(p.size() == t.size() && p.size() == e.size(), "the arrays differ in size");
    Flat out({py::ssize_t(4), p.size()});
    pwv::refractivity(p.data(), t.data(), e.data(), std::size_t(p.size()), {k[0], k[1], k[2]},
                      out.mutable_data());
    return out;
}

void saturate(py::array_t<double, py::array::c_style> kelvin) {
    const pwv::Kernel& chosen = kernel();
    double* const values = kelvin.mutable_data();
    py::gil_scoped_release unlocked;
    chosen.saturation(values, std::size_t(kelvin.size()), values);
}

}  // namespace

PYBIND11_MODULE(_core, m) {
    using namespace py::literals;
    py::class_<Profiles>(m, "Profiles")
        .def(py::init<std::vector<py::array>, int, std::optional<Offsets>, std::array<Flat, 6>>(),
             "levels"_a, "kind"_a, "offsets"_a, "site"_a)
        .def("integrate", integrate, "method"_a, "k"_a, "details"_a, "threads"_a, "evidence"_a)
        .def("structure", structure, "k"_a, "threads"_a)
        .def("evidence", evidence, "threads"_a)
        .def("uncertainty", uncertainty, "k"_a, "sensor"_a, "threads"_a);
    m.def("integrate_one", integrate_one, "pressure"_a, "temperature"_a, "humidity"_a, "kind"_a,
          "site"_a, "method"_a, "k"_a);
    m.def("integrate_points", integrate_points, "fields"_a, "corners"_a, "cell"_a, "places"_a,
          "k"_a, "threads"_a);
    m.def("refractivity", refractivity, "pressure"_a, "temperature"_a, "vapour_pressure"_a, "k"_a);
    m.def("saturate", saturate, "kelvin"_a.noconvert());
    m.def("simd", [] { return kernel().name; });
}
