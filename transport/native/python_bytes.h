// Python's bytes as the protocol code takes them.
#pragma once

#include <nanobind/nanobind.h>

#include "transport/native/bytes.h"

namespace transport {

inline Bytes view(const nanobind::bytes& data) {
  return {static_cast<const uint8_t*>(data.data()), data.size()};
}

}  // namespace transport
