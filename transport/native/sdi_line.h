// One line of the SDI mapping (docs/sdi.md): its header and payload, to and from legal 10-bit words.
#pragma once

#include <array>
#include <optional>

#include "transport/native/bytes.h"
#include "transport/native/clock.h"

namespace transport {

struct SdiRaster {
  int width = 0, height = 0;  // of a frame; the width is a multiple of 64
  Rate rate;                  // frames
  bool by_fields = false;     // its carrier sends the even rows first, and then the odd ones
};

// What every line says of the stream.
struct SdiFormat {
  uint32_t rate_numerator = 1, rate_denominator = 1;  // frames
  uint8_t scan = 0;                                   // 0 is progressive; any other has two pictures a frame
  uint8_t colorimetry = 0, transfer = 0;
  bool full_range = false, rgb = false;
  uint8_t channels = 0;  // of audio

  bool operator==(const SdiFormat&) const = default;

  Rate rate() const { return {rate_numerator, rate_denominator}; }
  int fields() const { return scan == 0 ? 1 : 2; }
  size_t sample_bytes() const { return size_t{3} * channels; }
  int64_t first_sample(int64_t frame) const {
    return static_cast<int64_t>(__int128{frame} * 48000 * rate_denominator / rate_numerator);
  }
};

struct SdiHeader {
  static constexpr uint16_t kNoGap = 0xFFFF;

  uint32_t stream = 0;
  uint16_t raster_frame = 0, line = 0;
  uint16_t raster_rate = 0;  // hundredths of a frame per second
  bool by_fields = false;    // the order in which `line` counts
  uint32_t frame = 0;
  bool second_field = false;
  bool last = false;           // the picture ends here
  uint32_t offset = 0;         // the picture's bytes in earlier lines
  uint16_t gap = kNoGap;       // where in `video` some bytes were missing before they were mapped
  int32_t audio_position = 0;  // samples from the frame's first
  SdiFormat format;
};

struct SdiLine {
  SdiHeader header;
  Bytes video, audio;
};

// A line's words lie as its planes do: all of Y, then Cb, then Cr.
class SdiLineCoder {
 public:
  static constexpr std::array<uint16_t, 3> kMarker{0x158, 0x253, 0x201};  // the last holds the version

  explicit SdiLineCoder(int width);

  size_t word_count() const { return word_count_; }
  size_t payload_size() const;  // for video and audio together

  void write(const SdiLine& line, uint16_t* words);

  // Nothing unless the line is whole. It spoils `words`, and its result lasts until the next call.
  std::optional<SdiLine> read(uint16_t* words);

  // The layer below those two: a line's header and payload as bytes, whatever they say.
  void seal(Bytes content, uint16_t* words);  // cuts it or pads it to size
  std::optional<Bytes> unseal(uint16_t* words);

 private:
  void encode(uint16_t* words);

  size_t word_count_, blocks_, data_words_;
  bool vectors_;
  Buffer whitening_, bytes_, illegal_;
};

}  // namespace transport
