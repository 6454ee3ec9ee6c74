// The sockets of one incoming RTP stream, read on the caller's thread.
#pragma once

#include "transport/native/sequencer.h"

namespace gateway {

class StreamInput {
 public:
  // One socket for each path.
  StreamInput(const std::vector<int>& sockets, const transport::SequencerOptions& options,
              transport::PacketListener& listener);

  // Returns when read() has something to do, or at `deadline`.
  void wait(transport::Nanos deadline) const;

  // Gives the listener one batch from each socket, without blocking.
  void read();

  void finish() { sequencer_.finish(); }

  bool is_drained() const { return due_ != 0; }  // the last read() left nothing behind
  transport::Nanos last_arrival() const { return last_arrival_; }
  transport::SequencerCounters counters() const { return sequencer_.counters(); }

 private:
  std::vector<int> descriptors_;
  std::vector<transport::DatagramReceiver> sockets_;
  transport::Sequencer sequencer_;
  transport::Nanos due_ = transport::kNever, last_arrival_ = 0;
};

}  // namespace gateway
