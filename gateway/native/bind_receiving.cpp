#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "gateway/native/bindings.h"
#include "gateway/native/receiver.h"
#include "transport/native/counters_dict.h"

namespace gateway {
namespace {

using namespace nb::literals;

// Keeps a frame out of its pool for as long as Python has it, or one of its planes.
struct HeldFrame {
  std::shared_ptr<const Frame> frame;
};

std::optional<HeldFrame> hold(std::shared_ptr<const Frame> frame) {
  return frame ? std::optional(HeldFrame{std::move(frame)}) : std::nullopt;
}

nb::list planes_of(nb::pointer_and_handle<HeldFrame> held) {
  const Frame& frame = *held.p->frame;
  const xs::Header& header = frame.header;
  nb::list planes;
  for (int i = 0; frame.size() > 0 && i < header.plane_count(); ++i) {
    const size_t shape[] = {static_cast<size_t>(header.plane_height(i) * frame.fields),
                            static_cast<size_t>(header.plane_width(i))};
    const auto type = header.sample_size() == 1 ? nb::dtype<uint8_t>() : nb::dtype<uint16_t>();
    planes.append(nb::ndarray<nb::numpy, nb::ro>(frame.planes[i].data, 2, shape, held.h, nullptr, type));
  }
  return planes;
}

nb::list codestreams_of(const HeldFrame& held) {
  nb::list codestreams;
  for (int i = 0; i < held.frame->fields; ++i)
    codestreams.append(bytes_or_none(held.frame->pictures[i].codestream));
  return codestreams;
}

nb::dict latency_dict(const LatencyMeter& meter) {
  nb::list buckets;
  for (int i = 0; i < static_cast<int>(meter.counts.size()); ++i) {
    if (meter.counts[i] > 0)
      buckets.append(nb::make_tuple(meter.lower_bound(i), meter.lower_bound(i + 1), meter.counts[i]));
  }
  nb::dict result;
  result["buckets"] = buckets;
  result["band_sums"] = meter.band_sums;
  result["band_counts"] = meter.band_counts;
  result["max_us"] = static_cast<double>(meter.longest) / transport::kMicrosecond;
  result["unrelated"] = meter.unrelated;
  return result;
}

nb::dict receiver_counters(const Receiver& receiver) {
  const ReceiverCounters counters = [&] {
    nb::gil_scoped_release released;
    return receiver.counters();
  }();
  nb::dict result, frames, pacing;
  frames["received"] = counters.frames.received;
  frames["damaged"] = counters.frames.damaged;
  frames["recovering"] = counters.frames.recovering;
  frames["lost"] = counters.frames.lost;
  frames["dropped"] = counters.frames.dropped;
  pacing["cmax"] = counters.pacing.cmax;
  pacing["peak"] = counters.pacing.peak;
  pacing["violations"] = counters.pacing.violations;
  nb::list sources;
  for (const auto& source : counters.sources)
    sources.append(source ? std::optional(source->host()) : std::nullopt);

  result["packets"] = transport::counters_dict(counters.packets, counters.deviations);
  result["frames"] = frames;
  result["pacing"] = pacing;
  result["concealed_slices"] = counters.frames.concealed_slices;
  result["uneven_frames"] = counters.frames.uneven;
  result["errors"] = counters.decode.errors;
  result["last_error"] = counters.decode.last_error;
  result["reorder"] = stage_dict(counters.decode.waiting);
  result["decode"] = stage_dict(counters.decode.decoding);
  result["latency"] = latency_dict(counters.decode.latency);
  result["sources"] = sources;
  result["ssrc"] = counters.ssrc;
  result["refresh_requests"] = counters.refresh_requests;
  result["overflows"] = counters.overflows;
  result["first_arrival_ns"] = counters.first_arrival;
  result["last_arrival_ns"] = counters.last_arrival + transport::clock_steps();
  result["latest"] = hold(counters.latest);
  result["latest_intact"] = hold(counters.latest_intact);
  return result;
}

template <auto member>
auto frame_member(const HeldFrame& held) {
  return *held.frame.*member;
}

}  // namespace

void bind_receiving(nb::module_& module) {
  nb::class_<HeldFrame>(module, "ReceivedFrame")
      .def_prop_ro("planes", &planes_of)
      .def_prop_ro("codestreams", &codestreams_of)
      .def_prop_ro("header", [](const HeldFrame& held) { return bytes_or_none(held.frame->header_bytes); })
      .def_prop_ro("boxes", [](const HeldFrame& held) { return bytes_or_none(held.frame->boxes); })
      .def_prop_ro("fields", &frame_member<&Frame::fields>)
      .def_prop_ro("bottom_first", &frame_member<&Frame::bottom_first>)
      .def_prop_ro("segmented", &frame_member<&Frame::segmented>)
      .def_prop_ro("slice_mode", &frame_member<&Frame::slice_mode>)
      .def_prop_ro("timestamp", &frame_member<&Frame::timestamp>)
      .def_prop_ro("index", &frame_member<&Frame::index>)
      .def_prop_ro("period_ns", &frame_member<&Frame::period>)
      .def_prop_ro("after_gap", &frame_member<&Frame::after_gap>)
      .def_prop_ro("recovering", &frame_member<&Frame::recovering>)
      .def_prop_ro("age_ns", [](const HeldFrame& held) { return transport::now() - held.frame->completed; })
      .def_prop_ro("damaged_slices", &frame_member<&Frame::damaged_slices>)
      .def_prop_ro("damaged", &frame_member<&Frame::damaged>);

  using transport::SequencerOptions;
  bind_options<SequencerOptions>(module, "OrderOptions")
      .def_rw("payload_type", &SequencerOptions::payload_type)
      .def_rw("wait_ns", &SequencerOptions::wait)
      .def_rw("repairs", &SequencerOptions::repairs);
  bind_options<AssemblerOptions>(module, "FrameOptions")
      .def_rw("decode", &AssemblerOptions::decode)
      .def_rw("deliver", &AssemblerOptions::deliver)
      .def_rw("bottom_first", &AssemblerOptions::bottom_first)
      .def_rw("period_ns", &AssemblerOptions::period)
      .def_rw("frame_bytes", &AssemblerOptions::frame_bytes)
      .def_rw("max_frames", &AssemblerOptions::max_frames);
  bind_options<ReceiverOptions>(module, "ReceiverOptions")
      .def_rw("media_sockets", &ReceiverOptions::media_sockets)
      .def_rw("parity_sockets", &ReceiverOptions::parity_sockets)
      .def_rw("order", &ReceiverOptions::sequencer)
      .def_rw("frames", &ReceiverOptions::frames)
      .def_rw("asks_for_refresh", &ReceiverOptions::asks_for_refresh)
      .def_rw("threads", &ReceiverOptions::threads);

  nb::class_<Receiver>(module, "Receiver")
      .def(
          "__init__",
          [](Receiver* self, const ReceiverOptions& options, LineSink* sink, ThreadGroup& threads) {
            new (self) Receiver(options, sink, threads.shared_from_this());
          },
          "options"_a, "sink"_a.none(), "threads"_a, nb::keep_alive<1, 3>())
      .def("start", &Receiver::start, WithoutGil())
      .def("stop", &Receiver::stop)
      .def("begin_at", &Receiver::begin_at)
      .def("end_at", &Receiver::end_at)
      .def("heard", &Receiver::heard)
      .def("inherit", &Receiver::inherit, WithoutGil())
      .def("resume", &Receiver::resume, WithoutGil())
      .def("join", &Receiver::join, WithoutGil())
      .def(
          "next_frame",
          [](Receiver& self, std::optional<Nanos> timeout) { return hold(self.next_frame(timeout)); },
          "timeout_ns"_a = nb::none(), WithoutGil())
      .def("trim", &Receiver::trim, WithoutGil())
      .def("set_clock_offset", &Receiver::set_clock_offset, "offset_ns"_a, "afresh"_a, WithoutGil())
      .def("preview",
           [](const Receiver& self) {
             const Buffer picture = (nb::gil_scoped_release(), self.preview());
             return bytes_or_none(picture);
           })
      .def("counters", &receiver_counters);
}

}  // namespace gateway
