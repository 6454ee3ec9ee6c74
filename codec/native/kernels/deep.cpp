#include "codec/native/deep.h"

#include "codec/native/kernels/scalar_entropy.h"
#include "codec/native/kernels/scalar_wavelet.h"

namespace xs {
namespace {

// The reference decoder refuses longer codes for predicted counts.
constexpr int kMostResidual = 31, kTooDear = 1 << 20;

void predict_deep(const CodedLine* lines, int count, ModeBits* modes) {
  scalar::predict(lines, count, modes);
  for (int i = 0; i < count; ++i) {
    const std::span residuals(lines[i].residuals, lines[i].groups);
    if (std::ranges::all_of(residuals, [](int ones) { return ones <= kMostResidual; })) continue;
    modes[i].bits[1] += kTooDear;
    modes[i].bits[3] += kTooDear;
  }
}

}  // namespace

// Coding is lossless, so the kernels that weigh errors are left out.
const Kernels kDeepKernels = [] {
  Kernels table{};
  table.name = "deep";
  table.load = scalar::load;
  table.load_rgb = scalar::load_rgb;
  table.split_2d = scalar::split_2d<int32_t>;
  table.split_1d = scalar::split_1d<int32_t>;
  table.narrow = scalar::narrow<int32_t>;
  table.widen = scalar::widen<int32_t>;
  table.merge_1d = scalar::merge_1d<int32_t>;
  table.merge_2d = scalar::merge_2d<int32_t>;
  table.store = scalar::store;
  table.store_rgb = scalar::store_rgb;
  table.count = scalar::count<int32_t>;
  table.predict = predict_deep;
  table.write_counts = scalar::write_counts;
  table.write_data = scalar::write_data<int32_t>;
  table.read_counts = scalar::read_counts<int32_t>;
  table.read_data = scalar::read_data<int32_t>;
  return table;
}();

}  // namespace xs
