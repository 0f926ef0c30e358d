// The fused sparse kernels for wide indices, compiled for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_fused_wide.cpp"
#include <hwy/foreach_target.h>

#include <tsvd/lib/cpu/sparse_simd-inl.hpp>

namespace tsvd::detail::HWY_NAMESPACE {
template SparseKernel<double> kernel_for<double, Sweep::fused, IndexFormat::wide>(int, Index);
}  // namespace tsvd::detail::HWY_NAMESPACE
