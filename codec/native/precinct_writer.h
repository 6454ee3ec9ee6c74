// Entropy coding: a precinct's coefficients in, its bytes out.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/geometry.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/temporal_syntax.h"

namespace xs {

// A transformed precinct, laid out as `layout` says.
struct PrecinctData {
  const Precinct* layout;
  int row, column;
  int16_t* coefficients;
  uint8_t* counts;
  const Runs* runs = nullptr;  // with temporal coding
  size_t flag_size = 0;        // of those runs

  int64_t smallest() const { return layout->smallest + flag_size; }
};

// Q and R as one scale. Level 0 keeps everything, and each level above takes a bit-plane from one more band.
struct Quantisation {
  Quantisation(int level, int bands) : q(divide_up(level, bands)), r(q * bands - level) {}
  int q, r;
};

class PrecinctWriter {
 public:
  static constexpr size_t kUnfit = SIZE_MAX / 2;

  PrecinctWriter(const Header& header, const Geometry& geometry, const Kernels& kernels);

  // Codes the precinct aside and returns its size, or kUnfit if that overflows a length field.
  size_t attempt(const PrecinctData& precinct, int level);
  // Writes the last attempt, padded to `size`.
  void commit(int column, size_t size, uint8_t* out);

  static size_t largest_size(const Header& header, const Precinct& layout);

 private:
  // What vertical prediction needs of a precinct.
  struct Planes {
    Buffer<uint8_t> planes;
    std::vector<uint8_t> truncations;
  };

  void predict_lines(const PrecinctData& precinct);
  void choose_modes(const PrecinctData& precinct);
  uint32_t apply_modes(const Precinct& layout);

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const PacketSyntax syntax_;
  std::vector<Planes> above_;
  Planes current_;
  std::vector<CodedLine> lines_;  // in the order of the packets
  std::vector<ModeBits> line_bits_, band_bits_;
  std::vector<int> modes_;  // of each band
  Buffer<uint8_t> residuals_, scratch_, bytes_;
  size_t size_ = 0;
};

}  // namespace xs
