// The SRT part of transport._native.
#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "transport/native/python_bytes.h"
#include "transport/native/srt_pump.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace transport {
namespace {

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

// Shared with the pump's threads, which must be able to let go of it without Python's lock.
struct Handle {
  std::shared_ptr<SrtSocket> socket;
};

nb::object statistics(const Handle& self) {
  const auto found = [&] {
    nb::gil_scoped_release released;
    return self.socket->statistics();
  }();
  if (!found) return nb::none();
  nb::dict result;
  result["sent"] = found->sent;
  result["received"] = found->received;
  result["missed"] = found->receive_loss;
  result["retransmitted"] = found->retransmitted;
  result["answers"] = int64_t{found->acks_received} + found->naks_received;
  result["send_drops"] = found->send_drops;
  result["receive_drops"] = found->receive_drops;
  result["bytes_sent"] = found->bytes_sent;
  result["bytes_received"] = found->bytes_received;
  result["round_trip_ms"] = found->round_trip_ms;
  result["unacknowledged"] = found->send_buffer_packets;
  result["send_buffer_ms"] = found->send_buffer_ms;
  result["receive_buffer_ms"] = found->receive_buffer_ms;
  result["send_latency_ms"] = found->send_latency_ms;
  result["receive_latency_ms"] = found->receive_latency_ms;
  return result;
}

nb::list take_callers(Handle& self) {
  nb::list callers;
  for (const auto& caller : self.socket->take_callers())
    callers.append(nb::make_tuple(caller.id, caller.address.host(), caller.address.port, caller.rejection));
  return callers;
}

nb::dict counters(const SrtPump& self) {
  const SrtPumpCounters counted = self.counters();
  nb::dict result;
  result["unsent"] = counted.unsent;
  result["oversized"] = counted.oversized;
  result["delivered"] = counted.delivered;
  result["transport_stream"] = counted.transport_stream;
  result["late_ns"] = counted.late_ns;
  return result;
}

}  // namespace

void bind_srt(nb::module_& module) {
  module.def("srt_is_installed", &srt_is_installed);
  nb::class_<Handle>(module, "SrtSocket")
      .def("__init__", [](Handle* self) { new (self) Handle{std::make_shared<SrtSocket>()}; })
      .def_prop_ro("id", [](Handle& self) { return self.socket->id(); })
      .def("set_option", [](Handle& self, int option,
                            const nb::bytes& value) { self.socket->set_option(option, view(value)); })
      .def(
          "bind", [](Handle& self, int descriptor) { self.socket->bind(descriptor); }, WithoutGil())
      .def(
          "connect",
          [](Handle& self, const std::string& host, int port) { self.socket->connect(host, port); },
          WithoutGil())
      .def("listen", [](Handle& self, const std::string& stream_id) { self.socket->listen(stream_id); })
      .def("set_busy", [](Handle& self, bool busy) { self.socket->set_busy(busy); })
      .def("take_callers", &take_callers)
      .def("accept",
           [](Handle& self) {
             const int id = self.socket->accept();
             return id < 0 ? nb::none() : nb::cast(Handle{std::make_shared<SrtSocket>(id)});
           })
      .def(
          "state", [](Handle& self) { return self.socket->state(); }, WithoutGil())
      .def(
          "rejection", [](Handle& self) { return self.socket->rejection(); }, WithoutGil())
      .def("statistics", &statistics)
      .def("send",
           [](Handle& self, const nb::bytes& message) {
             const Bytes data = view(message);
             nb::gil_scoped_release released;
             return self.socket->send(data);
           })
      .def("close", [](Handle& self) { self.socket->close(); }, WithoutGil());
  nb::class_<SrtPump>(module, "SrtPump")
      .def(nb::init<std::vector<int>>(), "lanes"_a)
      .def("route", &SrtPump::route, "kind"_a, "lane"_a)
      .def(
          "use", [](SrtPump& self, Handle* handle) { self.use(handle ? handle->socket : nullptr); },
          "socket"_a.none())
      .def("counters", &counters)
      .def("close", &SrtPump::close, WithoutGil());
}

}  // namespace transport
