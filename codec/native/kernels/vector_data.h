// The data and sign sub-packets, a unit at a time with no branch for a group.
//
// A group's values are moved to the top of their 16-bit lanes, behind the sign where that is coded with
// them. Its nibbles are then the first rows of a bit-matrix transpose, however many it has.
#pragma once

#include "codec/native/kernels/vector_bits.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

// The nibbles that each group of a line has: its planes, and one for its signs if they are among them.
template <bool kSeparateSigns>
XS_INLINE const uint8_t* nibble_counts(const CodedLine& line, uint8_t* scratch) {
  if (kSeparateSigns) return line.planes;
  for (int group = 0; group < line.groups; group += kBytes) {
    const U8 planes = read<U8>(line.planes + group);
    write(scratch + group, planes + lesser(planes, bytes_of(1)));
  }
  return scratch;
}

XS_INLINE void prefetch_unit(const CodedLine& line, ptrdiff_t group) {
  __builtin_prefetch(reinterpret_cast<const void*>(line.prefetch + group * (64 / kUnitGroups)), 0, 2);
}

XS_INLINE bool any_above_eight(const uint8_t* lengths) {
  return __builtin_expect((read<uint64_t>(lengths) + 0x7777777777777777) & 0x8080808080808080, 0);
}

// Scratch memory holds up to 128 nibbles for each unit, then its signs or the lengths of its groups.
XS_INLINE uint8_t* after_nibbles(const CodedPacket& packet, size_t units) {
  return packet.scratch + 128 * units + 2 * kSlack;
}

XS_INLINE void put_deep_nibbles(uint8_t*& to, Unit words, const uint8_t* lengths) {
  uint64_t upper[kUnitGroups], lower[kUnitGroups];
  write(upper, to_nibbles(words));
  for (U16& part : words.part) part <<= 8;
  write(lower, to_nibbles(words));
  for (int group = 0; group < kUnitGroups; to += lengths[group++]) {
    write(to, upper[group]);
    write(to + 8, lower[group]);
  }
}

XS_INLINE Unit take_deep_nibbles(const uint8_t*& from, const uint8_t* lengths) {
  uint64_t upper[kUnitGroups], lower[kUnitGroups];
  for (int group = 0; group < kUnitGroups; from += lengths[group++]) {
    upper[group] = read<uint64_t>(from);
    lower[group] = read<uint64_t>(from + 8);
  }
  Unit words = from_nibbles(read<Unit>(upper));
  const Unit low_bits = from_nibbles(read<Unit>(lower));
  for (int k = 0; k < kVectorsPerUnit; ++k) words.part[k] |= low_bits.part[k] >> 8;
  return words;
}

template <bool kUniform, bool kSeparateSigns>
SizePair write_data_as(const CodedPacket& packet, uint8_t* out) {
  uint8_t* nibbles = packet.scratch;
  uint8_t* const spare = after_nibbles(packet, units_of(packet));
  BitSink signs(spare);
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    const uint8_t* const lengths = nibble_counts<kSeparateSigns>(line, spare);
    const Quantiser<kUniform> quantiser(line.truncation);
    for (ptrdiff_t group = 0; group < line.groups; group += kUnitGroups) {
      prefetch_unit(line, group);
      Unit coefficients, words;
      for (int k = 0; k < kVectorsPerUnit; ++k) {
        coefficients.part[k] = read<U16>(line.coefficients + group * kGroupSize + k * kBlock);
        const PlaneCounts planes(read<uint64_t>(line.planes + group), k);
        const U16 value =
            quantiser.value(magnitude(I16(coefficients.part[k])), planes) * planes.two_to_15_minus_n();
        words.part[k] = kSeparateSigns ? value + value : value | (coefficients.part[k] & 0x8000);
      }
      if (kSeparateSigns) {
        const uint32_t nonzero = nonzero_lanes(words);
        signs.put(gather_bits(negative_lanes(coefficients), nonzero), __builtin_popcount(nonzero));
      }
      if (any_above_eight(lengths + group)) {
        put_deep_nibbles(nibbles, words, lengths + group);
      } else {
        put_nibbles(nibbles, to_nibbles(words), lengths + group);
      }
    }
  }
  const size_t data_size = pack_nibbles(packet.scratch, nibbles, out);
  return {data_size, signs.finish(out + data_size)};
}

SizePair write_data(const CodedPacket& packet, uint8_t* out) {
  if (packet.uniform)
    return (packet.separate_signs ? write_data_as<true, true> : write_data_as<true, false>)(packet, out);
  return (packet.separate_signs ? write_data_as<false, true> : write_data_as<false, false>)(packet, out);
}

// Reads on through stale scratch memory if a sub-packet is too short, and finds that out at the end.
template <bool kUniform, bool kSeparateSigns>
bool read_data_as(const CodedPacket& packet, Span data, Span signs) {
  const size_t units = units_of(packet);
  const uint8_t* nibbles = packet.scratch;
  uint8_t* const spare = after_nibbles(packet, units);
  unpack_nibbles({data.data, lesser(data.size, 64 * units)}, packet.scratch);
  if (kSeparateSigns) read_reversed({signs.data, lesser(signs.size, 4 * units)}, spare);
  size_t sign_position = 0;
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    const uint8_t* const lengths = nibble_counts<kSeparateSigns>(line, spare);
    const Quantiser<kUniform> quantiser(line.truncation);
    for (ptrdiff_t group = 0; group < line.groups; group += kUnitGroups) {
      prefetch_unit(line, group);
      const Unit words = any_above_eight(lengths + group)
                             ? take_deep_nibbles(nibbles, lengths + group)
                             : from_nibbles(take_nibbles(nibbles, lengths + group));
      Unit values;
      for (int k = 0; k < kVectorsPerUnit; ++k) {
        const PlaneCounts planes(read<uint64_t>(line.planes + group), k);
        const U16 top = kSeparateSigns ? words.part[k] : words.part[k] + words.part[k];
        values.part[k] = quantiser.restore(multiply_high(top, planes.two_to_n()), planes);
      }
      uint32_t negative = 0;
      if (kSeparateSigns) {
        const uint32_t nonzero = nonzero_lanes(values);
        negative = scatter_bits(peek_bits(spare, sign_position), nonzero);
        sign_position += __builtin_popcount(nonzero);
      }
      for (int k = 0; k < kVectorsPerUnit; ++k) {
        const U16 sign = U16(I16(words.part[k]) >> 15);
        write(line.coefficients + group * kGroupSize + k * kBlock,
              kSeparateSigns ? negate_lanes(values.part[k], negative, k) : (values.part[k] ^ sign) - sign);
      }
    }
  }
  return static_cast<size_t>(nibbles - packet.scratch) <= 2 * data.size && sign_position <= 8 * signs.size;
}

bool read_data(const CodedPacket& packet, Span data, Span signs) {
  if (packet.uniform)
    return (packet.separate_signs ? read_data_as<true, true> : read_data_as<true, false>)(packet, data,
                                                                                          signs);
  return (packet.separate_signs ? read_data_as<false, true> : read_data_as<false, false>)(packet, data,
                                                                                          signs);
}

}  // namespace
}  // namespace xs
