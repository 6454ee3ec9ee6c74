// transport._native: the protocol logic, and SRT, for Python.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include "transport/native/counters_dict.h"
#include "transport/native/pacer.h"
#include "transport/native/packetizer.h"
#include "transport/native/python_bytes.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace transport {
namespace {

nb::list drain(PacketQueue& queue) {
  nb::list datagrams;
  for (size_t i = 0; i < queue.size(); ++i) datagrams.append(nb::bytes(queue[i].data(), queue[i].size()));
  queue.clear();
  return datagrams;
}

struct Segment : SegmentInfo {
  Buffer data;
  std::vector<size_t> gaps;
  int packets = 0;
  Nanos first_ns = 0, last_ns = 0;
};

// The receiving chain, ending in whole picture segments.
class Collector final : SegmentListener {
 public:
  explicit Collector(const SequencerOptions& options) : sequencer_(options, depacketizer_) {}

  std::vector<Segment> push(const nb::bytes& data, Nanos time, int path, uint16_t port, bool parity) {
    if (path < 0 || path >= kMaxPaths) throw nb::value_error("the path must be 0 or 1");
    sequencer_.expire(time);
    const Datagram datagram{view(data), {{}, port}, time};
    if (parity) {
      sequencer_.push_parity(datagram);
    } else {
      sequencer_.push(datagram, path);
    }
    return std::exchange(finished_, {});
  }

  std::vector<Segment> finish() {
    sequencer_.finish();
    depacketizer_.finish();
    return std::exchange(finished_, {});
  }

  nb::dict counters() const { return counters_dict(sequencer_.counters(), depacketizer_.deviations()); }

 private:
  void on_begin(const SegmentInfo& info) override { segment_ = {info, {}, {}}; }
  void on_gap() override { segment_.gaps.push_back(segment_.data.size()); }
  void on_end() override { finished_.push_back(std::move(segment_)); }

  void on_data(Bytes data, Nanos arrival) override {
    if (segment_.packets++ == 0) segment_.first_ns = arrival;
    segment_.last_ns = arrival;
    append(segment_.data, data);
  }

  Depacketizer depacketizer_{*this};
  Sequencer sequencer_;
  Segment segment_;
  std::vector<Segment> finished_;
};

void bind_sending(nb::module_& module) {
  nb::class_<Packetizer>(module, "Packetizer")
      .def(
          "__init__",
          [](Packetizer* self, size_t payload_size, bool slice_mode, uint8_t payload_type, uint32_t ssrc,
             uint16_t first_sequence) {
            new (self) Packetizer({payload_type, ssrc, first_sequence, payload_size, slice_mode});
          },
          nb::kw_only(), "payload_size"_a = 1400, "slice_mode"_a = false, "payload_type"_a = 112,
          "ssrc"_a = 0, "first_sequence"_a = 0)
      .def("packet_count", &Packetizer::packet_count, "segment_size"_a, "slices"_a)
      .def(
          "packetize",
          [](Packetizer& self, const std::vector<nb::bytes>& units, uint32_t timestamp, int field) {
            if (field < 0 || field > 2) throw nb::value_error("the field must be 0, 1 or 2");
            PacketQueue queue;
            self.begin(timestamp, static_cast<Field>(field));
            for (const nb::bytes& unit : units) {
              self.write(view(unit), &unit == &units.back() ? Boundary::kPicture : Boundary::kUnit, queue);
            }
            return drain(queue);
          },
          "units"_a, "timestamp"_a, "field"_a = 0);

  nb::class_<FecEncoder>(module, "FecEncoder")
      .def(
          "__init__",
          [](FecEncoder* self, int columns, int rows, bool row_parity) {
            if (columns < 1 || rows < 1 || columns > 1023 || rows > 1023)
              throw nb::value_error("a matrix has 1 to 1023 columns and rows");
            new (self) FecEncoder({columns, rows, row_parity});
          },
          "columns"_a, "rows"_a, "row_parity"_a = true)
      .def("add", [](FecEncoder& self, const nb::bytes& datagram) {
        if (!parse_rtp(view(datagram))) throw nb::value_error("not an RTP packet");
        PacketQueue columns, rows;
        self.add(view(datagram), columns, rows);
        return nb::make_tuple(drain(columns), drain(rows));
      });

  nb::class_<Bucket>(module, "Bucket")
      .def(
          "__init__",
          [](Bucket* self, size_t packets, Nanos period) {
            (new (self) Bucket)->set_stream(packets, period);
          },
          "packets"_a, "period_ns"_a)
      .def_prop_ro("cmax", &Bucket::cmax)
      .def("add", &Bucket::add, "packets"_a, "time_ns"_a)
      .def("room", &Bucket::room, "time_ns"_a)
      .def("time_for", &Bucket::time_for, "packets"_a);
}

void bind_receiving(nb::module_& module) {
  nb::class_<Segment>(module, "Segment")
      .def_ro("timestamp", &Segment::timestamp)
      .def_prop_ro("field", [](const Segment& self) { return static_cast<int>(self.field); })
      .def_ro("frame_counter", &Segment::frame)
      .def_ro("slice_mode", &Segment::slice_mode)
      .def_prop_ro("data", [](const Segment& self) { return nb::bytes(self.data.data(), self.data.size()); })
      .def_ro("after_loss", &Segment::after_loss)
      .def_ro("gaps", &Segment::gaps)
      .def_prop_ro("complete", [](const Segment& self) { return self.gaps.empty(); })
      .def_ro("packets", &Segment::packets)
      .def_ro("first_ns", &Segment::first_ns)
      .def_ro("last_ns", &Segment::last_ns);

  nb::class_<Collector>(module, "Depacketizer")
      .def(
          "__init__",
          [](Collector* self, std::optional<int> payload_type, Nanos wait, bool repairs, int paths) {
            new (self) Collector({payload_type.value_or(-1), wait, repairs, paths});
          },
          nb::kw_only(), "payload_type"_a = nb::none(), "wait_ns"_a = SequencerOptions{}.wait,
          "repairs"_a = false, "paths"_a = 0)
      .def("push", &Collector::push, "datagram"_a, "time_ns"_a, nb::kw_only(), "path"_a = 0,
           "source_port"_a = 0, "parity"_a = false)
      .def("finish", &Collector::finish)
      .def_prop_ro("counters", &Collector::counters);
}

}  // namespace

void bind_srt(nb::module_& module);

}  // namespace transport

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // a thread that is stuck in a source may still hold a connection at exit
  module.def("now", &transport::tai_now);
  module.def("clock_steps", &transport::clock_steps);
  module.def("tai_minus_utc", &transport::tai_minus_utc);
  module.def("set_system_runs_on_tai", &transport::set_system_runs_on_tai);
  module.def("clock_is_disciplined", &transport::clock_is_disciplined);
  transport::bind_sending(module);
  transport::bind_receiving(module);
  transport::bind_srt(module);
}
