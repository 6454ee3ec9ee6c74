#include "codec/native/temporal_rows.h"

#include <cstring>
#include <utility>

namespace xs {
namespace {

constexpr int kPackedLines = 4;  // of each plane; the analysis looks back two

}  // namespace

TemporalRows::TemporalRows(const Header& header, const Geometry& geometry, const Kernels& kernels,
                           Analysis& analysis, History& history, int kept_rows)
    : header_(header),
      geometry_(geometry),
      analysis_(analysis),
      history_(history),
      windows_(header),
      prints_(header, kernels, windows_.ruler()),
      coefficients_(kept_rows),
      runs_(kept_rows, Runs(geometry)),
      packed_(header.width * header.sample_size(), kPackedLines * kMaxComponents) {}

void TemporalRows::start(int row, int end, int line) {
  release(rows_done_);
  released_ = rows_done_ = row;
  end_ = end;
  oldest_line_ = line;
  interrupted_ = true;
  bits_seen_ = 0;
}

void TemporalRows::release(int end) {
  for (; released_ < end; ++released_) analysis_.give_back(coefficients_[released_ % runs_.size()]);
}

PrecinctData TemporalRows::row(int index) {
  const Precinct& layout = geometry_.precinct(index, 0);
  const Runs& runs = runs_[index % runs_.size()];
  size_t flag_size = 0;
  for (const Packet& packet : layout.packets) flag_size += runs.flag_size(layout, packet);
  return {&layout, index, 0, coefficients_[index % runs_.size()], nullptr, &runs, flag_size};
}

void TemporalRows::push(const Planes& planes, int line) {
  bool wanted = false;
  for (int row = rows_done_; row < end_ && prints_.first_line(row) <= line; ++row)
    wanted |= history_.wants_prints(row);
  if (rows_done_ < end_) history_.prefetch(rows_done_, (line + 1) % header_.row_lines(), header_.row_lines());
  if (wanted) prints_.take(planes, line);
  const int complete = line + 1 == header_.height ? geometry_.rows : (line + 2) / header_.row_lines() - 1;
  for (; rows_done_ < std::min(complete, end_); ++rows_done_) make_row(planes, line);
}

void TemporalRows::make_row(const Planes& planes, int line) {
  const int row = rows_done_;
  const Tiles& tiles = history_.survey(row, history_.wants_prints(row) ? &prints_.of_row(row) : nullptr);
  const Cells all = windows_.all();
  const Cells wanted = first_line_for(row) < oldest_line_ ? all : tiles.awake();
  int16_t*& coefficients = coefficients_[row % runs_.size()];
  if (wanted) {
    transform(planes, line + 1, wanted, tiles.busy() == all ? 0 : tiles.busy());
    coefficients = analysis_.take(row);
    unpack(row, coefficients);
  } else {
    interrupted_ = true;
    coefficients = analysis_.borrow();
  }
  history_.subtract(row, coefficients, runs_[row % runs_.size()]);
}

void TemporalRows::transform(const Planes& planes, int end, Cells wanted, Cells likely) {
  if (windows_.choose(wanted, likely, std::exchange(interrupted_, false))) {
    bits_seen_ = bits_seen();
    analysis_.start(transformed_ = first_line_for(rows_done_), windows_.packed_width());
  }
  for (; transformed_ < end; ++transformed_) {
    analysis_.release(rows_done_);
    analysis_.push(windows_.whole() ? planes : packed(planes, transformed_), transformed_);
  }
}

Planes TemporalRows::packed(const Planes& planes, int line) {
  const int size = header_.sample_size();
  Planes result;
  for (int p = 0; p < header_.component_count; ++p) {
    const auto [sx, sy] = header_.components[p];
    if (line % sy) continue;
    uint8_t* const to = result[p].data = packed_[p * kPackedLines + line / sy % kPackedLines];
    for (const auto [begin, end, at] : windows_.list()) {
      std::memcpy(to + (at >> (sx - 1)) * size, planes[p].row(line / sy) + (begin >> (sx - 1)) * size,
                  ((end - begin) >> (sx - 1)) * size);
    }
  }
  return result;
}

void TemporalRows::unpack(int row, int16_t* coefficients) const {
  const Precinct& layout = geometry_.precinct(row, 0);
  for (int b = 0; b < std::ssize(layout.parts) && !windows_.whole(); ++b) {
    const BandPart& part = layout.parts[b];
    for (int line = 0; line < part.lines; ++line) {
      windows_.unpack(coefficients + part.unit(line) * kUnitSize, part.width,
                      band_scale(header_, geometry_.bands[b]), sizeof(int16_t));
    }
  }
}

void TemporalRows::let_go(const Planes& planes, int line) {
  if (rows_done_ < end_) transform(planes, line, windows_.all(), 0);
  oldest_line_ = line;
}

}  // namespace xs
