// How a header cuts a picture into bands, precincts and packets.
#pragma once

#include "codec/native/header.h"

namespace xs {

inline constexpr int kMostLines = 4;  // of one band in a precinct

struct Band {
  int component;
  int type;              // beta; bands of one type share packets
  int level_x, level_y;  // how often each direction has been halved; 0, 0 if untransformed
  bool high_x, high_y;
  int height;
  int lines;  // in a whole precinct
};

// The bands of one component, by their part in the wavelet. Arrays are indexed by level, from 1.
struct ComponentBands {
  int width = 0, height = 0;
  int levels_x = 0, levels_y = 0;
  int low = 0;
  std::array<int, 9> hl{};  // beyond levels_y, the only high band of its level
  std::array<int, 3> lh{}, hh{};
};

// A band within one precinct. Its lines lie one after another, each padded with zeros: coefficients
// and counts to whole units (kernels/kernels.h), plane numbers to whole cache lines.
struct BandPart {
  int width;
  int groups, units;
  int lines;  // that exist in this precinct
  int first_unit, first_plane, plane_stride;
  int first_word;  // of a set with a bit for each unit

  int unit(int line) const { return first_unit + line * units; }
  int plane(int line) const { return first_plane + line * plane_stride; }
  int word(int line) const { return first_word + line * ((units + 63) / 64); }
};

struct BandLine {
  int band, line;
};

// All that entropy coding needs to find a line, worked out beforehand.
struct LinePlace {
  int band, line;
  int groups, units;
  int unit, plane;
  int plane_above;  // for line 0, in the precinct above
};

struct Packet {
  int type;  // of its first band
  std::vector<BandLine> lines;
  int first_line = 0;  // in Precinct::lines
  int units = 0;
};

struct Precinct {
  int width = 0;  // on the sampling grid
  std::vector<BandPart> parts;
  std::vector<Packet> packets;
  std::vector<LinePlace> lines;    // in the order of the packets
  int units = 0, plane_bytes = 0;  // the storage of all parts
  int words = 0;
  size_t smallest = 0;    // its bytes when every coefficient is zero
  size_t most_flags = 0;  // the bytes that temporal coding can add to that
};

class Geometry {
 public:
  explicit Geometry(const Header& header);

  std::vector<Band> bands;
  std::array<ComponentBands, kMaxComponents> components;
  int rows, columns;
  Precinct whole_row;  // as if there were one column

  const Precinct& precinct(int row, int column) const {
    return precincts_[2 * (row == rows - 1) + (column == columns - 1)];
  }
  int band_start(int band, int column) const { return column * precincts_[0].parts[band].width; }

  // The bytes of the smallest codestream with this header.
  size_t smallest_codestream() const { return smallest_codestream_; }
  // The fewest that are enough for any picture.
  size_t least_budget() const { return smallest_codestream_ + most_flags_; }

 private:
  std::array<Precinct, 4> precincts_;
  size_t smallest_codestream_, most_flags_ = 0;
};

int column_width(const Header& header);
int count_bands(const Header& header);

}  // namespace xs
