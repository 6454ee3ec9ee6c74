#include "codec/native/schedule.h"

#include "codec/native/syntax.h"
#include "codec/native/tetrix.h"

namespace xs {
namespace {

// Longer segments even out the quality more; shorter ones give more threads work.
constexpr int kSegmentLines = 256, kMostSegments = 16;

}  // namespace

Schedule::Schedule(const Header& header, const Geometry& geometry, const EncoderOptions& options)
    : header_(header), rows_(geometry.rows), lookahead_rows_(std::clamp(options.lookahead_rows, 0, rows_)) {
  const int span = std::max(kSegmentLines, 8 * (lookahead_rows_ * header.row_lines() + options.buffer_lines));
  const int segments =
      std::clamp(header.height / span / 2 * 2, 1, std::min(kMostSegments, header.slice_count()));
  for (int segment = 0; segment <= segments; ++segment) {
    segment_rows_.push_back(std::min(segment * header.slice_count() / segments * header.slice_rows, rows_));
  }
  if (header.codestream_size) spread_bytes(geometry, options.buffer_lines);
  time_channel(geometry);
}

void Schedule::spread_bytes(const Geometry& geometry, int buffer_lines) {
  const int64_t total = header_.codestream_size - kMarkerSize;
  const int64_t longest = kMaxPrecinctLength + precinct_header_size(header_);
  const int columns = geometry.columns, count = rows_ * columns;
  const auto smallest = [&](int i) -> int64_t {
    const Precinct& layout = geometry.precinct(i / columns, i % columns);
    return layout.smallest + layout.most_flags + bounds_[i].prefix;
  };

  bounds_.resize(count);
  int64_t area = 0;
  for (int i = 0; i < count; ++i) {
    const int row = i / columns, column = i % columns;
    if (column == 0 && row % header_.slice_rows == 0) bounds_[i].prefix = kSliceHeaderSize;
    if (i == 0) bounds_[i].prefix += header_.header_size;
    area += geometry.precinct(row, column).width *
            std::min(header_.row_lines(), header_.height - row * header_.row_lines());
    const auto even_share = static_cast<int64_t>(uint64_t(total) * area / header_.width / header_.height);
    bounds_[i].ideal = std::max(even_share, (i ? bounds_[i - 1].ideal : 0) + smallest(i));
  }

  const int64_t half_buffer = total * buffer_lines / header_.height / 2;
  bounds_.back().earliest = bounds_.back().ideal = bounds_.back().latest = total;
  for (int i = count - 2; i >= 0; --i) {
    Bounds& at = bounds_[i];
    const Bounds& next = bounds_[i + 1];
    const bool ends_segment =
        (i + 1) % columns == 0 && std::ranges::binary_search(segment_rows_, (i + 1) / columns);
    const int64_t room = ends_segment ? 0 : half_buffer;
    at.ideal = std::min(at.ideal, next.ideal - smallest(i + 1));
    at.latest = std::min(at.ideal + room, next.latest - smallest(i + 1));
    at.earliest = std::max({at.ideal - room, next.earliest - longest, int64_t{0}});
  }
  for (int i = 0; i < count; ++i) {
    if (bounds_[i].ideal - (i ? bounds_[i - 1].ideal : 0) > longest) {
      throw std::invalid_argument("the rate is too high: a precinct holds at most 1 MiB");
    }
  }
}

int64_t Schedule::sending_time(int64_t bytes) const {
  return bytes * header_.height * kTicks / static_cast<int64_t>(header_.codestream_size);
}

int64_t Schedule::transformed_time(int row) const {
  return kTicks * std::min((row + 2) * header_.row_lines() - 1 + Tetrix::delay(header_), header_.height);
}

void Schedule::time_channel(const Geometry& geometry) {
  const auto first_line_out = [&](int row) {
    return kTicks * std::max((row - 1) * header_.row_lines() + 1 - Tetrix::delay(header_), 0);
  };
  if (bounds_.empty()) {
    // Lossless: there is no constant rate, so each row leaves as soon as it is transformed.
    start_ = transformed_time(0);
    for (int row = 0; row < rows_; ++row)
      latency_ = std::max(latency_, transformed_time(row) - first_line_out(row));
    return;
  }
  const int columns = geometry.columns;
  for (int row = 0; row < rows_; ++row) {
    const int64_t before = row ? bounds_[row * columns - 1].earliest : 0;
    start_ = std::max(start_, transformed_time(row + lookahead_rows_) - sending_time(before));
  }
  for (int row = 0; row < rows_; ++row) {
    const int64_t latest = bounds_[(row + 1) * columns - 1].latest;
    latency_ = std::max(latency_, start_ + sending_time(latest) + 1 - first_line_out(row));
    most_rows_seen_ = std::max(most_rows_seen_, rows_seen(row, latest) - row);
  }
}

int Schedule::rows_seen(int row, int64_t offset) const {
  if (bounds_.empty()) return row + 1;
  const int lines = (start_ + sending_time(offset)) / kTicks;
  if (lines >= header_.height) return rows_;
  return std::max((lines + 1 - Tetrix::delay(header_)) / header_.row_lines() - 1, row + 1);
}

}  // namespace xs
