// The data and sign sub-packets, a unit at a time with no branch for a group. Empty units are stepped over.
//
// A nibble of data holds one bit of each of a group's four values. Taken apart by the place of the bit, the
// data are four streams, in which a value is a plain field of bits. So the bit-matrix transpose is done once
// for each byte of the sub-packet, and not for each coefficient. In scratch memory the streams take turns, a
// byte each. A position counts nibbles of the data, which are bits of a stream.
#pragma once

#include "codec/native/kernels/vector_bits.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

XS_INLINE U32 swap_bits(U32 a, int distance, uint32_t lower) {
  const U32 different = (a ^ a >> distance) & lower;
  return a ^ different ^ different << distance;
}

// Between four bytes of data and a byte of each stream, in each 32-bit lane.
XS_INLINE U32 to_streams(U32 a) {
  return swap_bits(swap_bits(swap_bits(swap_bits(a, 1, 0x22222222), 3, 0x0A0A0A0A), 10, 0x00330033), 20,
                   0x00000F0F);
}
XS_INLINE U32 from_streams(U32 a) {
  return swap_bits(swap_bits(swap_bits(swap_bits(a, 20, 0x00000F0F), 10, 0x00330033), 3, 0x0A0A0A0A), 1,
                   0x22222222);
}

// Each direction has two passes, since a processor cannot overlap the turns of a loop whose steps wait on one
// another for too long. The first leaves a list for the second.
struct DataScratch {
  XS_INLINE explicit DataScratch(const CodedPacket& packet)
      : units(packet.units),
        streams(packet.scratch),
        values(streams + 64 * units + 2 * kSlack),
        list(values + 64 * units),
        signs(list + 16 * units) {}

  size_t units;
  uint8_t *streams, *values, *list, *signs;
};

// The nibbles that each group of a unit has: its planes, and one for its signs if they are among them.
template <bool kSeparateSigns>
XS_INLINE uint64_t lengths_of(uint64_t planes) {
  return kSeparateSigns ? planes : planes + ((planes + 0x7F * kEachByte) >> 7 & kEachByte);
}

// Has a bit set if a byte is above `most`.
XS_INLINE uint64_t above(uint64_t bytes, int most) {
  return (bytes + (0x7F - most) * kEachByte) & 0x80 * kEachByte;
}

// Reads eight bytes for scalar code, which the compiler must not pass on to vector code: a load is quicker.
XS_INLINE uint64_t read_apart(const uint8_t* from) {
  asm("" : "+r"(from));
  return read<uint64_t>(from);
}

XS_INLINE void write_both(void* to, ShortPair vectors) {
  write(to, vectors.even);
  write(static_cast<uint8_t*>(to) + kBytes, vectors.odd);
}

// A bit for each word of a unit: the top bit of test(word), which sees it saturated to a byte.
template <typename Test>
XS_INLINE uint32_t lanes_where(const void* unit, Test test) {
  uint32_t lanes = 0;
  for (int k = 0; k < kHalves; ++k) {
    const ShortPair groups = read_four_groups(static_cast<const int16_t*>(unit) + 16 * k);
    lanes |= top_bits(test(pack_saturated(groups.even, groups.odd))) << 16 * k;
  }
  return lanes;
}

// Appends to the four streams at once, and keeps them as 64-bit words until it finishes.
class StreamSink {
 public:
  XS_INLINE explicit StreamSink(uint8_t* scratch) : words_(scratch) {}

  // `count` bits, at most 56, for each stream; `counts` has that number in every lane.
  XS_INLINE void put(const StreamWords& bits, U64 counts, size_t count) {
    held_ = (held_ + counts) & 63;
    for (int k = 0; k < kHalves; ++k) {
      // Of use only if this fills the word. If not, a later call writes it again.
      write(words_ + position_ / 64 * 32 + k * kBytes,
            shift_left(latest_.part[k], counts - held_) | shift_right(bits.part[k], held_));
      latest_.part[k] = shift_left(latest_.part[k], counts) | bits.part[k];
    }
    position_ += count;
  }

  XS_INLINE size_t finish(uint8_t* out) const {
    for (int k = 0; k < kHalves; ++k)
      write(words_ + position_ / 64 * 32 + k * kBytes, shift_left(latest_.part[k], 64 - held_));
    const size_t size = (position_ + 1) / 2;
    for (size_t at = 0; at < size; at += 32) {
      const UnitBytes streams = take_turns(words_ + at);
      for (int k = 0; k < kHalves; ++k) write(out + at + k * kBytes, from_streams(U32(streams.part[k])));
    }
    return size;
  }

