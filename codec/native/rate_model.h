// Estimates a precinct's size at any level from its counts alone.
#pragma once

#include "codec/native/precinct_writer.h"

namespace xs {

// Prices the bands once for each Q that is asked about. Prediction and the number of signs are only
// guessed at, so the caller corrects the result by what coding has shown.
class RateModel {
 public:
  RateModel(const Header& header, const Kernels& kernels);

  void reset(const PrecinctData& precinct);
  const PrecinctData& precinct() const { return precinct_; }

  // In half bits, beyond those of a precinct of zeros.
  int estimate(int level) {
    if (by_level_[level] < 0) price_levels(Quantisation(level, bands_).q);
    return by_level_[level];
  }

  static int coarsest_level(const Header& header);

 private:
  void price_levels(int q);
  const int* band_prices(int q);

  const Header* header_;
  const Kernels* kernels_;
  int bands_;
  PrecinctData precinct_{};
  std::vector<PricedBand> priced_bands_;
  uint64_t priced_ = 0;  // a bit for each Q that by_band_ has
  std::vector<int> by_band_;
  std::vector<int> by_level_;  // negative until priced
  std::vector<int> by_priority_;
};

}  // namespace xs
