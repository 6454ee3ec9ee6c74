#include "transport/native/sdi_line.h"

#include <algorithm>
#include <cstring>

#include "transport/native/pixel_groups.h"
#include "transport/native/vectors.h"

#if defined(__x86_64__)
#include <nmmintrin.h>
#elif defined(__aarch64__)
#include <sys/auxv.h>
#endif

namespace transport {
namespace {

constexpr size_t kHeaderSize = 40, kCheckSize = 4;
constexpr size_t kBlock = 127;  // data words for each lead word
constexpr int kMiddle = 512;
constexpr size_t kKeys = 256, kKeyStep = 17;                   // a line's key says where its whitening begins
constexpr size_t kOpening = SdiLineCoder::kMarker.size() + 1;  // words, with the key

uint32_t plain_crc(Bytes data, uint32_t crc) {
  static constexpr auto kTable = [] {
    std::array<uint32_t, 256> table{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
      table[byte] = byte;
      for (int bit = 0; bit < 8; ++bit) table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0x82F63B78 : 0);
    }
    return table;
  }();
  for (const uint8_t byte : data) crc = crc >> 8 ^ kTable[(crc ^ byte) & 0xFF];
  return crc;
}

#if defined(__x86_64__)
#define XS_CRC_TARGET XS_VECTOR_TARGET
XS_CRC_TARGET uint32_t crc_step(uint32_t crc, uint64_t bytes) { return _mm_crc32_u64(crc, bytes); }
bool has_crc() { return true; }
#elif defined(__aarch64__)
#define XS_CRC_TARGET __attribute__((target("+crc")))
XS_CRC_TARGET uint32_t crc_step(uint32_t crc, uint64_t bytes) {
  asm("crc32cx %w0, %w0, %x1" : "+r"(crc) : "r"(bytes));
  return crc;
}
bool has_crc() { return getauxval(AT_HWCAP) & HWCAP_CRC32; }
#else
#define XS_CRC_TARGET
uint32_t crc_step(uint32_t crc, uint64_t) { return crc; }
bool has_crc() { return false; }
#endif

XS_CRC_TARGET uint32_t fast_crc(Bytes data, uint32_t crc) {
  for (uint64_t bytes; data.size() >= 8; data = data.subspan(8)) {
    std::memcpy(&bytes, data.data(), 8);
    crc = crc_step(crc, bytes);
  }
  return plain_crc(data, crc);
}

uint32_t crc32c(Bytes data, bool vectors) {
  static const bool in_hardware = has_crc();
  return ~(vectors && in_hardware ? fast_crc : plain_crc)(data, ~uint32_t{0});
}

// Five fifths of the bytes become four quarters of the words: the last fifth gives each its low two bits.
[[gnu::always_inline]] inline void spread(uint8_t* __restrict bytes, const uint8_t* __restrict whitening,
                                          size_t quarter, uint16_t* __restrict words,
                                          uint8_t* __restrict illegal) {
  for (size_t i = 0; i < 5 * quarter; ++i) bytes[i] ^= whitening[i];
  for (size_t part = 0; part < 4; ++part) {
    for (size_t i = 0; i < quarter; ++i) {
      const uint16_t high = bytes[part * quarter + i], low = bytes[4 * quarter + i];
      words[part * quarter + i] = static_cast<uint16_t>(high << 2 | (low >> 2 * part & 3));
    }
  }
  for (size_t i = 0; i < 4 * quarter; ++i) illegal[i] = static_cast<uint8_t>(bytes[i] + 1) < 2;
}

[[gnu::always_inline]] inline void gather(const uint16_t* __restrict words,
                                          const uint8_t* __restrict whitening, size_t quarter,
                                          uint8_t* __restrict bytes) {
  for (size_t i = 0; i < 4 * quarter; ++i) bytes[i] = static_cast<uint8_t>(words[i] >> 2) ^ whitening[i];
  for (size_t i = 0; i < quarter; ++i) {
    const int low = (words[i] & 3) | (words[quarter + i] & 3) << 2 | (words[2 * quarter + i] & 3) << 4 |
                    (words[3 * quarter + i] & 3) << 6;
    bytes[4 * quarter + i] = static_cast<uint8_t>(low) ^ whitening[4 * quarter + i];
  }
}

XS_VECTOR_TARGET void spread_vector(uint8_t* bytes, const uint8_t* whitening, size_t quarter, uint16_t* words,
                                    uint8_t* illegal) {
  spread(bytes, whitening, quarter, words, illegal);
}

XS_VECTOR_TARGET void gather_vector(const uint16_t* words, const uint8_t* whitening, size_t quarter,
                                    uint8_t* bytes) {
  gather(words, whitening, quarter, bytes);
}

// Chains a block's illegal words, from the last to the first, and returns its lead word. Eight illegal values
// times 127 distances are exactly the 1016 legal ones.
uint16_t chain(uint16_t* block, const uint8_t* illegal, size_t count) {
  size_t following = 0;  // counted from 1
  while (const void* found = memrchr(illegal, 1, count)) {
    count = static_cast<const uint8_t*>(found) - illegal;
    const size_t distance = following == 0 ? 0 : following - 1 - count;
    block[count] = static_cast<uint16_t>(4 + 8 * distance + (block[count] & 7));
    following = count + 1;
  }
  return static_cast<uint16_t>(kMiddle + following);
}

bool unchain(uint16_t lead, uint16_t* block, size_t count) {
  if (lead == kMiddle) return true;
  for (size_t at = lead - kMiddle - 1; at < count;) {
    if (block[at] < 4) return false;
    const int link = block[at] - 4, low = link & 7;
    block[at] = static_cast<uint16_t>(low < 4 ? low : 1016 + low);
    if (link < 8) return true;
    at += link >> 3;
  }
  return false;
}

void write_header(const SdiLine& line, uint8_t* at) {
  const SdiHeader& header = line.header;
  const SdiFormat& format = header.format;
  write32(at, header.stream);
  write16(at + 4, header.raster_frame);
  write16(at + 6, header.line);
  write16(at + 8, header.raster_rate);
  at[10] = static_cast<uint8_t>(header.last | header.second_field << 1 | header.by_fields << 2 |
                                format.full_range << 3 | format.rgb << 4 | format.scan << 5);
  at[11] = static_cast<uint8_t>(format.colorimetry << 4 | format.transfer);
  write32(at + 12, format.rate_numerator);
  write32(at + 16, format.rate_denominator);
  write32(at + 20, header.frame);
  write32(at + 24, header.offset);
  write16(at + 28, static_cast<uint32_t>(line.video.size()));
  write16(at + 30, header.gap);
  write32(at + 32, static_cast<uint32_t>(header.audio_position));
  write16(at + 36, static_cast<uint32_t>(line.audio.size()));
  at[38] = format.channels;
}

std::optional<SdiLine> read_line(Bytes bytes) {
  const uint8_t* at = bytes.data();
  const auto flag = [&](int bit) { return (at[10] >> bit & 1) != 0; };
  const SdiFormat format{.rate_numerator = read32(at + 12),
                         .rate_denominator = read32(at + 16),
                         .scan = static_cast<uint8_t>(at[10] >> 5 & 3),
                         .colorimetry = static_cast<uint8_t>(at[11] >> 4),
                         .transfer = static_cast<uint8_t>(at[11] & 15),
                         .full_range = flag(3),
                         .rgb = flag(4),
                         .channels = at[38]};
  const SdiHeader header{.stream = read32(at),
                         .raster_frame = read16(at + 4),
                         .line = read16(at + 6),
                         .raster_rate = read16(at + 8),
                         .by_fields = flag(2),
                         .frame = read32(at + 20),
                         .second_field = flag(1),
                         .last = flag(0),
                         .offset = read32(at + 24),
                         .gap = read16(at + 30),
                         .audio_position = static_cast<int32_t>(read32(at + 32)),
                         .format = format};
  const size_t video = read16(at + 28), audio = read16(at + 36);
  const uint64_t frames = format.rate_numerator, seconds = format.rate_denominator;
  const bool valid = kHeaderSize + video + audio <= bytes.size() &&
                     (header.gap == SdiHeader::kNoGap || header.gap <= video) && seconds > 0 &&
                     frames <= 1000 * seconds && 10 * frames >= seconds && format.channels <= 16 &&
                     (audio == 0 || (format.channels > 0 && audio % format.sample_bytes() == 0));
  if (!valid) return std::nullopt;
  return SdiLine{header, bytes.subspan(kHeaderSize, video), bytes.subspan(kHeaderSize + video, audio)};
}

}  // namespace

