// Trials of the kernels for samples and the wavelet.
#include <array>

#include "codec/native/lines.h"
#include "tests/codec/native/kernels/trial.h"

namespace xs::testing {
namespace {

using Line = std::vector<int32_t>;
using Band = std::vector<int16_t>;
constexpr int kPrecision = 20, kFractionBits = 8;

// Three rows of a caller's samples, which have no slack, or of the codec's values.
template <typename Value>
class Rows {
 public:
  Rows(Trial& trial, bool may_be_values, int usual_depth) : width_(trial.width) {
    constexpr bool kShort = sizeof(Value) == 2;
    const int depth = trial.choose("depth", 8, kShort ? kShortDepth : 16, usual_depth);
    scaling = {(kShort ? kShortPrecision : kPrecision) - depth, (1 << depth) - 1};
    type = depth > 8 ? LineType::kWords : LineType::kBytes;
    if (may_be_values && trial.choose("values", 0, 1, 0)) type = LineType::kValues;
    const int highest = trial.choose("excess bits", 0, 3, 0) == 3 ? UINT16_MAX : scaling.highest;
    const int range = 1 << kPrecision;  // short values wrap, and so take any value
    for (int i = 0; i < 3; ++i) {
      if (type == LineType::kBytes) at[i] = (bytes_[i] = trial.values<uint8_t>(width_, 0, 255)).data();
      if (type == LineType::kWords) at[i] = (words_[i] = trial.values<uint16_t>(width_, 0, highest)).data();
      if (type == LineType::kValues)
        at[i] = (values_[i] = trial.values<Value>(padded_width(width_), -range, range - 1)).data();
    }
  }

  void expect(Trial& trial, int row) const {
    if (type == LineType::kBytes) trial.expect(bytes_[row].data(), width_);
    if (type == LineType::kWords) trial.expect(words_[row].data(), width_);
    if (type == LineType::kValues) trial.expect(values_[row].data(), width_);
  }

  LineType type;
  Scaling scaling;
  void* at[3];

