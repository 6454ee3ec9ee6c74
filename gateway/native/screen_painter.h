// Turns a frame's planes into a screen's pixels: deinterlacing, the matrix, and tone mapping, row by row.
#pragma once

#include <array>
#include <vector>

#include "codec/native/planes.h"

namespace gateway {

struct ScreenColour {
  std::array<float, 12> matrix;  // three rows, from the samples and 1 to R'G'B' between 0 and 1

  // For what is not already the screen's: tables over R'G'B', and the matrix to the screen's linear light.
  std::vector<float> light, gain;  // the gain is that of a pixel's largest component
  std::array<float, 9> gamut;
};

struct ScreenPicture {
  struct Plane {
    xs::Plane rows;
    int width = 0, height = 0;
  };
  std::array<Plane, 3> planes;
  bool wide_samples = false;  // 16 bits each
};

class ScreenPainter {
 public:
  static constexpr int kWholeFrame = -1;

  explicit ScreenPainter(ScreenColour colour);

  // Writes 0xFFRRGGBB. With a `parity`, the other field's rows are kept only where they have not moved since
  // `earlier`, which is null or of the same format.
  void paint(const ScreenPicture& picture, const ScreenPicture* earlier, int parity, const xs::Plane& out);

 private:
  template <typename Sample>
  void paint_row(const ScreenPicture& picture, const ScreenPicture* earlier, int parity, int y,
                 uint32_t* out);
  void regrade(int width, uint32_t* out);

  ScreenColour colour_;
  std::vector<uint8_t> codes_;  // of linear light, by the leading bits of a float
  bool vectors_;
  std::vector<uint16_t> filled_;
  std::array<std::vector<float>, 3> rows_;
  std::array<std::vector<int32_t>, 3> indices_;
};

}  // namespace gateway
