// Converts the colour of pictures without subsampling, through a chain of matrices and curves.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace gateway {

constexpr int kRun = 256;  // pixels that go through the chain together

// A function from 2^-40 to 2^2, as straight pieces that the leading bits of a float choose.
class Curve {
 public:
  static constexpr int kLowestOctave = -40, kOctaves = 42, kStepsAnOctave = 128;
  static constexpr size_t kPoints = kOctaves * kStepsAnOctave + 1;

  static std::vector<float> points();
  explicit Curve(std::span<const float> values);  // at points()
  void apply(std::array<float, kRun>& values) const;

 private:
  struct Piece {
    float start, rise;
  };
  std::vector<Piece> pieces_;
};

class Regrader {
 public:
  using Run = std::array<std::array<float, kRun>, 3>;  // three components of some pixels
  using Matrix = std::array<std::array<float, 4>, 3>;  // the last column is an offset

  void add_matrix(const Matrix& matrix);
  void add_curve(Curve curve);
  // Multiplies each pixel by a function of its weighted sum or, if the weights are 0, of its largest
  // component.
  void add_gain(const std::array<float, 3>& weights, Curve curve);

  // Converts a row of `width` pixels. Only as many components are written as there are outputs.
  void apply(const std::array<const uint16_t*, 3>& inputs, std::span<uint16_t* const> outputs, size_t width,
             int depth) const;

 private:
  void apply(Run& run) const;

  struct Stage {
    enum { kMatrix, kCurve, kGain } kind;
    Matrix matrix;
    size_t curve;
  };
  std::vector<Stage> stages_;
  std::vector<Curve> curves_;
};

}  // namespace gateway
