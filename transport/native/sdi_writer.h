// The SDI mapping: codestreams and audio go in as they come, and each line comes out as soon as it is full.
#pragma once

#include <functional>

#include "transport/native/sdi_line.h"

namespace transport {

// The largest codestream that the raster carries, beside the format's audio.
size_t sdi_picture_capacity(const SdiRaster& raster, const SdiFormat& format);

class SdiWriter {
 public:
  // Gets every line of each raster frame once, in order. Frames that would be empty are left out.
  using LineTaker = std::function<void(uint16_t* words, int64_t raster_frame, int line)>;

  SdiWriter(const SdiRaster& raster, uint32_t stream, LineTaker taker);

  // The raster's line, counted over all its frames, in which a frame or its second field begins.
  int64_t first_line(int64_t frame, bool second_field) const;

  // Call it between pictures. With another rate or scan it returns true: a new stream begins, at frame 0.
  bool set_format(const SdiFormat& format);

  // Pictures come in the order of time. `size` spreads the bytes over the picture's lines; 0 if not known.
  void begin(int64_t frame, bool second_field, size_t size);
  void write(Bytes data);
  void gap();  // some bytes are missing here
  bool end();  // false if the picture was too large, and was cut

  // Big-endian 24-bit samples. They go with the next lines.
  void add_audio(int64_t position, Bytes samples);

  // Sends the audio that is left, and completes the raster's frame.
  void finish();

 private:
  struct AudioRun {
    int64_t position;
    Buffer samples;
    size_t sent = 0;
  };

  size_t share() const;
  void emit();
  void idle_until(int64_t line);

  const SdiRaster raster_;
  const LineTaker taker_;
  SdiLineCoder coder_;
  std::vector<uint16_t> words_;
  SdiHeader header_;
  size_t room_ = 0;     // for video in a line
  int64_t origin_ = 0;  // the line of frame 0
  int64_t line_ = 0;    // the next
  std::vector<AudioRun> audio_;

  // Of the picture in progress, or the last one.
  int64_t frame_ = 0, begin_ = 0, end_ = 0;
  size_t size_ = 0;
  bool cut_ = false;
  Buffer video_;  // of the next line
};

}  // namespace transport
