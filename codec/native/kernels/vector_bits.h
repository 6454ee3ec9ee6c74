// Bit and nibble streams. In scratch memory bits run from the lowest of each byte, and nibbles take a byte
// each: that suits the instructions, and a quick pass converts to and from the codestream's order.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Calls convert(vector, position) for all of `bytes`. Never reads past their slack.
template <typename Convert>
XS_INLINE void for_each_block(Span bytes, Convert convert) {
  size_t at = 0;
  for (; at + kBytes <= bytes.size; at += kBytes) convert(read<U8>(bytes.data + at), at);
  if (at == bytes.size) return;
  if (at + kBytes <= bytes.size + bytes.slack) return convert(read<U8>(bytes.data + at), at);
  U8 padded{};
  std::memcpy(&padded, bytes.data + at, bytes.size - at);
  convert(padded, at);
}

XS_INLINE Span at_most(Span bytes, size_t size) {
  return {bytes.data, lesser(bytes.size, size), bytes.slack};
}

XS_INLINE void read_reversed(Span bytes, uint8_t* to) {
  for_each_block(bytes, [to](U8 block, size_t at) XS_LAMBDA { write(to + at, reverse_bits(block)); });
}

XS_INLINE void unpack_nibbles(Span bytes, uint8_t* to) {
  for_each_block(bytes, [to](U8 block, size_t at) XS_LAMBDA {
    for (int half = 0; half < kBytes; half += kBytes / 2) {
      const U16 pairs = read_widened(reinterpret_cast<const uint8_t*>(&block) + half);
      write(to + 2 * (at + half), (pairs >> 4 | pairs << 8) & 0x0F0F);
    }
  });
}

XS_INLINE size_t pack_nibbles(uint8_t* nibbles, uint8_t* end, uint8_t* out) {
  *end = 0;
  const size_t size = (end - nibbles + 1) / 2;
  for (size_t at = 0; at < size; at += kBytes / 2) {
    const U16 pairs = read<U16>(nibbles + 2 * at);
    write_narrowed(out + at, (pairs << 4 | pairs >> 8) & 0xFF);
  }
  return size;
}

// At least 56 bits from `position` on.
XS_INLINE uint64_t peek_bits(const uint8_t* bits, size_t position) {
  return read<uint64_t>(bits + position / 8) >> position % 8;
}

class BitSink {
 public:
  XS_INLINE explicit BitSink(uint8_t* scratch) : start_(scratch), at_(scratch) {}

  // At most 56 bits.
  XS_INLINE void put(uint64_t bits, unsigned count) {
    pending_ |= bits << held_;
    held_ += count;
    write(at_, pending_);
    at_ += held_ / 8;
    pending_ >>= held_ & 56;
    held_ %= 8;
  }

  XS_INLINE size_t finish(uint8_t* out) const {
    const size_t size = at_ - start_ + (held_ != 0);
    for (size_t at = 0; at < size; at += kBytes) write(out + at, reverse_bits(read<U8>(start_ + at)));
    return size;
  }

 private:
  uint8_t *start_, *at_;
  uint64_t pending_ = 0;
  unsigned held_ = 0;
};

// Of 64 units from `first` on, a bit for the first of every `kUnits` in which a byte is above `floor`, or
// with kAbove false, in which none is.
template <bool kAbove, int kUnits>
XS_INLINE uint64_t find_units(const uint8_t* bytes, size_t first, size_t groups, int floor) {
  const size_t count = lesser<size_t>((groups - first + kUnitGroups - 1) / kUnitGroups, 64);
  uint64_t empty = 0;
#pragma GCC unroll 1
  for (size_t unit = 0; unit < count; unit += kUnitsPerVector) {
    const U8 block = read<U8>(bytes + first + unit * kUnitGroups);
    empty |= uint64_t{zero_eights(
                 __builtin_constant_p(floor) && !floor ? block : subtract_to_zero(block, bytes_of(floor)))}
             << unit;
  }
  const uint64_t present = ~uint64_t{0} >> (64 - count);
  uint64_t above = ~empty & present;
  if (kUnits == 2) above |= above >> 1;
  return (kAbove ? above : ~above) & present & (kUnits == 2 ? 0x55 * kEachByte : present);
}

XS_INLINE size_t take_lowest_unit(uint64_t& units, size_t first) {
  const size_t unit = unsigned(__builtin_ctzll(units));
  units &= units - 1;
  return first + unit * kUnitGroups;
}

// Calls visit(group) with the first group of each unit that is found.
template <bool kAbove, int kUnits, typename Visit>
XS_INLINE void for_each_unit(const uint8_t* bytes, size_t groups, int floor, Visit visit) {
  for (size_t first = 0; first < groups; first += 64 * kUnitGroups) {
    for (uint64_t left = find_units<kAbove, kUnits>(bytes, first, groups, floor); left;)
      visit(take_lowest_unit(left, first));
  }
}

// A run is kLanes groups, which may be less than a unit or more.
constexpr int kUnitsPerRun = kLanes > kUnitGroups ? 2 : 1;

// Calls finish(group, begin(group)) for each run of the units that have a byte above `floor`. The next run is
// begun before the last is finished, so that the processor has work while either waits for a result.
template <typename Begin, typename Finish>
XS_INLINE void overlap_runs(const uint8_t* bytes, size_t groups, int floor, Begin begin, Finish finish) {
  for (size_t first = 0; first < groups; first += 64 * kUnitGroups) {
    uint64_t left = find_units<true, kUnitsPerRun>(bytes, first, groups, floor);
    if (!left) continue;
    size_t group = take_lowest_unit(left, first);
    auto begun = begin(group);
    const auto half_done = [&] { return kLanes < kUnitGroups && group % kUnitGroups == 0; };
    while (left || half_done()) {
      const size_t next_group = half_done() ? group + kLanes : take_lowest_unit(left, first);
      auto next = begin(next_group);
      finish(group, begun);
      group = next_group, begun = next;
    }
    finish(group, begun);
  }
}

XS_INLINE int units_of(unsigned groups) { return (groups + kUnitGroups - 1) / kUnitGroups; }

}  // namespace
}  // namespace xs