SdiLineCoder::SdiLineCoder(int width)
    : word_count_(2 * static_cast<size_t>(width)),
      blocks_(word_count_ / (kBlock + 1)),
      data_words_((word_count_ - kOpening - blocks_) / 4 * 4),
      vectors_(has_vectors()),
      whitening_(data_words_ / 4 * 5 + kKeys * kKeyStep),
      bytes_(data_words_ / 4 * 5),
      illegal_(data_words_) {
  uint32_t state = 1;
  for (uint8_t& byte : whitening_) byte = static_cast<uint8_t>((state = state * 1664525 + 1013904223) >> 24);
}

size_t SdiLineCoder::payload_size() const { return bytes_.size() - kHeaderSize - kCheckSize; }

void SdiLineCoder::write(const SdiLine& line, uint16_t* words) {
  std::ranges::fill(bytes_, 0);
  write_header(line, bytes_.data());
  std::ranges::copy(line.audio, std::ranges::copy(line.video, bytes_.begin() + kHeaderSize).out);
  encode(words);
}

void SdiLineCoder::seal(Bytes content, uint16_t* words) {
  std::ranges::fill(bytes_, 0);
  std::ranges::copy(content.first(std::min(content.size(), bytes_.size())), bytes_.begin());
  encode(words);
}

