// The reference kernels for quantisation and entropy coding.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <limits>
#include <span>

#include "codec/native/kernels/kernels.h"
#include "codec/native/kernels/scalar_coefficients.h"

namespace xs::scalar {

class BitWriter {
 public:
  explicit BitWriter(uint8_t* out) : out_(out) {}
  void put(uint64_t value, int bits) {
    pending_ = pending_ << bits | value;
    for (held_ += bits; held_ >= 8; held_ -= 8) out_[size_++] = pending_ >> (held_ - 8);
  }
  size_t finish() {
    put(0, -held_ & 7);
    return size_;
  }

 private:
  uint8_t* out_;
  size_t size_ = 0;
  uint64_t pending_ = 0;
  int held_ = 0;
};

class BitReader {
 public:
  explicit BitReader(Span bytes) : bytes_(bytes) {}
  // Past the end, bits are zero.
  unsigned take(int bits) {
    const size_t byte = at_ / 8;
    const int shift = 8 - at_ % 8 - bits;  // sizes of 1 and 4 are never mixed, so no field spans two bytes
    at_ += bits;
    return byte < bytes_.size ? bytes_.data[byte] >> shift & ((1u << bits) - 1) : 0;
  }
  bool overran() const { return at_ > 8 * bytes_.size; }

 private:
  Span bytes_;
  size_t at_ = 0;
};

inline std::span<const CodedLine> lines_of(const CodedPacket& packet) {
  return {packet.lines, static_cast<size_t>(packet.line_count)};
}
inline int units_of(const CodedLine& line) { return (line.groups + kUnitGroups - 1) / kUnitGroups; }
inline int unit_end(const CodedLine& line, int unit) {
  return std::min(line.groups, (unit + 1) * kUnitGroups);
}

inline bool is_empty(const CodedLine& line, int unit) {
  return std::all_of(line.planes + unit * kUnitGroups, line.planes + unit_end(line, unit),
                     [](int planes) { return planes == 0; });
}

inline int predicted_planes(const CodedLine& line, int group) {
  return std::max(line.planes_above[group] + line.truncation_above - line.truncation, 0);
}

template <typename Coefficient = int16_t>
void count(const int16_t* line, int units, uint8_t* counts) {
  const Coefficient* coefficients = as<Coefficient>(line);
  for (int group = 0; group < units * kUnitGroups; ++group) {
    unsigned bits = 0;
    for (int i = 0; i < kGroupSize; ++i) bits |= std::abs(*coefficients++);
    counts[group] = std::bit_width(bits);
  }
}

inline int band_price(const uint8_t* counts, int units, int truncation, const uint8_t* prices) {
  int total = 0;
  for (int unit = 0; unit < units; ++unit) {
    int sum = 0;
    for (int group = 0; group < kUnitGroups; ++group, ++counts) {
      if (*counts > truncation) sum += prices[*counts - truncation];
    }
    if (sum) total += sum + prices[0];
  }
  return total;
}

inline void price(const Pricing& job) {
  for (int b = 0; b < job.band_count; ++b) {
    const PricedBand& band = job.bands[b];
    job.totals[b] = band_price(job.counts + band.first_unit * kUnitGroups, band.units,
                               std::max(job.quantisation - band.gain, 0), job.prices);
  }
}

inline void predict_line(const CodedLine& line, ModeBits& modes) {
  const int units = units_of(line);
  std::fill(line.planes + line.groups, line.planes + units * kUnitGroups, 0);
  modes = {{0, 0, units, units}};
  for (int unit = 0; unit < units; ++unit) {
    int plain = 0, predicted = 0;
    for (int group = unit * kUnitGroups; group < unit_end(line, unit); ++group) {
      const int planes = std::max(line.counts[group] - line.truncation, 0);
      const int guess = predicted_planes(line, group), delta = planes - guess;
      line.planes[group] = planes;
      line.residuals[group] = delta < 0 ? -2 * delta - 1 : delta + std::min(delta, guess);
      plain += planes + 1;
      predicted += line.residuals[group] + 1;
    }
    modes.bits[0] += plain;
    modes.bits[1] += predicted;
    if (is_empty(line, unit)) continue;
    modes.bits[2] += plain;
    modes.bits[3] += predicted;
  }
}

inline void predict(const CodedLine* lines, int count, ModeBits* modes) {
  for (int i = 0; i < count; ++i) predict_line(lines[i], modes[i]);
}

inline SizePair write_counts(const CodedPacket& packet, uint8_t* out) {
  BitWriter flags(out);
  for (const CodedLine& line : lines_of(packet)) {
    for (int unit = 0; line.significance && unit < units_of(line); ++unit) flags.put(is_empty(line, unit), 1);
  }
  const size_t flag_size = flags.finish();
  BitWriter counts(out + flag_size);
  for (const CodedLine& line : lines_of(packet)) {
    for (int unit = 0; unit < units_of(line); ++unit) {
      if (line.significance && is_empty(line, unit)) continue;
      for (int group = unit * kUnitGroups; group < unit_end(line, unit); ++group) {
        const int ones = (line.predicted ? line.residuals : line.planes)[group];
        counts.put((uint64_t{2} << ones) - 2, ones + 1);
      }
    }
  }
  return {flag_size, counts.finish()};
}

inline size_t write_raw_counts(const CodedPacket& packet, uint8_t* out) {
  BitWriter counts(out);
  for (const CodedLine& line : lines_of(packet)) {
    for (int group = 0; group < line.groups; ++group) counts.put(line.planes[group] + line.truncation, 4);
  }
  return counts.finish();
}

// The uniform quantiser is one multiplication. Its factor is exact up to a count of 14, and nearly so at 15.
inline int quantise(int coefficient, int planes, int truncation, bool uniform) {
  const int magnitude = std::abs(coefficient);
  if (truncation == 0 && planes > 15) return magnitude;  // only lossless coding goes so deep
  const int factor = (32768 >> truncation) - (16384 >> truncation >> planes);
  return std::min(uniform ? (magnitude * factor + 16383) >> 15 : magnitude >> truncation, (1 << planes) - 1);
}

inline int dequantise(int value, int planes, int truncation, bool uniform) {
  if (value == 0) return 0;
  if (uniform) return (int64_t{value} << (planes + truncation + 1)) / ((int64_t{2} << planes) - 1);
  return (value << truncation) + (1 << truncation >> 1);
}

template <typename Coefficient = int16_t>
SizePair write_data(const CodedPacket& packet, uint8_t* out) {
  BitWriter data(out), signs(packet.scratch);
  for (const CodedLine& line : lines_of(packet)) {
    for (int group = 0; group < line.groups; ++group) {
      const int planes = line.planes[group];
      if (planes == 0) continue;
      int values[kGroupSize];
      for (int i = 0; i < kGroupSize; ++i) {
        const int coefficient = as<Coefficient>(line.coefficients)[group * kGroupSize + i];
        values[i] = quantise(coefficient, planes, line.truncation, packet.uniform);
        if (!packet.separate_signs) data.put(coefficient < 0, 1);
        if (packet.separate_signs && values[i]) signs.put(coefficient < 0, 1);
      }
      for (int plane = planes - 1; plane >= 0; --plane) {
        unsigned nibble = 0;
        for (const int value : values) nibble = nibble << 1 | (value >> plane & 1);
        data.put(nibble, 4);
      }
    }
  }
  const SizePair sizes{data.finish(), signs.finish()};
  std::copy_n(packet.scratch, sizes.second, out + sizes.first);
  return sizes;
}

template <typename Coefficient = int16_t>
bool read_counts(const CodedPacket& packet, Span flag_bytes, Span count_bytes) {
  BitReader flags(flag_bytes), counts(count_bytes);
  for (const CodedLine& line : lines_of(packet)) {
    for (int unit = 0; unit < units_of(line); ++unit) {
      const bool skipped = line.significance && flags.take(1);
      for (int group = unit * kUnitGroups; group < unit_end(line, unit); ++group) {
        const int guess =
            line.predicted && !(skipped && packet.zero_runs) ? predicted_planes(line, group) : 0;
        int ones = 0;
        while (!skipped && counts.take(1)) ++ones;
        const int planes = ones > 2 * guess ? ones : ones % 2 ? guess - (ones + 1) / 2 : guess + ones / 2;
        if (planes + line.truncation > std::numeric_limits<Coefficient>::digits) return false;
        line.planes[group] = planes;
      }
    }
  }
  return !counts.overran();
}

inline bool read_raw_counts(const CodedPacket& packet, Span bytes) {
  BitReader counts(bytes);
  for (const CodedLine& line : lines_of(packet)) {
    for (int group = 0; group < line.groups; ++group) {
      line.planes[group] = std::max(static_cast<int>(counts.take(4)) - line.truncation, 0);
    }
  }
  return !counts.overran();
}

template <typename Coefficient = int16_t>
bool read_data(const CodedPacket& packet, Span data_bytes, Span sign_bytes) {
  BitReader data(data_bytes), signs(sign_bytes);
  for (const CodedLine& line : lines_of(packet)) {
    for (int group = 0; group < line.groups; ++group) {
      const int planes = line.planes[group];
      const unsigned group_signs = planes && !packet.separate_signs ? data.take(4) : 0;
      int values[kGroupSize] = {};
      for (int plane = 0; plane < planes; ++plane) {
        const unsigned nibble = data.take(4);
        for (int i = 0; i < kGroupSize; ++i) values[i] = values[i] << 1 | (nibble >> (3 - i) & 1);
      }
      for (int i = 0; i < kGroupSize; ++i) {
        const bool negative = packet.separate_signs ? values[i] && signs.take(1) : group_signs >> (3 - i) & 1;
        const int magnitude = dequantise(values[i], planes, line.truncation, packet.uniform);
        as<Coefficient>(line.coefficients)[group * kGroupSize + i] = negative ? -magnitude : magnitude;
      }
    }
  }
  return !data.overran() && !signs.overran();
}

}  // namespace xs::scalar
