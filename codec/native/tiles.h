// Where in a row of precincts the encoder need not work on the fine bands, which hold 15/16 of a picture.
//
// A tile is two cells. One that rests is neither transformed nor compared with the frame buffer: its samples
// are unchanged, and the rate has nothing better to offer it. One that moves is not remembered.
#pragma once

#include "codec/native/windows.h"

namespace xs {

inline constexpr int kMostTiles = 32;

inline Cells whole_tiles(Cells cells) {
  constexpr Cells kLeft = 0x5555555555555555;
  return ((cells | cells >> 1) & kLeft) * 3;
}

// Fingerprints of the samples that a row depends on, from the middle of each tile to that of the next.
using Prints = std::array<uint64_t, kMostTiles + 1>;

// What prediction gains in the coarse bands, which are always remembered. It shows when motion stops.
class Probe {
 public:
  void add(Cells cells, int gain);

 private:
  friend class Tiles;
  std::array<int, kMostTiles> gains_{};
  Cells clear_ = 0;  // with a clear gain in some band
  int runs_ = 0, clear_runs_ = 0, total_ = 0;
};

class Tiles {
 public:
  Tiles(Cells all, int bands) : all_(all), bands_(bands) {}

  // These three follow one another for each picture. No level is finer than `finest`, but that of a refresh.
  void survey(const Prints* prints, Cells due, int finest, bool fresh);
  void judge_motion(const Probe& probe);
  void note_level(int level, int finest);

  bool wants_prints() const { return wants_prints_; }
  bool has_prints() const { return has_prints_; }
  Cells awake() const { return awake_; }
  Cells busy() const { return changed_ | due_; }
  Cells moving() const { return moving_; }

 private:
  static constexpr int16_t kNever = INT16_MAX;
  struct Tile {
    int16_t level = kNever;  // the finest at which its present samples have been coded
    bool sharpening = false;
    uint8_t moving_pictures = 0;  // in a row
  };

  int count() const { return (std::bit_width(all_) + 1) / 2; }

  Cells all_;
  int bands_;
  Cells changed_ = 0, due_ = 0, awake_ = 0, moving_ = 0;
  std::array<int, 2> levels_{};  // of the last pictures
  int calm_pictures_ = 0;        // since anything changed
  bool wants_prints_ = true, has_prints_ = false;
  std::array<Tile, kMostTiles> tiles_{};
  Prints prints_{};
};

}  // namespace xs
