#include "codec/native/frame_buffer.h"

#include <algorithm>
#include <tuple>

namespace xs {
namespace {

void doubt(FrameBuffer::Slot& slot) {
  std::ranges::fill(slot.doubtful, 1);
  slot.any_doubtful = true;
}

}  // namespace

FrameBuffer::FrameBuffer(const Geometry& geometry, int rows) : columns_(geometry.columns) {
  const int units = geometry.precinct(0, 0).units;
  slots_.assign(size_t(rows) * columns_,
                {Buffer<int16_t>(units * kUnitSize + kSlack), std::vector<uint8_t>(units, 1)});
}

bool FrameBuffer::begin_picture() {
  bool whole = true;
  for (Slot& slot : slots_) {
    if (!slot.renewed) doubt(slot), whole = false;
    slot.renewed = slot.exact = false;
  }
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
  std::copy_n(whole.slots_.begin() + first, std::min(slots_.size(), whole.slots_.size() - first),
              slots_.begin());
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
