// Bit-plane counts: finding, pricing, writing and reading them. A group is a byte, so a unit is 64 bits.
#pragma once

#include "codec/native/kernels/vector_bits.h"

namespace xs {
namespace {

// The bit length of each group's largest magnitude, to which `margin` is added; 15 at most.
template <bool kHasMargin>
XS_INLINE void count_with_margin(const int16_t* coefficients, int units, int margin, uint8_t* counts) {
  // The exponent of a float is a bit length. What lies below the top 16 bits does not change it.
  const auto exponents = [margin](Pair magnitudes) XS_LAMBDA {
    const U16 pairs = greater(U16(magnitudes.even), U16(magnitudes.odd));
    U16 largest = greater(pairs, U16(U32(pairs) << 16));
    if (kHasMargin) largest = lesser(largest + words_of(margin), words_of(INT16_MAX));
    return I32(U32(__builtin_convertvector(I32(largest), F32)) >> 23);
  };
  const auto at = [&](ptrdiff_t group)
                      XS_LAMBDA { return magnitude(read<I16>(coefficients + group * kGroupSize)); };
  const auto unzipped = [&](ptrdiff_t group)
                            XS_LAMBDA { return exponents(unzip(at(group), at(group + kLanes / 2))); };
  constexpr int kExponentOfZero = 127 + 15;
  const ptrdiff_t groups = units * kUnitGroups;
  ptrdiff_t group = 0;
  for (; group + kBytes <= groups; group += kBytes) {
    const U8 bytes = unzipped_to_bytes(unzipped(group), unzipped(group + kLanes),
                                       unzipped(group + 2 * kLanes), unzipped(group + 3 * kLanes));
    write(counts + group, subtract_to_zero(bytes, bytes_of(kExponentOfZero)));
  }
  for (; group < groups; group += kLanes) {
    const I32 lanes = exponents(deinterleave(I32(at(group)), I32(at(group + kLanes / 2))));
    write_narrowed(counts + group, greater(lanes - kExponentOfZero, I32{}));
  }
}

void count(const int16_t* coefficients, int units, uint8_t* counts) {
  count_with_margin<false>(coefficients, units, 0, counts);
}

void price(const Pricing& given) {
  const Pricing job = given;
  const U8 table = read_table(job.prices) & pattern<U8, uint8_t>([](int i) { return i % 16 ? 0xFF : 0; });
  const U64 unit_price = U64{} + job.prices[0];
  for (int b = 0; b < job.band_count; ++b) {
    const U8 floor = U8(U32{} + greater(job.quantisation - job.bands[b].gain, 0) * 0x01010101);
    const auto price_of = [&](U8 block) XS_LAMBDA {
      const U64 sums = sum_eights(look_up(table, subtract_to_zero(block, floor)));
      return sums + (U64(sums != 0) & unit_price);
    };
    const uint8_t* counts = job.counts + job.bands[b].first_unit * kUnitGroups;
    const uint8_t* const end = counts + job.bands[b].units * kUnitGroups;
    U64 total{};
    for (; end - counts > kBytes; counts += kBytes) total += price_of(read<U8>(counts));
    job.totals[b] = sum_lanes(total + price_of(read<U8>(counts) & first_bytes(end - counts)));
  }
}

XS_INLINE U8 predicted_planes(const CodedLine& line, ptrdiff_t group) {
  return subtract_to_zero(read<U8>(line.planes_above + group) + bytes_of(line.truncation_above),
                          bytes_of(line.truncation));
}

XS_INLINE void predict_line(const CodedLine line, ModeBits& modes) {
  U64 all{}, significant{};  // plain bits in the low halves, predicted in the high
  for (ptrdiff_t group = 0; group < line.groups; group += kBytes) {
    const U8 exists = first_bytes(line.groups - group);
    const U8 planes = subtract_to_zero(read<U8>(line.counts + group), bytes_of(line.truncation)) & exists;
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

void predict(const CodedLine* lines, int count, ModeBits* modes) {
  for (int i = 0; i < count; ++i) predict_line(lines[i], modes[i]);
}

// The unary codes of each unit, given their lengths, which are 0 for groups that have none.
XS_INLINE U64 unary_codes(U8 lengths, U64 totals) {
  U64 ends = U64{} + 1;  // a bit just past each code
#pragma GCC unroll 8
  for (int g = kUnitGroups - 1; g >= 0; --g) {
    const U8 only_group = pattern<U8, uint8_t>([](int i) { return i % 8 ? 0x80 : i % 16; }) + bytes_of(g);
    ends = ends << U64(look_up(lengths, only_group)) | 1;
  }
  return (((U64{} + 1) << (totals & 63)) - 1) ^ ends >> 1;
}

SizePair write_counts(const CodedPacket& packet, uint8_t* out) {
  const size_t room = packet.units * kUnitGroups + kSlack;
  uint8_t *const lengths = packet.scratch, *const codes = lengths + room, *const totals = codes + room;
  BitSink flags(totals + room), counts(totals + room + packet.units + kSlack);
  size_t end = 0;  // of the lengths of the units that are coded
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    const uint8_t* numbers = line.predicted ? line.residuals : line.planes;
    const unsigned may_skip = -unsigned{line.significance};
    for (ptrdiff_t group = 0; group < line.groups; group += kBytes) {
      const unsigned count = units_of(lesser<ptrdiff_t>(line.groups - group, kBytes)),
                     present = (1u << count) - 1;
      const unsigned skipped = zero_eights(read<U8>(line.planes + group)) & present & may_skip;
      flags.put(skipped, count & may_skip);
      write(lengths + end, gather_eights((read<U8>(numbers + group) + 1) & first_bytes(line.groups - group),
                                         present ^ skipped));
      end += kUnitGroups * __builtin_popcount(present ^ skipped);
    }
  }
  write(lengths + end, U8{});
  for (size_t at = 0; at < end; at += kBytes) {
    const U8 block = read<U8>(lengths + at);
    write(totals + at, sum_eights(block));
    write(codes + at, unary_codes(block, sum_eights(block)));
  }
  for (size_t at = 0; at < end; at += kUnitGroups) {
    if (const uint64_t total = read<uint64_t>(totals + at); __builtin_expect(total <= 56, 1)) {
      counts.put(read<uint64_t>(codes + at), total);
    } else {
      for (int g = 0; g < kUnitGroups; ++g)
        counts.put(((uint64_t{1} << lengths[at + g]) - 1) >> 1, lengths[at + g]);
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
