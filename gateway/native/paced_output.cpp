#include "gateway/native/paced_output.h"

#include <utility>

namespace gateway {

using transport::kNever;
using transport::Nanos;
using transport::now;

PacedOutput::PacedOutput(const std::vector<Destination>& destinations, const transport::FecOptions& fec) {
  const int step = fec.columns > 0 ? 2 : 0;  // ST 2022-5: columns two ports up, rows four
  for (const auto& [socket, host, port] : destinations) {
    paths_.push_back({{socket, host, port}, {socket, host, port + step}, {socket, host, port + 2 * step}});
  }
  counters_.paths.resize(paths_.size());
  if (fec.columns > 0) fec_.emplace(fec);
}

void PacedOutput::set_stream(size_t packets, Nanos period, size_t patience) {
  std::lock_guard lock(mutex_);
  model_.set_stream(packets, period);
  steady_.set_stream(packets, period);
  hurried_.set_stream(packets, period / 2);
  counters_.cmax = model_.cmax();
  picture_packets_ = packets;
  patience_ = patience;
}

void PacedOutput::add(transport::PacketQueue& packets) {
  std::lock_guard lock(mutex_);
  for (size_t i = 0; i < packets.size(); ++i) queue_.add(packets[i]);
  queued_at_.insert(queued_at_.end(), packets.size(), now());
  packets.clear();
  changed_.notify_all();
}

size_t PacedOutput::backlog() const {
  std::lock_guard lock(mutex_);
  return queue_.size();
}

Nanos PacedOutput::flush() {
  std::lock_guard lock(mutex_);
  hurrying_ = queue_.size() + (hurrying_ ? picture_packets_ : 0) > patience_;
  const transport::Bucket& pace = hurrying_ ? hurried_ : steady_;
  if (const size_t count = std::min(queue_.size(), pace.room(now()))) {
    for (size_t i = 0; i < paths_.size(); ++i) {
      transport::DatagramSender& media = paths_[i].media;
      const size_t sent = media.send(queue_, count);
      auto& path = counters_.paths[i];
      path = {path.sent + sent, path.failed + count - sent, media.last_error(), media.segments()};
    }
    account(count);
    for (size_t i = 0; fec_ && i < count; ++i) fec_->add(queue_[i], columns_, rows_);
    queue_.pop(count);
    send_parity();
  }
  if (!queue_.empty()) return pace.time_for(queue_.size());
  hurrying_ = false;
  return kNever;
}

void PacedOutput::account(size_t count) {
  // The time is read after the send, so that a stall before it cannot turn into a burst behind it.
  const Nanos sent_at = now();
  hurried_.add(count, sent_at);
  steady_.add(count, sent_at);
  if (hurrying_) steady_.spill();
  const int level = model_.add(count, sent_at);
  counters_.peak = std::max(counters_.peak, level);
  if (level > model_.cmax() && !std::exchange(violated_, true)) ++counters_.violations;
  counters_.packets += count;
  counters_.bytes += queue_.run(0, count).size();
  for (size_t i = 0; i < count; ++i) {
    counters_.waiting.add(sent_at - queued_at_.front());
    queued_at_.pop_front();
    if (transport::parse_rtp(queue_[i])->marker) violated_ = false;
  }
}

void PacedOutput::send_parity() {
  for (Path& path : paths_) {
    path.columns.send(columns_, columns_.size());
    path.rows.send(rows_, rows_.size());
  }
  for (transport::PacketQueue* queue : {&columns_, &rows_}) {
    counters_.parity_packets += queue->size();
    counters_.parity_bytes += queue->run(0, queue->size()).size();
    queue->clear();
  }
}

void PacedOutput::run() {
  for (;;) {
    if (const Nanos wake = flush(); wake != kNever) {
      transport::sleep_until(wake);
      continue;
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return closed_ || !queue_.empty(); });
    if (closed_) return;
  }
}

void PacedOutput::close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

void PacedOutput::drain() {
  for (Nanos wake = flush(); wake != kNever; wake = flush()) transport::sleep_until(wake);
  std::lock_guard lock(mutex_);
  if (fec_) fec_->finish(columns_);
  send_parity();
}

OutputCounters PacedOutput::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

}  // namespace gateway
