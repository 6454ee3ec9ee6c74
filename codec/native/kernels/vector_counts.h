// Bit-plane counts: finding, pricing, writing and reading them. A group is a byte, so a unit is 64 bits.
#pragma once

#include "codec/native/kernels/vector_bits.h"

namespace xs {
namespace {

// The bit lengths of kLanes groups, given their magnitudes.
XS_INLINE I32 bit_lengths(U16 first, U16 second) {
  const Pair halves = deinterleave(I32(first), I32(second));
  const U32 pairs = U32(halves.even | halves.odd);
  // The exponent of a float is a bit length; the added half makes it so for zero too.
  const F32 bits = __builtin_convertvector(I32((pairs | pairs << 16) >> 16), F32) + 0.5f;
  return (I32(bits) >> 23) - 126;
}

void count(const int16_t* coefficients, int units, uint8_t* counts) {
  // The exponent of a float is a bit length. What lies below the top 16 bits does not change it.
  const auto exponents = [](const int16_t* from) XS_LAMBDA {
    const Pair halves = unzip(magnitude(read<I16>(from)), magnitude(read<I16>(from + kBlock)));
    const I32 pairs = halves.even | halves.odd;
    return I32(U32(__builtin_convertvector(pairs | pairs << 16, F32)) >> 23);
  };
  const ptrdiff_t groups = units * kUnitGroups;
  ptrdiff_t group = 0;
  for (; group + kBytes <= groups; group += kBytes) {
    const int16_t* from = coefficients + group * kGroupSize;
    write(counts + group,
          subtract_to_zero(unzipped_to_bytes(exponents(from), exponents(from + 2 * kBlock),
                                             exponents(from + 4 * kBlock), exponents(from + 6 * kBlock)),
                           bytes_of(142)));
  }
  for (; group < groups; group += kLanes) {
    const int16_t* from = coefficients + group * kGroupSize;
    write_narrowed(counts + group,
                   bit_lengths(magnitude(read<I16>(from)), magnitude(read<I16>(from + kBlock))));
  }
}

int price(const uint8_t* counts, int units, int truncation, const uint8_t* prices) {
  const U8 table = read_table(prices) & pattern<U8, uint8_t>([](int i) { return i % 16 ? 0xFF : 0; });
  const U8 floor = bytes_of(truncation);
  const U64 unit_price = U64{} + prices[0];
  U64 total{};
  const auto add = [&](U8 block) XS_LAMBDA {
    const U64 sums = sum_eights(look_up(table, subtract_to_zero(block, floor)));
    total += sums + (U64(sums != 0) & unit_price);
  };
  int left = units * kUnitGroups;
  for (; left > kBytes; left -= kBytes, counts += kBytes) add(read<U8>(counts));
  add(read<U8>(counts) & first_bytes(left));
  return sum_lanes(total);
}

XS_INLINE U8 predicted_planes(const CodedLine& line, ptrdiff_t group) {
  return subtract_to_zero(read<U8>(line.planes_above + group) + bytes_of(line.truncation_above),
                          bytes_of(line.truncation));
}

void predict(const uint8_t* counts, const CodedLine& given, ModeBits& modes) {
  const CodedLine line = given;
  U64 all{}, significant{};  // plain bits in the low halves, predicted in the high
  for (ptrdiff_t group = 0; group < line.groups; group += kBytes) {
    const U8 exists = first_bytes(line.groups - group);
    const U8 planes = subtract_to_zero(read<U8>(counts + group), bytes_of(line.truncation)) & exists;
    const U8 guess = predicted_planes(line, group) & exists;
    const U8 up = subtract_to_zero(planes, guess), down = subtract_to_zero(guess, planes);
    const U8 residuals = up + lesser(up, guess) + subtract_to_zero(down + down, bytes_of(1));
    write(line.planes + group, planes);
    write(line.residuals + group, residuals);
    const U64 bits = sum_eights(planes - exists) | sum_eights(residuals - exists) << 32;
    all += bits;
    significant += bits & U64(U64(planes) != 0);
  }
  write(&modes.bits[0], sum_lanes(all));
  write(&modes.bits[2], sum_lanes(significant) + units_of(line.groups) * 0x100000001);
}

SizePair write_counts(const CodedPacket& packet, uint8_t* out) {
  const size_t units = packet.units;
  uint8_t* const masks = packet.scratch;
  BitSink flags(masks + units * kUnitGroups + kSlack), counts(masks + units * (kUnitGroups + 1) + 2 * kSlack);
  // A code's length as that many low bits; zero for a group that has no code.
  const U8 length_masks = pattern<U8, uint8_t>([](int i) { return i % 16 < 7 ? (2 << i % 16) - 1 : 0xFF; });
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    const uint8_t* numbers = line.predicted ? line.residuals : line.planes;
    for (int group = 0; group < line.groups; group += kBytes) {
      U8 coded = first_bytes(line.groups - group);
      if (line.significance) {
        const U8 planes = read<U8>(line.planes + group);
        const int count = lesser(units_of(line.groups - group), kUnitsPerVector);
        flags.put(zero_eights(planes) & ((1u << count) - 1), count);
        coded &= U8(U64(planes) != 0);
      }
      write(masks + group, look_up(length_masks, lesser(read<U8>(numbers + group), bytes_of(7))) & coded);
    }
    for (ptrdiff_t group = 0; group < line.groups; group += kUnitGroups) {
      const uint64_t mask = read<uint64_t>(masks + group);
      if (kFastBitGather && __builtin_expect(!(mask & 0x80 * kEachByte), 1)) {
        counts.put(gather_bits(mask >> 1 & 0x7F * kEachByte, mask), __builtin_popcountll(mask));
      } else if (mask) {
        for (int g = group; g < lesser<int>(group + kUnitGroups, line.groups); ++g) {
          counts.put((uint64_t{1} << numbers[g]) - 1, numbers[g] + 1);
        }
      }
    }
  }
  const size_t flag_size = flags.finish(out);
  return {flag_size, counts.finish(out + flag_size)};
}

size_t write_raw_counts(const CodedPacket& packet, uint8_t* out) {
  uint8_t* nibbles = packet.scratch;
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    for (int group = 0; group < line.groups; group += kBytes) {
      write(nibbles + group, read<U8>(line.planes + group) + bytes_of(line.truncation));
    }
    nibbles += line.groups;
  }
  return pack_nibbles(packet.scratch, nibbles, out);
}

