// The sparse gather kernels, compiled for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_gather.cpp"
#include <hwy/foreach_target.h>

#include <tsvd/lib/cpu/sparse_simd-inl.hpp>

namespace tsvd::detail::HWY_NAMESPACE {
template SparseKernel<double> kernel_for<double, Sweep::gather, IndexFormat::narrow>(int, Index);
template SparseKernel<double> kernel_for<double, Sweep::gather, IndexFormat::wide>(int, Index);
template SparseKernel<double> kernel_for<double, Sweep::gather, IndexFormat::borrowed>(int, Index);
}  // namespace tsvd::detail::HWY_NAMESPACE
