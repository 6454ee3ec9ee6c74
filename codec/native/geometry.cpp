#include "codec/native/geometry.h"

#include "codec/native/buffer.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/syntax.h"

namespace xs {
namespace {

int band_length(int length, int level, bool high) {
  return high ? Header::reduced(length, level - 1) / 2 : Header::reduced(length, level);
}

int transformed_count(const Header& header) { return header.component_count - header.untransformed; }
int type_count(const Header& header) { return header.levels_x + 2 * header.levels_y + 1; }
int vertical_levels(const Header& header, int component) {
  return header.levels_y - (header.components[component].sy - 1);
}

void list_bands(const Header& header, Geometry& geometry) {
  for (int c = 0; c < header.component_count; ++c) {
    ComponentBands& component = geometry.components[c];
    component.width = header.width / header.components[c].sx;
    component.height = header.height / header.components[c].sy;
    if (c < transformed_count(header)) {
      component.levels_x = header.levels_x;
      component.levels_y = vertical_levels(header, c);
    }
  }
  const auto add = [&](int c, int type, int level_x, int level_y, bool high_x, bool high_y) {
    const ComponentBands& component = geometry.components[c];
    const int lines = level_x ? 1 << (component.levels_y - level_y) : header.row_lines();
    geometry.bands.push_back(
        {c, type, level_x, level_y, high_x, high_y, band_length(component.height, level_y, high_y), lines});
    return static_cast<int>(geometry.bands.size()) - 1;
  };
  const int types = type_count(header);
  for (int type = 0; type < types; ++type) {
    for (int c = 0; c < transformed_count(header); ++c) {
      ComponentBands& component = geometry.components[c];
      const int levels_y = component.levels_y;
      const int level = divide_up(types - type, 3), kind = type - (types - 3 * level);
      if (type == 0) {
        component.low = add(c, type, header.levels_x, levels_y, false, false);
      } else if (type <= header.levels_x - levels_y) {
        const int level_x = header.levels_x + 1 - type;
        component.hl[level_x] = add(c, type, level_x, levels_y, true, false);
      } else if (level <= levels_y) {
        int& index = kind == 0 ? component.hl[level] : kind == 1 ? component.lh[level] : component.hh[level];
        index = add(c, type, level, level, kind != 1, kind != 0);
      }
    }
  }
  for (int c = transformed_count(header); c < header.component_count; ++c) {
    geometry.components[c].low = add(c, types + c, 0, 0, false, false);
  }
}

void list_packets(const Header& header, const std::vector<Band>& bands, Precinct& precinct) {
  const auto add = [&](int first_type, int last_type, int line) {
    Packet packet{first_type, {}};
    for (int b = 0; b < static_cast<int>(bands.size()); ++b) {
      if (bands[b].type >= first_type && bands[b].type <= last_type && line < precinct.parts[b].lines) {
        packet.lines.push_back({b, line});
      }
    }
    if (!packet.lines.empty()) precinct.packets.push_back(std::move(packet));
  };
  const int types = type_count(header);
  add(0, header.levels_x - header.levels_y, 0);
  for (int level = header.levels_y; level >= 1; --level) {
    for (int line = 0; line < 1 << (header.levels_y - level); ++line) {
      for (int type = types - 3 * level; type < types - 3 * level + 3; ++type) add(type, type, line);
    }
  }
  for (int line = 0; line < header.row_lines(); ++line) {
    for (int c = transformed_count(header); c < header.component_count; ++c) add(types + c, types + c, line);
  }
}

Precinct lay_out(const Header& header, const std::vector<Band>& bands, int row, int width) {
  Precinct precinct;
  precinct.width = width;
  for (const Band& band : bands) {
    BandPart part;
    part.width = band_length(width / header.components[band.component].sx, band.level_x, band.high_x);
    part.groups = divide_up(part.width, kGroupSize);
    part.units = divide_up(part.groups, kUnitGroups);
    part.lines = std::clamp(band.height - row * band.lines, 0, band.lines);
    part.first_unit = precinct.units;
    part.first_plane = precinct.plane_bytes;
    part.plane_stride = round_up(part.groups, kSlack);
    part.first_word = precinct.words;
    precinct.words = part.word(band.lines);
    precinct.units += band.lines * part.units;
    precinct.plane_bytes += band.lines * part.plane_stride;
    precinct.parts.push_back(part);
  }
  list_packets(header, bands, precinct);
  precinct.smallest = precinct_header_size(header);
  for (Packet& packet : precinct.packets) {
    packet.first_line = precinct.lines.size();
    for (const auto [band, line] : packet.lines) {
      const BandPart& part = precinct.parts[band];
      packet.units += part.units;
      precinct.lines.push_back({band, line, part.groups, part.units, part.unit(line), part.plane(line),
                                part.plane((line ? line : bands[band].lines) - 1)});
    }
    precinct.smallest += PacketSyntax(header).size() + divide_up(packet.units, 8);
    if (header.temporal) precinct.most_flags += divide_up(packet.units, 8);
  }
  return precinct;
}

}  // namespace

int column_width(const Header& header) {
  int widest = 1;
  for (const Component& component : header.components) widest = std::max(widest, component.sx);
  const int64_t width = int64_t{8} * header.column_unit * widest << header.levels_x;
  return width && width < header.width ? static_cast<int>(width) : header.width;
}

int count_bands(const Header& header) {
  int count = header.untransformed;
  for (int c = 0; c < transformed_count(header); ++c) {
    count += header.levels_x + 2 * vertical_levels(header, c) + 1;
  }
  return count;
}

Geometry::Geometry(const Header& header)
    : rows(header.row_count()), columns(divide_up(header.width, column_width(header))) {
  list_bands(header, *this);
  whole_row = lay_out(header, bands, 0, header.width);
  const int width = column_width(header), last_width = header.width - (columns - 1) * width;
  smallest_codestream_ = header.header_size + header.slice_count() * kSliceHeaderSize + kMarkerSize;
  for (int kind = 0; kind < 4; ++kind) {
    const bool last_row = kind & 2, last_column = kind & 1;
    precincts_[kind] = lay_out(header, bands, last_row ? rows - 1 : 0, last_column ? last_width : width);
    const size_t count = size_t(last_row ? 1 : rows - 1) * (last_column ? 1 : columns - 1);
    smallest_codestream_ += precincts_[kind].smallest * count;
    most_flags_ += precincts_[kind].most_flags * count;
  }
}

}  // namespace xs
