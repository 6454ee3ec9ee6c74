#include "codec/native/fingerprints.h"

#include <random>

namespace xs {
namespace {

constexpr uint64_t kOdd = 0x9E3779B97F4A7C15;

uint64_t scrambled(uint64_t value) {
  const __uint128_t product = __uint128_t{value} * kOdd;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

}  // namespace

Fingerprints::Fingerprints(const Header& header, const Kernels& kernels, Ruler cells)
    : header_(header),
      kernels_(kernels),
      cell_width_(1 << cells.scale),
      keys_(header.component_count * 2 * cell_width_ * header.sample_size() / sizeof(uint32_t)) {
  std::ranges::generate(keys_, std::mt19937());
}

void Fingerprints::take(const Planes& planes, int line) {
  Prints sums{};
  for (int p = 0; p < header_.component_count; ++p) {
    const auto [sx, sy] = header_.components[p];
    if (line % sy) continue;
    const int size = header_.sample_size();
    kernels_.fingerprint({planes[p].row(line / sy), header_.plane_width(p) * size,
                          2 * cell_width_ / sx * size, &keys_[keys_.size() / header_.component_count * p],
                          sums.data(), planes[p].address(line / sy + 1)});
  }
  before_[line % before_.size()] = total_;
  const uint64_t place = scrambled(line + 1);
  for (int i = 0; i <= divide_up(header_.width, 2 * cell_width_); ++i)
    total_[i] += scrambled(sums[i] ^ place);
}

const Prints& Fingerprints::of_row(int row) {
  std::ranges::transform(total_, before_[first_line(row) % before_.size()], row_.begin(), std::minus());
  return row_;
}

}  // namespace xs
