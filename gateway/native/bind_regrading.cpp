#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <stdexcept>

#include "gateway/native/bindings.h"
#include "gateway/native/regrader.h"

namespace gateway {
namespace {

using namespace nb::literals;
using Input = nb::ndarray<const uint16_t, nb::ndim<2>, nb::device::cpu>;
using Output = nb::ndarray<uint16_t, nb::ndim<2>, nb::device::cpu>;

void regrade(const Regrader& regrader, const std::array<Input, 3>& inputs, const std::vector<Output>& outputs,
             int depth) {
  const size_t rows = inputs[0].shape(0), columns = inputs[0].shape(1);
  const auto fits = [&](const auto& plane) {
    return plane.shape(0) == rows && plane.shape(1) == columns && (columns == 1 || plane.stride(1) == 1);
  };
  if (outputs.size() > 3 || !std::ranges::all_of(inputs, fits) || !std::ranges::all_of(outputs, fits)) {
    throw std::invalid_argument("the planes must be of one size, with no gaps between their samples");
  }
  nb::gil_scoped_release released;
  for (int64_t row = 0; row < static_cast<int64_t>(rows); ++row) {
    std::array<const uint16_t*, 3> from;
    std::array<uint16_t*, 3> to;
    for (size_t c = 0; c < 3; ++c) from[c] = inputs[c].data() + row * inputs[c].stride(0);
    for (size_t c = 0; c < outputs.size(); ++c) to[c] = outputs[c].data() + row * outputs[c].stride(0);
    regrader.apply(from, std::span(to).first(outputs.size()), columns, depth);
  }
}

}  // namespace

void bind_regrading(nb::module_& module) {
  using Values = const std::vector<float>&;
  nb::class_<Regrader>(module, "Regrader")
      .def(nb::init<>())
      .def_static("points", &Curve::points)
      .def("add_matrix", &Regrader::add_matrix)
      .def("add_curve", [](Regrader& self, Values values) { self.add_curve(Curve(values)); })
      .def("add_gain", [](Regrader& self, const std::array<float, 3>& weights,
                          Values values) { self.add_gain(weights, Curve(values)); })
      .def("apply", &regrade, "inputs"_a.noconvert(), "outputs"_a.noconvert(), "depth"_a);
}

}  // namespace gateway
