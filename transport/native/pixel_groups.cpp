#include "transport/native/pixel_groups.h"

#include <bit>
#include <cstdlib>
#include <cstring>
#include <string_view>

#include "transport/native/vectors.h"

namespace transport {
namespace {

void unpack_10(const uint8_t* wire, int groups, const Row& row) {
  uint16_t *y = words(row[0]), *cb = words(row[1]), *cr = words(row[2]);
  for (int i = 0; i < groups; ++i, wire += 5) {
    cb[i] = static_cast<uint16_t>(wire[0] << 2 | wire[1] >> 6);
    y[2 * i] = static_cast<uint16_t>((wire[1] & 0x3F) << 4 | wire[2] >> 4);
    cr[i] = static_cast<uint16_t>((wire[2] & 0x0F) << 6 | wire[3] >> 2);
    y[2 * i + 1] = static_cast<uint16_t>((wire[3] & 0x03) << 8 | wire[4]);
  }
}

void pack_10(const Row& row, int groups, uint8_t* wire) {
  const uint16_t *y = words(row[0]), *cb = words(row[1]), *cr = words(row[2]);
  for (int i = 0; i < groups; ++i) {
    uint64_t group = 0;
    for (const uint16_t sample : {cb[i], y[2 * i], cr[i], y[2 * i + 1]})
      group = group << 10 | (sample & 0x3FF);
    for (int shift = 32; shift >= 0; shift -= 8) *wire++ = static_cast<uint8_t>(group >> shift);
  }
}

// Four groups at a time. Their 20 bytes are two vectors that overlap: bytes 0-15 and 4-19. Each sample lies
// in two neighbouring bytes, and multiplying shifts each lane by its own distance.
XS_VECTOR_TARGET void unpack_10_vector(const uint8_t* wire, int groups, const Row& row) {
  uint8_t *y = row[0], *cb = row[1], *cr = row[2];
  for (; groups >= 4; groups -= 4, wire += 20, y += 16, cb += 8, cr += 8) {
    ByteVector low, high;
    std::memcpy(&low, wire, 16);
    std::memcpy(&high, wire + 4, 16);
    const auto luma_pairs = std::bit_cast<WordVector>(
        __builtin_shufflevector(low, high, 2, 1, 4, 3, 7, 6, 9, 8, 12, 11, 14, 13, 29, 28, 31, 30));
    const auto chroma_pairs = std::bit_cast<WordVector>(
        __builtin_shufflevector(low, high, 1, 0, 6, 5, 11, 10, 28, 15, 3, 2, 8, 7, 13, 12, 30, 29));
    const WordVector luma = luma_pairs * WordVector{4, 64, 4, 64, 4, 64, 4, 64} >> 6;
    const WordVector chroma = chroma_pairs * WordVector{1, 1, 1, 1, 16, 16, 16, 16} >> 6;
    std::memcpy(y, &luma, 16);
    std::memcpy(cb, &chroma, 8);
    std::memcpy(cr, reinterpret_cast<const uint8_t*>(&chroma) + 8, 8);
  }
  unpack_10(wire, groups, {y, cb, cr});
}

XS_VECTOR_TARGET void pack_10_vector(const Row& row, int groups, uint8_t* wire) {
  using HalfVector = uint16_t __attribute__((vector_size(8)));
  constexpr int z = 16;  // picks a zero
  const ByteVector zero{};
  uint8_t *y = row[0], *cb = row[1], *cr = row[2];
  for (; groups >= 4; groups -= 4, wire += 20, y += 16, cb += 8, cr += 8) {
    WordVector luma;
    HalfVector blue, red;
    std::memcpy(&luma, y, 16);
    std::memcpy(&blue, cb, 8);
    std::memcpy(&red, cr, 8);
    const WordVector chroma = __builtin_shufflevector(blue, red, 0, 1, 2, 3, 4, 5, 6, 7);
    const auto l = std::bit_cast<ByteVector>((luma & 0x3FF) * WordVector{16, 1, 16, 1, 16, 1, 16, 1});
    const auto c = std::bit_cast<ByteVector>((chroma & 0x3FF) * WordVector{64, 64, 64, 64, 4, 4, 4, 4});
    const ByteVector low =
        __builtin_shufflevector(l, zero, z, 1, 0, 3, 2, z, 5, 4, 7, 6, z, 9, 8, 11, 10, z) |
        __builtin_shufflevector(c, zero, 1, 0, 9, 8, z, 3, 2, 11, 10, z, 5, 4, 13, 12, z, 7);
    const ByteVector high =
        __builtin_shufflevector(l, zero, 2, z, 5, 4, 7, 6, z, 9, 8, 11, 10, z, 13, 12, 15, 14) |
        __builtin_shufflevector(c, zero, z, 3, 2, 11, 10, z, 5, 4, 13, 12, z, 7, 6, 15, 14, z);
    std::memcpy(wire, &low, 16);
    std::memcpy(wire + 4, &high, 16);
  }
  pack_10({y, cb, cr}, groups, wire);
}

// The 8-bit formats only interleave bytes, which the compiler turns into shuffles for the vector target.
struct YCbCr8 {
  [[gnu::always_inline]] static void unpack(const uint8_t* __restrict wire, ptrdiff_t groups,
                                            uint8_t* __restrict y, uint8_t* __restrict cb,
                                            uint8_t* __restrict cr) {
    for (ptrdiff_t i = 0; i < groups; ++i) {
      cb[i] = wire[4 * i], y[2 * i] = wire[4 * i + 1], cr[i] = wire[4 * i + 2],
      y[2 * i + 1] = wire[4 * i + 3];
    }
  }

