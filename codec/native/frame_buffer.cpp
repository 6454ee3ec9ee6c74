#include "codec/native/frame_buffer.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace xs {
namespace {

void doubt(FrameBuffer::Slot& slot) {
  std::ranges::fill(slot.doubtful, ~uint64_t{0});
  slot.any_doubtful = true;
}

}  // namespace

void FrameBuffer::Slot::read(const Precinct& layout, std::span<int16_t> out) const {
  std::ranges::fill(out, 0);
  for (const BandPart& part : layout.parts) {
    if (part.first_unit * kUnitSize >= std::ssize(out)) break;
    for_each_stretch(part, [&](const Stretch& stretch) {
      copy_units(&values[stretch.unit * kUnitSize], stored[stretch.word], &out[stretch.unit * kUnitSize]);
    });
  }
}

FrameBuffer::FrameBuffer(const Geometry& geometry, int rows)
    : columns_(geometry.columns), slots_(size_t(rows) * columns_) {
  const Precinct& layout = geometry.precinct(0, 0);
  const size_t size = layout.units * kUnitSize;
  values_ = Pages(slots_.size() * size * sizeof(int16_t));
  for (int16_t* values = values_.as<int16_t>(); Slot & slot : slots_) {
    slot.values = {std::exchange(values, values + size), size};
    slot.stored = slot.doubtful = RunSet(layout.words);
    doubt(slot);
  }
}

void FrameBuffer::make_room_for_samples(const Header& header) {
  if (samples_.as<void>()) return;
  const auto stride = [&](int plane) {
    return round_up(header.plane_width(plane) * header.sample_size(), 64);
  };
  std::array<size_t, kMaxComponents + 1> starts{};
  for (int p = 0; p < header.plane_count(); ++p)
    starts[p + 1] = starts[p] + size_t(stride(p)) * header.plane_height(p);
  samples_ = Pages(starts[header.plane_count()]);
  for (int p = 0; p < header.plane_count(); ++p) planes_[p] = {samples_.as<uint8_t>() + starts[p], stride(p)};
}

void FrameBuffer::prefetch_state(int row) const {
  const size_t index = size_t(row - first_row_) * columns_;
  if (index >= slots_.size()) return;
  prefetch_bytes(&slots_[index] + 1, sizeof(Slot));
  for (const RunSet* set : {&slots_[index].stored, &slots_[index].doubtful})
    prefetch_bytes(set->data(), set->size() * sizeof(uint64_t));
}

void FrameBuffer::forget_samples() {
  for (Slot& slot : slots_) slot.kept = 0;
}

bool FrameBuffer::begin_picture() {
  bool whole = true;
  for (Slot& slot : slots_) {
    if (!slot.renewed) doubt(slot), whole = false;
    slot.renewed = slot.exact = false;
  }
  if (!whole) forget_samples();
  return whole;
}

void FrameBuffer::doubt_all() { std::ranges::for_each(slots_, doubt); }

bool FrameBuffer::exact() const { return std::ranges::all_of(slots_, &Slot::exact); }

bool FrameBuffer::trusted() const {
  return std::ranges::all_of(slots_, [](const Slot& slot) { return slot.renewed && !slot.any_doubtful; });
}

void FrameBuffer::copy_rows(const FrameBuffer& whole, int row) {
  first_row_ = row;
  const size_t first = size_t(row) * columns_;
  for (size_t i = 0; i < std::min(slots_.size(), whole.slots_.size() - first); ++i) {
    static_cast<State&>(slots_[i]) = whole.slots_[first + i];
    std::ranges::copy(whole.slots_[first + i].values, slots_[i].values.begin());
  }
}

bool share_frame_buffer(const Header& a, const Header& b) {
  const auto shape = [](const Header& h) {
    return std::tie(h.temporal, h.width, h.height, h.column_unit, h.component_count, h.components, h.depth,
                    h.precision, h.fraction_bits, h.levels_x, h.levels_y, h.untransformed,
                    h.colour_transform);
  };
  return shape(a) == shape(b);
}

}  // namespace xs
