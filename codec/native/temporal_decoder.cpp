#include "codec/native/temporal_decoder.h"

#include <cstring>
#include <functional>
#include <utility>

#include "codec/native/streaming.h"

namespace xs {
namespace {

constexpr Cells kEverywhere = ~Cells{0};
constexpr int kGroupsScale = std::countr_zero(unsigned{kUnitGroups});

unsigned differing_groups(const int16_t* one, const int16_t* other) {
  unsigned groups = 0;
  for (int g = 0; g < kUnitGroups; ++g)
    groups |= (std::memcmp(one + g * kGroupSize, other + g * kGroupSize, kGroupSize * sizeof *one) != 0) << g;
  return groups;
}

}  // namespace

TemporalDecoder::TemporalDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels,
                                 int reduction, Synthesis& synthesis)
    : runs(geometry),
      header_(header),
      geometry_(geometry),
      kernels_(kernels),
      reduction_(reduction),
      synthesis_(synthesis),
      cells_(Windows(header).ruler()),
      repeated_(runs.asking),
      before_(64 * kUnitSize) {}

bool TemporalDecoder::needed(int band) const {
  const int level = geometry_.bands[band].level_x;
  return geometry_.bands[band].type == 0 || level == 0 || level > reduction_;
}

Ruler TemporalDecoder::ruler(int band, const Stretch& stretch) const {
  return {band_scale(header_, geometry_.bands[band]) + kUnitScale, stretch.first};
}

int16_t* TemporalDecoder::coefficients(int band, int row, int column, const Stretch& stretch) const {
  return synthesis_.band_line(band, row, stretch.line) + geometry_.band_start(band, column) +
         stretch.first * kUnitSize;
}

void TemporalDecoder::prefetch(int row, Cells cells) const {
  const int end = seam_ ? seam_->first_row() : end_;
  if (row >= end) return;
  if (row + 1 < end) frame_->prefetch_state(row + 1);
  if (moving_) return;
  const FrameBuffer::Slot& memory = slot(row, 0);
  const Precinct& layout = geometry_.precinct(row, 0);
  RunsInCells wanted(cells, cells_);
  for (int b = 0; b < std::ssize(layout.parts) && needed(b); ++b) {
    for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
      if (const uint64_t stored = memory.stored[stretch.word])
        prefetch_units(&memory.values[stretch.unit * kUnitSize], stored & wanted(ruler(b, stretch)));
    });
  }
}

Cells TemporalDecoder::reconstruct(Bytes precinct, int row, int column) {
  FrameBuffer::Slot& memory = slot(row, column);
  // After a fault, rows that other threads had finished are decoded again. They must not be added twice.
  if (memory.renewed) return conceal(row, column);
  const Precinct& layout = geometry_.precinct(row, column);
  uint64_t used_doubt = 0, kept_doubt = 0;
  bool truncated = false;
  const bool plain = !precinct[5] && !RunShifts(header_.refresh).intra;
  // Where most bands are sent whole, the row moves, and it does not pay to look for what has stayed.
  moving_ = 2 * std::ranges::count(runs.modes, kAllIntra) > std::ssize(runs.modes);
  changed_ = moving_ ? kEverywhere : 0;
  for (int b = 0; b < std::ssize(layout.parts); ++b) {
    if (moving_ && plain && runs.modes[b] == kAllIntra && needed(b)) {
      for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
        stream_units(coefficients(b, row, column, stretch),
                     memory.stored[stretch.word] = runs.coded[stretch.word],
                     &memory.values[stretch.unit * kUnitSize]);
        repeated_[stretch.word] = memory.doubtful[stretch.word] = 0;
      });
      continue;
    }
    const int dropped = truncation(header_.weights[b], precinct[5], precinct[6]);
    truncated |= dropped > 0;
    for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
      const uint64_t asking = runs.asking[stretch.word];
      const uint64_t due = header_.refresh.due.empty() ? 0 : asking & stretch.due(header_.refresh.due[b]);
      if (needed(b)) renew(b, stretch, coefficients(b, row, column, stretch), due, dropped, memory);
      if (!memory.any_doubtful) return;
      uint64_t& doubtful = memory.doubtful[stretch.word] &= asking & ~due;
      used_doubt |= doubtful;
      kept_doubt |= doubtful = dropped < kMaxPlanes ? doubtful : 0;
    });
  }
  note({}, 0);
  if (moving_) finish_streaming();
  memory.any_doubtful = kept_doubt;
  memory.exact = !used_doubt;
  memory.renewed = true;
  return std::exchange(memory.truncated, truncated) || truncated ? kEverywhere : changed_;
}