  [[gnu::always_inline]] static void pack(uint8_t* __restrict wire, ptrdiff_t groups, const uint8_t* y,
                                          const uint8_t* cb, const uint8_t* cr) {
    for (ptrdiff_t i = 0; i < groups; ++i) {
      wire[4 * i] = cb[i], wire[4 * i + 1] = y[2 * i], wire[4 * i + 2] = cr[i],
               wire[4 * i + 3] = y[2 * i + 1];
    }
  }
};

struct Rgb8 {
  [[gnu::always_inline]] static void unpack(const uint8_t* __restrict wire, ptrdiff_t groups,
                                            uint8_t* __restrict r, uint8_t* __restrict g,
                                            uint8_t* __restrict b) {
    for (ptrdiff_t i = 0; i < groups; ++i) r[i] = wire[3 * i], g[i] = wire[3 * i + 1], b[i] = wire[3 * i + 2];
  }

  [[gnu::always_inline]] static void pack(uint8_t* __restrict wire, ptrdiff_t groups, const uint8_t* r,
                                          const uint8_t* g, const uint8_t* b) {
    for (ptrdiff_t i = 0; i < groups; ++i) wire[3 * i] = r[i], wire[3 * i + 1] = g[i], wire[3 * i + 2] = b[i];
  }
};

template <typename Loops>
struct Kernels {
  static void unpack(const uint8_t* wire, int groups, const Row& row) {
    Loops::unpack(wire, groups, row[0], row[1], row[2]);
  }
  static void pack(const Row& row, int groups, uint8_t* wire) {
    Loops::pack(wire, groups, row[0], row[1], row[2]);
  }
  XS_VECTOR_TARGET static void unpack_vector(const uint8_t* wire, int groups, const Row& row) {
    Loops::unpack(wire, groups, row[0], row[1], row[2]);
  }
  XS_VECTOR_TARGET static void pack_vector(const Row& row, int groups, uint8_t* wire) {
    Loops::pack(wire, groups, row[0], row[1], row[2]);
  }
};

PixelGroups choose(PixelFormat format, bool vectors) {
  using YCbCr = Kernels<YCbCr8>;
  using Rgb = Kernels<Rgb8>;
  if (format == PixelFormat::kYCbCr422Depth10) {
    return {5, 2, {4, 2, 2}, vectors ? unpack_10_vector : unpack_10, vectors ? pack_10_vector : pack_10};
  }
  if (format == PixelFormat::kYCbCr422Depth8) {
    return {4,
            2,
            {2, 1, 1},
            vectors ? YCbCr::unpack_vector : YCbCr::unpack,
            vectors ? YCbCr::pack_vector : YCbCr::pack};
  }
  return {
      3, 1, {1, 1, 1}, vectors ? Rgb::unpack_vector : Rgb::unpack, vectors ? Rgb::pack_vector : Rgb::pack};
}

}  // namespace

bool has_vectors() {
  const char* forced = std::getenv("XSGATE_SIMD");
  if (forced && std::string_view(forced) == "scalar") return false;
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx2");
#else
  return std::endian::native == std::endian::little;
#endif
}

PixelGroups pixel_groups(PixelFormat format) { return choose(format, has_vectors()); }
PixelGroups scalar_pixel_groups(PixelFormat format) { return choose(format, false); }

}  // namespace transport
