// The wavelet waits on memory, while entropy coding leaves it idle. A precinct has as many coefficients as
// samples, so while coding each unit the kernels prefetch 64 bytes of the samples that come next.
#pragma once

#include "codec/native/geometry.h"

namespace xs {

class Prefetcher {
 public:
  Prefetcher(const Header& header, const Geometry& geometry) : header_(header) {
    std::array<int, kMaxComponents> taken{};
    places_.resize(geometry.bands.size() * kMostLines);
    for (size_t b = 0; b < geometry.bands.size(); ++b) {
      const int c = geometry.bands[b].component, width = geometry.components[c].width;
      for (int line = 0; line < geometry.bands[b].lines; ++line) {
        places_[b * kMostLines + line] = {c, taken[c] / width, taken[c] % width * header.sample_size()};
        taken[c] += geometry.whole_row.parts[b].width;
      }
    }
  }

  // Prefetching never faults, so the lines need not exist.
  void aim(const Planes& planes, int line) {
    for (int c = 0; c < header_.plane_count(); ++c) {
      const int row = line / header_.components[c].sy - planes[c].first_row;
      starts_[c] = reinterpret_cast<uintptr_t>(planes[c].data) + row * planes[c].stride;
      strides_[c] = planes[c].stride;
    }
  }

  uintptr_t address(int band, int line) const {
    const Place& place = places_[band * kMostLines + line];
    return starts_[place.component] + place.row * strides_[place.component] + place.offset;
  }

 private:
  struct Place {
    int component, row, offset;
  };

  const Header& header_;
  std::vector<Place> places_;
  std::array<uintptr_t, kMaxComponents> starts_{}, strides_{};
};

}  // namespace xs
