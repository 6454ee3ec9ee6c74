// A receiver's counters as Python sees them.
#pragma once

#include <nanobind/nanobind.h>

#include "transport/native/depacketizer.h"

namespace transport {

inline nanobind::dict counters_dict(const SequencerCounters& counters, const Deviations& deviations) {
  nanobind::dict all, counted;
  all["received"] = counters.received;
  all["lost"] = counters.lost;
  all["repaired"] = counters.repaired;
  all["reordered"] = counters.reordered;
  all["duplicate"] = counters.duplicate;
  all["late"] = counters.late;
  all["invalid"] = counters.invalid;
  all["foreign"] = counters.foreign;
  all["parity"] = counters.parity;
  all["parity_bytes"] = counters.parity_bytes;
  all["restarts"] = counters.restarts;
  all["bytes"] = counters.bytes;
  nanobind::list paths;
  for (const auto& path : counters.paths) paths.append(nanobind::make_tuple(path.packets, path.lost));
  all["paths"] = paths;
  const auto note = [&](const char* text, uint64_t count) {
    if (count > 0) counted[text] = count;
  };
  note("no marker bit at the end of a picture", deviations.no_marker);
  note("the frame counter rises with every field", deviations.frame_counter_per_field);
  note("packets differ in size", deviations.uneven_packets);
  all["deviations"] = counted;
  return all;
}

}  // namespace transport
