// The codestream header: everything from SOC up to the first slice.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "codec/native/planes.h"

namespace xs {

using Bytes = std::span<const uint8_t>;

// All that bad data can throw. what() gives the cause and the offset from SOC.
class CodestreamError : public std::runtime_error {
 public:
  CodestreamError(size_t at, const std::string& cause)
      : std::runtime_error("byte " + std::to_string(at) + ": " + cause), offset(at) {}
  size_t offset;
};

struct Limits {
  int max_side = 16384;
  int64_t max_pixels = int64_t{1} << 27;
};

enum class ColourTransform { kNone = 0, kReversible = 1, kStarTetrix = 3 };
enum class NonLinearity { kNone = 0, kQuadratic = 1, kExtended = 2 };

struct Component {
  int sx = 1, sy = 1;  // subsampling factors
  bool operator==(const Component&) const = default;
};

struct Weight {
  uint8_t gain = 0, priority = 0;
  bool operator==(const Weight&) const = default;
};

// TPC: the runs that are sent whole although they ask for prediction, and how finely. It holds for one
// picture.
struct Refresh {
  struct Due {
    int phase, log_period;  // Yh, Sh
    bool operator==(const Due&) const = default;
  };
  int intra_fineness = 0, refresh_fineness = 0;  // Qbi, Qbr
  std::vector<Due> due;                          // for each band; empty without TPC
  bool operator==(const Refresh&) const = default;
};

// Comments give each field's name in ISO/IEC 21122-1.
struct Header {
  size_t header_size = 0;       // the offset of the first slice header
  size_t codestream_size = 0;   // Lcod; 0 if not stated
  int profile = 0, level = 0;   // Ppih, Plev
  int width = 0, height = 0;    // Wf, Hf; a Bayer picture counts 2x2 cells
  int column_unit = 0;          // Cw
  int slice_rows = 0;           // Hsl, in precinct rows
  int component_count = 0;      // Nc
  int depth = 0;                // B, the same for all components
  int precision = 0;            // Bw
  int fraction_bits = 0;        // Fq
  int raw_count_bits = 4;       // Br
  int levels_x = 0;             // NLx
  int levels_y = 0;             // NLy
  int untransformed = 0;        // Sd
  bool long_headers = false;    // Lh
  bool raw_per_packet = false;  // Rl
  bool uniform = false;         // Qpih
  bool separate_signs = false;  // Fs
  bool zero_runs = false;       // Rm
  ColourTransform colour_transform = ColourTransform::kNone;
  std::array<Component, kMaxComponents> components{};
  std::vector<Weight> weights;

  bool temporal = false;  // pictures may be predicted from the one before (TDC)
  Refresh refresh;
  std::vector<Weight> refresh_weights;  // WGR; empty without it

  NonLinearity non_linearity = NonLinearity::kNone;
  int dc_offset = 0;                                    // DCO
  int threshold1 = 0, threshold2 = 0, slope_shift = 0;  // T1, T2, E

  bool tetrix_in_line = false;       // Cf = 3
  int tetrix_e1 = 0, tetrix_e2 = 0;  // e1, e2
  int red_column = 0, red_row = 0;   // where CRG puts component 0 in a Bayer cell

  bool operator==(const Header&) const = default;

  bool bayer() const { return colour_transform == ColourTransform::kStarTetrix; }
  // How many leading components the colour transform mixes.
  int mixed_components() const { return bayer() ? 4 : colour_transform == ColourTransform::kNone ? 0 : 3; }
  int sample_size() const { return depth > 8 ? 2 : 1; }
  int row_lines() const { return 1 << levels_y; }
  int row_count() const { return (height + row_lines() - 1) >> levels_y; }
  int slice_lines() const { return slice_rows << levels_y; }
  int slice_count() const { return (row_count() + slice_rows - 1) / slice_rows; }

  // The planes that callers see, at 1 / 2^reduction of the full size.
  int plane_count() const { return bayer() ? 1 : component_count; }
  int plane_width(int plane, int reduction = 0) const {
    return reduced(width / components[plane].sx, reduction) << bayer();
  }
  int plane_height(int plane, int reduction = 0) const {
    return reduced(height / components[plane].sy, reduction) << bayer();
  }
  static int reduced(int length, int levels) { return (length + (1 << levels) - 1) >> levels; }
};

inline constexpr size_t kMaxHeaderSize = 1 << 20;

// Returns nothing until `data` holds the marker of the first slice, which alone shows where the header
// ends. Allocates nothing that grows with the picture.
std::optional<Header> parse_header(Bytes data, const Limits& limits = {});

// The same where `data` is known to hold the whole header, with or without slices behind it.
Header parse_header_segment(Bytes data, const Limits& limits = {});

}  // namespace xs
