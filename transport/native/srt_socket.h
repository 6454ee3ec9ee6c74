// A socket of the system's libsrt 1.5. The library is loaded on first use, so nothing else depends on it.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <string>

#include "transport/native/socket.h"

namespace transport {

bool srt_is_installed();

// CBytePerfMon, to which libsrt only ever appends. The parts that are not used here have no names.
struct SrtStatistics {
  int64_t age_ms, sent, received;
  int32_t send_loss, receive_loss, retransmitted, acks_sent, acks_received, naks_sent, naks_received;
  int64_t sending_us;
  int32_t send_drops, receive_drops, undecrypted;
  uint64_t bytes_sent, bytes_received;
  uint8_t unused_counts[232];
  double round_trip_ms;
  uint8_t unused_limits[32 - 4];
  int32_t send_buffer_packets, send_buffer_bytes, send_buffer_ms, send_latency_ms;
  int32_t receive_buffer_packets, receive_buffer_bytes, receive_buffer_ms, receive_latency_ms;
  uint8_t room_to_grow[1024];
};

// Nothing blocks. Failures throw std::runtime_error with libsrt's words.
class SrtSocket {
 public:
  struct Caller {
    int id;
    Endpoint address;
    int rejection;  // 0 if it was left to the passphrase to decide
  };

  static constexpr int kWrongStreamId = 1403, kBusy = 1409;  // libsrt's "forbidden" and "conflict"

  SrtSocket();
  explicit SrtSocket(int id) : id_(id) {}
  SrtSocket(const SrtSocket&) = delete;
  ~SrtSocket();

  int id() const { return id_; }
  void set_option(int option, Bytes value);
  void bind(int udp_socket);  // which libsrt then owns
  void connect(const std::string& host, int port);
  int state() const;
  int rejection() const;
  std::optional<SrtStatistics> statistics() const;
  void close();

  // Turns away callers with another stream id, unless that is empty, and all of them while it is busy.
  void listen(const std::string& stream_id);
  void set_busy(bool busy) { busy_ = busy; }
  std::vector<Caller> take_callers();
  int accept();  // negative if nobody is waiting

  bool send(Bytes message) const;
  // The size of the message that was due, or 0. `late` is how long ago it was due.
  size_t receive(std::span<uint8_t> room, Nanos& late) const;
  // False at once if the connection has ended.
  bool wait_for_message(Nanos timeout);

 private:
  static int screen(void* self, int id, int version, const sockaddr* address, const char* stream_id);

  const int id_;
  int poller_ = -1;
  std::atomic<bool> busy_ = false, closed_ = false;
  std::string stream_id_;
  std::mutex mutex_;
  std::vector<Caller> callers_;
};

}  // namespace transport
