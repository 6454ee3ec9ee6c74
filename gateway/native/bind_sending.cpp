#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "codec/native/framing.h"
#include "codec/native/python_options.h"
#include "gateway/native/bindings.h"
#include "gateway/native/frame_player.h"
#include "gateway/native/sender.h"

namespace gateway {
namespace {

using namespace nb::literals;
using Array = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;

CodedPicture coded_picture(const nb::bytes& boxes, const nb::bytes& codestream) {
  CodedPicture picture{to_buffer(boxes), to_buffer(codestream), {}, {}};
  const Bytes data = picture.codestream;
  picture.header = xs::parse_header_segment(data);
  size_t end = picture.header.header_size;
  for (int slice = 0; slice < picture.header.slice_count(); ++slice) {
    const auto size = xs::slice_size(picture.header, data.subspan(end), slice, end);
    if (!size) throw xs::CodestreamError(data.size(), "the data ends inside a slice");
    picture.slice_ends.push_back(end += *size);
  }
  return picture;
}

// The player, with the checks that keep Python from handing the encoder memory that is not there.
class Player {
 public:
  Player(const PlayerOptions& options, const nb::bytes& header) : frames(options), fields_(options.fields) {
    if (header.size() > 0) header_ = xs::parse_header_segment(to_buffer(header));
  }

  bool push(std::vector<Array> planes, bool hold) {
    if (!header_ || static_cast<int>(planes.size()) != header_->plane_count())
      throw nb::value_error("the frame has the wrong number of planes");
    SourceFrame frame;
    for (int i = 0; i < header_->plane_count(); ++i) {
      const Array& plane = planes[i];
      if (static_cast<int>(plane.shape(0)) != header_->plane_height(i) * fields_ ||
          static_cast<int>(plane.shape(1)) != header_->plane_width(i) ||
          static_cast<int>(plane.itemsize()) != header_->sample_size() || plane.stride(1) != 1) {
        throw nb::value_error("a plane has the wrong shape, type or layout");
      }
      frame.planes[i] = {static_cast<uint8_t*>(const_cast<void*>(plane.data())),
                         plane.stride(0) * header_->sample_size()};
    }
    frame.height = header_->plane_height(0);
    frame.owner = std::make_shared<std::vector<Array>>(std::move(planes));
    return queue(std::move(frame), hold);
  }

  bool push_coded(const nb::bytes& boxes, const std::vector<nb::bytes>& codestreams, bool hold) {
    if (header_ || static_cast<int>(codestreams.size()) != fields_)
      throw nb::value_error("the frame has the wrong number of codestreams");
    SourceFrame frame;
    for (const nb::bytes& codestream : codestreams) frame.coded.push_back(coded_picture(boxes, codestream));
    frame.height = frame.coded.front().header.plane_height(0);
    if (frame.coded.back().header.plane_height(0) != frame.height)
      throw nb::value_error("the fields differ in height");
    return queue(std::move(frame), hold);
  }

  FramePlayer frames;

 private:
  bool queue(SourceFrame frame, bool hold) {
    frame.hold = hold;
    nb::gil_scoped_release released;
    return frames.push(std::move(frame));
  }

  std::optional<xs::Header> header_;
  int fields_;
};

nb::dict player_counters(const Player& player) {
  const PlayerCounters counters = player.frames.counters();
  nb::dict result;
  result["dropped"] = counters.dropped;
  result["repeated"] = counters.repeated;
  result["queued_due_ns"] = counters.queued_due;
  result["wake"] = stage_dict(counters.wake);
  return result;
}

nb::dict sender_counters(const Sender& sender) {
  const SenderCounters coded = sender.counters();
  const OutputCounters output = sender.output_counters();
  nb::dict result;
  result["frames"] = coded.frames;
  result["with_excess_bits"] = coded.with_excess_bits;
  result["encode"] = stage_dict(coded.coding);
  result["pacing"] = stage_dict(output.waiting);
  result["packets"] = output.packets;
  result["bytes"] = output.bytes;
  result["parity"] = output.parity_packets;
  result["parity_bytes"] = output.parity_bytes;
  result["cmax"] = output.cmax;
  result["violations"] = output.violations;
  result["peak"] = output.peak;
  nb::list paths;
  for (const auto& path : output.paths)
    paths.append(nb::make_tuple(path.sent, path.failed, path.error, path.segments));
  result["paths"] = paths;
  return result;
}

}  // namespace

void bind_sending(nb::module_& module) {
  nb::class_<Player>(module, "Player")
      .def(
          "__init__",
          [](Player* self, const nb::bytes& header, std::pair<int64_t, int64_t> rate, int fields,
             bool bottom_first, bool segmented, int step, bool live) {
            new (self)
                Player({{rate.first, rate.second}, fields, bottom_first, segmented, step, live}, header);
          },
          nb::kw_only(), "header"_a, "rate"_a, "fields"_a, "bottom_first"_a, "segmented"_a, "step"_a,
          "live"_a)
      .def_prop_ro(
          "line_source", [](Player& self) -> LineSource& { return self.frames; },
          nb::rv_policy::reference_internal)
      .def("push", &Player::push, "planes"_a, "hold"_a = false)
      .def("push_coded", &Player::push_coded, "boxes"_a, "codestreams"_a, "hold"_a = false)
      .def("close", [](Player& self) { self.frames.close(); })
      .def("counters", &player_counters);

  nb::class_<Sender>(module, "Sender")
      .def(
          "__init__",
          [](Sender* self, LineSource& source, const nb::bytes& header, const nb::bytes& boxes,
             nb::handle encoder, const std::vector<std::tuple<int, std::string, int>>& destinations,
             uint8_t payload_type, uint32_t ssrc, uint16_t first_sequence, size_t payload_size,
             bool slice_mode, std::tuple<int, int, bool> fec, Nanos picture_period, bool pacing_thread,
             bool strict_pacing, uint64_t max_frames) {
            const auto [columns, rows, row_parity] = fec;
            SenderOptions options{to_buffer(header),
                                  to_buffer(boxes),
                                  xs::encoder_options(encoder),
                                  {payload_type, ssrc, first_sequence, payload_size, slice_mode},
                                  {columns, rows, row_parity},
                                  {},
                                  picture_period,
                                  pacing_thread,
                                  strict_pacing,
                                  max_frames};
            for (const auto& [socket, host, port] : destinations)
              options.destinations.push_back({socket, host, port});
            new (self) Sender(std::move(options), source);
          },
          "source"_a, nb::kw_only(), "header"_a, "boxes"_a, "encoder"_a, "destinations"_a, "payload_type"_a,
          "ssrc"_a, "first_sequence"_a, "payload_size"_a, "slice_mode"_a, "fec"_a, "picture_period_ns"_a,
          "pacing_thread"_a, "strict_pacing"_a, "max_frames"_a, nb::keep_alive<1, 2>())
      .def("start", &Sender::start, WithoutGil())
      .def("stop", &Sender::stop)
      .def("join", &Sender::join, WithoutGil())
      .def("counters", &sender_counters)
      .def("latest_codestream", [](const Sender& self) { return bytes_or_none(self.latest_codestream()); });
}

}  // namespace gateway
