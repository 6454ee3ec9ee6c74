#include "codec/native/precinct_writer.h"

#include <cstring>

#include "codec/native/wide_counts.h"

namespace xs {

size_t PrecinctWriter::largest_size(const Header& header, const Precinct& layout) {
  // A group has at most 16 nibbles, or 22 if it is deep, and a count that is never dearer than a raw one, on
  // average.
  return precinct_header_size(header) + layout.most_flags +
         layout.packets.size() * (PacketSyntax(header).size() + 4) +
         layout.units * (kUnitGroups * (is_deep(header) ? 11 : 8) + header.raw_count_bits);
}

PrecinctWriter::PrecinctWriter(const Header& header, const Geometry& geometry, const Kernels& kernels)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      syntax_(header),
      lines_(geometry.bands.size() * kMostLines),
      line_bits_(lines_.size()),
      band_bits_(geometry.bands.size()),
      modes_(geometry.bands.size()) {
  const Precinct& widest = geometry.precinct(0, 0);
  current_ = {Buffer<uint8_t>(widest.plane_bytes), std::vector<uint8_t>(geometry.bands.size())};
  above_.assign(geometry.columns, current_);
  residuals_.resize(widest.plane_bytes);
  scratch_.resize(widest.units * kScratchPerUnit + 8 * kSlack);
  bytes_.resize(largest_size(header, widest) + kSlack);
}

// Quantises the counts, and finds what each way to code them would cost.
void PrecinctWriter::predict_lines(const PrecinctData& precinct) {
  const Planes& above = above_[precinct.column];
  int16_t* const coefficients = precinct.coefficients;
  uint8_t *const planes = current_.planes.data(), *const residuals = residuals_.data();
  const uint8_t* const counts = precinct.counts;
  const uint8_t* const planes_before[] = {above.planes.data(), planes};
  const uint8_t* const truncations[] = {above.truncations.data(), current_.truncations.data()};
  const int unit_size = kUnitSize * coefficient_words(header_);
  CodedLine* line = lines_.data();
  for (const LinePlace& place : precinct.layout->lines) {
    line->coefficients = coefficients + place.unit * unit_size;
    line->counts = counts + place.unit * kUnitGroups;
    line->planes = planes + place.plane;
    line->residuals = residuals + place.plane;
    line->planes_above = planes_before[place.line > 0] + place.plane_above;
    line->groups = place.groups;
    line->truncation = truncations[1][place.band];
    line->truncation_above = truncations[place.line > 0][place.band];
    ++line;
  }
  kernels_.predict(lines_.data(), line - lines_.data(), line_bits_.data());
}

void PrecinctWriter::choose_modes(const PrecinctData& precinct) {
  std::ranges::fill(band_bits_, ModeBits{});
  for (const ModeBits* line = line_bits_.data(); const LinePlace& place : precinct.layout->lines) {
    const ModeBits added = *line++;
    for (int mode = 0; mode < 4; ++mode) band_bits_[place.band].bits[mode] += added.bits[mode];
  }
  const int barred = precinct.row % header_.slice_rows ? 0 : 1 << 30;  // no prediction across slices
  for (int* chosen = modes_.data(); const ModeBits& band : band_bits_) {
    // Significance wins ties, so that a precinct of zeros has the size that the schedule counts on.
    const auto key = [&](int mode) { return band.bits[mode] * 8 + (mode != kSignificance) * 4 + mode; };
    *chosen++ = std::min(std::min(key(0), key(kSignificance)),
                         std::min(key(kPredicted), key(kPredicted | kSignificance)) + barred) &
                3;
  }
}

// Gives each line its band's mode. Returns a bit for each type of band whose counts are cheaper raw: all
// packets of a type decide together, which every decoder accepts.
uint32_t PrecinctWriter::apply_modes(const Precinct& layout) {
  int saved[32] = {};
  for (const Packet& packet : layout.packets) {
    unsigned flag_bits = 0, bits = 0, groups = 0;
    for (size_t i = packet.first_line; i < packet.first_line + packet.lines.size(); ++i) {
      const LinePlace& place = layout.lines[i];
      const unsigned mode = modes_[place.band];
      lines_[i].predicted = mode & kPredicted;
      lines_[i].significance = mode & kSignificance;
      flag_bits += mode / kSignificance * place.units;
      bits += line_bits_[i].bits[mode];
      groups += place.groups;
    }
    saved[packet.type] +=
        (flag_bits + 7) / 8 + (bits - flag_bits + 7) / 8 - (groups * header_.raw_count_bits + 7) / 8;
  }
  uint32_t types = 0;
  for (const Packet& packet : layout.packets) types |= uint32_t{saved[packet.type] > 0} << packet.type;
  return types;
}

size_t PrecinctWriter::attempt(const PrecinctData& precinct, int level) {
  const int bands = geometry_.bands.size();
  const Quantisation quantisation(level, bands);
  uint8_t* const start = bytes_.data();
  uint8_t* out = start + precinct_header_size(header_);
  start[3] = quantisation.q;
  start[4] = quantisation.r;
  std::fill(start + 5, out, 0);  // also Qf and Rf: everything is remembered
  uint8_t* const modes = start + 5 + (precinct.runs ? kMemoryFieldsSize : 0);
  std::ranges::transform(header_.weights, current_.truncations.data(), [quantisation](Weight weight) {
    return truncation(weight, quantisation.q, quantisation.r);
  });
  predict_lines(precinct);
  choose_modes(precinct);
  const auto write_mode = [&](unsigned index, int mode) {
    modes[index / 4] |= mode << (6 - 2 * (index % 4));
  };
  for (int b = 0; const int mode : modes_) write_mode(b++, mode);
  for (int b = 0; precinct.runs && b < bands; ++b) write_mode(bands + b, precinct.runs->modes[b]);

  const auto write_raw_counts =
      header_.raw_count_bits == kWideCountBits ? write_wide_counts : kernels_.write_raw_counts;
  const uint32_t raw_types = apply_modes(*precinct.layout);
  for (const Packet& packet : precinct.layout->packets) {
    const CodedPacket coded{&lines_[packet.first_line],
                            static_cast<int>(packet.lines.size()),
                            packet.units,
                            header_.uniform,
                            header_.separate_signs,
                            header_.zero_runs,
                            scratch_.data()};
    const bool raw = raw_types >> packet.type & 1;
    uint8_t* const packet_start = out;
    out += syntax_.size();
    if (precinct.runs) out = precinct.runs->write_flags(*precinct.layout, packet, out);
    const auto [flag_size, count_size] =
        raw ? SizePair{0, write_raw_counts(coded, out)} : kernels_.write_counts(coded, out);
    out += flag_size + count_size;
    const auto [data_size, sign_size] = kernels_.write_data(coded, out);
    out += data_size + sign_size;
    if (!syntax_.write(packet_start, {raw, data_size, count_size, sign_size})) return kUnfit;
  }
  size_ = out - start;
  return size_ - precinct_header_size(header_) > kMaxPrecinctLength ? kUnfit : size_;
}

void PrecinctWriter::commit(int column, size_t size, uint8_t* out) {
  write_big_endian(bytes_.data(), size - precinct_header_size(header_), 3);
  std::memcpy(out, bytes_.data(), size_);
  std::memset(out + size_, 0, size - size_);
  std::swap(current_, above_[column]);
}

}  // namespace xs
