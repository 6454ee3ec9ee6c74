#include "codec/native/windows.h"

#include <cstring>

#include "codec/native/buffer.h"
#include "codec/native/curve.h"

namespace xs {
namespace {

constexpr int kMostLevels = 5, kLeastScale = kMostLevels + 1;
constexpr int kRecentRows = 8;

int cell_scale(const Header& header) {
  const int subsampled = std::ranges::any_of(header.components, [](Component c) { return c.sx > 1; });
  return std::max<int>(kLeastScale + subsampled, std::bit_width(unsigned(header.width - 1) / 64));
}

}  // namespace

uint64_t overlapping(uint64_t pieces, Ruler from, Ruler to) {
  if (from == to) return pieces;
  uint64_t result = 0;
  for_each_range(pieces, [&](int begin, int end) {
    const int first = (from.first + begin) << from.scale, last = ((from.first + end) << from.scale) - 1;
    result |= bit_range((first >> to.scale) - to.first, (last >> to.scale) + 1 - to.first);
  });
  return result;
}

bool Windows::suit(const Header& header) {
  return header.levels_x <= kMostLevels && column_width(header) == header.width && !header.untransformed &&
         !needs_curve(header);
}

Windows::Windows(const Header& header)
    : width_(header.width), scale_(cell_scale(header)), all_(bit_range(0, divide_up(width_, 1 << scale_))) {
  set(all_);
}

bool Windows::choose(Cells wanted, Cells likely, bool interrupted) {
  if (++rows_ % kRecentRows == 0) recent_ = {0, recent_[0]};
  recent_[0] |= likely;
  Cells next = (wanted | recent_[0] | recent_[1]) & all_;
  const int count = std::popcount(all_);
  if (8 * std::popcount(widened(next)) > 7 * count) next = all_;
  // Narrower windows are taken up once the wider ones have wasted as much as a change costs.
  const int cost = std::popcount(widened(next)), surplus = std::popcount(widened(true_)) - cost;
  wasted_ = surplus > 0 ? wasted_ + surplus : 0;
  if (!interrupted && !(wanted & all_ & ~true_) && wasted_ <= 2 * cost + count / 2) return false;
  set(next);
  return true;
}

void Windows::set(Cells cells) {
  true_ = cells;
  count_ = packed_width_ = wasted_ = 0;
  for_each_range(widened(cells), [&](int begin, int end) {
    const Window& window =
        list_[count_++] = {begin << scale_, std::min(end << scale_, width_), packed_width_};
    packed_width_ += window.end - window.begin;
  });
}

void Windows::pack(void* line, int length, int scale, int size) const {
  uint8_t* const bytes = static_cast<uint8_t*>(line);
  for (const auto [begin, end, packed] : list()) {
    const int count = (end == width_ ? length : end >> scale) - (begin >> scale);
    if (packed != begin)
      std::memmove(bytes + (packed >> scale) * size, bytes + (begin >> scale) * size, count * size);
  }
}

void Windows::unpack(void* line, int length, int scale, int size) const {
  uint8_t* const bytes = static_cast<uint8_t*>(line);
  for (int i = count_ - 1; i >= 0 && list_[i].packed != list_[i].begin; --i) {
    const auto [begin, end, packed] = list_[i];
    const int count = (end == width_ ? length : end >> scale) - (begin >> scale);
    std::memmove(bytes + (begin >> scale) * size, bytes + (packed >> scale) * size, count * size);
  }
}

}  // namespace xs
