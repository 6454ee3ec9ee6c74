#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "gateway/native/bindings.h"

namespace gateway {

void bind_threads(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<Standing>(module, "Standing")
      .def_ro("priority", &Standing::priority)
      .def_ro("nice", &Standing::nice)
      .def_ro("short_slices", &Standing::short_slices)
      .def_ro("pinning_refused", &Standing::pinning_refused)
      .def_ro("yielding", &Standing::yielding)
      .def_ro("yields", &Standing::yields)
      .def_ro("cpu_ns", &Standing::cpu_time);

  // Owned by C++, since threads that must never take Python's lock may be the last to let go of it.
  nb::class_<ThreadGroup>(module, "ThreadGroup")
      .def(nb::new_([](std::vector<int> cpus, int priority) {
             return std::make_shared<ThreadGroup>(Placement{std::move(cpus), priority});
           }),
           "cpus"_a, "priority"_a)
      .def(
          "adopt",
          [](ThreadGroup& self, int id) {
            using Membership = std::shared_ptr<void>;
            return nb::capsule(new Membership(self.adopt(id)),
                               [](void* held) noexcept { delete static_cast<Membership*>(held); });
          },
          "thread"_a)
      .def("standing", &ThreadGroup::standing, WithoutGil());
}

}  // namespace gateway
