// The sparse kernels with panels in float, compiled for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_float.cpp"
#include <hwy/foreach_target.h>

#include <tsvd/lib/cpu/sparse_simd-inl.hpp>

namespace tsvd::detail::HWY_NAMESPACE {
template SparseKernel<float> kernel_for<float, Sweep::gather, IndexFormat::narrow>(int, Index);
template SparseKernel<float> kernel_for<float, Sweep::scatter, IndexFormat::narrow>(int, Index);
template SparseKernel<float> kernel_for<float, Sweep::fused, IndexFormat::narrow>(int, Index);
template SparseKernel<float> kernel_for<float, Sweep::fused, IndexFormat::wide>(int, Index);
}  // namespace tsvd::detail::HWY_NAMESPACE
