// Views of a caller's samples.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace xs {

inline constexpr int kMaxComponents = 4;

// Rows of contiguous samples: one byte each at a depth of 8, otherwise 16 bits in the machine's order.
struct Plane {
  uint8_t* data = nullptr;  // the first sample of row `first_row`
  ptrdiff_t stride = 0;     // bytes from one row to the next; may be negative
  int first_row = 0;        // lets a few rows stand in for a whole plane

  uint8_t* row(int y) const { return data + (y - first_row) * stride; }
  // For rows that may not exist.
  uintptr_t address(int y) const { return reinterpret_cast<uintptr_t>(data) + (y - first_row) * stride; }
};

// In codestream order: Y, Cb, Cr or R, G, B, then alpha. A Bayer picture is one plane, its mosaic.
using Planes = std::array<Plane, kMaxComponents>;

}  // namespace xs
