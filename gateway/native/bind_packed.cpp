#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>

#include "gateway/native/bindings.h"
#include "gateway/native/packed_input.h"
#include "gateway/native/packed_output.h"

namespace gateway {
namespace {

using namespace nb::literals;
using transport::Packing;
using Array = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
using WritableArray = nb::ndarray<nb::ndim<2>, nb::device::cpu>;
using Packed = nb::ndarray<const uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <typename Plane>
xs::Planes planes_of_422(const std::array<Plane, 3>& arrays, int depth) {
  xs::Planes planes;
  const ptrdiff_t size = depth > 8 ? 2 : 1;
  for (int i = 0; i < 3; ++i) {
    const Plane& plane = arrays[i];
    if (plane.size() == 0 || plane.shape(0) != arrays[0].shape(0) ||
        plane.shape(1) << (i > 0) != arrays[0].shape(1) || static_cast<ptrdiff_t>(plane.itemsize()) != size ||
        (plane.stride(1) != 1 && plane.shape(1) > 1) || depth < 8 || depth > 16) {
      throw nb::value_error("a plane has the wrong shape, type or layout");
    }
    planes[i] = {static_cast<uint8_t*>(const_cast<void*>(plane.data())), plane.stride(0) * size};
  }
  return planes;
}

void unpack_frame(Packing packing, const Packed& packed, const std::array<WritableArray, 3>& arrays,
                  int depth) {
  const xs::Planes planes = planes_of_422(arrays, depth);
  transport::RowPacker packer(packing, static_cast<int>(arrays[0].shape(1)), depth);
  if (packed.size() != packer.row_bytes() * arrays[0].shape(0))
    throw nb::value_error("the frame has another size");
  nb::gil_scoped_release released;
  for (int y = 0; y < static_cast<int>(arrays[0].shape(0)); ++y)
    packer.unpack(packed.data() + y * packer.row_bytes(),
                  {planes[0].row(y), planes[1].row(y), planes[2].row(y)});
}

void add_frame(PackedOutput& output, const std::array<Array, 3>& arrays, int depth) {
  const Lines lines{planes_of_422(arrays, depth), 0, static_cast<int>(arrays[0].shape(0))};
  nb::gil_scoped_release released;
  output.take(header_of_422(static_cast<int>(arrays[0].shape(1)), lines.count, depth), lines);
}

}  // namespace

void bind_packed(nb::module_& module) {
  nb::enum_<Packing>(module, "Packing").value("v210", Packing::kV210).value("uyvy", Packing::kUyvy);
  module.def("packed_row_bytes", &transport::packed_row_bytes, "packing"_a, "width"_a);
  module.def("unpack_frame", &unpack_frame, "packing"_a, "packed"_a, "planes"_a.noconvert(), "depth"_a);

  bind_options<PackedInputOptions>(module, "PackedInputOptions")
      .def_rw("packing", &PackedInputOptions::packing)
      .def_rw("width", &PackedInputOptions::width)
      .def_rw("height", &PackedInputOptions::height)
      .def_rw("depth", &PackedInputOptions::depth)
      .def_prop_rw(
          "rate",
          [](const PackedInputOptions& self) {
            return std::pair(self.rate.numerator, self.rate.denominator);
          },
          [](PackedInputOptions& self, std::pair<int64_t, int64_t> rate) {
            self.rate = {rate.first, rate.second};
          })
      .def_rw("fields", &PackedInputOptions::fields)
      .def_rw("bottom_first", &PackedInputOptions::bottom_first)
      .def_rw("segmented", &PackedInputOptions::segmented)
      .def_rw("step", &PackedInputOptions::step)
      .def_rw("coded", &PackedInputOptions::coded)
      .def_rw("may_jump", &PackedInputOptions::may_jump);

  nb::class_<PackedInput, LineSource>(module, "PackedInput")
      .def(nb::init<int, const PackedInputOptions&, std::shared_ptr<ThreadGroup>>())
      .def_ro_static("QUEUE_LENGTH", &RowReader::kQueueLength)
      .def(
          "push",
          [](PackedInput& self, const Packed& frame) {
            nb::gil_scoped_release released;
            return self.push({frame.data(), frame.size()});
          },
          "frame"_a.noconvert())
      .def("close", &PackedInput::close, WithoutGil())
      .def_prop_ro("ended", &PackedInput::ended)
      .def_prop_ro("stalls", &PackedInput::stalls)
      .def_prop_ro("error", [](const PackedInput& self) { return self.outcome().error; })
      .def_prop_ro("spare_bytes", [](const PackedInput& self) { return self.outcome().spare; });

  nb::class_<PackedOutput, LineSink>(module, "PackedOutput")
      .def(
          "__init__",
          [](PackedOutput* self, Packing packing, const nb::bytes& path) {
            new (self) PackedOutput(packing, path.c_str());
          },
          "packing"_a, "path"_a)
      .def("add_frame", &add_frame, "planes"_a, "depth"_a)
      .def("wait_for", &PackedOutput::wait_for, "frames"_a, "timeout_ns"_a, WithoutGil())
      .def("close", &PackedOutput::close)
      .def_prop_ro("frames", [](const PackedOutput& self) { return self.counters().frames; })
      .def_prop_ro("dropped", [](const PackedOutput& self) { return self.counters().dropped; })
      .def_prop_ro("error", [](const PackedOutput& self) { return self.counters().error; });
}

}  // namespace gateway
