// Built once for each instruction set. Everything here has internal linkage, and no standard library
// template is used, so that the linker cannot hand a wide instruction to code for a lesser processor.
#include "codec/native/kernels/table.h"
#include "codec/native/kernels/vector_counts.h"
#include "codec/native/kernels/vector_data.h"
#include "codec/native/kernels/vector_feedback.h"
#include "codec/native/kernels/vector_merge.h"
#include "codec/native/kernels/vector_short.h"
#include "codec/native/kernels/vector_split.h"
#include "codec/native/kernels/vector_tradeoff.h"

namespace xs {

const Kernels XS_TABLE = XS_KERNEL_TABLE(kTargetName);

}  // namespace xs
