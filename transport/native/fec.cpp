#include "transport/native/fec.h"

#include <algorithm>

namespace transport {
namespace {

constexpr uint8_t kFecPayloadType = 96;
constexpr int kMaxSpan = 4096;  // packets from the first that a parity packet covers to the last

void xor_into(uint8_t* __restrict to, const uint8_t* __restrict from, size_t size) {
  for (size_t i = 0; i < size; ++i) to[i] ^= from[i];
}

}  // namespace

std::optional<Parity> Parity::parse(Bytes payload) {
  if (payload.size() < kFecHeaderSize || payload.size() > kMaxDatagram || payload[0] >> 6)
    return std::nullopt;
  Parity parity;
  parity.bytes_.assign(payload.begin(), payload.end());
  const int span = parity.step() * parity.count();
  if (span == 0 || span > kMaxSpan) return std::nullopt;
  return parity;
}

void Parity::start(uint16_t first_sequence, int step, int count) {
  bytes_.assign(kFecHeaderSize, 0);
  write16(&bytes_[2], first_sequence);
  write16(&bytes_[12], step << 6);
  write16(&bytes_[14], count << 6);
}

void Parity::add(Bytes datagram) {
  const Bytes body = datagram.subspan(kRtpHeaderSize);
  bytes_.resize(std::max(bytes_.size(), kFecHeaderSize + body.size()));
  bytes_[0] ^= datagram[0] & 0x3F;
  bytes_[1] ^= datagram[1];
  xor_into(&bytes_[4], &datagram[4], 4);
  write16(&bytes_[8], read16(&bytes_[8]) ^ static_cast<uint32_t>(body.size()));
  xor_into(bytes_.data() + kFecHeaderSize, body.data(), body.size());
}

std::optional<Buffer> Parity::remainder(uint16_t sequence, uint32_t ssrc) const {
  const Bytes rest = payload().subspan(kFecHeaderSize);
  const size_t size = read16(&bytes_[8]);
  if (size > rest.size() || std::ranges::any_of(rest.subspan(size), [](uint8_t byte) { return byte != 0; })) {
    return std::nullopt;
  }
  Buffer datagram(kRtpHeaderSize + size);
  write_rtp(datagram.data(), {false, 0, sequence, read32(&bytes_[4]), ssrc});
  datagram[0] |= bytes_[0];
  datagram[1] = bytes_[1];
  std::ranges::copy(rest.first(size), datagram.begin() + kRtpHeaderSize);
  return datagram;
}

FecEncoder::FecEncoder(const FecOptions& options)
    : options_(options),
      columns_(options.columns),
      finished_columns_(options.columns),
      next_column_(options.columns) {}

void FecEncoder::add(Bytes datagram, PacketQueue& column_out, PacketQueue& row_out) {
  const int columns = options_.columns, rows = options_.rows, column = position_ % columns;
  media_ = *parse_rtp(datagram);
  if (position_ < columns) columns_[column].start(media_.sequence, columns, rows);
  columns_[column].add(datagram);
  if (options_.row_parity) {
    if (column == 0) row_.start(media_.sequence, 1, columns);
    row_.add(datagram);
    if (column == columns - 1) emit(row_, row_sequence_, row_out);
  }
  // Column parity is spread over the next matrix, so that a burst of loss cannot take it with its own
  // packets.
  if (position_ % rows == rows - 1 && next_column_ < columns) {
    emit(finished_columns_[next_column_++], column_sequence_, column_out);
  }
  if (++position_ == columns * rows) {
    columns_.swap(finished_columns_);
    position_ = next_column_ = 0;
  }
}

void FecEncoder::finish(PacketQueue& column_out) {
  while (next_column_ < options_.columns)
    emit(finished_columns_[next_column_++], column_sequence_, column_out);
}

void FecEncoder::emit(const Parity& parity, uint16_t& sequence, PacketQueue& out) const {
  uint8_t* packet = out.add(kRtpHeaderSize + parity.payload().size());
  write_rtp(packet, {false, kFecPayloadType, sequence++, media_.timestamp, media_.ssrc});
  std::ranges::copy(parity.payload(), packet + kRtpHeaderSize);
}

}  // namespace transport
