// Takes codestreams and audio out of the lines of an SDI raster.
#pragma once

#include <atomic>

#include "gateway/native/codestream_cutter.h"
#include "gateway/native/mutex.h"
#include "transport/native/packed_rows.h"
#include "transport/native/sdi_reader.h"

namespace gateway {

// What both kinds of input keep for Python. Any thread may ask.
class SdiDemapper : protected transport::SdiListener {
 public:
  struct AudioRun {
    int64_t position;
    int channels;
    Buffer samples;
  };

  explicit SdiDemapper(const transport::SdiRaster& raster) : raster_(raster), reader_(raster, *this) {}

  std::vector<AudioRun> take_audio();
  transport::SdiReader::Counters counters() const;
  std::vector<uint16_t> evidence() const;

 protected:
  void on_audio(int64_t position, int channels, Bytes samples) override;

  const transport::SdiRaster raster_;
  mutable Mutex mutex_;
  transport::SdiReader reader_;

 private:
  std::vector<AudioRun> audio_;
};

// Gives whole pictures, from rows of v210 that the caller reads.
class SdiPictures final : public SdiDemapper {
 public:
  struct Picture {
    transport::SdiHeader header;
    int64_t index;
    std::vector<Buffer> runs;  // with a gap between each two; the first or the last may be empty
  };

  explicit SdiPictures(const transport::SdiRaster& raster);

  // Returns the pictures that are now complete. No rows mark the end.
  std::vector<Picture> add(Bytes rows);

 private:
  void on_begin(const transport::SdiHeader& header, int64_t index) override {
    picture_ = {header, index, {{}}};
  }
  void on_data(Bytes data) override { transport::append(picture_.runs.back(), data); }
  void on_gap() override { picture_.runs.emplace_back(); }
  void on_end() override { complete_.push_back(std::move(picture_)); }

  transport::RowPacker packer_;
  Buffer row_;
  Picture picture_;
  std::vector<Picture> complete_;
};

// Gives a sender each line's bytes as soon as the carrier has the line.
class SdiInput final : public LineSource, public SdiDemapper {
 public:
  struct Stream {
    transport::SdiFormat format;
    Buffer header;     // of its codestreams; empty until one has come
    Nanos origin = 0;  // when the audio's position 0 was due
  };

  SdiInput(const transport::SdiRaster& raster, LineSource& carrier)
      : SdiDemapper(raster), carrier_(carrier) {}

  // Reads the carrier until there is a piece for next(). Returns false at the deadline.
  bool prime(Nanos deadline);

  void set_boxes(Buffer boxes);
  Stream stream() const;

  std::optional<Lines> next(Nanos deadline) override;
  bool ended() const override { return ended_; }

 private:
  void on_begin(const transport::SdiHeader& header, int64_t index) override;
  void on_data(Bytes data) override { cutter_.write(data); }
  void on_gap() override { cutter_.gap(); }
  void on_end() override { cutter_.end(); }

  LineSource& carrier_;
  CodestreamCutter cutter_;
  CodedPiece piece_;  // the last given
  Buffer boxes_;
  std::atomic<bool> ended_ = false;
  Nanos carrier_frame_ = 0;  // when the raster's frame began
  std::optional<transport::SdiHeader> picture_;
  Nanos origin_ = 0;  // when frame 0 would have begun
};

}  // namespace gateway