 private:
  int width_;
  std::vector<uint8_t> bytes_[3];
  std::vector<uint16_t> words_[3];
  std::vector<Value> values_[3];
};

Line random_line(Trial& trial, int width) {
  return trial.values<int32_t>(padded_width(width), -(1 << 21), 1 << 21);
}
// As the encoder keeps a band's lines: zero up to the end of the unit, where the next line starts.
Band empty_band(int width) { return Band(round_up(width, kUnitSize)); }
// As the decoder keeps them. The line starts at [1].
Band random_band(Trial& trial, int width) {
  return trial.values<int16_t>(1 + round_up(width, kUnitSize) + kSlack, -INT16_MAX, INT16_MAX);
}
void expect_band(Trial& trial, const Band& band) { trial.expect(band.data(), band.size()); }

template <typename Value, auto kKernel, int kLines>
void check_load(Trial& trial) {
  const Rows<Value> rows(trial, false, kLines == 3 ? 8 : 10);
  std::vector<std::vector<Value>> lines(kLines, std::vector<Value>(padded_width(trial.width)));
  Value* const out[] = {lines[0].data(), lines[kLines / 2].data(), lines.back().data()};
  uint32_t seen;
  trial.run(kLines * trial.width, [&] {
    if constexpr (kLines == 1) {
      seen = (trial.kernels.*kKernel)(rows.type, rows.at[0], trial.width, rows.scaling, out[0]);
    } else {
      seen = (trial.kernels.*kKernel)(rows.type, rows.at, trial.width, rows.scaling, out);
    }
  });
  trial.expect(seen);
  for (const auto& line : lines) trial.expect(line.data(), trial.width);
}

// Calls step(first, alone) for the rows of a low picture, so that the state between steps is checked too.
template <typename Step>
void step_down(Trial& trial, Step step) {
  step(true, trial.choose("one row", 0, 7, 0) == 7);
  trial.run(2 * trial.width, [&] { step(false, false); });
  step(false, true);
}

void check_split_2d(Trial& trial) {
  const int width = trial.width;
  const Rows<int32_t> rows(trial, true, 10);
  Line state(width + 2 * kSlack), ll(padded_width((width + 1) / 2));
  Band hl = empty_band(width / 2), lh = empty_band((width + 1) / 2), hh = hl;
  step_down(trial, [&](bool first, bool alone) {
    const uint32_t seen = trial.kernels.split_2d({rows.type, rows.at[0], rows.at[!alone], rows.at[2 * !alone],
                                                  width, first, alone, state.data(), ll.data(), hl.data(),
                                                  lh.data(), hh.data(), rows.scaling, kFractionBits});
    if (trial.timed) return;
    trial.expect(seen);
    trial.expect(ll.data(), (width + 1) / 2);
    for (const Band* band : {&hl, &lh, &hh}) expect_band(trial, *band);
  });
}

void check_split_1d(Trial& trial) {
  Line line = random_line(trial, trial.width);
  Band high = empty_band(trial.width / 2);
  const int bits = trial.choose("fraction bits", 0, 8, kFractionBits);
  trial.run(trial.width, [&] { trial.kernels.split_1d(line.data(), trial.width, bits, high.data()); });
  trial.expect(line.data(), (trial.width + 1) / 2);
  expect_band(trial, high);
}

void check_narrow(Trial& trial) {
  const Line line = random_line(trial, trial.width);
  Band out = empty_band(trial.width);
  const int bits = trial.choose("fraction bits", 0, 8, kFractionBits), offset = trial.between(0, 1 << 19);
  trial.run(trial.width, [&] { trial.kernels.narrow(line.data(), trial.width, offset, bits, out.data()); });
  expect_band(trial, out);
}

void check_lift_short(Trial& trial) {
  const Rows<uint16_t> rows(trial, true, 10);
  std::vector<uint16_t> low(padded_width(trial.width)), high = low;
  step_down(trial, [&](bool first, bool alone) {
    const uint32_t seen =
        trial.kernels.lift_short({rows.type, rows.at[0], rows.at[!alone], rows.at[2 * !alone], trial.width,
                                  first, alone, low.data(), high.data(), rows.scaling});
    if (trial.timed) return;
    trial.expect(seen);
    trial.expect(low.data(), trial.width);
    trial.expect(high.data(), trial.width);
  });
}

void check_split_short(Trial& trial) {
  const int width = trial.width, low_goes = trial.choose("low to band, line, in place", 0, 2, 0);
  std::vector<uint16_t> line = trial.values<uint16_t>(padded_width(width), 0, UINT16_MAX),
                        low(padded_width(width / 2));
  Band low_band = empty_band((width + 1) / 2), high_band = empty_band(width / 2);
  const ShortSplit job{line.data(),
                       width,
                       trial.choose("fraction bits", 0, 2, 2),
                       low_goes == 0   ? nullptr
                       : low_goes == 1 ? low.data()
                                       : line.data(),
                       low_band.data(),
                       high_band.data()};
  trial.run(width, [&] { trial.kernels.split_short(job); });
  if (job.low) trial.expect(job.low, (width + 1) / 2);
  expect_band(trial, low_band);
  expect_band(trial, high_band);
}

void check_widen(Trial& trial) {
  const Band band = random_band(trial, trial.width);
  Line out(padded_width(trial.width));
  const int bits = trial.choose("fraction bits", 0, 8, kFractionBits), offset = trial.between(0, 1 << 19);
  trial.run(trial.width, [&] { trial.kernels.widen(&band[1], trial.width, offset, bits, out.data()); });
  trial.expect(out.data(), trial.width);
}

void check_merge_1d(Trial& trial) {
  const int width = trial.width, bits = trial.choose("fraction bits", 0, 8, kFractionBits);
  Line low = random_line(trial, (width + 1) / 2), out(padded_width(width));
  Band high = random_band(trial, width / 2);
  trial.run(width, [&] { trial.kernels.merge_1d(low.data(), &high[1], width, bits, out.data()); });
  trial.expect(out.data(), width);
}

void check_merge_2d(Trial& trial) {
  const int width = trial.width, bits = trial.choose("fraction bits", 0, 8, kFractionBits);
  const Rows<int32_t> rows(trial, true, 10);
  Line state(2 * width + 4 * kSlack), ll = random_line(trial, (width + 1) / 2);
  Band hl = random_band(trial, width / 2), lh = random_band(trial, (width + 1) / 2),
       hh = random_band(trial, width / 2);
  const int quieter = trial.choose("quieter by bits", 0, 12, 6);  // or all samples would be clipped
  for (Band* band : {&hl, &lh, &hh}) {
    for (int16_t& value : *band) value >>= quieter;
  }
  step_down(trial, [&](bool first, bool alone) {
    const bool flush = alone && !first && trial.choose("flush", 0, 1, 0);
    trial.kernels.merge_2d({rows.type, rows.at[0], rows.at[1], width, first, alone && !first && !flush, flush,
                            state.data(), ll.data(), &hl[1], &lh[1], &hh[1], rows.scaling, bits});
    if (!first && !trial.timed) rows.expect(trial, 0);
    if (!flush && !trial.timed) rows.expect(trial, 1);
  });
}

template <int kLines>
void check_store(Trial& trial) {
  const int width = trial.width;
  const Rows<int32_t> rows(trial, false, kLines == 3 ? 8 : 10);
  const std::array lines{random_line(trial, width), random_line(trial, width), random_line(trial, width)};
  const int32_t* const from[] = {lines[0].data(), lines[1].data(), lines[2].data()};
  trial.run(kLines * width, [&] {
    kLines == 1 ? trial.kernels.store(from[0], width, rows.scaling, rows.type, rows.at[0])
                : trial.kernels.store_rgb(from, width, rows.scaling, rows.type, rows.at);
  });
  for (int row = 0; row < kLines; ++row) rows.expect(trial, row);
}

}  // namespace

std::vector<Check> wavelet_checks() {
  return {
      {"load", check_load<int32_t, &Kernels::load, 1>},
      {"load_rgb", check_load<int32_t, &Kernels::load_rgb, 3>},
      {"split_2d", check_split_2d},
      {"split_1d", check_split_1d},
      {"narrow", check_narrow},
      {"load_short", check_load<uint16_t, &Kernels::load_short, 1>},
      {"load_rgb_short", check_load<uint16_t, &Kernels::load_rgb_short, 3>},
      {"lift_short", check_lift_short},
      {"split_short", check_split_short},
      {"widen", check_widen},
      {"merge_1d", check_merge_1d},
      {"merge_2d", check_merge_2d},
      {"store", check_store<1>},
      {"store_rgb", check_store<3>},
  };
}

}  // namespace xs::testing
