#include "codec/native/rate_model.h"

namespace xs {
namespace {

// Half bits for a group by its number of planes: data, signs and count. First comes a unit that is not empty.
constexpr uint8_t kWithSigns[] = {14, 18, 27, 35, 43, 51, 59, 67, 75, 83, 91, 99, 107, 115, 123, 131};
constexpr uint8_t kSignsApart[] = {14, 14, 25, 34, 42, 51, 59, 67, 75, 83, 91, 99, 107, 115, 123, 131};

}  // namespace

RateModel::RateModel(const Header& header, const Kernels& kernels)
    : header_(&header),
      kernels_(&kernels),
      bands_(header.weights.size()),
      by_band_(bands_ * (kMaxPlanes + 1)),
      by_level_(coarsest_level(header) + 1),
      by_priority_(bands_) {}

int RateModel::coarsest_level(const Header& header) {
  const Weight highest = std::ranges::max(header.weights, {}, &Weight::gain);
  return (kMaxPlanes + highest.gain) * header.weights.size();
}

void RateModel::reset(const PrecinctData& precinct) {
  precinct_ = precinct;
  std::fill(by_band_.begin(), by_band_.end(), -1);
  std::fill(by_level_.begin(), by_level_.end(), -1);
}

int RateModel::band_price(int band, int dropped) {
  dropped = std::clamp(dropped, 0, kMaxPlanes);
  int& price = by_band_[band * (kMaxPlanes + 1) + dropped];
  if (price < 0) {
    const BandPart& part = precinct_.layout->parts[band];
    price = kernels_->price(precinct_.counts + part.first_unit * kUnitGroups, part.lines * part.units,
                            dropped, header_->separate_signs ? kSignsApart : kWithSigns);
  }
  return price;
}

void RateModel::price_levels(int q) {
  std::fill(by_priority_.begin(), by_priority_.end(), 0);
  int total = 0;
  for (int b = 0; b < bands_; ++b) {
    const Weight weight = header_->weights[b];
    const int coarse = band_price(b, q - weight.gain);
    total += coarse;
    if (weight.priority < bands_)
      by_priority_[weight.priority] += band_price(b, q - weight.gain - 1) - coarse;
  }
  for (int r = 0; r < (q ? bands_ : 1); total += by_priority_[r++]) by_level_[q * bands_ - r] = total;
}

}  // namespace xs
