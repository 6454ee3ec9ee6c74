// The pixel groups of uncompressed video (RFC 4175, section 4.3), to and from planar rows.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace transport {

enum class PixelFormat { kYCbCr422Depth8, kYCbCr422Depth10, kRgbDepth8 };

// One row of each plane: Y, Cb, Cr or R, G, B. Ten-bit samples take 16 bits in the machine's order.
using Row = std::array<uint8_t*, 3>;

struct PixelGroups {
  int bytes;                       // of a group on the wire
  int pixels;                      // in a group
  std::array<int, 3> plane_bytes;  // that a group takes in each plane
  void (*unpack)(const uint8_t* wire, int groups, const Row& row);
  void (*pack)(const Row& row, int groups, uint8_t* wire);

  Row advance(const Row& row, int groups) const {
    return {row[0] + groups * plane_bytes[0], row[1] + groups * plane_bytes[1],
            row[2] + groups * plane_bytes[2]};
  }
};

// Whether the CPU and XSGATE_SIMD allow vector kernels.
bool has_vectors();

// The fastest kernels that are allowed, and the plain ones that those must agree with.
PixelGroups pixel_groups(PixelFormat format);
PixelGroups scalar_pixel_groups(PixelFormat format);

}  // namespace transport
