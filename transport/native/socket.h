// Datagrams to and from the kernel in batches. The sockets are opened, and closed, by the caller.
#pragma once

#include <sys/socket.h>

#include <array>
#include <functional>
#include <string>

#include "transport/native/clock.h"
#include "transport/native/packet_queue.h"
#include "transport/native/pages.h"

namespace transport {

// An IPv6 or IPv4-mapped address, and a port.
struct Endpoint {
  std::array<uint8_t, 16> address{};
  uint16_t port = 0;

  bool operator==(const Endpoint&) const = default;
  std::string host() const;
};

// All zero for an address that is not IP's.
Endpoint endpoint_of(const sockaddr_storage& storage);

struct SocketAddress {
  SocketAddress(const std::string& numeric_host, int port);

  sockaddr_storage storage{};
  socklen_t size = 0;
};

class DatagramSender {
 public:
  // `host` is a numeric address of the socket's family. One of a local pair ignores it, and waits for room.
  DatagramSender(int socket, const std::string& host, int port);

  // Sends the first `count` datagrams without blocking, and returns how many the kernel took.
  size_t send(const PacketQueue& queue, size_t count);

  int last_error() const { return error_; }    // the errno of the last failure
  bool segments() const { return segments_; }  // false once the kernel has refused UDP_SEGMENT

 private:
  bool send_run(Bytes run, size_t segment_size);
  size_t send_to_pair(const PacketQueue& queue, size_t count);

  int socket_;
  SocketAddress address_;
  bool paired_ = false;
  bool segments_ = true;
  int error_ = 0;
};

struct Datagram {
  Bytes data;
  Endpoint source;
  Nanos arrival = 0;  // by the kernel's clock, so a late reader does not shift it
};

class DatagramReceiver {
 public:
  explicit DatagramReceiver(int socket);

  // Hands over one batch without blocking. Returns true if more may be waiting.
  bool receive(const std::function<void(const Datagram&)>& take);

  int socket() const { return socket_; }
  uint32_t overflows() const { return overflows_; }  // datagrams that found the socket's buffer full

 private:
  int socket_;
  Pages<uint8_t> buffer_;
  uint32_t overflows_ = 0, kernel_overflows_ = 0;
  Nanos last_arrival_ = 0;
};

// Returns when one of the descriptors can be read, or at `deadline`. It may return sooner.
void wait_readable(std::span<const int> descriptors, Nanos deadline);

}  // namespace transport
