#include "codec/native/kernels/scalar_entropy.h"
#include "codec/native/kernels/scalar_feedback.h"
#include "codec/native/kernels/scalar_short.h"
#include "codec/native/kernels/scalar_temporal.h"
#include "codec/native/kernels/scalar_tradeoff.h"
#include "codec/native/kernels/scalar_wavelet.h"
#include "codec/native/kernels/table.h"

namespace xs {

using namespace scalar;
const Kernels kScalarKernels = XS_KERNEL_TABLE("scalar");

}  // namespace xs
