// Moves messages between an SRT connection and local socket pairs, its lanes. The rest of the program thus
// sends and receives as it does over UDP, and outlives any one connection.
#pragma once

#include <memory>
#include <thread>

#include "transport/native/srt_socket.h"

namespace transport {

struct SrtPumpCounters {
  uint64_t unsent = 0;     // while there was no connection, or no room in it
  uint64_t oversized = 0;  // larger than a message can be
  uint64_t delivered = 0;
  uint64_t transport_stream = 0;  // of those, the ones that start as one does
  double late_ns = 0;             // summed over those: how long after their time they were handed on
};

class SrtPump {
 public:
  static constexpr size_t kLargestMessage = 1456;

  // `lanes` are this end of each pair, which stay the caller's.
  explicit SrtPump(std::vector<int> lanes);
  ~SrtPump() { close(); }

  // Messages whose second byte is `kind` (for RTP, the marker and payload type) go to the lane, or nowhere if
  // that is negative, as at first.
  void route(uint8_t kind, int lane);

  // Null for none.
  void use(std::shared_ptr<SrtSocket> socket);

  SrtPumpCounters counters() const;
  void close();

 private:
  void send();
  void receive();
  bool deliver(const SrtSocket& socket, Buffer& room, Nanos& late);
  std::shared_ptr<SrtSocket> current() const;

  const std::vector<int> lanes_;
  std::array<std::atomic<int>, 256> routes_;
  std::atomic<bool> closed_ = false;
  mutable std::mutex mutex_;
  std::shared_ptr<SrtSocket> socket_;
  SrtPumpCounters counters_;
  std::thread sender_, receiver_;
};

}  // namespace transport
