#include "codec/native/tiles.h"

namespace xs {
namespace {

constexpr int kClearGain = 96, kLeastClearShare = 16;  // one run in so many with this gain makes a row still
constexpr int kMovingPictures = 2, kCalmPictures = 3;

Cells cells_of(int tile) { return Cells{3} << 2 * tile; }

}  // namespace

void Probe::add(Cells cells, int gain) {
  ++runs_, total_ += gain;
  if (gain >= kClearGain) ++clear_runs_, clear_ |= cells;
  const int end = (std::bit_width(cells) + 1) / 2;
  for (int tile = std::countr_zero(cells) / 2; tile < end; ++tile) gains_[tile] += gain;
}

void Tiles::survey(const Prints* prints, Cells due, int finest, bool fresh) {
  changed_ = all_;
  if (prints && has_prints_ && !fresh) {
    changed_ = 0;
    for (int i = 0; i < count(); ++i) {
      const bool same = ((*prints)[i] == prints_[i]) & ((*prints)[i + 1] == prints_[i + 1]);
      changed_ |= same ? 0 : cells_of(i) & all_;
    }
  }
  if ((has_prints_ = prints)) prints_ = *prints;
  calm_pictures_ = changed_ ? 0 : std::min(calm_pictures_ + 1, kCalmPictures);

  // Beside something that moves, the level wavers, and a tile wakes only for one that is a whole step finer.
  const int good_enough = calm_pictures_ < kCalmPictures ? std::max(levels_[0], levels_[1]) + bands_ : 0;
  awake_ = due_ = 0;
  for (int i = 0; i < count(); ++i) {
    Tile& tile = tiles_[i];
    if (changed_ & cells_of(i)) tile.level = kNever;
    if (due & cells_of(i)) due_ |= cells_of(i) & all_;
    const bool rests = tile.level <= finest || (tile.level <= good_enough && !tile.sharpening);
    awake_ |= rests ? 0 : cells_of(i) & all_;
  }
  awake_ |= due_;
}

void Tiles::judge_motion(const Probe& probe) {
  moving_ = 0;
  for (int i = 0; i < count(); ++i) {
    const bool moves = changed_ & ~probe.clear_ & cells_of(i) && probe.gains_[i] < 0;
    uint8_t& pictures = tiles_[i].moving_pictures;
    pictures = moves ? std::min(pictures + 1, kMovingPictures) : 0;
    moving_ |= pictures == kMovingPictures ? cells_of(i) : 0;
  }
  wants_prints_ =
      changed_ != all_ || probe.total_ >= 0 || probe.clear_runs_ * kLeastClearShare >= probe.runs_;
}

void Tiles::note_level(int level, int finest) {
  levels_ = {level + finest, levels_[0]};
  for (int i = 0; i < count(); ++i) {
    Tile& tile = tiles_[i];
    if (!(awake_ & ~moving_ & cells_of(i))) continue;
    tile.sharpening = levels_[0] + bands_ / 2 < tile.level;
    // A refresh puts what it sends in the place of what was known, however good that was.
    tile.level = std::max(std::min<int>(tile.level, levels_[0]), due_ & cells_of(i) ? level : 0);
  }
}

}  // namespace xs
