// The parts of gateway._native.
#pragma once

#include <nanobind/nanobind.h>

#include "gateway/native/lines.h"
#include "gateway/native/worker.h"

namespace gateway {

namespace nb = nanobind;

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

void bind_threads(nb::module_& module);
void bind_sending(nb::module_& module);
void bind_receiving(nb::module_& module);
void bind_bridging(nb::module_& module);
void bind_regrading(nb::module_& module);
void bind_packed(nb::module_& module);
void bind_sdi(nb::module_& module);
void bind_screen(nb::module_& module);

inline Buffer to_buffer(const nb::bytes& data) {
  const auto* begin = static_cast<const uint8_t*>(data.data());
  return {begin, begin + data.size()};
}

inline nb::object bytes_or_none(Bytes data) {
  return data.empty() ? nb::none() : nb::object(nb::bytes(data.data(), data.size()));
}

// Binds a struct of options, which Python makes from keywords. The caller adds the fields.
template <typename Options>
nb::class_<Options> bind_options(nb::module_& module, const char* name) {
  nb::class_<Options> bound(module, name);
  bound.def("__init__", [](nb::pointer_and_handle<Options> self, const nb::kwargs& fields) {
    new (self.p) Options();
    nb::inst_mark_ready(self.h);
    for (const auto [field, value] : fields) nb::setattr(self.h, field, value);
  });
  return bound;
}

inline nb::dict stage_dict(const StageTime& stage) {
  nb::dict result;
  result["sum_us"] = stage.sum / transport::kMicrosecond;
  result["count"] = stage.count;
  return result;
}

}  // namespace gateway
