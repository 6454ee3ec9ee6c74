#include "gateway/native/regrader.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <stdexcept>
#include <utility>

namespace gateway {
namespace {

constexpr int kFractionBits = 23 - std::countr_zero(unsigned{Curve::kStepsAnOctave});
constexpr int32_t kLowest = (127 + Curve::kLowestOctave) << 23;
constexpr int32_t kHighest = kLowest + (Curve::kOctaves << 23) - 1;

void multiply(const Regrader::Matrix m, Regrader::Run& run) {
  for (int x = 0; x < kRun; ++x) {
    const float a = run[0][x], b = run[1][x], c = run[2][x];
    for (int row = 0; row < 3; ++row) run[row][x] = m[row][0] * a + m[row][1] * b + m[row][2] * c + m[row][3];
  }
}

void amplify(const std::array<float, 4> weights, const Curve& curve, Regrader::Run& run) {
  std::array<float, kRun> gain;
  if (weights[1] == 0) {
    for (int x = 0; x < kRun; ++x) gain[x] = std::max(std::max(run[0][x], run[1][x]), run[2][x]);
  } else {
    for (int x = 0; x < kRun; ++x) {
      gain[x] = weights[0] * run[0][x] + weights[1] * run[1][x] + weights[2] * run[2][x];
    }
  }
  curve.apply(gain);
  for (auto& component : run) {
    for (int x = 0; x < kRun; ++x) component[x] *= gain[x];
  }
}

}  // namespace

std::vector<float> Curve::points() {
  std::vector<float> result;
  for (size_t i = 0; i < kPoints; ++i) {
    result.push_back(std::bit_cast<float>(kLowest + (static_cast<int32_t>(i) << kFractionBits)));
  }
  return result;
}

Curve::Curve(std::span<const float> values) {
  if (values.size() != kPoints) throw std::invalid_argument("a curve needs a value for each of its points");
  for (size_t i = 0; i + 1 < kPoints; ++i) {
    pieces_.push_back({values[i], (values[i + 1] - values[i]) / (1 << kFractionBits)});
  }
}

// In three loops, of which the compiler vectorises all but the look-up. As an integer, a negative float is
// below every positive one.
void Curve::apply(std::array<float, kRun>& values) const {
  std::array<int32_t, kRun> places;
  std::array<Piece, kRun> found;
  for (int x = 0; x < kRun; ++x) {
    places[x] = std::min(std::max(std::bit_cast<int32_t>(values[x]), kLowest), kHighest) - kLowest;
  }
  const Piece* pieces = pieces_.data();
  for (int x = 0; x < kRun; ++x) found[x] = pieces[places[x] >> kFractionBits];
  for (int x = 0; x < kRun; ++x) {
    values[x] = found[x].start + found[x].rise * static_cast<float>(places[x] & ((1 << kFractionBits) - 1));
  }
}

void Regrader::add_matrix(const Matrix& matrix) { stages_.push_back({Stage::kMatrix, matrix, 0}); }

void Regrader::add_curve(Curve curve) {
  stages_.push_back({Stage::kCurve, {}, curves_.size()});
  curves_.push_back(std::move(curve));
}

void Regrader::add_gain(const std::array<float, 3>& weights, Curve curve) {
  stages_.push_back({Stage::kGain, {{{weights[0], weights[1], weights[2], 0}}}, curves_.size()});
  curves_.push_back(std::move(curve));
}

void Regrader::apply(const std::array<const uint16_t*, 3>& inputs, std::span<uint16_t* const> outputs,
                     size_t width, int depth) const {
  const int top = (1 << std::clamp(depth, 1, 16)) - 1;
  Run run;
  for (size_t start = 0; start < width; start += kRun) {
    const size_t count = std::min<size_t>(kRun, width - start);
    for (size_t c = 0; c < 3; ++c) {
      std::fill(std::copy_n(inputs[c] + start, count, run[c].begin()), run[c].end(), 0.0f);
    }
    apply(run);
    for (size_t c = 0; c < outputs.size(); ++c) {
      uint16_t* samples = outputs[c] + start;
      for (size_t x = 0; x < count; ++x) {
        samples[x] = static_cast<uint16_t>(std::clamp(static_cast<int>(run[c][x] + 0.5f), 0, top));
      }
    }
  }
}

void Regrader::apply(Run& run) const {
  for (const Stage& stage : stages_) {
    if (stage.kind == Stage::kMatrix) {
      multiply(stage.matrix, run);
    } else if (stage.kind == Stage::kGain) {
      amplify(stage.matrix[0], curves_[stage.curve], run);
    } else {
      for (auto& component : run) curves_[stage.curve].apply(component);
    }
  }
}

}  // namespace gateway
