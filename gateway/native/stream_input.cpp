#include "gateway/native/stream_input.h"

#include <algorithm>
#include <stdexcept>

namespace gateway {

using transport::Nanos;

StreamInput::StreamInput(const std::vector<int>& sockets, const transport::SequencerOptions& options,
                         transport::PacketListener& listener)
    : descriptors_(sockets),
      sockets_(sockets.begin(), sockets.end()),
      sequencer_(with_paths(options, sockets), listener) {
  if (sockets.size() > transport::kMaxPaths) throw std::invalid_argument("there are at most two paths");
}

void StreamInput::wait(Nanos deadline) const {
  if (due_ != 0) transport::wait_readable(descriptors_, std::min(deadline, due_));
}

void StreamInput::read() {
  const Nanos time = transport::now();
  Nanos reached = time;  // a packet is overdue only if every socket has been read past its time
  for (size_t path = 0; path < sockets_.size(); ++path) {
    Nanos arrival = time;
    const bool more = sockets_[path].receive([&](const transport::Datagram& datagram) {
      arrival = datagram.arrival;
      if (sequencer_.push(datagram, static_cast<int>(path))) last_arrival_ = arrival;
    });
    if (more) reached = std::min(reached, arrival);
  }
  due_ = sequencer_.expire(reached);
  last_arrival_ = std::max(last_arrival_, sequencer_.advanced());
  if (reached < time) due_ = 0;
}

}  // namespace gateway
