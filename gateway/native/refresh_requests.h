// A receiver that has missed part of a TDC stream asks for a picture that needs none before it. The request
// is an RTCP Picture Loss Indication (RFC 4585), sent to the port that the stream comes from.
#pragma once

#include <vector>

#include "transport/native/socket.h"

namespace gateway {

bool holds_request(transport::Bytes rtcp, uint32_t ssrc);  // in a compound packet

class RefreshAsker {
 public:
  // Does nothing if it asked a moment ago. Returns whether it asked.
  bool ask(int socket, const transport::Endpoint& sender, uint32_t ssrc, transport::Nanos time);

 private:
  transport::Nanos next_ = 0;
};

class RefreshListener {
 public:
  RefreshListener(const std::vector<int>& sockets, uint32_t ssrc);

  // Reads what has come, and returns whether to refresh now. Each refresh costs all receivers some sharpness,
  // so requests that follow one closely are ignored; a receiver that still needs one asks again.
  bool asked(transport::Nanos time);

 private:
  std::vector<int> sockets_;
  uint32_t ssrc_;
  transport::Nanos next_ = 0;
};

}  // namespace gateway
