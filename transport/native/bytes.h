// Byte spans and big-endian fields.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace transport {

using Bytes = std::span<const uint8_t>;
using Buffer = std::vector<uint8_t>;

inline uint16_t read16(const uint8_t* at) { return static_cast<uint16_t>(at[0] << 8 | at[1]); }
inline uint32_t read32(const uint8_t* at) { return uint32_t{read16(at)} << 16 | read16(at + 2); }

inline void write16(uint8_t* at, uint32_t value) {
  at[0] = static_cast<uint8_t>(value >> 8);
  at[1] = static_cast<uint8_t>(value);
}

inline void write32(uint8_t* at, uint32_t value) {
  write16(at, value >> 16);
  write16(at + 2, value);
}

inline void append(Buffer& buffer, Bytes data) { buffer.insert(buffer.end(), data.begin(), data.end()); }

}  // namespace transport
