#include "codec/native/precinct_writer.h"

#include <cstring>

namespace xs {

size_t PrecinctWriter::largest_size(const Header& header, const Precinct& layout) {
  // A group has at most 16 nibbles, and a count that is never dearer than a raw one, on average.
  return precinct_header_size(header) + layout.most_flags +
         layout.packets.size() * (PacketSyntax(header).size() + 4) + layout.units * (kUnitGroups * 17 / 2);
}

PrecinctWriter::PrecinctWriter(const Header& header, const Geometry& geometry, const Kernels& kernels)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      syntax_(header),
      lines_(geometry.bands.size() * kMostLines),
      costs_(lines_.size()) {
  const Precinct& widest = geometry.precinct(0, 0);
  current_ = {Buffer<uint8_t>(widest.plane_bytes), std::vector<uint8_t>(geometry.bands.size())};
  above_.assign(geometry.columns, current_);
  residuals_.resize(widest.plane_bytes);
  scratch_.resize(widest.units * kScratchPerUnit + 8 * kSlack);
  bytes_.resize(largest_size(header, widest) + kSlack);
}

// Quantises a band's counts, and returns the cheapest way to code them.
int PrecinctWriter::choose_mode(const PrecinctData& precinct, int band, bool may_predict) {
  const BandPart& part = precinct.layout->parts[band];
  const Planes& above = above_[precinct.column];
  const int dropped = current_.truncations[band];
  const uint8_t* planes_above = &above.planes[part.plane(geometry_.bands[band].lines - 1)];
  ModeBits each[kMostLines];
  for (int i = 0; i < part.lines; ++i) {
    CodedLine& line = lines_[part.places[i]];
    line.coefficients = precinct.coefficients + part.unit(i) * kUnitSize;
    line.planes_above = planes_above;
    planes_above = line.planes = &current_.planes[part.plane(i)];
    line.residuals = &residuals_[part.plane(i)];
    line.groups = part.groups;
    line.truncation = dropped;
    line.truncation_above = i ? dropped : above.truncations[band];
    kernels_.predict(precinct.counts + part.unit(i) * kUnitGroups, line, each[i]);
  }
  // Significance wins ties, so that a precinct of zeros has the size that the schedule counts on.
  int keys[4] = {1 << 2, 1 << 2 | 1, 2, 1 << 2 | 3};
  for (int i = 0; i < part.lines; ++i) {
    for (int mode = 0; mode < 4; ++mode) keys[mode] += each[i].bits[mode] << 3;
  }
  const int unpredicted = std::min(keys[0], keys[kSignificance]);
  const int best = (may_predict ? std::min({unpredicted, keys[kPredicted], keys[kPredicted | kSignificance]})
                                : unpredicted) &
                   3;
  const int flag_bits = best / kSignificance * part.units;
  for (int i = 0; i < part.lines; ++i) {
    lines_[part.places[i]].predicted = best & kPredicted;
    lines_[part.places[i]].significance = best & kSignificance;
    costs_[part.places[i]] = {each[i].bits[best] - flag_bits, flag_bits};
  }
  return best;
}

// Returns a bit for each type of band whose counts are cheaper raw. All packets of a type decide together,
// which every decoder accepts.
uint32_t PrecinctWriter::choose_raw_types(const Precinct& layout) const {
  int saved[32] = {};
  for (const Packet& packet : layout.packets) {
    unsigned flag_bits = 0, count_bits = 0, groups = 0;
    for (size_t i = packet.first_line; i < packet.first_line + packet.lines.size(); ++i) {
      flag_bits += costs_[i].flag_bits;
      count_bits += costs_[i].count_bits;
      groups += lines_[i].groups;
    }
    saved[packet.type] += (flag_bits + 7) / 8 + (count_bits + 7) / 8 - (groups + 1) / 2;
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
  const bool may_predict = precinct.row % header_.slice_rows;  // not across slices
  std::fill(start + 5, out, 0);                                // also Qf and Rf: everything is remembered
  uint8_t* const modes = start + 5 + (precinct.runs ? kMemoryFieldsSize : 0);
  const auto write_mode = [&](int index, int mode) { modes[index / 4] |= mode << (6 - 2 * (index % 4)); };
  for (int b = 0; b < bands; ++b) {
    current_.truncations[b] = truncation(header_.weights[b], quantisation.q, quantisation.r);
    write_mode(b, choose_mode(precinct, b, may_predict));
    if (precinct.runs) write_mode(bands + b, precinct.runs->modes[b]);
  }

  const uint32_t raw_types = choose_raw_types(*precinct.layout);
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
        raw ? SizePair{0, kernels_.write_raw_counts(coded, out)} : kernels_.write_counts(coded, out);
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
