// The fused sparse kernels for borrowed indices, compiled for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_fused_borrowed.cpp"
#include <hwy/foreach_target.h>

#include <tsvd/lib/cpu/sparse_simd-inl.hpp>

namespace tsvd::detail::HWY_NAMESPACE {
template SparseKernel<double> kernel_for<double, Sweep::fused, IndexFormat::borrowed>(int, Index);
}  // namespace tsvd::detail::HWY_NAMESPACE