void SdiLineCoder::encode(uint16_t* words) {
  const size_t checked = bytes_.size() - kCheckSize;
  write32(&bytes_[checked], crc32c(Bytes(bytes_).first(checked), vectors_));

  const size_t key = read16(&bytes_[6]) % kKeys;  // the line's number
  *std::ranges::copy(kMarker, words).out = static_cast<uint16_t>(kKeys + key);
  uint16_t *leads = words + kOpening, *data = leads + blocks_;
  if (vectors_) {
    spread_vector(bytes_.data(), &whitening_[key * kKeyStep], data_words_ / 4, data, illegal_.data());
  } else {
    spread(bytes_.data(), &whitening_[key * kKeyStep], data_words_ / 4, data, illegal_.data());
  }
  for (size_t at = 0; at < data_words_; at += kBlock)
    *leads++ = chain(data + at, &illegal_[at], std::min(kBlock, data_words_ - at));
  std::fill(data + data_words_, words + word_count_, kMiddle);
}

std::optional<SdiLine> SdiLineCoder::read(uint16_t* words) {
  const std::optional<Bytes> content = unseal(words);
  return content ? read_line(*content) : std::nullopt;
}

std::optional<Bytes> SdiLineCoder::unseal(uint16_t* words) {
  const size_t key = words[kMarker.size()] - kKeys;
  if (!std::equal(kMarker.begin(), kMarker.end(), words) || key >= kKeys) return std::nullopt;
  uint16_t *leads = words + kOpening, *data = leads + blocks_;
  for (size_t at = 0; at < data_words_; at += kBlock) {
    if (!unchain(*leads++, data + at, std::min(kBlock, data_words_ - at))) return std::nullopt;
  }
  if (vectors_) {
    gather_vector(data, &whitening_[key * kKeyStep], data_words_ / 4, bytes_.data());
  } else {
    gather(data, &whitening_[key * kKeyStep], data_words_ / 4, bytes_.data());
  }
  const Bytes checked = Bytes(bytes_).first(bytes_.size() - kCheckSize);
  if (crc32c(checked, vectors_) != read32(&bytes_[checked.size()])) return std::nullopt;
  return checked;
}

}  // namespace transport
