// What a precinct of a TDC slice says of its runs, the 32 coefficients that we also call a unit.
#pragma once

#include <cstring>

#include "codec/native/buffer.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/syntax.h"
#include "codec/native/windows.h"

namespace xs {

// Di[b]
enum TemporalMode : uint8_t { kAllIntra, kAllIntraReweighted, kAllAsk, kFlagged };

inline int temporal_mode(const uint8_t* precinct, int bands, int band) {
  return band_mode(precinct + kMemoryFieldsSize, bands + band);
}

inline constexpr int kUnitScale = std::countr_zero(unsigned{kUnitSize});

// A bit for each run of a precinct. Each line of a band starts a new word.
using RunSet = std::vector<uint64_t>;

// The runs of one such word.
struct Stretch {
  int word, line;
  int first, count;  // within the line
  int unit;          // the first, within the precinct

  uint64_t all() const { return ~uint64_t{0} >> (64 - count); }
  uint64_t due(Refresh::Due due) const {
    constexpr uint64_t kEvery[] = {~uint64_t{0},
                                   0x5555555555555555,
                                   0x1111111111111111,
                                   0x0101010101010101,
                                   0x0001000100010001,
                                   0x0000000100000001,
                                   1,
                                   1};
    const int next = (due.phase - first) & ((1 << due.log_period) - 1);
    return next < count ? kEvery[due.log_period] << next & all() : 0;
  }
};

template <typename Visit>
void for_each_stretch(const BandPart& part, int line, Visit visit) {
  for (int first = 0, word = part.word(line); first < part.units; first += 64)
    visit(Stretch{word++, line, first, std::min(part.units - first, 64), part.unit(line) + first});
}

template <typename Visit>
void for_each_stretch(const BandPart& part, Visit visit) {
  for (int line = 0; line < part.lines; ++line) for_each_stretch(part, line, visit);
}

template <typename Visit>
void for_each_bit(uint64_t bits, Visit visit) {
  for (; bits; bits &= bits - 1) visit(std::countr_zero(bits));
}

inline void copy_units(const int16_t* from, uint64_t units, int16_t* to) {
  for_each_bit(units, [=](int unit) {
    std::memcpy(to + unit * kUnitSize, from + unit * kUnitSize, kUnitSize * sizeof *to);
  });
}

inline void clear_units(int16_t* values, uint64_t units) {
  for_each_bit(units, [=](int unit) { std::fill_n(values + unit * kUnitSize, kUnitSize, 0); });
}

// The runs that overlap some cells. Neighbouring bands mostly have one scale, so the last answer is kept.
class RunsInCells {
 public:
  RunsInCells(Cells cells, Ruler ruler) : cells_(cells), ruler_(ruler) {}

  uint64_t operator()(Ruler place) {
    if (place != place_) runs_ = overlapping(cells_, ruler_, place_ = place);
    return runs_;
  }

 private:
  const Cells cells_;
  const Ruler ruler_;
  Ruler place_{};
  uint64_t runs_ = 0;
};

// The frame buffer is far larger than the cache, and the processor cannot foresee which runs will be wanted.
inline void prefetch_units(const int16_t* values, uint64_t units) {
  for_each_bit(units, [=](int unit) { __builtin_prefetch(values + unit * kUnitSize, 0, 2); });
}

inline void prefetch_bytes(const void* start, size_t size) {
  for (size_t at = 0; at < size + 63; at += 64)
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(start) + at), 0, 2);
}

struct Runs {
  explicit Runs(const Geometry& geometry)
      : modes(geometry.bands.size()), asking(geometry.precinct(0, 0).words), coded(asking) {}

  std::vector<uint8_t> modes;  // for each band
  RunSet asking;               // for prediction
  RunSet coded;                // the decoder's: those that have data

  size_t flag_size(const Precinct& layout, const Packet& packet) const {
    int count = 0;
    for (const BandLine& line : packet.lines)
      count += modes[line.band] == kFlagged ? layout.parts[line.band].units : 0;
    return divide_up(count, 8);
  }

  void read_flags(const Precinct& layout, const Packet& packet, const uint8_t* flags);
  uint8_t* write_flags(const Precinct& layout, const Packet& packet, uint8_t* out) const;
};

// How many bits coarser than coefficients the coded values are, for each kind of run.
struct RunShifts {
  explicit RunShifts(const Refresh& stated)
      : predicted(std::max({0, stated.intra_fineness, stated.refresh_fineness})),
        intra(predicted - stated.intra_fineness),
        refresh(predicted - stated.refresh_fineness) {}
  int predicted, intra, refresh;
};

}  // namespace xs