 private:
  uint8_t* words_;
  size_t position_ = 0;
  U64 held_{};  // position_ % 64
  StreamWords latest_{};
};

struct SignBits {
  uint32_t negative, nonzero;
};

// The usual case, in which a value fits seven bits, and so is given a byte.
template <bool kUniform, bool kSeparateSigns>
XS_INLINE SignBits quantise_shallow_unit(const CodedLine& line, size_t group, uint8_t* out) {
  uint32_t negative = 0, zero = 0;
  for (int k = 0; k < kHalves; ++k) {
    const U32 planes = read_as_lanes(line.planes + group + 4 * k);
    const ShortPair coefficients = read_four_groups(line.coefficients + (group + 4 * k) * kGroupSize);
    U16 first = magnitude(I16(coefficients.even)), second = magnitude(I16(coefficients.odd));
    if (kUniform) {
      const U32 half = U32{} + (0x40004000 >> line.truncation);
      const U32 factors = half + half - (half >> planes);
      const ShortPair each = zip(factors, factors);
      first = U16(multiply_fraction(I16(first), I16(each.even)));
      second = U16(multiply_fraction(I16(second), I16(each.odd)));
    } else {
      first >>= line.truncation, second >>= line.truncation;
    }
    const U32 beyond = (U32{} + 0x01010101) << planes;
    U8 values = lesser(U8(pack_saturated(first, second)), U8(beyond) - 1);
    const I8 sign = pack_saturated(coefficients.even, coefficients.odd);
    negative |= top_bits(sign) << 16 * k;
    zero |= top_bits(values == 0) << 16 * k;
    if (!kSeparateSigns) values |= U8(sign < 0) & U8(beyond) & 0xFE;
    write(out + k * kBytes, values);
  }
  return {negative, ~zero};
}

template <bool kUniform, bool kSeparateSigns>
XS_RARE SignBits quantise_deep_unit(const CodedLine& line, size_t group, uint8_t* out) {
  const int16_t* const coefficients = line.coefficients + group * kGroupSize;
  for (int k = 0; k < kHalves; ++k) {
    const U32 planes = read_as_lanes(line.planes + group + 4 * k);
    const Quantiser<kUniform> quantiser(line.truncation, planes);
    const U16 sign = kSeparateSigns ? U16{} : U16(in_both_halves(1) << planes) & 0xFFFE;
    const auto value = [&](U16 given) XS_LAMBDA {
      return -quantiser.minus_value(magnitude(I16(given))) | (U16(I16(given) < 0) & sign);
    };
    const ShortPair given = read_deinterleaved(coefficients + 16 * k);
    write_both(out + 32 * k, interleave({value(given.even), value(given.odd)}));
  }
  return {lanes_where(coefficients, [](I8 bytes) XS_LAMBDA { return bytes; }),
          lanes_where(out, [](I8 bytes) XS_LAMBDA { return bytes != 0; })};
}

XS_INLINE void put_deep_unit(const uint8_t* values, uint64_t lengths, StreamSink& data) {
  for (int g = 0; g < kUnitGroups; ++g) {
    const U64 group = U64{} + read<uint64_t>(values + 8 * g);
    StreamWords bits;
    for (int k = 0; k < kHalves; ++k)
      bits.part[k] = group >> (pattern<U64, uint64_t>([](int i) { return 16 * i; }) + 32 * k) & 0xFFFF;
    data.put(bits, U64{} + uint64_t(byte_at(lengths, g)), byte_at(lengths, g));
  }
}

template <bool kUniform, bool kSeparateSigns>
SizePair write_data_as(const CodedPacket& packet, uint8_t* out) {
  constexpr uint64_t kDeep = uint64_t{1} << 63;
  const DataScratch scratch(packet);
  BitSink signs(scratch.signs);
  uint8_t *values = scratch.values, *list_end = scratch.list;  // of each coded unit's lengths
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    const int most_planes = lesser(6 + kSeparateSigns, 14 - line.truncation);
    for_each_unit<true, 1>(line.planes, line.groups, 0, [&](size_t group) XS_LAMBDA {
      const uint64_t planes = read_apart(line.planes + group);
      SignBits bits;
      if (__builtin_expect(above(planes, most_planes) != 0, 0)) {
        bits = quantise_deep_unit<kUniform, kSeparateSigns>(packet.lines[i], group, values);
        write(list_end, lengths_of<kSeparateSigns>(planes) | kDeep);
        values += 2 * kUnitSize;
      } else {
        bits = quantise_shallow_unit<kUniform, kSeparateSigns>(line, group, values);
        write(list_end, lengths_of<kSeparateSigns>(planes));
        values += kUnitSize;
      }
      list_end += 8;
      if (kSeparateSigns)
        signs.put(gather_bits(bits.negative, bits.nonzero), __builtin_popcount(bits.nonzero));
    });
  }
  StreamSink data(scratch.streams);
  values = scratch.values;
  for (const uint8_t* entry = scratch.list; entry < list_end; entry += 8, values += kUnitSize) {
    const uint64_t lengths = read_apart(entry);
    if (__builtin_expect(lengths & kDeep, 0)) {
      put_deep_unit(values, lengths & ~kDeep, data);
      values += kUnitSize;
    } else {
      const U8 each = read_eight(entry);
      data.put(join_groups(values, each), sum_eights(each), lengths * kEachByte >> 56);
    }
  }
  const size_t data_size = data.finish(out);
  return {data_size, signs.finish(out + data_size)};
}

