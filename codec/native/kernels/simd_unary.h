// Reading unary codes, for targets with no compress instruction. Included by simd.h.
#pragma once

namespace xs {
namespace {

// For each byte: the runs of ones that its zeros end, how many those are, and the ones left over.
struct UnaryTable {
  uint64_t runs[256];
  uint8_t count[256], left_over[256];
};
constexpr UnaryTable kUnary = [] {
  UnaryTable table{};
  for (int byte = 0; byte < 256; ++byte) {
    uint64_t run = 0;
    for (int bit = 7; bit >= 0; --bit) {
      if (byte >> bit & 1) {
        ++run;
      } else {
        table.runs[byte] |= run << 8 * table.count[byte]++;
        run = 0;
      }
    }
    table.left_over[byte] = run;
  }
  return table;
}();

XS_INLINE const uint8_t* read_unary(Span bytes, uint8_t* to, size_t wanted) {
  const uint8_t* const enough = to + wanted;
  unsigned carried = 0;
  for (size_t at = 0; at < bytes.size && to < enough; ++at) {
    const uint8_t byte = bytes.data[at];
    write(to, kUnary.runs[byte] + carried);
    to += kUnary.count[byte];
    carried = __builtin_expect(byte == 0xFF, 0) ? lesser(carried + 8, 64u) : kUnary.left_over[byte];
  }
  return to;
}

}  // namespace
}  // namespace xs
