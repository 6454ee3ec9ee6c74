#include "codec/native/still_synthesis.h"

#include <cstring>

namespace xs {

StillSynthesis::StillSynthesis(const Header& header, const Geometry& geometry, TemporalDecoder& temporal,
                               Synthesis& synthesis, SampleWriter& writer)
    : header_(header),
      geometry_(geometry),
      temporal_(temporal),
      synthesis_(synthesis),
      writer_(writer),
      windows_(header) {}

void StillSynthesis::start(int row) {
  first_row_ = row;
  interrupted_ = true;
  changed_above_.fill(row ? windows_.all() : 0);  // another thread's rows
}

int StillSynthesis::rows_before(int plane, int row) const {
  const ComponentBands& bands = geometry_.components[plane];
  return row == geometry_.rows ? bands.height : row ? ((row - 1) << bands.levels_y) + 1 : 0;
}

bool StillSynthesis::hides_any(int row) const {
  return writer_.hides({rows_before(0, row) - 1, rows_before(0, row + 1) + 1});
}

void StillSynthesis::push_row(int row, Cells changed) {
  FrameBuffer::Slot& slot = temporal_.slot(row, 0);
  const Cells all = windows_.all();
  const Cells dirty = windows_.widened(changed | changed_above_[0] | changed_above_[1]);
  changed_above_ = {changed, changed_above_[0]};
  const Cells wanted = all & (dirty | ~slot.kept);
  if (wanted) {
    if (windows_.choose(wanted, dirty == all ? 0 : dirty, interrupted_)) go_back(row);
    temporal_.fill(row, 0, windows_.widened(windows_.true_cells()));
    temporal_.prefetch(row + 1, windows_.widened(windows_.true_cells()));
    transform(row);
  } else {
    temporal_.prefetch(row + 1, 0);
    for (int p = 0; p < header_.component_count; ++p) writer_.move_to(p, rows_before(p, row + 1));
  }
  interrupted_ = !wanted;
  // What changes in every picture is not worth keeping.
  const Cells keep = hides_any(row) ? 0 : wanted & ~(dirty & slot.changed);
  complete_lines(row, wanted ? windows_.true_cells() : 0, keep);
  slot.kept = (slot.kept & ~wanted) | keep;
  slot.changed = dirty;
}

// Rows whose values were truncated cannot be recalled. They count as changed all over, so the windows stay
// as they are for the two rows that follow.
void StillSynthesis::go_back(int row) {
  const int from = std::max(row - 2, first_row_);
  synthesis_.start(from, windows_.packed_width());
  writer_.narrow_to(windows_.packed_width());
  if (from == row) return;
  for (int p = 0; p < header_.component_count; ++p)
    writer_.move_to(p, from << geometry_.components[p].levels_y);
  synthesis_.swap_with_spare(row);
  writer_.mute(true);
  for (int earlier = from; earlier < row; ++earlier) {
    temporal_.recall(earlier, windows_.widened(windows_.true_cells()));
    transform(earlier);
  }
  writer_.mute(false);
  synthesis_.swap_with_spare(row);
}

void StillSynthesis::transform(int row) {
  const Precinct& layout = geometry_.precinct(row, 0);
  for (int b = 0; b < std::ssize(layout.parts) && !windows_.whole(); ++b) {
    for (int line = 0; line < layout.parts[b].lines; ++line) {
      windows_.pack(synthesis_.band_line(b, row, line), layout.parts[b].width,
                    band_scale(header_, geometry_.bands[b]), sizeof(int16_t));
    }
  }
  synthesis_.push_row(row);
}

// The output has the cells that were `made`, packed.
void StillSynthesis::complete_lines(int row, Cells made, Cells keep) {
  if (made == windows_.all() && !keep) return;
  const int size = header_.sample_size();
  for (int p = 0; p < header_.component_count; ++p) {
    const int width = header_.plane_width(p), scale = header_.components[p].sx - 1;
    for (int y = rows_before(p, row); y < rows_before(p, row + 1); ++y) {
      uint8_t *const out = static_cast<uint8_t*>(writer_.samples(p, y)), *const kept =
                                                                             temporal_.kept_samples()[p].row(
                                                                                 y);
      if (made) windows_.unpack(out, width, scale, size);
      windows_.for_each_part(~made, width, scale, [&](int x, int count) {
        std::memcpy(out + x * size, kept + x * size, count * size);
      });
      windows_.for_each_part(keep, width, scale, [&](int x, int count) {
        std::memcpy(kept + x * size, out + x * size, count * size);
      });
    }
  }
}

}  // namespace xs
