#include "codec/native/precinct_writer.h"

#include <cstring>

namespace xs {

size_t PrecinctWriter::largest_size(const Header& header, const Precinct& layout) {
  // A group has at most 16 nibbles, and a count that is never dearer than a raw one, on average.
  return precinct_header_size(header) + layout.packets.size() * (PacketSyntax(header).size() + 4) +
         layout.units * (kUnitGroups * 17 / 2);
}

PrecinctWriter::PrecinctWriter(const Header& header, const Geometry& geometry, const Kernels& kernels)
    : prefetcher(header, geometry),
      header_(header),
      geometry_(geometry),
      kernels_(kernels),
      syntax_(header),
      choices_(geometry.bands.size() * kMostLines),
      lines_(geometry.bands.size()) {
  const Precinct& widest = geometry.precinct(0, 0);
  current_ = {Buffer<uint8_t>(widest.plane_bytes), std::vector<uint8_t>(geometry.bands.size())};
  above_.assign(geometry.columns, current_);
  residuals_.resize(widest.plane_bytes);
  scratch_.resize(widest.units * kScratchPerUnit + 8 * kSlack);
  bytes_.resize(largest_size(header, widest) + kSlack);
}

// Quantises a band's counts, and returns the cheapest way to code them.
int PrecinctWriter::choose_mode(const PrecinctData& precinct, int band) {
  const BandPart& part = precinct.layout->parts[band];
  const Planes& above = above_[precinct.column];
  const int dropped = current_.truncations[band];
  LineChoice* choices = &choices_[band * kMostLines];
  ModeBits each[kMostLines], total{};
  for (int i = 0; i < part.lines; ++i) {
    choices[i].line = {
        precinct.coefficients + part.unit(i) * kUnitSize,
        &current_.planes[part.plane(i)],
        i ? &current_.planes[part.plane(i - 1)] : &above.planes[part.plane(geometry_.bands[band].lines - 1)],
        &residuals_[part.plane(i)],
        part.groups,
        dropped,
        i ? dropped : above.truncations[band],
        false,
        false,
        prefetcher.address(band, i)};
    each[i] = kernels_.predict(precinct.counts + part.unit(i) * kUnitGroups, choices[i].line);
    for (int mode = 0; mode < 4; ++mode) total.bits[mode] += each[i].bits[mode];
  }
  int best =
      kSignificance;  // wins ties, so that a precinct of zeros has the size that the schedule counts on
  const int stride = precinct.row % header_.slice_rows ? 1 : kSignificance;  // no prediction across slices
  for (int mode = 0; mode < 4; mode += stride) best = total.bits[mode] < total.bits[best] ? mode : best;
  for (int i = 0; i < part.lines; ++i) {
    choices[i].line.predicted = best & kPredicted;
    choices[i].line.significance = best & kSignificance;
    choices[i].flag_bits = best & kSignificance ? part.units : 0;
    choices[i].count_bits = each[i].bits[best] - choices[i].flag_bits;
  }
  return best;
}

// All packets of a band type decide together, which every decoder accepts.
bool PrecinctWriter::prefers_raw(const Precinct& layout, int type) const {
  int saved = 0;
  for (const Packet& packet : layout.packets) {
    if (packet.type != type) continue;
    int flag_bits = 0, count_bits = 0, groups = 0;
    for (const BandLine& line : packet.lines) {
      flag_bits += choice(line).flag_bits;
      count_bits += choice(line).count_bits;
      groups += choice(line).line.groups;
    }
    saved += divide_up(flag_bits, 8) + divide_up(count_bits, 8) - divide_up(groups, 2);
  }
  return saved > 0;
}

size_t PrecinctWriter::attempt(const PrecinctData& precinct, int level) {
  const int bands = geometry_.bands.size();
  const Quantisation quantisation(level, bands);
  uint8_t* const start = bytes_.data();
  uint8_t* out = start + precinct_header_size(header_);
  start[3] = quantisation.q;
  start[4] = quantisation.r;
  std::fill(start + 5, out, 0);
  for (int b = 0; b < bands; ++b) {
    current_.truncations[b] = truncation(header_.weights[b], quantisation.q, quantisation.r);
    start[5 + b / 4] |= choose_mode(precinct, b) << (6 - 2 * (b % 4));
  }

  for (const Packet& packet : precinct.layout->packets) {
    int line_count = 0;
    for (const BandLine& line : packet.lines) lines_[line_count++] = choice(line).line;
    const CodedPacket coded{lines_.data(),          line_count,        header_.uniform,
                            header_.separate_signs, header_.zero_runs, scratch_.data()};
    const bool raw = prefers_raw(*precinct.layout, packet.type);
    uint8_t* const packet_start = out;
    out += syntax_.size();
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
