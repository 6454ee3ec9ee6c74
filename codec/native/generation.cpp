#include "codec/native/generation.h"

#include <cstring>

#include "codec/native/rate_model.h"

namespace xs {
namespace {

// Fresh coefficients miss the quantiser's values by 1/12 of a step squared or more, on average. Those of
// a decoded picture miss only by the rounding and clipping of its samples.
constexpr int kDividingError = kStepSquared * 75 / 1000, kSureError = kStepSquared * 66 / 1000;
constexpr int kSampleUnits = kMostFitUnits, kEnoughCoefficients = 48, kGiveUp = 3;
// Looking costs time. After this many fresh precincts and no other, only one in kRareLooks is looked at.
constexpr int kFreshEnough = 6, kRareLooks = 8;
constexpr int kMostBands = 64;

// Copies a few units from across a band that have something at `dropped`, and returns how many.
int sample_band(const PrecinctData& precinct, int band, int dropped, int16_t* sample) {
  constexpr uint64_t kEachByte = 0x0101010101010101;
  const BandPart& part = precinct.layout->parts[band];
  const int units = part.lines * part.units, stride = std::max(units / (2 * kSampleUnits), 1);
  int taken = 0;
  for (int unit = part.first_unit; unit < part.first_unit + units && taken < kSampleUnits; ++unit) {
    uint64_t counts;
    std::memcpy(&counts, precinct.counts + unit * kUnitGroups, sizeof counts);
    if (!((counts + (0x7F - dropped) * kEachByte) & 0x80 * kEachByte)) continue;
    std::copy_n(precinct.coefficients + unit * kUnitSize, kUnitSize, sample + taken++ * kUnitSize);
    unit += stride - 1;
  }
  return taken;
}

int evidence(Fit fit) { return fit.coefficients * kDividingError - fit.squared_error; }

}  // namespace

std::optional<int> Recogniser::earlier_level(const PrecinctData& precinct, int near) {
  if (!recognised_ && fresh_ >= kFreshEnough && ++passed_over_ % kRareLooks) return {};
  const int bands = header_.weights.size();
  if (bands > kMostBands) return {};
  const auto dropped_at = [&](int level, int band) {
    const Quantisation quantisation(level, bands);
    return truncation(header_.weights[band], quantisation.q, quantisation.r);
  };

  // Each band is tried with one plane more and one fewer than at `near`.
  std::array<Fit, 3> fits[kMostBands] = {};
  int finest[kMostBands];
  alignas(64) int16_t sample[kMostFitUnits * kUnitSize + kSlack] = {};
  int doubt = 0;
  for (int band = 0; band < bands; ++band) {
    finest[band] = dropped_at(near, band) - 1;
    const int units = sample_band(precinct, band, std::max(finest[band], 0), sample);
    bool telling = false, fitting = false;
    for (int i = 0; i < 3 && units; ++i) {
      const int dropped = finest[band] + i;
      if (dropped < 1 || dropped >= kMaxPlanes) continue;
      const Fit fit = fits[band][i] = kernels_.fit(sample, units, dropped, header_.uniform);
      telling |= fit.coefficients >= 16;
      fitting |= fit.coefficients >= 8 && evidence(fit) > 0;
    }
    // Most pictures are fresh, and a few bands show it.
    doubt += fitting ? -1 : telling && finest[band] > 0;
    if (doubt == kGiveUp) {
      ++fresh_;
      return {};
    }
  }

  std::optional<int> best;
  Fit best_fit{};
  for (int level = std::max(near - bands, 0);
       level <= std::min(near + bands, RateModel::coarsest_level(header_)); ++level) {
    const Quantisation quantisation(level, bands);
    Fit total{};
    for (int band = 0; band < bands; ++band) {
      const Fit fit =
          fits[band][truncation(header_.weights[band], quantisation.q, quantisation.r) - finest[band]];
      total.coefficients += fit.coefficients;
      total.squared_error += fit.squared_error;
    }
    if (evidence(total) >= evidence(best_fit)) best = level, best_fit = total;
  }
  const bool sure = best_fit.coefficients >= kEnoughCoefficients &&
                    best_fit.squared_error < best_fit.coefficients * kSureError;
  recognised_ |= sure;
  return sure ? best : std::nullopt;
}

}  // namespace xs
