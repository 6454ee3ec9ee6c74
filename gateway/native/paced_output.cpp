#include "gateway/native/paced_output.h"

#include <utility>

namespace gateway {

using transport::kNever;
using transport::Nanos;
using transport::now;

PacedOutput::PacedOutput(const std::vector<Destination>& destinations, const transport::FecOptions& fec) {
  const int step = fec.columns > 0 ? 2 : 0;  // ST 2022-5: columns two ports up, rows four
  for (const auto& [socket, host, port] : destinations) {
    paths_.push_back({{socket, host, port},
                      {socket, host, port + step},
                      {socket, host, port + 2 * step},
                      {socket, host, std::min(port + 1, 65535)}});
  }
  counters_.paths.resize(paths_.size());
  if (fec.columns > 0) fec_.emplace(fec);
}

void PacedOutput::set_pace(const Pace& pace) {
  std::lock_guard lock(mutex_);
  pace_ = pace;
  model_.set_stream(pace.packets, pace.period);
  steady_.set_stream(pace.packets, pace.period);
  hurried_.set_stream(pace.packets, pace.period / 2);
  counters_.cmax = model_.cmax();
  batch_ = model_.cmax() / 2;
  if (pace.free_rate > 0) {
    constexpr double kBurstSeconds = 250e-6;  // long beside a wake-up, short beside a switch's buffer
    const int burst = std::clamp(static_cast<int>(pace.free_rate * kBurstSeconds), model_.cmax(),
                                 std::max(model_.cmax(), 128));
    steady_.set_pace(pace.free_rate, burst);
    hurried_.set_pace(pace.free_rate, burst);
    batch_ = burst / 2;
  }
}

void PacedOutput::add(transport::PacketQueue& packets) {
  if (packets.empty()) return;
  std::lock_guard lock(mutex_);
  additions_.push_back({now(), packets.size()});
  for (size_t i = 0; i < packets.size(); ++i) queue_.add(packets[i]);
  packets.clear();
  changed_.notify_all();
}

size_t PacedOutput::backlog() const {
  std::lock_guard lock(mutex_);
  return queue_.size();
}

Nanos PacedOutput::flush(size_t least) {
  std::lock_guard lock(mutex_);
  if (queue_.empty()) return kNever;
  hurrying_ = queue_.size() + (hurrying_ ? std::min(pace_.packets, pace_.patience) : 0) > pace_.patience;
  const transport::Bucket& pace = hurrying_ ? hurried_ : steady_;
  if (const size_t count = std::min(queue_.size(), pace.room(now())); count >= least) {
    if (reporter_.wanted()) send_reports(count);
    size_t most_sent = 0;
    for (size_t i = 0; i < paths_.size(); ++i) {
      transport::DatagramSender& media = paths_[i].media;
      const size_t sent = media.send(queue_, count) * paths_[i].carrier;
      most_sent = std::max(most_sent, sent);
      auto& path = counters_.paths[i];
      path = {path.sent + sent, path.failed + count - sent, media.last_error(), media.segments()};
    }
    account(count, most_sent);
    for (size_t i = 0; fec_ && i < count; ++i) fec_->add(queue_[i], columns_, rows_);
    queue_.pop(count);
    send_parity();
  }
  if (!queue_.empty()) return pace.time_for(queue_.size());
  hurrying_ = false;
  return kNever;
}

void PacedOutput::account(size_t count, size_t sent) {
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
  counters_.unsent += count - sent;
  if (sent < count) counters_.unsent_bytes += queue_.run(sent, count - sent).size();
  for (size_t i = 0; i < count; ++i) {
    picture_left_ |= sent > 0;
    if (!(queue_[i][1] & 0x80)) continue;  // the marker, which ends a picture
    violated_ = false;
    counters_.unsent_pictures += !std::exchange(picture_left_, false);
  }
  while (count > 0) {
    Addition& oldest = additions_.front();
    const size_t packets = std::min(count, oldest.packets);
    counters_.waiting.add(sent_at - oldest.time, packets);
    count -= packets;
    if ((oldest.packets -= packets) == 0) additions_.pop_front();
  }
}

void PacedOutput::report_pictures(transport::ReportForm form) {
  std::lock_guard lock(mutex_);
  reporter_.set_form(std::move(form));
}

void PacedOutput::send_reports(size_t count) {
  for (size_t i = 0; i < count; ++i) reporter_.add(queue_[i], reports_);
  for (Path& path : paths_) path.reports.send(reports_, reports_.size());
  reports_.clear();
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
    Lock lock(mutex_);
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

void PacedOutput::set_carrier(size_t path, bool carrier) {
  std::lock_guard lock(mutex_);
  paths_.at(path).carrier = carrier;
}

OutputCounters PacedOutput::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

}  // namespace gateway
