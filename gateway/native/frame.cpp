#include "gateway/native/frame.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>

namespace gateway {
namespace {

constexpr size_t kLeastSpare = 2;
constexpr Nanos kTrimInterval = 2 * transport::kSecond;
constexpr size_t kUsuallyInUse = 3;  // one being decoded, the one before it, and one with the sink

size_t row_bytes(const xs::Header& header, int plane) {
  return static_cast<size_t>(header.plane_width(plane)) * header.sample_size();
}

// Not from the heap, which would keep what a slow sink once made the queue take. Huge pages save the
// decoder thousands of faults and table walks in each frame.
std::shared_ptr<uint8_t> map_samples(size_t size) {
  constexpr size_t kHugePage = 2 << 20;
  if (size < kHugePage / 16) return {new uint8_t[size], std::default_delete<uint8_t[]>()};
  if (size > kHugePage) size = (size + kHugePage - 1) / kHugePage * kHugePage;
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  madvise(memory, size, MADV_HUGEPAGE);
  return {static_cast<uint8_t*>(memory), [size](uint8_t* samples) { munmap(samples, size); }};
}

}  // namespace

bool same_samples(const xs::Header& one, const xs::Header& other) {
  return one.width == other.width && one.height == other.height && one.depth == other.depth &&
         one.component_count == other.component_count && one.components == other.components &&
         one.colour_transform == other.colour_transform;
}

void Frame::prepare(size_t size) {
  samples_ = map_samples(size_ = size);
  std::memset(samples_.get(), 0, size);
  pictures[0].segment.resize(size / 8);
}

void Frame::allocate() {
  const auto plane_bytes = [&](int plane) {
    return row_bytes(header, plane) * header.plane_height(plane) * fields;
  };
  size_t size = 0;
  for (int plane = 0; plane < header.plane_count(); ++plane) size += plane_bytes(plane);
  if (size != size_) samples_ = map_samples(size);
  size_ = size;
  planes = {};
  uint8_t* data = samples_.get();
  for (int plane = 0; plane < header.plane_count(); ++plane) {
    planes[plane] = {data, static_cast<ptrdiff_t>(row_bytes(header, plane))};
    data += plane_bytes(plane);
  }
}

bool Frame::same_format(const xs::Header& other, int other_fields) const {
  return fields == other_fields && same_samples(header, other);
}

xs::Planes Frame::picture_planes(int field) const {
  xs::Planes picture = planes;
  for (xs::Plane& plane : picture) {
    if (fields == 2) plane = {plane.row(field ^ bottom_first), 2 * plane.stride};
  }
  return picture;
}

void Frame::conceal(int field, int begin, int end, const Frame* earlier) {
  if (earlier && !earlier->same_format(header, fields)) earlier = nullptr;
  const xs::Planes to = picture_planes(field), from = earlier ? earlier->picture_planes(field) : xs::Planes{};
  const int grey = 1 << (header.depth - 1);
  for (int plane = 0; plane < header.plane_count(); ++plane) {
    const int lines_per_row = header.components[plane].sy;
    const int last = std::min((end + lines_per_row - 1) / lines_per_row, header.plane_height(plane));
    for (int y = begin / lines_per_row; y < last; ++y) {
      uint8_t* row = to[plane].row(y);
      if (earlier) {
        std::memcpy(row, from[plane].row(y), row_bytes(header, plane));
      } else if (header.sample_size() == 1) {
        std::fill_n(row, header.plane_width(plane), grey);
      } else {
        std::fill_n(reinterpret_cast<uint16_t*>(row), header.plane_width(plane), grey);
      }
    }
  }
}

void FramePool::prepare(size_t sample_bytes) {
  std::lock_guard lock(mutex_);
  while (spare_.size() < kUsuallyInUse) spare_.emplace_back(std::make_unique<Frame>())->prepare(sample_bytes);
}

void FramePool::trim() {
  std::vector<std::unique_ptr<Frame>> unused;  // destroyed after the lock is released
  std::lock_guard lock(mutex_);
  if (transport::now() < trimmed_ + kTrimInterval) return;
  const auto end = spare_.begin() + (fewest_spare_ - std::min(fewest_spare_, kLeastSpare));
  std::move(spare_.begin(), end, std::back_inserter(unused));
  spare_.erase(spare_.begin(), end);
  fewest_spare_ = spare_.size();
  trimmed_ = transport::now();
}

std::shared_ptr<Frame> FramePool::take() {
  std::unique_ptr<Frame> frame;
  if (std::lock_guard lock(mutex_); !spare_.empty()) {
    frame = std::move(spare_.back());
    spare_.pop_back();
    fewest_spare_ = std::min(fewest_spare_, spare_.size());
  }
  if (!frame) frame = std::make_unique<Frame>();
  return {frame.release(), [pool = shared_from_this()](Frame* used) {
            std::unique_ptr<Frame> owned(used);
            std::lock_guard lock(pool->mutex_);
            pool->spare_.push_back(std::move(owned));
          }};
}

}  // namespace gateway
