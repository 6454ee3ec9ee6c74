#include "codec/native/temporal_decoder.h"

namespace xs {

bool TemporalDecoder::needed(int band) const {
  const int level = geometry_.bands[band].level_x;
  return geometry_.bands[band].type == 0 || level == 0 || level > reduction_;
}

void TemporalDecoder::reconstruct(Bytes precinct, int row, int column, Synthesis& synthesis) {
  FrameBuffer::Slot& memory = slot(row, column);
  // After a fault, rows that other threads had finished are decoded again. They must not be added twice.
  if (memory.renewed) return repeat(row, column, synthesis);
  const Precinct& layout = geometry_.precinct(row, column);
  uint8_t used_doubt = 0, kept_doubt = 0;
  for (int b = 0; b < std::ssize(layout.parts); ++b) {
    const BandPart& part = layout.parts[b];
    if (!header_.refresh.due.empty()) runs.mark_due(part, header_.refresh.due[b], kRefreshRun);
    const int dropped = truncation(header_.weights[b], precinct[5], precinct[6]);
    for (int line = 0; line < part.lines && needed(b); ++line) {
      kernels_.add_memory(remembering(
          header_.refresh, synthesis.band_line(b, row, line) + geometry_.band_start(b, column),
          &memory.values[part.unit(line) * kUnitSize], &runs.kinds[part.unit(line)], part.units, dropped));
    }
    if (!memory.any_doubtful) continue;
    for (int unit = part.first_unit; unit < part.unit(part.lines); ++unit) {
      const uint8_t doubtful = memory.doubtful[unit] & (runs.kinds[unit] == kPredictedRun);
      used_doubt |= doubtful;
      kept_doubt |= memory.doubtful[unit] = doubtful & (dropped < kMaxPlanes);
    }
  }
  memory.any_doubtful = kept_doubt;
  memory.exact = !used_doubt;
  memory.renewed = true;
}

void TemporalDecoder::clear(int row, int column) {
  FrameBuffer::Slot& memory = slot(row, column);
  std::ranges::fill(memory.values, 0);
  std::ranges::fill(memory.doubtful, 0);
  memory.any_doubtful = false;
  memory.exact = memory.renewed = true;
}

void TemporalDecoder::repeat(int row, int column, Synthesis& synthesis) {
  FrameBuffer::Slot& memory = slot(row, column);
  const Precinct& layout = geometry_.precinct(row, column);
  for (int b = 0; b < std::ssize(layout.parts); ++b) {
    const BandPart& part = layout.parts[b];
    for (int line = 0; line < part.lines; ++line) {
      std::copy_n(&memory.values[part.unit(line) * kUnitSize], part.width,
                  synthesis.band_line(b, row, line) + geometry_.band_start(b, column));
    }
  }
  memory.exact = false;
}

void TemporalDecoder::conceal(int row, Synthesis& synthesis) {
  for (int column = 0; column < geometry_.columns; ++column) repeat(row, column, synthesis);
}

}  // namespace xs
