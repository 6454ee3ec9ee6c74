// Datagrams waiting to be sent, back to back in memory so that the kernel can take a run of them at once.
#pragma once

#include <algorithm>
#include <cstring>

#include "transport/native/bytes.h"

namespace transport {

class PacketQueue {
 public:
  // Room for one more datagram, valid until the next change of the queue.
  uint8_t* add(size_t size) {
    if (head_ > 0 && head_ >= this->size()) compact();
    const size_t begin = starts_.back();
    if (bytes_.size() < begin + size) bytes_.resize(2 * (begin + size));
    starts_.push_back(begin + size);
    return bytes_.data() + begin;
  }

  void add(Bytes datagram) { std::memcpy(add(datagram.size()), datagram.data(), datagram.size()); }
  void reserve(size_t bytes) { bytes_.resize(std::max(bytes_.size(), bytes)); }
  void pop(size_t count) { head_ += count; }
  void clear() { pop(size()); }

  size_t size() const { return starts_.size() - 1 - head_; }
  bool empty() const { return size() == 0; }
  Bytes operator[](size_t index) const { return run(index, 1); }

  Bytes run(size_t first, size_t count) const {
    return {bytes_.data() + starts_[head_ + first], bytes_.data() + starts_[head_ + first + count]};
  }

 private:
  void compact() {
    const size_t used = starts_[head_];
    std::memmove(bytes_.data(), bytes_.data() + used, starts_.back() - used);
    starts_.erase(starts_.begin(), starts_.begin() + static_cast<ptrdiff_t>(head_));
    for (size_t& start : starts_) start -= used;
    head_ = 0;
  }

  Buffer bytes_;
  std::vector<size_t> starts_{0};  // one more than there are datagrams
  size_t head_ = 0;
};

}  // namespace transport
