#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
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
  const Bytes data(static_cast<const uint8_t*>(codestream.data()), codestream.size());
  CodedPicture picture{to_buffer(boxes), data, {}, {}};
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
    frame.owner = std::make_shared<std::vector<nb::bytes>>(codestreams);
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
  result["source_wait"] = stage_dict(counters.source_wait);
  return result;
}

nb::dict sender_counters(const Sender& sender) {
  const SenderCounters coded = sender.counters();
  const OutputCounters output = sender.output_counters();
  nb::dict result;
  result["frames"] = coded.frames;
  result["pictures"] = coded.pictures;
  result["refreshes"] = coded.refreshes;
  result["late"] = coded.late;
  result["with_excess_bits"] = coded.with_excess_bits;
  result["encode"] = stage_dict(coded.coding);
  result["pacing"] = stage_dict(output.waiting);
  result["packets"] = output.packets;
  result["unsent"] = output.unsent;
  result["unsent_bytes"] = output.unsent_bytes;
  result["unsent_pictures"] = output.unsent_pictures;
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

void bind_player_options(nb::module_& module) {
  bind_options<PlayerOptions>(module, "PlayerOptions")
      .def_prop_rw(
          "rate",
          [](const PlayerOptions& self) { return std::pair(self.rate.numerator, self.rate.denominator); },
          [](PlayerOptions& self, std::pair<int64_t, int64_t> rate) {
            self.rate = {rate.first, rate.second};
          })
      .def_rw("fields", &PlayerOptions::fields)
      .def_rw("bottom_first", &PlayerOptions::bottom_first)
      .def_rw("segmented", &PlayerOptions::segmented)
      .def_rw("step", &PlayerOptions::step)
      .def_rw("live", &PlayerOptions::live)
      .def_rw("follows", &PlayerOptions::follows)
      .def_rw("may_jump", &PlayerOptions::may_jump);
  nb::class_<SourcePhase>(module, "SourcePhase")
      .def(nb::init<Nanos, bool>(), "period_ns"_a, "may_jump"_a)
      .def_prop_ro("offset_ns", &SourcePhase::offset)
      .def("follow", &SourcePhase::follow, "lead_ns"_a);
}

void bind_sender_options(nb::module_& module) {
  using transport::FecOptions;
  using transport::PacketizerOptions;
  nb::class_<Coding>(module, "Coding")
      .def(nb::init<>())
      .def(
          "__init__",
          [](Coding* self, const nb::bytes& header, const nb::bytes& boxes, nb::handle encoder) {
            new (self) Coding{to_buffer(header), to_buffer(boxes), xs::encoder_options(encoder)};
          },
          "header"_a, "boxes"_a, "encoder"_a);
  nb::class_<Destination>(module, "Destination")
      .def(nb::init<int, std::string, int>(), "socket"_a, "host"_a, "port"_a);
  bind_options<PacketizerOptions>(module, "PacketOptions")
      .def_rw("payload_type", &PacketizerOptions::payload_type)
      .def_rw("ssrc", &PacketizerOptions::ssrc)
      .def_rw("first_sequence", &PacketizerOptions::first_sequence)
      .def_rw("payload_size", &PacketizerOptions::payload_size)
      .def_rw("slice_mode", &PacketizerOptions::slice_mode);
  nb::class_<FecOptions>(module, "FecOptions")
      .def(nb::init<int, int, bool>(), "columns"_a, "rows"_a, "row_parity"_a);
  bind_options<SenderOptions>(module, "SenderOptions")
      .def_rw("coding", &SenderOptions::coding)
      .def_rw("packets", &SenderOptions::packets)
      .def_rw("fec", &SenderOptions::fec)
      .def_rw("destinations", &SenderOptions::destinations)
      .def_rw("picture_period_ns", &SenderOptions::picture_period)
      .def_rw("picture_bytes", &SenderOptions::picture_bytes)
      .def_rw("pacing_thread", &SenderOptions::pacing_thread)
      .def_rw("strict_pacing", &SenderOptions::strict_pacing)
      .def_rw("free_rate", &SenderOptions::free_rate)
      .def_rw("refreshes_on_request", &SenderOptions::refreshes_on_request)
      .def_rw("max_frames", &SenderOptions::max_frames);
}

}  // namespace

void bind_sending(nb::module_& module) {
  bind_player_options(module);
  bind_sender_options(module);
  nb::class_<Player>(module, "Player")
      .def(nb::init<const PlayerOptions&, const nb::bytes&>(), "options"_a, "header"_a)
      .def_prop_ro(
          "line_source", [](Player& self) -> LineSource& { return self.frames; },
          nb::rv_policy::reference_internal)
      .def("push", &Player::push, "planes"_a, "hold"_a = false)
      .def("push_coded", &Player::push_coded, "boxes"_a, "codestreams"_a, "hold"_a = false)
      .def("set_step", [](Player& self, int lines) { self.frames.set_step(lines); })
      .def("clear", [](Player& self) { self.frames.clear(); })
      .def("close", [](Player& self) { self.frames.close(); })
      .def("counters", &player_counters);

  nb::class_<Sender>(module, "Sender")
      .def(
          "__init__",
          [](Sender* self, const SenderOptions& options, LineSource& source, ThreadGroup& threads) {
            new (self) Sender(options, source, threads.shared_from_this());
          },
          "options"_a, "source"_a, "threads"_a, nb::keep_alive<1, 3>())
      .def("recode", &Sender::recode, "coding"_a, WithoutGil())
      .def(
          "report_pictures",
          [](Sender& self, const nb::bytes& packet, std::optional<uint32_t> clock_offset) {
            self.report_pictures({to_buffer(packet), clock_offset});
          },
          "packet"_a, "clock_offset"_a.none())
      .def("start", &Sender::start, WithoutGil())
      .def("stop", &Sender::stop)
      .def("number_after", &Sender::number_after)
      .def("set_carrier", &Sender::set_carrier)
      .def("end_at", &Sender::end_at)
      .def("join", &Sender::join, WithoutGil())
      .def("counters", &sender_counters)
      .def("preview",
           [](Sender& self) {
             const Buffer picture = (nb::gil_scoped_release(), self.preview());
             return bytes_or_none(picture);
           })
      .def("latest_codestream", [](const Sender& self) { return bytes_or_none(self.latest_codestream()); });
}

}  // namespace gateway
