#include "transport/native/socket.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/udp.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <stdexcept>

// Older C libraries lack these.
#ifndef UDP_SEGMENT
#define UDP_SEGMENT 103
#endif
#ifndef UDP_GRO
#define UDP_GRO 104
#endif

namespace transport {
namespace {

constexpr size_t kMaxSegments = 64, kMaxRunBytes = 65'000;  // the kernel's limits on one UDP_SEGMENT send
// A wait does not see a socket that takes a descriptor over.
constexpr Nanos kLongestWait = 100 * kMillisecond;
constexpr int kMaxTries = 4;
constexpr size_t kBatch = 16, kMessageSize = 65'536;
constexpr std::array<uint8_t, 12> kMappedPrefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF};

template <typename Value>
Value control_value(const cmsghdr* control) {
  Value value;
  std::memcpy(&value, CMSG_DATA(control), sizeof value);
  return value;
}

}  // namespace

Endpoint endpoint_of(const sockaddr_storage& storage) {
  Endpoint endpoint;
  if (storage.ss_family == AF_INET6) {
    const auto& address = reinterpret_cast<const sockaddr_in6&>(storage);
    std::memcpy(endpoint.address.data(), &address.sin6_addr, 16);
    endpoint.port = ntohs(address.sin6_port);
  } else if (storage.ss_family == AF_INET) {
    const auto& address = reinterpret_cast<const sockaddr_in&>(storage);
    std::ranges::copy(kMappedPrefix, endpoint.address.begin());
    std::memcpy(endpoint.address.data() + kMappedPrefix.size(), &address.sin_addr, 4);
    endpoint.port = ntohs(address.sin_port);
  }
  return endpoint;
}

std::string Endpoint::host() const {
  char text[INET6_ADDRSTRLEN];
  const bool mapped = std::equal(kMappedPrefix.begin(), kMappedPrefix.end(), address.begin());
  return inet_ntop(mapped ? AF_INET : AF_INET6, address.data() + (mapped ? kMappedPrefix.size() : 0), text,
                   sizeof text);
}

SocketAddress::SocketAddress(const std::string& host, int port) {
  addrinfo hints{}, *found = nullptr;
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found) != 0) {
    throw std::invalid_argument(host + " is not an IP address");
  }
  size = found->ai_addrlen;
  std::memcpy(&storage, found->ai_addr, size);
  freeaddrinfo(found);
}

DatagramSender::DatagramSender(int socket, const std::string& host, int port)
    : socket_(socket), address_(host, port) {
  int family = 0;
  socklen_t size = sizeof family;
  paired_ = getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &family, &size) == 0 && family == AF_UNIX;
  // A kernel without the option would ignore it in a send, and make one large datagram.
  const int off = 0;
  segments_ = paired_ || setsockopt(socket, SOL_UDP, UDP_SEGMENT, &off, sizeof off) == 0;
  // Without this, a send succeeds although the interface's queue has dropped the packet.
  const int on = 1;
  const bool ipv6 = family == AF_INET6;
  setsockopt(socket, ipv6 ? SOL_IPV6 : SOL_IP, ipv6 ? IPV6_RECVERR : IP_RECVERR, &on, sizeof on);
}

size_t DatagramSender::send(const PacketQueue& queue, size_t count) {
  if (paired_) return send_to_pair(queue, count);
  size_t sent = 0;
  for (size_t first = 0; first < count;) {
    // A run is datagrams of one size, and perhaps a shorter one at its end.
    const size_t size = queue[first].size();
    const size_t limit = segments_ ? std::min({count - first, kMaxSegments, kMaxRunBytes / size}) : 1;
    size_t length = 1;
    while (length < limit && queue[first + length].size() == size) ++length;
    if (length < limit && queue[first + length].size() < size) ++length;

    if (send_run(queue.run(first, length), size)) {
      sent += length;
    } else if (length > 1 && (error_ == EIO || error_ == EINVAL || error_ == EMSGSIZE)) {
      // An interface that is losing its address gives such errors too, but then for single datagrams as well.
      if (send_run(queue[first], size)) {
        segments_ = false;
        ++sent;
        length = 1;
      }
    }
    first += length;
  }
  return sent;
}

size_t DatagramSender::send_to_pair(const PacketQueue& queue, size_t count) {
  size_t sent = 0;
  while (sent < count) {
    iovec parts[kMaxSegments];
    mmsghdr messages[kMaxSegments];
    const size_t batch = std::min(count - sent, kMaxSegments);
    for (size_t i = 0; i < batch; ++i) {
      parts[i] = {const_cast<uint8_t*>(queue[sent + i].data()), queue[sent + i].size()};
      messages[i] = {};
      messages[i].msg_hdr.msg_iov = &parts[i];
      messages[i].msg_hdr.msg_iovlen = 1;
    }
    const int taken = sendmmsg(socket_, messages, static_cast<unsigned>(batch), MSG_NOSIGNAL);
    if (taken <= 0) {
      error_ = errno;
      break;
    }
    sent += taken;
  }
  return sent;
}

