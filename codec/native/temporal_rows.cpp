#include "codec/native/temporal_rows.h"

#include <cstring>

namespace xs {
namespace {

constexpr uint64_t kOdd = 0x9E3779B97F4A7C15, kOther = 0xC2B2AE3D27D4EB4F;

uint64_t mix(uint64_t state, uint64_t a, uint64_t b) {
  const __uint128_t product = __uint128_t{a ^ kOdd} * (b ^ state ^ kOther);
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

uint64_t mix_in(uint64_t state, const uint8_t* data, size_t size) {
  uint64_t lanes[4] = {state, state + 1, state + 2, state + 3}, words[8];
  const auto take = [&] {
    for (int i = 0; i < 4; ++i) lanes[i] = mix(lanes[i], words[2 * i], words[2 * i + 1]);
  };
  for (; size >= sizeof words; data += sizeof words, size -= sizeof words) {
    __builtin_prefetch(data + 1024);
    std::memcpy(words, data, sizeof words);
    take();
  }
  std::memset(words, 0, sizeof words);
  std::memcpy(words, data, size);
  take();
  return mix(mix(0, lanes[0], lanes[1]), lanes[2], lanes[3]);
}

}  // namespace

TemporalRows::TemporalRows(const Header& header, const Geometry& geometry, Analysis& analysis,
                           History& history, int kept_rows)
    : header_(header),
      geometry_(geometry),
      analysis_(analysis),
      history_(history),
      coefficients_(kept_rows, Buffer<int16_t>(geometry.whole_row.units * kUnitSize + 4 * kSlack)),
      runs_(kept_rows, Runs(geometry)),
      gains_(geometry.whole_row.units) {}

void TemporalRows::start(int row, int end, int line) {
  rows_done_ = row;
  end_ = end;
  oldest_line_ = transformed_ = printed_ = line;
  bits_seen_ = 0;
}

PrecinctData TemporalRows::row(int index) {
  const Precinct& layout = geometry_.precinct(index, 0);
  const Runs& runs = runs_[index % runs_.size()];
  size_t flag_size = 0;
  for (const Packet& packet : layout.packets) flag_size += runs.flag_size(layout, packet);
  return {&layout, index, 0, coefficients_[index % runs_.size()].data(), nullptr, &runs, flag_size};
}

void TemporalRows::push(const Planes& planes, int line) {
  const int complete = line + 1 == header_.height ? geometry_.rows : (line + 2) / header_.row_lines() - 1;
  for (; rows_done_ < std::min(complete, end_); ++rows_done_) make_row(planes, line);
}

void TemporalRows::make_row(const Planes& planes, int line) {
  const int row = rows_done_, first = first_line_for(row);
  int16_t* const out = coefficients_[row % runs_.size()].data();
  Runs& runs = runs_[row % runs_.size()];
  const bool worth_a_look = history_.settled(row) && first >= oldest_line_;
  if (history_.recognises(row, worth_a_look ? std::optional(fingerprint(planes, first, line)) : std::nullopt))
    return history_.repeat(row, runs, out);
  transform_up_to(planes, line + 1);
  history_.subtract(row, analysis_.row(row), runs, gains_, out);
}

void TemporalRows::transform_up_to(const Planes& planes, int line) {
  if (const int first = first_line_for(rows_done_); transformed_ < first) {
    bits_seen_ = bits_seen();
    analysis_.start(transformed_ = first);
  }
  for (; transformed_ < line; ++transformed_) {
    analysis_.release(rows_done_);
    analysis_.push(planes, transformed_);
  }
}

void TemporalRows::let_go(const Planes& planes, int line) {
  transform_up_to(planes, line);
  oldest_line_ = line;
}

uint64_t TemporalRows::fingerprint(const Planes& planes, int first, int last) {
  for (printed_ = std::max(printed_, first); printed_ <= last; ++printed_) {
    uint64_t& print = line_prints_[printed_ % line_prints_.size()] = 0;
    for (int p = 0; p < header_.plane_count(); ++p) {
      const int step = header_.components[p].sy;
      if (printed_ % step == 0)
        print = mix_in(print, planes[p].row(printed_ / step), header_.plane_width(p) * header_.sample_size());
    }
  }
  uint64_t all = 0;
  for (int line = first; line <= last; ++line) all = mix(all, line_prints_[line % line_prints_.size()], line);
  return all;
}

}  // namespace xs
