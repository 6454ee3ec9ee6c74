#include "codec/native/shaper.h"

#include <numeric>
#include <utility>

namespace xs {
namespace {

// The share that undoes most of an error is the correlation of what two coefficients become in the picture.
struct Correlations {
  int luma_low, chroma_low, high;  // of neighbours, by the filter in their direction
  int cb_to_cr, cb_to_luma, cr_to_luma;
};
constexpr Correlations kInSamples{6, 6, -6, -16, 4, 3};
// The eye blurs colour, and sees brightness where the transform's luma has none.
constexpr Correlations kToTheEye{7, 14, -6, -20, -4, -1};
// Errors that clipping made are not spread like a quantiser's, and passing them on lets them grow.
constexpr Correlations kOnceMore{0, 0, 0, -16, 4, 3};

bool mixes_colours(const Header& header, const Band& band) {
  return header.colour_transform == ColourTransform::kReversible && band.component < 3;
}

}  // namespace

Shaper::Shaper(const Header& header, const Geometry& geometry, const Kernels& kernels,
               const EncoderOptions& options)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      visual_(options.visual),
      order_(geometry.bands.size()),
      restored_(geometry.precinct(0, 0).units * kUnitSize + kSlack),
      counts_(geometry.precinct(0, 0).units * kUnitGroups + kSlack),
      line_counts_(counts_.size()),
      scratch_(counts_.size()),
      errors_(restored_.size()),
      errors_above_(geometry.columns, errors_),
      owing_(geometry.columns) {
  std::iota(order_.begin(), order_.end(), 0);
  for (size_t b = 0; b < order_.size(); ++b) {
    const Band& band = geometry.bands[b];
    // Cb, Cr, and then luma.
    if (mixes_colours(header, band)) order_[b] += band.component == 2 ? -2 : 1;
  }
}

// A bit is worth the same in all bands, but their steps only come in powers of two. Against its own step,
// it is worth most in the band that was refined last, and a quarter of that in the one that is next.
int Shaper::bit_price(int band, int refinement) const {
  const int bands = order_.size();
  const int since_refined = (refinement - 1 - header_.weights[band].priority % bands + bands) % bands;
  const int scale = 2 * bands - since_refined;
  return kStepSquared * scale * scale / (16 * bands * bands);
}

PrecinctData Shaper::shape(const PrecinctData& precinct, int level, bool faithful) {
  const Quantisation quantisation(level, order_.size());
  for (const int band : order_) shape_band(precinct, band, quantisation, faithful);
  shaped_ = true;
  PrecinctData shaped = precinct;
  shaped.coefficients = restored_.data();
  shaped.counts = counts_.data();
  return shaped;
}

void Shaper::shape_band(const PrecinctData& precinct, int b, Quantisation quantisation, bool faithful) {
  const Band& band = geometry_.bands[b];
  const std::vector<BandPart>& parts = precinct.layout->parts;
  const int units = parts[b].units;
  const int dropped = truncation(header_.weights[b], quantisation.q, quantisation.r);
  const int price = faithful ? kStepSquared / 32 : bit_price(b, quantisation.r);
  const Correlations& shares = faithful ? kOnceMore : visual_ ? kToTheEye : kInSamples;
  const int low = band.component == 1 || band.component == 2 ? shares.chroma_low : shares.luma_low;
  const int beside = band.level_x == 0 ? 0 : band.high_x ? shares.high : low;
  const int below = band.level_y == 0 ? 0 : band.high_y ? shares.high : low;
  for (int line = 0; line < parts[b].lines; ++line) {
    const auto at = [&](int of_band, int of_line) { return parts[of_band].unit(of_line) * kUnitSize; };
    const int16_t* wanted = precinct.coefficients + at(b, line);
    int16_t* const restored = &restored_[at(b, line)];
    const auto make_up_for = [&](const int16_t& errors, int share) {
      if (share == 0) return;
      kernels_.add_share(wanted, &errors, units, share, restored);
      wanted = restored;
    };
    if (line) {
      make_up_for(errors_[at(b, line - 1)], below);
    } else if (owing_[precinct.column]) {
      make_up_for(errors_above_[precinct.column][at(b, band.lines - 1)], below);
    }
    if (mixes_colours(header_, band) && band.component == 2)
      make_up_for(errors_[at(b - 1, line)], shares.cb_to_cr);
    if (mixes_colours(header_, band) && band.component == 0) {
      make_up_for(errors_[at(b + 1, line)], shares.cb_to_luma);
      make_up_for(errors_[at(b + 2, line)], shares.cr_to_luma);
    }

    uint8_t* const counts = line_counts_.data();  // kernels write past the end
    if (dropped == 0 || dropped == kMaxPlanes) {
      kernels_.count(wanted, units, counts);
    } else {
      kernels_.trade_off(
          {wanted, units, dropped, price, header_.uniform, header_.separate_signs, counts, scratch_.data()});
    }
    const int dead_zone = header_.separate_signs ? (price << dropped) / (2 * kStepSquared) : 0;
    kernels_.settle({wanted, counts, units, dropped, header_.uniform, beside, dead_zone, restored,
                     &errors_[at(b, line)]});
    std::copy_n(counts, units * kUnitGroups, &counts_[parts[b].unit(line) * kUnitGroups]);
    // The padding must stay zero.
    if (const int width = parts[b].width; width % 2) restored[width] = errors_[at(b, line) + width] = 0;
  }
}

void Shaper::commit(int column) {
  owing_[column] = std::exchange(shaped_, false);
  std::swap(errors_, errors_above_[column]);
}

}  // namespace xs