bool DatagramSender::send_run(Bytes run, size_t segment_size) {
  iovec data{const_cast<uint8_t*>(run.data()), run.size()};
  alignas(cmsghdr) char control[CMSG_SPACE(sizeof(uint16_t))] = {};
  msghdr message{};
  message.msg_name = &address_.storage;
  message.msg_namelen = address_.size;
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  if (run.size() > segment_size) {
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    cmsghdr* option = CMSG_FIRSTHDR(&message);
    option->cmsg_level = SOL_UDP;
    option->cmsg_type = UDP_SEGMENT;
    option->cmsg_len = CMSG_LEN(sizeof(uint16_t));
    const auto size = static_cast<uint16_t>(segment_size);
    std::memcpy(CMSG_DATA(option), &size, sizeof size);
  }
  for (int tries = 0; tries < kMaxTries; ++tries) {
    if (sendmsg(socket_, &message, MSG_DONTWAIT) >= 0) return true;
    // With IP_RECVERR, a send also fails once for each ICMP complaint about an earlier one.
    if (errno == EAGAIN || errno == ENOBUFS) break;
  }
  error_ = errno;
  return false;
}

DatagramReceiver::DatagramReceiver(int socket) : socket_(socket), buffer_(kBatch * kMessageSize) {
  // Each of these only saves work or sharpens a measurement, so a kernel may lack it.
  const int on = 1;
  setsockopt(socket, SOL_UDP, UDP_GRO, &on, sizeof on);
  setsockopt(socket, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
  setsockopt(socket, SOL_SOCKET, SO_RXQ_OVFL, &on, sizeof on);
}

bool DatagramReceiver::receive(const std::function<void(const Datagram&)>& take) {
  struct Slot {
    iovec data;
    sockaddr_storage source;
    alignas(cmsghdr) char control[128];
  } slots[kBatch];
  mmsghdr messages[kBatch] = {};
  for (size_t i = 0; i < kBatch; ++i) {
    slots[i].data = {buffer_.data() + i * kMessageSize, kMessageSize};
    msghdr& message = messages[i].msg_hdr;
    slots[i].source.ss_family = AF_UNSPEC;
    message.msg_name = &slots[i].source;
    message.msg_namelen = sizeof slots[i].source;
    message.msg_iov = &slots[i].data;
    message.msg_iovlen = 1;
    message.msg_control = slots[i].control;
    message.msg_controllen = sizeof slots[i].control;
  }
  const int count = recvmmsg(socket_, messages, kBatch, MSG_DONTWAIT, nullptr);
  if (count <= 0) return false;

  const Nanos read_at = now(), to_steady = tai_minus_utc() - clock_steps();
  for (int i = 0; i < count; ++i) {
    msghdr& message = messages[i].msg_hdr;
    Bytes rest(buffer_.data() + i * kMessageSize, messages[i].msg_len);
    size_t segment_size = rest.size();
    Datagram datagram{{}, endpoint_of(slots[i].source), read_at};
    for (cmsghdr* control = CMSG_FIRSTHDR(&message); control; control = CMSG_NXTHDR(&message, control)) {
      if (control->cmsg_level == SOL_UDP && control->cmsg_type == UDP_GRO) {
        segment_size = std::max(1, control_value<int>(control));
      } else if (control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMPNS) {
        const auto time = control_value<timespec>(control);
        // The bounds matter for a datagram that was stamped before a step of the clock.
        last_arrival_ =
            std::min(std::max(time.tv_sec * kSecond + time.tv_nsec + to_steady, last_arrival_), read_at);
        datagram.arrival = last_arrival_;
      } else if (control->cmsg_level == SOL_SOCKET && control->cmsg_type == SO_RXQ_OVFL) {
        // The kernel counts from 0 again when another socket takes the descriptor over.
        const auto counted = control_value<uint32_t>(control);
        overflows_ += counted >= kernel_overflows_ ? counted - kernel_overflows_ : counted;
        kernel_overflows_ = counted;
      }
    }
    do {
      datagram.data = rest.first(std::min(segment_size, rest.size()));
      take(datagram);
      rest = rest.subspan(datagram.data.size());
    } while (!rest.empty());
  }
  return count == kBatch;
}

void wait_readable(std::span<const int> descriptors, Nanos deadline) {
  std::array<pollfd, 16> polled;
  const size_t count = std::min(descriptors.size(), polled.size());
  for (size_t i = 0; i < count; ++i) polled[i] = {descriptors[i], POLLIN, 0};
  const Nanos left = deadline == kNever ? kLongestWait : std::clamp<Nanos>(deadline - now(), 0, kLongestWait);
  const timespec timeout{left / kSecond, left % kSecond};
  ppoll(polled.data(), count, &timeout, nullptr);
}

}  // namespace transport