bool read_counts(const CodedPacket& packet, Span flag_bytes, Span count_bytes) {
  const size_t groups = packet.units * kUnitGroups;
  const uint8_t* numbers = packet.scratch;
  uint8_t* const flags = packet.scratch + groups + 2 * kSlack;
  read_reversed(flag_bytes, flags);
  const uint8_t* const numbers_end = read_unary(count_bytes, packet.scratch, groups);
  size_t flag_position = 0;
  U8 excess{};
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    // The number that stands in for those of an insignificant unit: "as predicted", or a mark for "none".
    const U8 skipped = bytes_of(line.predicted && packet.zero_runs ? 0xFF : 0);
    const U8 most = bytes_of(15 - line.truncation);
    for (int group = 0; group < line.groups; group += kBytes) {
      const int left = lesser(line.groups - group, kBytes);
      U8 planes;
      if (line.significance) {
        const int count = units_of(left);
        const unsigned coded = ~peek_bits(flags, flag_position) & ((1u << count) - 1);
        flag_position += count;
        planes = deal_eights(numbers, coded, skipped);
        numbers += __builtin_popcount(coded) * kUnitGroups - (coded >> (count - 1)) * (-left & 7);
      } else {
        planes = read<U8>(numbers);
        numbers += left;
      }
      if (line.predicted) {
        const U8 guess = predicted_planes(line, group);
        const U8 delta = (U8(U16(planes) >> 1) & 0x7F) ^ (U8{} - (planes & 1));
        planes = (I8(planes) > I8(guess + guess) ? planes : guess + delta) & U8(planes != 0xFF);
      }
      planes &= first_bytes(left);
      excess |= subtract_to_zero(planes, most);
      write(line.planes + group, planes);
    }
  }
  return numbers <= numbers_end && !or_lanes(U64(excess));
}

bool read_raw_counts(const CodedPacket& packet, Span bytes) {
  size_t groups = 0;
  for (int i = 0; i < packet.line_count; ++i) groups += packet.lines[i].groups;
  if (2 * bytes.size < groups) return false;
  unpack_nibbles(at_most(bytes, (groups + 1) / 2), packet.scratch);
  const uint8_t* counts = packet.scratch;
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    for (int group = 0; group < line.groups; group += kBytes) {
      const U8 planes = subtract_to_zero(read<U8>(counts + group), bytes_of(line.truncation));
      write(line.planes + group, planes & first_bytes(line.groups - group));
    }
    counts += line.groups;
  }
  return true;
}

}  // namespace
}  // namespace xs
