#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "gateway/native/bindings.h"
#include "gateway/native/datagrams.h"
#include "gateway/native/standby.h"
#include "gateway/native/uncompressed.h"

namespace gateway {
namespace {

using namespace nb::literals;
using transport::PixelFormat;
using transport::Raster;
using Target = std::tuple<int, std::string, int>;

std::vector<Destination> destinations(const std::vector<Target>& targets) {
  std::vector<Destination> result;
  for (const auto& [socket, host, port] : targets) result.push_back({socket, host, port});
  return result;
}

template <typename Thing>
auto counters_of(const Thing& thing) {
  nb::gil_scoped_release released;
  return thing.counters();
}

nb::dict received_dict(const transport::SequencerCounters& counters) {
  nb::dict result;
  result["received"] = counters.received;
  result["lost"] = counters.lost;
  result["invalid"] = counters.invalid;
  result["foreign"] = counters.foreign;
  return result;
}

nb::dict with_sent(nb::dict result, uint64_t packets, uint64_t failed) {
  result["sent"] = packets;
  result["failed"] = failed;
  return result;
}

void bind_uncompressed(nb::module_& module) {
  nb::class_<Raster>(module, "Raster")
      .def(
          "__init__",
          [](Raster* self, int width, int height, bool rgb, int depth, bool interlaced) {
            const bool known = rgb ? depth == 8 : (depth == 8 || depth == 10) && width % 2 == 0;
            if (!known || std::min(width, height) < 1 || std::max(width, height) > 16384)
              throw nb::value_error("not a format that is carried uncompressed");
            const auto ycbcr = depth == 8 ? PixelFormat::kYCbCr422Depth8 : PixelFormat::kYCbCr422Depth10;
            new (self) Raster{rgb ? PixelFormat::kRgbDepth8 : ycbcr, width, height, interlaced};
          },
          "width"_a, "height"_a, "rgb"_a, "depth"_a, "interlaced"_a);

  nb::class_<St2110Input, LineSource>(module, "St2110Input")
      .def(
          "__init__",
          [](St2110Input* self, const Raster& raster, const std::vector<int>& sockets,
             std::optional<int> payload_type,
             Nanos wait) { new (self) St2110Input(raster, sockets, {payload_type.value_or(-1), wait}); },
          "raster"_a, "sockets"_a, "payload_type"_a.none(), "wait_ns"_a)
      .def("counters", [](const St2110Input& self) {
        const auto [packets, pictures] = counters_of(self);
        nb::dict result;
        result["packets"] = received_dict(packets);
        result["pictures"] = pictures.pictures;
        result["damaged"] = pictures.damaged;
        result["dropped"] = pictures.dropped;
        return result;
      });

  nb::class_<Standby, LineSource>(module, "Standby")
      .def(nb::init<LineSource&, LineSource&, int>(), "source"_a, "slate"_a, "height"_a,
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def_prop_ro("on_slate", &Standby::on_slate);

  nb::class_<St2110Output, LineSink>(module, "St2110Output")
      .def(
          "__init__",
          [](St2110Output* self, const Raster& raster, const Target& target, uint8_t payload_type,
             uint32_t ssrc, Nanos period) {
            new (self) St2110Output(raster, destinations({target})[0], payload_type, ssrc, period);
          },
          "raster"_a, "destination"_a, "payload_type"_a, "ssrc"_a, "picture_period_ns"_a)
      .def("counters", [](const St2110Output& self) {
        const St2110Output::Counters counters = counters_of(self);
        nb::dict result, pacing;
        pacing["cmax"] = counters.cmax;
        pacing["peak"] = counters.peak;
        pacing["violations"] = counters.violations;
        result["packets"] = with_sent({}, counters.packets, counters.failed);
        result["pictures"] = counters.pictures;
        result["dropped"] = counters.unfit;
        result["unpaced"] = counters.unpaced;
        result["pacing"] = pacing;
        return result;
      });
}

Inlet::Payloads take(Inlet& inlet, double timeout) {
  nb::gil_scoped_release released;
  return inlet.take(static_cast<Nanos>(timeout * transport::kSecond));
}

void bind_datagrams(nb::module_& module) {
  nb::class_<Outlet>(module, "Outlet")
      .def(
          "__init__",
          [](Outlet* self, const std::vector<Target>& targets, ThreadGroup& threads) {
            new (self) Outlet(destinations(targets), threads);
          },
          "destinations"_a, "threads"_a)
      .def(
          "add",
          [](Outlet& self, const nb::bytes& data, size_t size, Nanos first, double step) {
            self.add({static_cast<const uint8_t*>(data.data()), data.size()}, size, first, step);
          },
          "data"_a, "size"_a, "first_ns"_a, "step_ns"_a)
      .def("close", &Outlet::close, WithoutGil())
      .def("counters", [](const Outlet& self) {
        const SentCounters sent = counters_of(self);
        return with_sent({}, sent.packets, sent.failed);
      });

  nb::class_<Inlet>(module, "Inlet")
      .def(
          "__init__",
          [](Inlet* self, const std::vector<int>& sockets, Nanos wait, ThreadGroup& threads, bool rtp,
             std::optional<int> payload_type, bool keep, const std::vector<Target>& forward,
             std::optional<int> forward_type) {
            new (self) Inlet({sockets,
                              rtp,
                              {payload_type.value_or(-1), wait},
                              keep,
                              destinations(forward),
                              forward_type.value_or(-1)},
                             threads);
          },
          "sockets"_a, "wait_ns"_a, "threads"_a, nb::kw_only(), "rtp"_a = true, "payload_type"_a = nb::none(),
          "keep"_a = false, "forward"_a = std::vector<Target>{}, "forward_type"_a = nb::none())
      .def("take_packets",
           [](Inlet& self, double timeout) {
             const auto [data, timestamps] = take(self, timeout);
             nb::list packets;
             for (size_t i = 0; i < data.size(); ++i)
               packets.append(nb::make_tuple(timestamps[i], nb::bytes(data[i].data(), data[i].size())));
             return packets;
           })
      .def("take_bytes",
           [](Inlet& self, double timeout) {
             const Inlet::Payloads payloads = take(self, timeout);
             const Bytes all = payloads.data.run(0, payloads.data.size());
             return nb::bytes(all.data(), all.size());
           })
      .def("close", &Inlet::close, WithoutGil())
      .def("counters", [](const Inlet& self) {
        const auto [received, sent] = counters_of(self);
        return with_sent(received_dict(received), sent.packets, sent.failed);
      });
}

}  // namespace

void bind_bridging(nb::module_& module) {
  bind_uncompressed(module);
  bind_datagrams(module);
}

}  // namespace gateway
