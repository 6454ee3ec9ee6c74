// Built once for each instruction set. Everything here has internal linkage, and no standard library
// template is used, so that the linker cannot hand a wide instruction to code for a lesser processor.
#include "codec/native/kernels/table.h"
#include "codec/native/kernels/vector_counts.h"
#include "codec/native/kernels/vector_feedback.h"
#include "codec/native/kernels/vector_merge.h"
#include "codec/native/kernels/vector_short.h"
#include "codec/native/kernels/vector_split.h"
#include "codec/native/kernels/vector_temporal.h"
#include "codec/native/kernels/vector_tradeoff.h"
#if XS_VECTOR_BYTES < 64
#include "codec/native/kernels/vector_data.h"
#endif

namespace xs {

#if XS_VECTOR_BYTES == 64
// These work on a byte for each coefficient of a unit, which fills only half of such a vector.
static SizePair write_data(const CodedPacket& packet, uint8_t* out) {
  return kAvx2Kernels.write_data(packet, out);
}
static bool read_data(const CodedPacket& packet, Span data, Span signs) {
  return kAvx2Kernels.read_data(packet, data, signs);
}
#endif

#if defined(XS_BORROWED_ONLY)
// Not a level of its own, but only what the functions above borrow.
constinit const Kernels XS_TABLE = [] {
  Kernels table{};
  table.write_data = write_data;
  table.read_data = read_data;
  return table;
}();
#else
const Kernels XS_TABLE = XS_KERNEL_TABLE(kTargetName);
#endif

}  // namespace xs
