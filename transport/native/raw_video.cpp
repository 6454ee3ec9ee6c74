#include "transport/native/raw_video.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace transport {
namespace {

constexpr size_t kSequenceSize = 2;  // the high half of the sequence number
constexpr size_t kSegmentHeaderSize = 6;
constexpr int kMaxData = 1432;  // what the standard UDP size of 1460 leaves
constexpr int kWaitingPictures = 3;

// Part of a line: "sample row data" in ST 2110-20.
struct Segment {
  bool second_field;
  int line, pixel;
  Bytes data;
};

// Returns false, perhaps after some visits, if the lengths do not add up or `visit` objects.
template <typename Visit>
bool for_each_segment(Bytes payload, Visit visit) {
  size_t headers_end = kSequenceSize;
  do {
    headers_end += kSegmentHeaderSize;
    if (headers_end > payload.size()) return false;
  } while (payload[headers_end - 2] & 0x80);

  Bytes data = payload.subspan(headers_end);
  for (size_t at = kSequenceSize; at < headers_end; at += kSegmentHeaderSize) {
    const size_t length = read16(&payload[at]);
    const int line = read16(&payload[at + 2]), pixel = read16(&payload[at + 4]) & 0x7FFF;
    if (length > data.size()) return false;
    if (length > 0 && !visit(Segment{line > 0x7FFF, line & 0x7FFF, pixel, data.first(length)})) return false;
    data = data.subspan(length);
  }
  return true;
}

int groups_in_a_packet(int line_groups, int most) {
  const int parts = (line_groups + most - 1) / most;
  if (line_groups % parts != 0 && line_groups % (parts + 1) == 0) return line_groups / (parts + 1);
  return (line_groups + parts - 1) / parts;
}

}  // namespace

RawPacketizer::RawPacketizer(const Raster& raster, uint8_t payload_type, uint32_t ssrc)
    : raster_(raster),
      groups_(pixel_groups(raster.pixels)),
      header_{.payload_type = payload_type, .ssrc = ssrc},
      line_groups_(raster.width / groups_.pixels),
      packet_groups_(groups_in_a_packet(line_groups_, kMaxData / groups_.bytes)) {}

void RawPacketizer::add_line(const Row& row, int line, uint32_t timestamp, Field field, PacketQueue& queue) {
  header_.timestamp = timestamp;
  for (int first = 0; first < line_groups_; first += packet_groups_, ++sequence_) {
    const int count = std::min(packet_groups_, line_groups_ - first);
    header_.sequence = static_cast<uint16_t>(sequence_);
    header_.marker = line == raster_.height - 1 && first + count == line_groups_;
    uint8_t* at = queue.add(kRtpHeaderSize + kSequenceSize + kSegmentHeaderSize + count * groups_.bytes);
    write_rtp(at, header_);
    at += kRtpHeaderSize;
    write16(at, sequence_ >> 16);
    write16(at + 2, count * groups_.bytes);
    write16(at + 4, (field == Field::kSecondField) << 15 | line);
    write16(at + 6, first * groups_.pixels);
    groups_.pack(groups_.advance(row, first), count, at + kSequenceSize + kSegmentHeaderSize);
  }
}

RawDepacketizer::RawDepacketizer(const Raster& raster)
    : raster_(raster),
      groups_(pixel_groups(raster.pixels)),
      line_groups_(raster.width / groups_.pixels),
      line_(raster.height) {
  for (int plane = 0; plane < 3; ++plane) strides_[plane] = line_groups_ * groups_.plane_bytes[plane];
  grey_.assign(strides_[0], 128);
  if (raster.pixels == PixelFormat::kYCbCr422Depth10) {
    std::fill_n(reinterpret_cast<uint16_t*>(grey_.data()), raster.width, 512);
  }
}

bool RawDepacketizer::accepts(const RtpPacket& packet) const {
  return for_each_segment(packet.payload, [this](const Segment& segment) {
    const int size = static_cast<int>(segment.data.size());
    return size % groups_.bytes == 0 && segment.pixel % groups_.pixels == 0 &&
           segment.pixel / groups_.pixels + size / groups_.bytes <= line_groups_ &&
           segment.line < raster_.height << raster_.interlaced &&
           (raster_.interlaced || !segment.second_field);
  });
}

