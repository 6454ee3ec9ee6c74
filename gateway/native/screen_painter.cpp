#include "gateway/native/screen_painter.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "transport/native/pixel_groups.h"
#include "transport/native/vectors.h"

namespace gateway {
namespace {

constexpr double kScreenGamma = 2.4;  // BT.1886, so that SDR needs no conversion
constexpr int kCodeShift = 15;
constexpr int32_t kDarkest = std::bit_cast<int32_t>(0x1p-24f), kBrightest = std::bit_cast<int32_t>(1.0f);

// The loops are plain, and the compiler makes vectors of them for each target.
template <auto loop, typename... Arguments>
XS_VECTOR_TARGET void with_vectors(Arguments... arguments) {
  loop(arguments...);
}

template <auto loop, typename... Arguments>
void run(bool vectors, Arguments... arguments) {
  vectors ? with_vectors<loop>(arguments...) : loop(arguments...);
}

#define XS_LOOP [[gnu::always_inline]] inline void

template <typename Sample>
struct Neighbours {
  const Sample *above, *middle, *below;
};

// The mean of the rows above and below, but no further from the other field's sample than things have moved.
template <typename Sample>
XS_LOOP fill_row(Neighbours<Sample> now, Neighbours<Sample> then, int width, Sample* __restrict out) {
  for (int x = 0; x < width; ++x) {
    const int above = now.above[x], middle = now.middle[x], below = now.below[x];
    const int beside = std::max(std::abs(above - then.above[x]), std::abs(below - then.below[x]));
    const int moved = std::max(std::abs(middle - then.middle[x]), beside);
    // Doubling leaves no trace of the other field at an edge that moves slowly.
    out[x] = static_cast<Sample>(
        std::min(std::max((above + below + 1) >> 1, middle - 2 * moved), middle + 2 * moved));
  }
}

template <typename Sample>
XS_LOOP mean_row(Neighbours<Sample> now, int width, Sample* __restrict out) {
  for (int x = 0; x < width; ++x) out[x] = static_cast<Sample>((now.above[x] + now.below[x] + 1) >> 1);
}

// Chroma of half the width lies on the even pixels.
template <typename Sample>
XS_LOOP load_row(const Sample* __restrict row, int count, int width, float* __restrict out) {
  if (count == width) {
    for (int x = 0; x < width; ++x) out[x] = row[x];
    return;
  }
  for (int x = 0; x + 1 < count; ++x)
    out[2 * x] = row[x], out[2 * x + 1] = 0.5f * static_cast<float>(row[x] + row[x + 1]);
  for (int x = 2 * count - 2; x < width; ++x) out[x] = row[count - 1];
}

struct Mixer {
  const float *first, *second, *third;
  std::array<float, 12> matrix;

