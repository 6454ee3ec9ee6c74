#include "transport/native/packetizer.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace transport {

Packetizer::Packetizer(const PacketizerOptions& options) : options_(options) {
  if (options.payload_size == 0 ||
      options.payload_size > kMaxDatagram - kRtpHeaderSize - kPayloadHeaderSize) {
    throw std::invalid_argument("the payload size must be from 1 to 9200 bytes");
  }
  rtp_.payload_type = options.payload_type;
  rtp_.ssrc = options.ssrc;
  rtp_.sequence = options.first_sequence;
  header_.slice_mode = options.slice_mode;
  header_.frame = 31;
}

void Packetizer::begin(uint32_t timestamp, Field field) {
  rtp_.timestamp = timestamp;
  header_.field = field;
  if (field != Field::kSecondField) header_.frame = (header_.frame + 1) % 32;
  partial_.clear();
  bytes_ = packets_ = units_ = unit_packets_ = 0;
}

void Packetizer::write(Bytes data, Boundary boundary, PacketQueue& out) {
  const size_t full = options_.payload_size;
  bytes_ += data.size();
  // A full packet waits for one more byte, which shows that it is not the last of its unit.
  while (partial_.size() + data.size() > full) {
    const Bytes head = data.first(full - partial_.size());
    if (!partial_.empty()) append(partial_, head);
    emit(partial_.empty() ? head : Bytes(partial_), false, false, out);
    partial_.clear();
    data = data.subspan(head.size());
  }
  append(partial_, data);

  if (boundary == Boundary::kNone || (boundary == Boundary::kUnit && !options_.slice_mode)) return;
  if (options_.slice_mode && packets_ + 1 < bytes_ / full + units_ + 1) emit({}, false, false, out);
  emit(partial_, true, boundary == Boundary::kPicture, out);
  partial_.clear();
  ++units_;
  unit_packets_ = 0;
}

void Packetizer::skip_to_slice(int slice, PacketQueue& out) {
  if (!partial_.empty()) emit(partial_, false, false, out);
  partial_.clear();
  const size_t unit = options_.slice_mode ? slice + 1 : units_;
  unit_packets_ = std::exchange(units_, unit) == unit ? unit_packets_ + 1 : 0;
}

size_t Packetizer::packet_count(size_t segment_size, int slices) const {
  const size_t full = options_.payload_size;
  return options_.slice_mode ? segment_size / full + slices + 1 : (segment_size + full - 1) / full;
}

void Packetizer::emit(Bytes data, bool ends_unit, bool ends_picture, PacketQueue& out) {
  constexpr size_t kHeaderUnit = PayloadHeader::kHeaderUnit, kModulus = PayloadHeader::kPacketModulus;
  const size_t slice_unit = units_ == 0 ? kHeaderUnit : (units_ - 1) % kHeaderUnit;
  header_.unit = static_cast<int>(options_.slice_mode ? slice_unit : unit_packets_ / kModulus);
  header_.packet = static_cast<int>(unit_packets_ % kModulus);
  header_.last = ends_unit;
  rtp_.marker = ends_picture;

  uint8_t* packet = out.add(kRtpHeaderSize + kPayloadHeaderSize + data.size());
  write_rtp(packet, rtp_);
  write32(packet + kRtpHeaderSize, header_.word());
  std::ranges::copy(data, packet + kRtpHeaderSize + kPayloadHeaderSize);

  ++rtp_.sequence;
  ++packets_;
  // An empty packet borrows the counters of the next, so a receiver that skips it sees an unbroken unit.
  if (!data.empty()) ++unit_packets_;
}

}  // namespace transport
