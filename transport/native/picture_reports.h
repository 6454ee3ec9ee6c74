// IPMX's RTCP sender report, which goes out just before each picture's first packet.
#pragma once

#include <stdexcept>
#include <utility>

#include "transport/native/clock.h"
#include "transport/native/packet_queue.h"
#include "transport/native/rtp.h"

namespace transport {

struct ReportForm {
  Buffer packet;  // a whole compound packet, in which only the time and the counts are to be filled in
  // The RTP timestamp of the epoch. Without it the media clock runs free, and a picture's time is the
  // present.
  std::optional<uint32_t> clock_offset;
};

class PictureReports {
 public:
  void set_form(ReportForm form) {
    if (form.packet.size() < 28) throw std::invalid_argument("a sender report has at least 28 bytes");
    form_ = std::move(form);
  }

  bool wanted() const { return !form_.packet.empty(); }

  // Takes note of a packet that is about to be sent. The segments of a PsF frame share a timestamp and a
  // report.
  void add(Bytes datagram, PacketQueue& reports) {
    const uint32_t timestamp = read32(datagram.data() + 4);
    if (std::exchange(timestamp_, timestamp) != timestamp) {
      const Nanos present = tai_now();
      const Nanos time =
          form_.clock_offset ? time_of_timestamp(timestamp - *form_.clock_offset, present) : present;
      uint8_t* fields = form_.packet.data() + 8;
      write32(fields, static_cast<uint32_t>(time / kSecond));
      write32(fields + 4, static_cast<uint32_t>(time % kSecond));
      write32(fields + 8, timestamp);
      write32(fields + 12, packets_);
      write32(fields + 16, octets_);
      reports.add(form_.packet);
    }
    ++packets_;
    octets_ += static_cast<uint32_t>(datagram.size() - kRtpHeaderSize);
  }

 private:
  ReportForm form_;
  std::optional<uint32_t> timestamp_;
  uint32_t packets_ = 0, octets_ = 0;
};

}  // namespace transport
