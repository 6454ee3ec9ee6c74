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
  size_t at = 0, carried = 0;
  const auto take = [&](size_t byte) XS_LAMBDA {
    write(to, kUnary.runs[byte] + carried);
    to += kUnary.count[byte];
    return kUnary.left_over[byte];
  };
  while (at < bytes.size && to < enough) {
    // Eight bytes at once, unless one of them is all ones, and so ends no run.
    const uint64_t zeros = at + 8 <= bytes.size ? ~read<uint64_t>(bytes.data + at) : 0;
    if (!((zeros - kEachByte) & ~zeros & 0x80 * kEachByte)) {
#pragma GCC unroll 8
      for (int i = 0; i < 8; ++i) carried = take(bytes.data[at + i]);
      at += 8;
      continue;
    }
    for (const size_t end = lesser(at + 8, bytes.size); at < end; ++at) {
      const size_t left_over = take(bytes.data[at]);
      carried = lesser<size_t>(left_over + (carried & -(left_over >> 3)), 64);
    }
  }
  return to;
}

}  // namespace
}  // namespace xs
