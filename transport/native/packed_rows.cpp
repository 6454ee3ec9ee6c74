#include "transport/native/packed_rows.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "transport/native/vectors.h"

namespace transport {
namespace {

constexpr int kPrefetchBytes = 2048;  // a card's rows come from memory, not from a cache

// The samples go Cb, Y, Cr, Y, three to a little-endian word from its low end.
uint16_t* sample_of(const Row& row, int index) {
  return index & 1 ? words(row[0]) + index / 2 : words(row[index & 2 ? 2 : 1]) + index / 4;
}

void unpack_v210(const uint8_t* packed, int first_pixel, int width, const Row& row) {
  for (int index = 2 * first_pixel; index < 2 * width; ++index) {
    const uint8_t* pair = packed + index / 3 * 4 + index % 3;
    *sample_of(row, index) = (pair[0] | pair[1] << 8) >> 2 * (index % 3) & 0x3FF;
  }
}

void pack_v210(const Row& row, int first_pixel, int width, uint8_t* packed) {
  std::fill(packed + first_pixel / 6 * 16, packed + packed_row_bytes(Packing::kV210, width), 0);
  for (int index = 2 * first_pixel; index < 2 * width; ++index) {
    uint8_t* pair = packed + index / 3 * 4 + index % 3;
    const int bits = (*sample_of(row, index) & 0x3FF) << 2 * (index % 3);
    pair[0] |= static_cast<uint8_t>(bits);
    pair[1] |= static_cast<uint8_t>(bits >> 8);
  }
}

// Six pixels at a time, in vectors that hold eight, so the row's last ones are left. Returns the pixels done.
// Each sample lies in two neighbouring bytes, and multiplying shifts each lane by its own distance.
XS_VECTOR_TARGET int unpack_v210_vector(const uint8_t* packed, int width, const Row& row) {
  uint8_t *y = row[0], *cb = row[1], *cr = row[2];
  int done = 0;
  for (; done + 8 <= width; done += 6, packed += 16, y += 12, cb += 6, cr += 6) {
    __builtin_prefetch(packed + kPrefetchBytes);
    ByteVector group;
    std::memcpy(&group, packed, 16);
    const auto luma_pairs = std::bit_cast<WordVector>(
        __builtin_shufflevector(group, group, 1, 2, 4, 5, 6, 7, 9, 10, 12, 13, 14, 15, 0, 0, 0, 0));
    const auto chroma_pairs = std::bit_cast<WordVector>(
        __builtin_shufflevector(group, group, 0, 1, 5, 6, 10, 11, 0, 0, 2, 3, 8, 9, 13, 14, 0, 0));
    const WordVector luma = luma_pairs * WordVector{16, 64, 4, 16, 64, 4, 0, 0} >> 6;
    const WordVector chroma = chroma_pairs * WordVector{64, 16, 4, 0, 4, 64, 16, 0} >> 6;
    std::memcpy(y, &luma, 16);
    std::memcpy(cb, &chroma, 8);
    std::memcpy(cr, reinterpret_cast<const uint8_t*>(&chroma) + 8, 8);
  }
  return done;
}

XS_VECTOR_TARGET int pack_v210_vector(const Row& row, int width, uint8_t* packed) {
  using Halves = uint64_t __attribute__((vector_size(16)));
  const uint8_t *y = row[0], *cb = row[1], *cr = row[2];
  int done = 0;
  for (; done + 8 <= width; done += 6, packed += 16, y += 12, cb += 6, cr += 6) {
    WordVector luma;
    uint64_t blue, red;
    std::memcpy(&luma, y, 16);
    std::memcpy(&blue, cb, 8);
    std::memcpy(&red, cr, 8);
    const auto chroma = std::bit_cast<WordVector>(Halves{blue, red});
    constexpr int z = 15;  // the last lane is multiplied to zero
    const auto l = std::bit_cast<ByteVector>((luma & 0x3FF) * WordVector{4, 1, 16, 4, 1, 16, 0, 0});
    const auto c = std::bit_cast<ByteVector>((chroma & 0x3FF) * WordVector{1, 4, 16, 0, 16, 1, 4, 0});
    const ByteVector group =
        __builtin_shufflevector(l, l, z, 0, 1, z, 2, 3, 4, 5, z, 6, 7, z, 8, 9, 10, 11) |
        __builtin_shufflevector(c, c, 0, 1, 8, 9, z, 2, 3, z, 10, 11, 4, 5, z, 12, 13, z);
    std::memcpy(packed, &group, 16);
  }
  return done;
}

template <typename From, typename To>
void change_depth(const From* __restrict from, int from_depth, To* __restrict to, int to_depth, int count) {
  const int shift = from_depth - to_depth, top = (1 << to_depth) - 1;
  if (shift < 0) {
    for (int i = 0; i < count; ++i) to[i] = static_cast<To>(from[i] << -shift);
  } else {
    for (int i = 0; i < count; ++i)
      to[i] = static_cast<To>(std::min((from[i] + (1 << shift >> 1)) >> shift, top));
  }
}

void change_depth(const Row& from, int from_depth, const Row& to, int to_depth, int width) {
  for (int plane = 0; plane < 3; ++plane) {
    const int count = plane == 0 ? width : width / 2;
    if (from_depth == 8) {
      change_depth(from[plane], from_depth, words(to[plane]), to_depth, count);
    } else if (to_depth == 8) {
      change_depth(words(from[plane]), from_depth, to[plane], to_depth, count);
    } else {
      change_depth(words(from[plane]), from_depth, words(to[plane]), to_depth, count);
    }
  }
}

}  // namespace

RowPacker::RowPacker(Packing packing, int width, int depth, bool vectors)
    : packing_(packing),
      width_(width),
      depth_(depth),
      packed_depth_(packing == Packing::kV210 ? 10 : 8),
      vectors_(vectors),
      uyvy_((vectors ? pixel_groups : scalar_pixel_groups)(PixelFormat::kYCbCr422Depth8)),
      spare_(2 * static_cast<size_t>(width)) {}

Row RowPacker::spare_row() {
  auto* start = reinterpret_cast<uint8_t*>(spare_.data());
  return {start, start + 2 * width_, start + 3 * width_};
}

void RowPacker::unpack(const uint8_t* packed, const Row& row) {
  const Row plain = depth_ == packed_depth_ ? row : spare_row();
  if (packing_ == Packing::kUyvy) {
    uyvy_.unpack(packed, width_ / 2, plain);
  } else {
    unpack_v210(packed, vectors_ ? unpack_v210_vector(packed, width_, plain) : 0, width_, plain);
  }
  if (depth_ != packed_depth_) change_depth(plain, packed_depth_, row, depth_, width_);
}

void RowPacker::pack(const Row& row, uint8_t* packed) {
  const Row plain = depth_ == packed_depth_ ? row : spare_row();
  if (depth_ != packed_depth_) change_depth(row, depth_, plain, packed_depth_, width_);
  if (packing_ == Packing::kUyvy) {
    uyvy_.pack(plain, width_ / 2, packed);
  } else {
    pack_v210(plain, vectors_ ? pack_v210_vector(plain, width_, packed) : 0, width_, packed);
  }
}

}  // namespace transport
