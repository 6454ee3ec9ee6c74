// RTP traffic as records: what a bad network makes of a stream, and its delivery to a sequencer.
#pragma once

#include <functional>

#include "tests/fuzz/native/target.h"
#include "transport/native/sequencer.h"

namespace fuzz {

// Adds parity and a second path, and loses, repeats, delays and renumbers packets.
class Network {
 public:
  Network(Input& input, Random& random);

  // Empties the queue. Before the packets there may be an outage, or a change of sender.
  void send_picture(transport::PacketQueue& packets);
  void finish();

 private:
  void disrupt();
  void carry(Bytes packet, int control, int delay);

  Input& input_;
  Random& random_;
  const int paths_, loss_, skew_;
  std::optional<transport::FecEncoder> fec_;
  std::vector<std::pair<int, Record>> travelling_;  // by the number of the packet that they arrive with
  int sent_ = 0, source_ = 0, pause_ = 0;
  uint32_t sequence_shift_ = 0, timestamp_shift_ = 0, ssrc_shift_ = 0;
};

// Uses the low two bits of the settings' control byte. `idle` is called when no more packets are waiting.
void deliver(const Input& input, transport::PacketListener& listener, const std::function<void()>& idle);

}  // namespace fuzz