  [[gnu::always_inline]] float operator()(int row, int x) const {
    return matrix[4 * row] * first[x] + matrix[4 * row + 1] * second[x] + matrix[4 * row + 2] * third[x] +
           matrix[4 * row + 3];
  }
  [[gnu::always_inline]] int32_t whole(int row, int x, int32_t top) const {
    return std::min(std::max(static_cast<int32_t>((*this)(row, x)), 0), top);
  }
};

XS_LOOP mix_to_pixels(Mixer mix, int width, uint32_t* __restrict out) {
  for (int x = 0; x < width; ++x)
    out[x] = 0xFF000000 | mix.whole(0, x, 255) << 16 | mix.whole(1, x, 255) << 8 | mix.whole(2, x, 255);
}

XS_LOOP mix_to_indices(Mixer mix, int row, int top, int width, int32_t* __restrict out) {
  for (int x = 0; x < width; ++x) out[x] = mix.whole(row, x, top);
}

XS_LOOP mix_to_code_indices(Mixer mix, int row, int width, int32_t* __restrict out) {
  for (int x = 0; x < width; ++x)
    out[x] = (std::min(std::max(std::bit_cast<int32_t>(mix(row, x)), kDarkest), kBrightest) - kDarkest) >>
             kCodeShift;
}

}  // namespace

ScreenPainter::ScreenPainter(ScreenColour colour)
    : colour_(std::move(colour)), vectors_(transport::has_vectors()) {
  const float top = colour_.light.empty() ? 255 : static_cast<float>(colour_.light.size() - 1);
  for (int i = 0; i < 12; ++i) colour_.matrix[i] = colour_.matrix[i] * top + (i % 4 == 3 ? 0.5f : 0);
  for (int32_t bits = kDarkest; bits <= kBrightest; bits += 1 << kCodeShift) {
    const double light = std::min(std::bit_cast<float>(bits + (1 << kCodeShift) / 2), 1.0f);
    codes_.push_back(static_cast<uint8_t>(std::lround(255 * std::pow(light, 1 / kScreenGamma))));
  }
}

void ScreenPainter::paint(const ScreenPicture& picture, const ScreenPicture* earlier, int parity,
                          const xs::Plane& out) {
  const int width = picture.planes[0].width;
  filled_.resize(width);
  for (auto& row : rows_) row.resize(width);
  for (auto& row : indices_) row.resize(width);
  for (int y = 0; y < picture.planes[0].height; ++y) {
    auto* pixels = reinterpret_cast<uint32_t*>(out.row(y));
    picture.wide_samples ? paint_row<uint16_t>(picture, earlier, parity, y, pixels)
                         : paint_row<uint8_t>(picture, earlier, parity, y, pixels);
  }
}

template <typename Sample>
void ScreenPainter::paint_row(const ScreenPicture& picture, const ScreenPicture* earlier, int parity, int y,
                              uint32_t* out) {
  const int width = picture.planes[0].width;
  for (int index = 0; index < 3; ++index) {
    const ScreenPicture::Plane& plane = picture.planes[index];
    const int halved = parity == kWholeFrame ? y / 2 : y / 4 * 2 + y % 2;  // each field has its own chroma
    const int at = std::min(plane.height == picture.planes[0].height ? y : halved, plane.height - 1);
    const auto neighbours = [&](const ScreenPicture& frame) {
      const auto row = [&](int number) {
        return reinterpret_cast<const Sample*>(frame.planes[index].rows.row(number));
      };
      return Neighbours<Sample>{row(at > 0 ? at - 1 : at + 1), row(at),
                                row(at + 1 < plane.height ? at + 1 : at - 1)};
    };
    const Sample* samples = reinterpret_cast<const Sample*>(plane.rows.row(at));
    if (parity != kWholeFrame && y % 2 != parity && plane.height > 1) {
      auto* filled = reinterpret_cast<Sample*>(filled_.data());
      if (earlier) {
        run<fill_row<Sample>>(vectors_, neighbours(picture), neighbours(*earlier), plane.width, filled);
      } else {
        run<mean_row<Sample>>(vectors_, neighbours(picture), plane.width, filled);
      }
      samples = filled;
    }
    run<load_row<Sample>>(vectors_, samples, plane.width, width, rows_[index].data());
  }
  if (!colour_.light.empty()) return regrade(width, out);
  run<mix_to_pixels>(vectors_, Mixer{rows_[0].data(), rows_[1].data(), rows_[2].data(), colour_.matrix},
                     width, out);
}

void ScreenPainter::regrade(int width, uint32_t* out) {
  float *red = rows_[0].data(), *green = rows_[1].data(), *blue = rows_[2].data();
  const int32_t *r = indices_[0].data(), *g = indices_[1].data(), *b = indices_[2].data();
  const float *light = colour_.light.data(), *gains = colour_.gain.data();
  Mixer mix{red, green, blue, colour_.matrix};
  const int top = static_cast<int>(colour_.light.size()) - 1;
  for (int row = 0; row < 3; ++row) run<mix_to_indices>(vectors_, mix, row, top, width, indices_[row].data());
  for (int x = 0; x < width; ++x) {
    const float gain = gains[std::max(std::max(r[x], g[x]), b[x])];
    red[x] = light[r[x]] * gain, green[x] = light[g[x]] * gain, blue[x] = light[b[x]] * gain;
  }
  for (int i = 0; i < 12; ++i) mix.matrix[i] = i % 4 == 3 ? 0 : colour_.gamut[i / 4 * 3 + i % 4];
  for (int row = 0; row < 3; ++row) run<mix_to_code_indices>(vectors_, mix, row, width, indices_[row].data());
  const uint8_t* codes = codes_.data();
  for (int x = 0; x < width; ++x) out[x] = 0xFF000000 | codes[r[x]] << 16 | codes[g[x]] << 8 | codes[b[x]];
}

}  // namespace gateway
