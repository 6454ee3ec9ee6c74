// Markers and the small headers inside a codestream, for reading and writing.
#pragma once

#include <algorithm>

#include "codec/native/header.h"

namespace xs {

enum Marker {
  kSOC = 0xFF10,
  kEOC = 0xFF11,
  kPIH = 0xFF12,
  kCDT = 0xFF13,
  kWGT = 0xFF14,
  kCOM = 0xFF15,
  kNLT = 0xFF16,
  kCWD = 0xFF17,
  kCTS = 0xFF18,
  kCRG = 0xFF19,
  kTPC = 0xFF1A,
  kWGR = 0xFF1B,
  kSLH = 0xFF20,
  kSLI = 0xFF21,
  kCAP = 0xFF50,
};

inline constexpr size_t kMarkerSize = 2;
inline constexpr size_t kSliceHeaderSize = 6;
inline constexpr size_t kMaxPrecinctLength = (1 << 20) - 1;
inline constexpr int kMaxQuantisation = 31;
inline constexpr int kMaxPlanes = 15;

// The bits of a band's coding mode, D[b].
inline constexpr int kPredicted = 1, kSignificance = 2;

inline uint64_t read_big_endian(const uint8_t* data, int bytes) {
  uint64_t value = 0;
  for (int i = 0; i < bytes; ++i) value = value << 8 | data[i];
  return value;
}

inline uint8_t* write_big_endian(uint8_t* out, uint64_t value, int bytes) {
  for (int i = bytes - 1; i >= 0; --i) *out++ = static_cast<uint8_t>(value >> 8 * i);
  return out;
}

inline uint64_t slice_header(int slice, bool temporal) {
  return uint64_t{temporal ? kSLI : kSLH} << 32 | 4 << 16 | static_cast<unsigned>(slice);
}

// A precinct of a TDC slice has Qf and Rf before the bands' modes, and their temporal modes behind.
inline constexpr size_t kMemoryFieldsSize = 2;

inline size_t precinct_header_size(const Header& header, bool temporal) {
  return temporal ? 5 + kMemoryFieldsSize + (header.weights.size() + 1) / 2
                  : 5 + (header.weights.size() + 3) / 4;
}
inline size_t precinct_header_size(const Header& header) {
  return precinct_header_size(header, header.temporal);
}

inline int band_mode(const uint8_t* precinct, unsigned band) {
  return precinct[5 + band / 4] >> (6 - 2 * (band % 4)) & 3;
}

inline int truncation(Weight weight, int quantisation, int refinement) {
  return std::clamp(quantisation - weight.gain - (weight.priority < refinement), 0, kMaxPlanes);
}

struct PacketHeader {
  bool raw;
  size_t data_size, count_size, sign_size;
};

// The short or the long form of the packet header.
class PacketSyntax {
 public:
  explicit PacketSyntax(const Header& header) {
    if (header.long_headers || header.width * header.component_count >= 32752) {
      size_ = 7, data_bits_ = 20, count_bits_ = 20, sign_bits_ = 15;
    }
  }

  size_t size() const { return size_; }

  PacketHeader read(const uint8_t* data) const {
    uint64_t bits = size_ == 5 ? read_big_endian(data, 5) : read_big_endian(data, 7);
    const auto take = [&bits](int count) {
      const size_t field = bits & ((uint64_t{1} << count) - 1);
      bits >>= count;
      return field;
    };
    const size_t signs = take(sign_bits_), counts = take(count_bits_), data_size = take(data_bits_);
    return {bits != 0, data_size, counts, signs};
  }

  // Returns false if a size does not fit its field.
  bool write(uint8_t* out, const PacketHeader& packet) const {
    uint64_t bits = uint64_t{packet.raw} << data_bits_ | packet.data_size;
    bits = (bits << count_bits_ | packet.count_size) << sign_bits_ | packet.sign_size;
    size_ == 5 ? write_big_endian(out, bits, 5) : write_big_endian(out, bits, 7);
    return !(packet.data_size >> data_bits_ || packet.count_size >> count_bits_ ||
             packet.sign_size >> sign_bits_);
  }

 private:
  int size_ = 5, data_bits_ = 15, count_bits_ = 13, sign_bits_ = 11;
};

}  // namespace xs
