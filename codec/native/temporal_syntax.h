// What a precinct of a TDC slice says of its runs, the 32 coefficients that we also call a unit.
#pragma once

#include <bit>

#include "codec/native/buffer.h"
#include "codec/native/geometry.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/syntax.h"

namespace xs {

// Di[b]
enum TemporalMode : uint8_t { kAllIntra, kAllIntraReweighted, kAllAsk, kFlagged };

inline int temporal_mode(const uint8_t* precinct, int bands, int band) {
  return band_mode(precinct + kMemoryFieldsSize, bands + band);
}

struct Runs {
  explicit Runs(const Geometry& geometry)
      : modes(geometry.bands.size()), kinds(geometry.precinct(0, 0).units + kSlack) {}

  std::vector<uint8_t> modes;  // for each band
  std::vector<uint8_t> kinds;  // for each unit, a RunKind

  size_t flag_size(const Precinct& layout, const Packet& packet) const {
    int count = 0;
    for (const BandLine& line : packet.lines)
      count += modes[line.band] == kFlagged ? layout.parts[line.band].units : 0;
    return divide_up(count, 8);
  }

  // Leaves every run that asks for prediction as kPredictedRun.
  void read_flags(const Precinct& layout, const Packet& packet, const uint8_t* flags) {
    unsigned bit = 0;
    for (const auto [band, line] : packet.lines) {
      const int units = layout.parts[band].units;
      uint8_t* const to = &kinds[layout.parts[band].unit(line)];
      if (modes[band] != kFlagged) {
        std::fill_n(to, units, modes[band] == kAllAsk ? kPredictedRun : kIntraRun);
        continue;
      }
      for (int unit = 0; unit < units; ++unit, ++bit) to[unit] = flags[bit / 8] >> (~bit % 8) & 1;
    }
  }

  uint8_t* write_flags(const Precinct& layout, const Packet& packet, uint8_t* out) const {
    unsigned bits = 1;  // behind a leading one
    for (const auto [band, line] : packet.lines) {
      if (modes[band] != kFlagged) continue;
      for (const uint8_t kind : std::span(&kinds[layout.parts[band].unit(line)], layout.parts[band].units)) {
        bits = bits << 1 | (kind != kIntraRun);
        if (bits >> 8) *out++ = bits, bits = 1;
      }
    }
    if (bits > 1) *out++ = bits << (9 - std::bit_width(bits));
    return out;
  }

  template <typename Visit>
  static void for_each_due(const BandPart& part, Refresh::Due due, Visit visit) {
    const int period = 1 << due.log_period;
    for (int line = 0; line < part.lines; ++line) {
      for (int run = due.phase % period; run < part.units; run += period) visit(part.unit(line) + run);
    }
  }

  // Of the runs of a band that ask for prediction, those that are due become `kind`. Returns whether any did.
  bool mark_due(const BandPart& part, Refresh::Due due, RunKind kind) {
    bool any = false;
    for_each_due(part, due, [&](int unit) {
      if (kinds[unit] != kIntraRun) kinds[unit] = kind, any = true;
    });
    return any;
  }
};

// The kernels' job for `units` runs, with the scaling that `refresh` states.
inline Remembering remembering(const Refresh& refresh, int16_t* coefficients, int16_t* memory,
                               const uint8_t* kinds, int units, int truncation = 0) {
  const int most = std::max({0, refresh.intra_fineness, refresh.refresh_fineness});
  return {coefficients,
          memory,
          kinds,
          units,
          {most - refresh.intra_fineness, most, most - refresh.refresh_fineness},
          truncation};
}

}  // namespace xs