SizePair write_data(const CodedPacket& packet, uint8_t* out) {
  if (packet.uniform)
    return (packet.separate_signs ? write_data_as<true, true> : write_data_as<true, false>)(packet, out);
  return (packet.separate_signs ? write_data_as<false, true> : write_data_as<false, false>)(packet, out);
}

// The usual case: a value has at most 8 bits, and those of four groups lie within 32 bits of each stream.
// `rests` are the bits from each group's end to that of its window. A 32-bit lane holds half a group.
// Returns which values are not zero, if their signs are still to come.
template <bool kUniform, bool kSeparateSigns>
XS_INLINE uint32_t read_shallow_unit(const CodedLine& line, size_t group, const uint8_t* const (&windows)[2],
                                     uint64_t rests) {
  // See Quantiser::repeater(); for 1 to 8 planes.
  const U8 repeaters = U8(pattern<U16, uint16_t>([](int i) { return 65536 / ((4 << i % 8) - 1); }));
  uint32_t zero = 0;
  for (int k = 0; k < kHalves; ++k) {
    const U8 spread = pattern<U8, uint8_t>([](int i) { return i / 4; }) + bytes_of(4 * k);
    const U8 rest = look_up(U8(U64{} + rests), spread), n = look_up(read_eight(line.planes + group), spread);
    const U8 window = read_lanes(windows + k);
    const U8 places =
        pattern<U8, uint8_t>([](int i) { return 12 - i % 2 * 4 + i / 2 % 2; }) - (U8(U16(rest) >> 1) & 0x1C);
    const U32 planes = U32(n) >> 24, masks = U32(U16((U32{} + 0x00010001) << planes) - 1);
    const U16 repeater =
        U16(look_up(repeaters, n + n + pattern<U8, uint8_t>([](int i) { return i % 2 - 2; })));
    const auto restore = [&](U8 from) XS_LAMBDA {
      const U32 bits = U32(look_up(window, from)) >> (U32(rest) & 7);
      U16 values = U16((bits & masks) << line.truncation);
      values +=
          kUniform ? multiply_high(values, repeater) : lesser(values, words_of(1 << line.truncation >> 1));
      return U32(kSeparateSigns ? values : with_sign_of(values, I16(bits << (15 - planes))));
    };
    const ShortPair groups = zip(restore(places), restore(places + 2));
    zero |= top_bits(pack_saturated(groups.even, groups.odd) == 0) << 16 * k;
    write_four_groups(line.coefficients + (group + 4 * k) * kGroupSize, groups);
  }
  return ~zero;
}

template <bool kUniform, bool kSeparateSigns>
XS_RARE uint32_t read_deep_unit(const CodedLine& line, size_t group, const uint8_t* streams,
                                size_t position) {
  const uint64_t lengths = lengths_of<kSeparateSigns>(read<uint64_t>(line.planes + group));
  int16_t* const coefficients = line.coefficients + group * kGroupSize;
  // For each group, the next 16 bits of each stream.
  for (int g = 0; g < kUnitGroups; position += byte_at(lengths, g++)) {
    const U8 by_stream = pattern<U8, uint8_t>([](int i) { return (3 - i % 4) * 4 + i / 4 % 4; });
    const U32 bits = U32(look_up(read_table(streams + position / 8 * 4), by_stream)) << position % 8;
    const U8 upper_halves = pattern<U8, uint8_t>([](int i) { return i / 2 % 4 * 4 + 2 + i % 2; });
    write(coefficients + g * kGroupSize, U64(look_up(U8(bits), upper_halves))[0]);
  }
  for (int k = 0; k < kHalves; ++k) {
    const U32 planes = read_as_lanes(line.planes + group + 4 * k);
    const Quantiser<kUniform> quantiser(line.truncation, planes);
    const auto restore = [&](U16 bits) XS_LAMBDA {
      const U16 magnitudes =
          quantiser.restore(-multiply_high(bits << !kSeparateSigns, U16(in_both_halves(1) << planes)));
      return kSeparateSigns ? magnitudes : with_sign_of(magnitudes, I16(bits));
    };
    const ShortPair bits = read_deinterleaved(coefficients + 16 * k);
    write_both(coefficients + 16 * k, interleave({restore(bits.even), restore(bits.odd)}));
  }
  return lanes_where(coefficients, [](I8 bytes) XS_LAMBDA { return bytes != 0; });
}

