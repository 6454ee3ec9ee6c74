// The SDI mapping: lines go in, and codestreams and audio come out as they arrive, with the gaps marked.
#pragma once

#include <map>

#include "transport/native/pixel_groups.h"
#include "transport/native/sdi_line.h"

namespace transport {

class SdiListener {
 public:
  virtual ~SdiListener() = default;

  // `index` counts frames, the lost ones too, and goes on across a switch to another stream.
  virtual void on_begin(const SdiHeader& header, int64_t index) = 0;
  virtual void on_data(Bytes data) = 0;
  virtual void on_gap() = 0;  // bytes are missing here, perhaps the first or the last
  virtual void on_end() = 0;
  virtual void on_audio(int64_t position, int channels, Bytes samples) = 0;  // frame 0 begins at position 0
};

class SdiReader {
 public:
  struct Counters {
    uint64_t lines = 0, damaged_lines = 0, repeated_lines = 0;
    uint64_t failing = 0;  // damaged lines since the last good one
    uint64_t pictures = 0, damaged_pictures = 0;
    uint64_t lost_frames = 0, switches = 0;
    int raster_rate = 0;  // as the last good line had it
  };

  SdiReader(const SdiRaster& raster, SdiListener& listener);

  void take(const Row& row);

  // Ends the picture in progress, whose other lines will not come.
  void finish();

  const Counters& counters() const { return counters_; }

  // Some of the last damaged lines, one after another, from which to tell what the path did to them.
  const std::vector<uint16_t>& evidence() const { return evidence_; }

 private:
  struct Held {
    SdiHeader header;
    Buffer video, audio;
  };

  void load(const Row& row, uint16_t* words) const;
  void keep_evidence(const Row& row);
  void release_held();
  void take_in_order(const SdiLine& line);
  void begin(const SdiHeader& header, bool follows);
  void end(bool whole);

  const SdiRaster raster_;
  SdiListener& listener_;
  SdiLineCoder coder_;
  std::vector<uint16_t> words_, evidence_;
  std::map<int, Held> held_;  // a frame that was filled in another order than its carrier's
  Counters counters_;

  std::optional<SdiHeader> latest_, picture_;  // the last line taken, and the first of the last picture
  bool open_ = false, damaged_ = false;
  uint64_t offset_ = 0;  // expected next
  int64_t index_ = -1, audio_shift_ = 0;
};

}  // namespace transport
