#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include "gateway/native/bindings.h"
#include "gateway/native/screen_painter.h"

namespace gateway {
namespace {

using namespace nb::literals;
using Array = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
using Pixels = nb::ndarray<uint32_t, nb::ndim<2>, nb::device::cpu>;

// Each plane must be as large as the pixels, or half that.
ScreenPicture picture_of(const std::array<Array, 3>& planes, const Pixels& out) {
  ScreenPicture picture;
  const size_t size = planes[0].itemsize();
  picture.wide_samples = size == 2;
  for (int i = 0; i < 3; ++i) {
    const Array& plane = planes[i];
    const auto fits = [&](int axis) {
      return plane.shape(axis) > 0 &&
             (plane.shape(axis) == out.shape(axis) || (i > 0 && plane.shape(axis) == out.shape(axis) / 2));
    };
    if (size > 2 || plane.itemsize() != size || (plane.stride(1) != 1 && plane.shape(1) > 1) || !fits(0) ||
        !fits(1))
      throw nb::value_error("a plane has the wrong shape, type or layout");
    picture.planes[i] = {{static_cast<uint8_t*>(const_cast<void*>(plane.data())),
                          plane.stride(0) * static_cast<ptrdiff_t>(size)},
                         static_cast<int>(plane.shape(1)),
                         static_cast<int>(plane.shape(0))};
  }
  return picture;
}

void paint(ScreenPainter& painter, const std::array<Array, 3>& planes,
           const std::optional<std::array<Array, 3>>& earlier, std::optional<int> parity, const Pixels& out) {
  if (out.stride(1) != 1 && out.shape(1) > 1) throw nb::value_error("the pixels of a row must be contiguous");
  const ScreenPicture picture = picture_of(planes, out),
                      before = earlier ? picture_of(*earlier, out) : picture;
  for (int i = 0; earlier && i < 3; ++i) {
    if (planes[i].nbytes() != (*earlier)[i].nbytes() || planes[i].shape(0) != (*earlier)[i].shape(0) ||
        picture.wide_samples != before.wide_samples)
      throw nb::value_error("the earlier frame has another format");
  }
  nb::gil_scoped_release released;
  painter.paint(picture, earlier ? &before : nullptr, parity.value_or(ScreenPainter::kWholeFrame),
                {reinterpret_cast<uint8_t*>(out.data()), out.stride(0) * 4});
}

}  // namespace

void bind_screen(nb::module_& module) {
  nb::class_<ScreenPainter>(module, "ScreenPainter")
      .def(
          "__init__",
          [](ScreenPainter* self, const std::array<float, 12>& matrix, const std::vector<float>& light,
             const std::vector<float>& gain, const std::array<float, 9>& gamut) {
            if (light.size() != gain.size()) throw nb::value_error("the tables differ in length");
            new (self) ScreenPainter({matrix, light, gain, gamut});
          },
          "matrix"_a, "light"_a, "gain"_a, "gamut"_a)
      .def("paint", &paint, "planes"_a, "earlier"_a.none(), "parity"_a.none(), "out"_a.noconvert());
}

}  // namespace gateway
