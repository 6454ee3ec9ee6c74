#include "gateway/native/refresh_requests.h"

#include <cstring>

#include "codec/native/syntax.h"

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::Nanos;

constexpr Nanos kBetweenRequests = 100 * kMillisecond, kBetweenRefreshes = 250 * kMillisecond;
constexpr int kMostRead = 64;  // for each picture, so that a flood cannot hold up the sender
constexpr uint32_t kPictureLoss = 0x81CE0002;
constexpr size_t kPictureLossSize = 12;

int family_of(int socket) {
  int family = AF_UNSPEC;
  socklen_t size = sizeof family;
  getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &family, &size);
  return family;
}

}  // namespace

bool holds_request(transport::Bytes rtcp, uint32_t ssrc) {
  for (size_t at = 0; at + kPictureLossSize <= rtcp.size();
       at += 4 + 4 * xs::read_big_endian(&rtcp[at + 2], 2)) {
    if (xs::read_big_endian(&rtcp[at], 4) == kPictureLoss && xs::read_big_endian(&rtcp[at + 8], 4) == ssrc)
      return true;
  }
  return false;
}

bool RefreshAsker::ask(int socket, const transport::Endpoint& sender, uint32_t ssrc, Nanos time) {
  if (time < next_) return false;
  next_ = time + kBetweenRequests;
  uint8_t packet[kPictureLossSize];
  xs::write_big_endian(packet, uint64_t{kPictureLoss} << 32 | ~ssrc,
                       8);  // we send no stream, so any other SSRC
  xs::write_big_endian(packet + 8, ssrc, 4);
  // Over SRT the socket is one end of a pair, and the connection behind it knows the way.
  if (family_of(socket) == AF_UNIX)
    return send(socket, packet, sizeof packet, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
  if (sender.port == 0) return false;
  const transport::SocketAddress to(sender.host(), sender.port);
  return sendto(socket, packet, sizeof packet, MSG_DONTWAIT | MSG_NOSIGNAL,
                reinterpret_cast<const sockaddr*>(&to.storage), to.size) > 0;
}

RefreshListener::RefreshListener(const std::vector<int>& sockets, uint32_t ssrc)
    : sockets_(sockets), ssrc_(ssrc) {}

bool RefreshListener::asked(Nanos time) {
  bool any = false;
  for (const int socket : sockets_) {
    uint8_t data[512];
    ssize_t size;
    for (int count = 0; count < kMostRead && (size = recv(socket, data, sizeof data, MSG_DONTWAIT)) >= 0;
         ++count)
      any |= holds_request({data, static_cast<size_t>(size)}, ssrc_);
  }
  if (!any || time < next_) return false;
  next_ = time + kBetweenRefreshes;
  return true;
}

}  // namespace gateway
