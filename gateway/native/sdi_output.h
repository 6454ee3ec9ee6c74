// Puts codestreams into the lines of an SDI raster, and those lines on a carrier.
#pragma once

#include "gateway/native/lines.h"
#include "gateway/native/mutex.h"
#include "transport/native/sdi_writer.h"

namespace gateway {

class SdiOutput final : public LineSink, public CodestreamSink {
 public:
  struct Counters {
    uint64_t lines = 0, pictures = 0;
    uint64_t too_large = 0;  // pictures that were left out or cut
  };

  SdiOutput(const transport::SdiRaster& raster, uint32_t stream, LineSink& carrier);

  // Only its first frames show a stream's rate, so pictures wait until this has been called.
  void describe(const transport::SdiFormat& format);

  // Big-endian 24-bit samples that end with the frame that has this RTP timestamp.
  void add_audio(uint32_t timestamp, Bytes samples);

  // A whole picture, with the audio that ends with its frame.
  void add_picture(uint32_t timestamp, Field field, Bytes codestream, Bytes samples);

  void finish();
  Counters counters() const;

  void take(const xs::Header&, const Lines&) override {}
  Nanos service(Nanos time) override;
  CodestreamSink* codestreams() override { return this; }

  void begin(uint32_t timestamp, Field field, size_t size) override;
  void write(Bytes data) override;
  void gap() override;
  void end() override;

 private:
  struct Event {
    enum class Kind { kBegin, kData, kGap, kEnd } kind;
    uint32_t timestamp = 0;
    Field field = Field::kProgressive;
    size_t size = 0;
  };

  void handle(const Event& event, Bytes data = {});
  void follow(const Event& event, Bytes data);
  bool place(uint32_t timestamp, Field field);
  void close_picture(bool whole);
  void queue_audio(int64_t frame, Bytes samples);
  void send_line(uint16_t* words, int64_t raster_frame, int line);
  double frames_since(uint32_t timestamp) const;

  const transport::SdiRaster raster_;
  const xs::Header carrier_header_;
  LineSink& carrier_;

  mutable Mutex mutex_;
  transport::SdiWriter writer_;
  std::optional<transport::SdiFormat> described_, format_;  // for the next picture, and of this one
  std::vector<std::pair<Event, Buffer>> waiting_;
  size_t waiting_bytes_ = 0, capacity_ = 0;
  Counters counters_;

  bool open_ = false;
  int64_t frame_ = -1;  // this and the next two are of the last picture
  uint32_t frame_timestamp_ = 0;
  bool second_field_ = false;
  uint32_t carrier_timestamp_ = 0;
};

}  // namespace gateway
