#include "codec/native/tetrix.h"

namespace xs {
namespace {

enum Site { kLuma, kBlue, kRed, kDifference };

}  // namespace

Tetrix::Tetrix(const Header& header, int width, int height, bool forward)
    : width_(width),
      height_(height),
      e1_(header.tetrix_e1),
      e2_(header.tetrix_e2),
      swapped_(header.red_column ^ header.red_row),
      forward_(forward),
      in_line_(header.tetrix_in_line),
      rows_(size_t{kRows} * 2 * width) {}

int Tetrix::push() {
  done_[0] += 2;
  // A step works in place, so it stays a row behind the step before, which still reads that row.
  const int lag = in_line_ || done_[0] == 2 * height_ ? 0 : 1;
  for (int step = 1; step <= kSteps; ++step) {
    while (done_[step] < done_[step - 1] - lag) lift(forward_ ? kSteps + 1 - step : step, done_[step]++);
  }
  return done_[kSteps] / 2;
}

// Steps are numbered in the order of the inverse transform.
void Tetrix::lift(int step, int y) {
  const bool lower = y % 2;
  if (step == (lower ? 2 : 1)) return;
  const int32_t* above = row(in_line_ || y == 0 ? y ^ 1 : y - 1);
  const int32_t* below = row(in_line_ || y == 2 * height_ - 1 ? y ^ 1 : y + 1);
  int32_t* line = row(y);
  const Site site = step == 4 ? (lower ? kBlue : kRed) : (lower ? kLuma : kDifference);
  for (int x = column(site); x < 2 * width_; x += 2) {
    const int left = x ? x - 1 : 1, right = x + 1 < 2 * width_ ? x + 1 : x - 1;
    const int64_t across = int64_t{line[left]} + line[right], upright = int64_t{above[x]} + below[x];
    const int64_t diagonal = int64_t{above[left]} + above[right] + below[left] + below[right];
    const int64_t change = step == 1   ? -(diagonal >> 3)
                           : step == 2 ? diagonal >> 2
                           : step == 4 ? (across + upright) >> 2
                           : lower     ? -(((across << e2_) + (upright << e1_)) >> 3)
                                       : -(((across << e1_) + (upright << e2_)) >> 3);
    line[x] = static_cast<int32_t>(line[x] + (forward_ ? -change : change));
  }
}

}  // namespace xs
