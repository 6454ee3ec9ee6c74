// Chooses the quantised values of a precinct, where that takes more than rounding each coefficient.
#pragma once

#include "codec/native/encoder.h"
#include "codec/native/precinct_writer.h"

namespace xs {

// The wavelet and the colour transform are not orthogonal, so a coefficient's error can be partly undone by
// its neighbours: beside it, below it, and in the other components. Those are quantised later, and aim off.
class Shaper {
 public:
  Shaper(const Header& header, const Geometry& geometry, const Kernels& kernels,
         const EncoderOptions& options);

  // The precinct as a decoder will have it. A bit-plane is kept only if it removes enough error for its bits.
  PrecinctData thrifty(const PrecinctData& precinct, int level) { return shape(precinct, level, false); }
  // The same for the least error, so that values which were quantised before come out as they were.
  PrecinctData faithful(const PrecinctData& precinct, int level) { return shape(precinct, level, true); }

  // Says that the last result was written, so that the precinct below makes up for its errors.
  void commit(int column);
  // The next precincts owe nothing to those above.
  void forget() { owing_.assign(owing_.size(), false); }

 private:
  PrecinctData shape(const PrecinctData& precinct, int level, bool faithful);
  void shape_band(const PrecinctData& precinct, int band, Quantisation quantisation, bool faithful);
  int bit_price(int band, int refinement) const;

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const bool visual_;
  std::vector<int> order_;  // of the bands
  Buffer<int16_t> restored_;
  Buffer<uint8_t> counts_, line_counts_, scratch_;
  // Each band has room for all its lines, so that the errors of the three colours are at hand together.
  Buffer<int16_t> errors_;
  std::vector<Buffer<int16_t>> errors_above_;
  std::vector<bool> owing_;
  bool shaped_ = false;
};

}  // namespace xs
