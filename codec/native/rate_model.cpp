#include "codec/native/rate_model.h"

#include <bit>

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
      priced_bands_(bands_),
      by_band_(coarsest_level(header) + bands_),
      by_level_(coarsest_level(header) + 1, -1),
      by_priority_(bands_) {}

int RateModel::coarsest_level(const Header& header) {
  const Weight highest = std::ranges::max(header.weights, {}, &Weight::gain);
  return (kMaxPlanes + highest.gain) * header.weights.size();
}

void RateModel::reset(const PrecinctData& precinct) {
  for (int b = 0; precinct.layout != precinct_.layout && b < bands_; ++b) {
    const BandPart& part = precinct.layout->parts[b];
    priced_bands_[b] = {part.first_unit, part.lines * part.units, header_->weights[b].gain};
  }
  precinct_ = precinct;
  if (!priced_) return;
  const int lowest = std::countr_zero(priced_), highest = std::bit_width(priced_) - 1;
  std::fill(&by_level_[lowest * bands_], &by_level_[highest * bands_] + 1, -1);
  priced_ = 0;
}

const int* RateModel::band_prices(int q) {
  int* const totals = &by_band_[q * bands_];
  if (priced_ >> q & 1) return totals;
  priced_ |= uint64_t{1} << q;
  kernels_->price({precinct_.counts, priced_bands_.data(), bands_, q,
                   header_->separate_signs ? kSignsApart : kWithSigns, totals});
  return totals;
}

void RateModel::price_levels(int q) {
  std::fill(by_priority_.begin(), by_priority_.end(), 0);
  const int *const coarse = band_prices(q), *const fine = band_prices(std::max(q - 1, 0));
  int total = 0;
  for (int b = 0; b < bands_; ++b) {
    total += coarse[b];
    if (const int priority = header_->weights[b].priority; priority < bands_)
      by_priority_[priority] += fine[b] - coarse[b];
  }
  for (int r = 0; r < (q ? bands_ : 1); total += by_priority_[r++]) by_level_[q * bands_ - r] = total;
}

}  // namespace xs
