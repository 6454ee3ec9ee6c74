#include "transport/native/depacketizer.h"

#include <utility>

namespace transport {
namespace {

constexpr int kModulus = PayloadHeader::kPacketModulus, kHeaderUnit = PayloadHeader::kHeaderUnit;
constexpr size_t kMaxEarlyPieces = 16384, kMaxBoxBytes = 65536;

// Orders the packets of a picture; the first is 0. In slice mode the header segment comes before slice 0.
int place_of(const PayloadHeader& header) {
  const int unit = header.slice_mode ? (header.unit + 1) % kModulus : header.unit;
  return unit * kModulus + header.packet;
}

int place_after(PayloadHeader header) {
  if (!header.slice_mode) return (place_of(header) + 1) % (kModulus * kModulus);
  if (header.last) header.unit = header.unit == kHeaderUnit ? 0 : (header.unit + 1) % kHeaderUnit;
  header.packet = header.last ? 0 : (header.packet + 1) % kModulus;
  return place_of(header);
}

}  // namespace

bool Depacketizer::accepts(const RtpPacket& packet) const {
  return packet.payload_type >= 96 && parse_payload_header(packet.payload).has_value();
}

void Depacketizer::on_packet(const RtpPacket& packet, Nanos arrival) {
  const PayloadHeader header = *parse_payload_header(packet.payload);
  const Bytes data = packet.payload.subspan(kPayloadHeaderSize);
  ++packets_;
  const bool same = seen_ && packet.timestamp == info_.timestamp && header.field == info_.field &&
                    header.frame == info_.frame && header.slice_mode == info_.slice_mode;
  // Empty packets only keep the packet count constant, and their counters may be anything, unless they end a
  // unit.
  if (data.empty() && !(same && header.last && place_of(header) == expected_)) return;
  if (!same) {
    finish();
    begin(packet, header);
  }
  if (!open_) return;
  if (header.in_order || place_of(header) == expected_) {
    take(header, packet.marker, data, arrival);
    take_early_pieces(false);
  } else if (place_of(header) > expected_ && early_.size() < kMaxEarlyPieces) {
    early_[place_of(header)] = {header, packet.marker, arrival, {data.begin(), data.end()}};
  }
}

void Depacketizer::on_loss(int64_t packets) {
  packets_ += packets;
  lost_in_picture_ = true;
  // The counters show a shorter loss, and whether it took any data.
  if (packets >= kModulus) lost_ = true;
}

void Depacketizer::on_restart() {
  finish();
  seen_ = lost_in_picture_ = false;
  listener_.on_restart();
}

void Depacketizer::begin(const RtpPacket& packet, const PayloadHeader& header) {
  if (seen_ && !lost_in_picture_ && header.field == Field::kSecondField &&
      info_.field == Field::kFirstField && header.frame != info_.frame) {
    ++deviations_.frame_counter_per_field;
  }
  info_ = {packet.timestamp,  header.field, header.frame,
           header.slice_mode, packets_ - 1, std::exchange(lost_in_picture_, false)};
  seen_ = open_ = true;
  lost_ = unit_ended_ = ends_in_eoc_ = uneven_ = false;
  expected_ = 0;
  size_ = full_size_ = 0;
  listener_.on_begin(info_);
}

void Depacketizer::take(const PayloadHeader& header, bool marker, Bytes data, Nanos arrival) {
  size_ += data.size();
  if (size_ > kMaxSegmentSize) {
    listener_.on_gap();
    return end();
  }
  if (std::exchange(lost_, false) || place_of(header) != expected_) listener_.on_gap();
  expected_ = place_after(header);
  unit_ended_ = header.last;
  if (!header.last && !marker) {
    uneven_ |= full_size_ != 0 && data.size() != full_size_;
    full_size_ = data.size();
  }
  if (!data.empty()) {
    ends_in_eoc_ = data.back() == 0x11 && (data.size() == 1 || data[data.size() - 2] == 0xFF);
    listener_.on_data(data, arrival);
  }
  if (marker || (header.last && !header.slice_mode)) {
    deviations_.no_marker += !marker;
    end();
  }
}

void Depacketizer::take_early_pieces(bool skip_gaps) {
  while (open_ && !early_.empty() && (skip_gaps || early_.begin()->first == expected_)) {
    const Piece piece = std::move(early_.extract(early_.begin()).mapped());
    take(piece.header, piece.marker, piece.data, piece.arrival);
  }
}

void Depacketizer::finish() {
  take_early_pieces(true);
  if (!open_) return;
  if (unit_ended_ && ends_in_eoc_ && !lost_in_picture_) {
    ++deviations_.no_marker;
  } else {
    listener_.on_gap();
  }
  end();
}

void Depacketizer::end() {
  open_ = false;
  early_.clear();
  deviations_.uneven_packets += uneven_;
  listener_.on_end();
}

std::optional<size_t> codestream_offset(Bytes segment) {
  for (size_t offset = 0; offset <= kMaxBoxBytes;) {
    if (segment.size() < offset + 2) return std::nullopt;
    if (read16(&segment[offset]) == 0xFF10) return offset;
    if (segment.size() < offset + 16) return std::nullopt;
    size_t length = read32(&segment[offset]);
    if (length == 1 && read32(&segment[offset + 8]) == 0) length = read32(&segment[offset + 12]);
    if (length < 8) break;
    offset += length;
  }
  return kNoCodestream;
}

}  // namespace transport