// A unit whose signs are still to come.
struct Unsigned {
  int16_t* coefficients;
  uint32_t nonzero;
};

// Returns how many signs were taken.
XS_INLINE size_t give_signs(const uint8_t* list, const uint8_t* end, const uint8_t* signs) {
  size_t position = 0;
  for (; list < end; list += sizeof(Unsigned)) {
    const Unsigned unit = read<Unsigned>(list);
    const U8 negative = U8(U32{} + scatter_bits(peek_bits(signs, position), unit.nonzero));
    position += __builtin_popcount(unit.nonzero);
    for (int k = 0; k < kVectorsPerUnit; ++k) {
      const U8 bytes =
          look_up(negative, pattern<U8, uint8_t>([](int i) { return i / 16; }) + bytes_of(k * kBlock / 8));
      const U16 bit = pattern<U16, uint16_t>([](int i) { return 1 << i % 8; });
      const U16 flip = U16((U16(bytes) & bit) == bit);
      write(unit.coefficients + k * kBlock, (read<U16>(unit.coefficients + k * kBlock) ^ flip) - flip);
    }
  }
  return position;
}

XS_INLINE void clear_line(const CodedLine& line) {
  U16 zeros{};
  asm("" : XS_VECTOR_OPERAND(zeros));  // or the compiler calls memset
  for (ptrdiff_t i = 0; i < line.groups * kGroupSize; i += kUnitSize) {
    for (int k = 0; k < kVectorsPerUnit; ++k) write(line.coefficients + i + k * kBlock, zeros);
  }
}

// Reads on through stale scratch memory if a sub-packet is too short, and finds that out at the end.
template <bool kUniform, bool kSeparateSigns>
bool read_data_as(const CodedPacket& packet, Span data, Span signs) {
  const DataScratch scratch(packet);
  uint8_t* const streams = scratch.streams;
  for_each_block(at_most(data, 64 * scratch.units),
                 [streams](U8 block, size_t at) XS_LAMBDA { write(streams + at, to_streams(U32(block))); });
  if (kSeparateSigns) read_reversed(at_most(signs, 4 * scratch.units), scratch.signs);
  for (int i = 0; i < packet.line_count; ++i) clear_line(CodedLine(packet.lines[i]));
  size_t position = 0;
  uint8_t* list_end = scratch.list;
  for (int i = 0; i < packet.line_count; ++i) {
    const CodedLine line = packet.lines[i];
    for_each_unit<true, 1>(line.planes, line.groups, 0, [&](size_t group) XS_LAMBDA {
      const uint64_t lengths = lengths_of<kSeparateSigns>(read_apart(line.planes + group));
      const uint64_t ends = (lengths + position % 8) * kEachByte;
      const uint64_t second_start = ends >> 24 & 0xF8;
      const uint64_t ends_in_windows = ends - second_start * (kEachByte << 32);
      const uint8_t* const window = streams + position / 8 * 4;
      const uint32_t nonzero =
          __builtin_expect(above(lengths, 8) | above(ends_in_windows, 32), 0)
              ? read_deep_unit<kUniform, kSeparateSigns>(packet.lines[i], group, streams, position)
              : read_shallow_unit<kUniform, kSeparateSigns>(line, group, {window, window + second_start / 2},
                                                            32 * kEachByte - ends_in_windows);
      position += lengths * kEachByte >> 56;
      if (!kSeparateSigns) return;
      write(list_end + offsetof(Unsigned, coefficients), line.coefficients + group * kGroupSize);
      write(list_end + offsetof(Unsigned, nonzero), nonzero);
      list_end += sizeof(Unsigned);
    });
  }
  return position <= 2 * data.size && give_signs(scratch.list, list_end, scratch.signs) <= 8 * signs.size;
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