void RawDepacketizer::on_packet(const RtpPacket& packet, Nanos) {
  if (!accepts(packet)) return;  // parity can rebuild a packet that was never offered
  for_each_segment(packet.payload, [&](const Segment& segment) {
    const Field field = !raster_.interlaced    ? Field::kProgressive
                        : segment.second_field ? Field::kSecondField
                                               : Field::kFirstField;
    if (!seen_ || packet.timestamp != timestamp_ || field != field_) {
      begin(packet.timestamp, field, segment.line == 0 && segment.pixel == 0);
    }
    const int group = segment.pixel / groups_.pixels, line = picture_line(segment.line, group);
    if (!in_picture() || std::pair(line, group) < std::pair(line_, group_)) return true;
    conceal_until(line, group);
    const int count = static_cast<int>(segment.data.size()) / groups_.bytes;
    groups_.unpack(segment.data.data(), count, cursor());
    move_cursor(count);
    return true;
  });
  if (packet.marker) finish();
}

void RawDepacketizer::on_restart() {
  finish();
  seen_ = in_step_ = false;
}

void RawDepacketizer::finish() { conceal_until(raster_.height, 0); }

void RawDepacketizer::begin(uint32_t timestamp, Field field, bool at_top) {
  finish();
  const bool follows_first_field = in_step_ && field_ == Field::kFirstField;
  in_step_ = field == Field::kSecondField ? follows_first_field : in_step_ || at_top;
  seen_ = true, timestamp_ = timestamp, field_ = field, last_line_ = -1;
  const int most_blocks = std::max(kWaitingPictures * (raster_.height / kBlockLines + 1), 256);
  if (in_step_ && std::ssize(blocks_) > most_blocks) {
    ++counters_.dropped;
    in_step_ = false;
  }
  if (!in_step_) return;
  ++counters_.pictures;
  line_ = 0, damaged_ = false;
  above_.fill(grey_.data());
}

// ST 2110-20 numbers the lines of a field 0, 1, 2; GStreamer numbers them 0, 2, 4 and 1, 3, 5.
int RawDepacketizer::picture_line(int numbered, int group) {
  if (raster_.interlaced) {
    const int step = numbered - last_line_;
    if (last_line_ >= 0 && group == 0 && (step == 1 || step == 2)) line_step_ = step;
    if (numbered >= raster_.height) line_step_ = 2;
  }
  last_line_ = numbered;
  return numbered / line_step_;
}

void RawDepacketizer::conceal_until(int line, int group) {
  while (std::pair(line_, group_) < std::pair(line, group)) {
    counters_.damaged += !std::exchange(damaged_, true);
    const int count = (line_ < line ? line_groups_ : group) - group_;
    const Row to = cursor(), from = groups_.advance(above_, group_);
    for (int plane = 0; plane < 3; ++plane)
      std::memcpy(to[plane], from[plane], count * groups_.plane_bytes[plane]);
    move_cursor(count);
  }
}

Row RawDepacketizer::cursor() {
  if (line_ % kBlockLines == 0 && group_ == 0) {
    if (spare_.empty()) spare_.emplace_back(kBlockLines * (strides_[0] + strides_[1] + strides_[2]));
    // If this is the block just used, the line above is its last, and stays there for long enough.
    blocks_.push_back({std::move(spare_.back()), timestamp_, field_, line_});
    spare_.pop_back();
  }
  return groups_.advance(row_of(blocks_.back(), line_), group_);
}

void RawDepacketizer::move_cursor(int groups) {
  if ((group_ += groups) < line_groups_) return;
  above_ = row_of(blocks_.back(), line_);
  ++blocks_.back().complete, ++line_, group_ = 0;
}

Row RawDepacketizer::row_of(Block& block, int line) const {
  Row row;
  uint8_t* plane_start = block.samples.data();
  for (int plane = 0; plane < 3; ++plane) {
    row[plane] = plane_start + (line - block.first) * strides_[plane];
    plane_start += kBlockLines * strides_[plane];
  }
  return row;
}

std::optional<RawLines> RawDepacketizer::take() {
  if (blocks_.empty() || blocks_.front().taken == blocks_.front().complete) return std::nullopt;
  Block& block = blocks_.front();
  const int first = block.first + block.taken, count = block.complete - block.taken;
  const RawLines lines{row_of(block, first), strides_, first, count, block.timestamp, block.field};
  block.taken = block.complete;
  if (block.taken == kBlockLines || first + count == raster_.height) {
    spare_.push_back(std::move(block.samples));
    blocks_.pop_front();
  }
  return lines;
}

}  // namespace transport
