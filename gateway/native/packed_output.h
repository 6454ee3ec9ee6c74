// v210 or UYVY to a file or a pipe, line by line.
#pragma once

#include <memory>
#include <string>

#include "gateway/native/lines.h"
#include "transport/native/packed_rows.h"

namespace gateway {

// Lines are packed on the caller's thread, and written on another, so that a slow reader holds nobody up.
class PackedOutput final : public LineSink {
 public:
  struct Counters {
    uint64_t frames = 0;
    uint64_t dropped = 0;  // the reader was too far behind
    int error = 0;         // the errno with which writing ended
  };

  // The file is made by the first frame. "-" is the standard output.
  PackedOutput(transport::Packing packing, const std::string& path);
  ~PackedOutput() override;

  // Takes progressive 4:2:2, and leaves the rest.
  void take(const xs::Header& header, const Lines& lines) override;
  Nanos service(Nanos time) override;

  // Whether the queue became as short as this within the timeout. A frame that is only begun does not count.
  bool wait_for(size_t frames, Nanos timeout);
  void close();

  Counters counters() const;

 private:
  struct Queue;

  transport::Packing packing_;
  std::shared_ptr<Queue> queue_;  // shared with a thread that may be stuck in a pipe at the end
  std::optional<transport::RowPacker> packer_;
  std::pair<int, int> format_;  // the packer's width and depth
  uint8_t* frame_ = nullptr;    // being filled
  int next_line_ = 0, announced_ = 0;
};

// What a LineSink needs to know of planes of 4:2:2 that no codestream describes.
xs::Header header_of_422(int width, int height, int depth);

}  // namespace gateway