void TemporalDecoder::renew(int band, const Stretch& stretch, int16_t* values, uint64_t due, int dropped,
                            FrameBuffer::Slot& memory) {
  uint64_t& stored = memory.stored[stretch.word];
  const uint64_t predicted = runs.asking[stretch.word] & ~due;
  const uint64_t worked = runs.coded[stretch.word] | (dropped ? predicted & stored : 0);
  const uint64_t known = stored, cleared = known & ~predicted & ~worked;
  repeated_[stretch.word] = known & predicted & ~worked;
  stored = (known & predicted) | worked;
  if (!(worked | cleared)) return;

  // A refresh often changes nothing, and a run of a coarse band spans many cells. Those get a closer look.
  int16_t* const remembered = &memory.values[stretch.unit * kUnitSize];
  const Ruler place = ruler(band, stretch);
  const bool watches = changed_ != kEverywhere;
  const uint64_t examined =
      watches ? (worked | cleared) & (place.scale > cells_.scale + 1 ? stretch.all() : due) : 0;
  copy_units(remembered, examined & known, before_.data());
  clear_units(before_.data(), examined & ~known);
  clear_units(remembered, examined & cleared);

  const RunShifts shifts(header_.refresh);
  const auto add = [&](uint64_t units, int shift, bool adds) {
    if (units) kernels_.add_memory({values, remembered, units, shift, adds, dropped});
  };
  add(worked & predicted & known, shifts.predicted, true);
  add(worked & predicted & ~known, shifts.predicted, false);
  add(worked & due, shifts.refresh, false);
  add(worked & ~predicted & ~due, shifts.intra, false);
  if (!watches) return;

  note(place, (worked | cleared) & ~examined);
  for_each_bit(examined, [&](int unit) {
    changed_ |= overlapping(differing_groups(&before_[unit * kUnitSize], remembered + unit * kUnitSize),
                            {place.scale - kGroupsScale, (place.first + unit) * kUnitGroups}, cells_);
  });
}

void TemporalDecoder::note(Ruler ruler, uint64_t changed) {
  if (ruler != pending_.ruler) {
    changed_ |= overlapping(pending_.runs, pending_.ruler, cells_);
    pending_ = {ruler, 0};
  }
  pending_.runs |= changed;
}

Cells TemporalDecoder::clear(int row, int column) {
  FrameBuffer::Slot& memory = slot(row, column);
  for (RunSet* set : {&memory.stored, &memory.doubtful, &repeated_}) std::ranges::fill(*set, 0);
  memory.any_doubtful = false;
  memory.exact = memory.renewed = memory.truncated = true;
  return kEverywhere;
}

Cells TemporalDecoder::conceal(int row, int column) {
  FrameBuffer::Slot& memory = slot(row, column);
  const Precinct& layout = geometry_.precinct(row, column);
  for (int b = 0; b < std::ssize(layout.parts); ++b) {
    for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
      clear_units(coefficients(b, row, column, stretch), stretch.all());
    });
  }
  repeated_ = memory.stored;
  memory.exact = false;
  return kEverywhere;
}

void TemporalDecoder::recall(int row, Cells cells) {
  synthesis_.clear_row(row);
  fetch(row, 0, cells, slot(row, 0).stored);
}

void TemporalDecoder::fetch(int row, int column, Cells cells, const RunSet& which) {
  const int16_t* const values = slot(row, column).values.data();
  const Precinct& layout = geometry_.precinct(row, column);
  if (std::ranges::all_of(which, std::logical_not())) return;
  RunsInCells wanted(cells, cells_);
  for (int b = 0; b < std::ssize(layout.parts); ++b) {
    for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
      if (!which[stretch.word]) return;
      copy_units(values + stretch.unit * kUnitSize, which[stretch.word] & wanted(ruler(b, stretch)),
                 coefficients(b, row, column, stretch));
    });
  }
}

}  // namespace xs
