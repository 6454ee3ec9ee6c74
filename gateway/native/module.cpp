// gateway._native: the threads that join the codec to the transport.
#include "gateway/native/bindings.h"
#include "transport/native/clock.h"

NB_MODULE(_native, module) {
  namespace nb = nanobind;
  // A thread that is stuck in a source or sink may still hold an object at exit.
  nb::set_leak_warnings(false);
  nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const xs::CodestreamError& error) {
      PyErr_SetString(PyExc_ValueError, error.what());
    }
  });
  nb::class_<gateway::LineSource>(module, "LineSource");
  nb::class_<gateway::LineSink>(module, "LineSink");
  gateway::bind_threads(module);
  module.def("set_system_runs_on_tai", &transport::set_system_runs_on_tai);  // each module has its own copy
  gateway::bind_sending(module);
  gateway::bind_receiving(module);
  gateway::bind_bridging(module);
  gateway::bind_regrading(module);
  gateway::bind_packed(module);
  gateway::bind_sdi(module);
  gateway::bind_screen(module);
}
