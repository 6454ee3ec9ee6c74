// Rows of 4:2:2 video as capture cards give and take them, to and from planar rows.
#pragma once

#include <vector>

#include "transport/native/pixel_groups.h"

namespace transport {

enum class Packing { kV210, kUyvy };

// v210 has six pixels in 16 bytes, and pads each row to 128.
constexpr size_t packed_row_bytes(Packing packing, int width) {
  const auto pixels = static_cast<size_t>(width);
  return packing == Packing::kV210 ? (pixels + 47) / 48 * 128 : 2 * pixels;
}

class RowPacker {
 public:
  // `width` is even. Planes of another `depth` than the packing's are shifted up, or rounded down.
  RowPacker(Packing packing, int width, int depth, bool vectors = has_vectors());

  size_t row_bytes() const { return packed_row_bytes(packing_, width_); }
  void unpack(const uint8_t* packed, const Row& row);
  void pack(const Row& row, uint8_t* packed);

 private:
  Row spare_row();

  Packing packing_;
  int width_, depth_, packed_depth_;
  bool vectors_;
  PixelGroups uyvy_;
  std::vector<uint16_t> spare_;  // a row at the packing's depth
};

}  // namespace transport
