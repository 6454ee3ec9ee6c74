#include "codec/native/precinct_reader.h"

#include "codec/native/wide_counts.h"

namespace xs {

PrecinctReader::PrecinctReader(const Header& header, const Geometry& geometry, const Kernels& kernels,
                               int reduction)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      syntax_(header),
      reduction_(reduction),
      truncations_(geometry.bands.size()),
      lines_(geometry.bands.size()),
      scratch_(geometry.precinct(0, 0).units * kScratchPerUnit + 8 * kSlack) {
  columns_.assign(geometry.columns, {Buffer<uint8_t>(geometry.precinct(0, 0).plane_bytes), truncations_});
}

bool PrecinctReader::needed(const Packet& packet) const {
  const Band& band = geometry_.bands[packet.lines[0].band];
  return packet.type == 0 || band.level_x == 0 || band.level_x > reduction_;
}

void PrecinctReader::read(Bytes bytes, size_t offset, int row, int column, Synthesis& synthesis, Runs* runs) {
  const Precinct& precinct = geometry_.precinct(row, column);
  Column& above = columns_[column];
  const int quantisation = bytes[3], refinement = bytes[4];
  if (quantisation > kMaxQuantisation) {
    throw CodestreamError(offset + 3,
                          "a quantisation of " + std::to_string(quantisation) + "; the most is 31");
  }
  const bool opens_slice = row % header_.slice_rows == 0;
  const uint8_t* const modes = bytes.data() + (runs ? kMemoryFieldsSize : 0);
  const int most_planes = is_deep(header_) ? kMostDeepPlanes : kMaxPlanes;
  std::ranges::transform(header_.weights, truncations_.data(), [=](Weight weight) {
    return std::clamp(quantisation - weight.gain - (weight.priority < refinement), 0, most_planes);
  });
  for (size_t b = 0; runs && b < truncations_.size(); ++b) {
    runs->modes[b] = temporal_mode(bytes.data(), truncations_.size(), b);
    if (runs->modes[b] == kAllIntraReweighted && !header_.refresh_weights.empty())
      truncations_[b] = truncation(header_.refresh_weights[b], quantisation, refinement);
  }
  for (size_t b = 0; opens_slice && b < truncations_.size(); ++b) {
    if (band_mode(modes, b) & kPredicted)
      throw CodestreamError(offset + 5 + b / 4, "vertical prediction in the first row of a slice");
  }
  uint8_t* const planes = above.planes.data();
  const uint8_t* const truncations[] = {above.truncations.data(), truncations_.data()};

  size_t at = precinct_header_size(header_, runs);
  for (const Packet& packet : precinct.packets) {
    const size_t packet_offset = offset + at;
    if (bytes.size() - at < syntax_.size())
      throw CodestreamError(packet_offset, "the precinct ends too soon");
    const PacketHeader sizes = syntax_.read(&bytes[at]);
    at += syntax_.size();

    const int line_count = packet.lines.size(), allowed_modes = sizes.raw ? 0 : 3;
    int flag_count = 0;
    for (CodedLine* line = lines_.data();
         const LinePlace& place : std::span(precinct.lines).subspan(packet.first_line, line_count)) {
      const unsigned mode = band_mode(modes, place.band) & allowed_modes;
      line->coefficients = synthesis.band_line(place.band, row, place.line);
      if (column) line->coefficients += geometry_.band_start(place.band, column) * coefficient_words(header_);
      line->planes = planes + place.plane;
      line->planes_above = planes + place.plane_above;
      line->groups = place.groups;
      line->truncation = truncations[1][place.band];
      line->truncation_above = truncations[place.line > 0][place.band];
      line->predicted = mode & kPredicted;
      line->significance = mode & kSignificance;
      flag_count += mode / kSignificance * place.units;
      ++line;
    }
    const auto take = [&](size_t size) {
      if (bytes.size() - at < size) throw CodestreamError(packet_offset, "a packet runs past its precinct");
      at += size;
      return Span{bytes.data() + at - size, size, bytes.size() - at};
    };
    if (runs) runs->read_flags(precinct, packet, take(runs->flag_size(precinct, packet)).data);
    const Span flags = take(divide_up(flag_count, 8)), counts = take(sizes.count_size);
    const Span data = take(sizes.data_size), signs = take(header_.separate_signs ? sizes.sign_size : 0);
    if (!needed(packet)) continue;

    const CodedPacket coded{lines_.data(),          line_count,        packet.units,   header_.uniform,
                            header_.separate_signs, header_.zero_runs, scratch_.data()};
    const bool wide = header_.raw_count_bits == kWideCountBits;
    if (!(!sizes.raw ? kernels_.read_counts(coded, flags, counts)
          : wide     ? read_wide_counts(coded, counts, most_planes)
                     : kernels_.read_raw_counts(coded, counts))) {
      throw CodestreamError(packet_offset,
                            "a packet's bit-plane counts run out or exceed " + std::to_string(most_planes));
    }
    if (!kernels_.read_data(coded, data, signs)) {
      throw CodestreamError(packet_offset, "a packet has less data than its counts call for");
    }
    for (int i = 0; runs && i < line_count; ++i) {
      for_each_stretch(
          precinct.parts[packet.lines[i].band], packet.lines[i].line, [&](const Stretch& stretch) {
            runs->coded[stretch.word] =
                kernels_.coded_units(lines_[i].planes + stretch.first * kUnitGroups, stretch.count, 0);
          });
    }
  }
  above.truncations.swap(truncations_);
}

}  // namespace xs
