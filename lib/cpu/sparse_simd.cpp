// Picks the sparse kernel for this CPU. The kernels themselves are in sparse_simd-inl.hpp.
#include <tsvd/lib/cpu/sparse_simd.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {

/// Instantiated in sparse_gather.cpp, sparse_scatter.cpp and sparse_fused_*.cpp.
template <Sweep sweep, IndexFormat format>
SparseKernel kernel_for(int value_bytes, Index width);

template <Sweep sweep>
SparseKernel kernel_of_format(SparseFormat format, Index width) {
  if (format.indices == IndexFormat::narrow) return kernel_for<sweep, IndexFormat::narrow>(format.value_bytes, width);
  if (format.indices == IndexFormat::wide) return kernel_for<sweep, IndexFormat::wide>(format.value_bytes, width);
  return kernel_for<sweep, IndexFormat::borrowed>(format.value_bytes, width);
}

SparseKernel kernel_of_sweep(Sweep sweep, SparseFormat format, Index width) {
  if (sweep == Sweep::gather) return kernel_of_format<Sweep::gather>(format, width);
  if (sweep == Sweep::scatter) return kernel_of_format<Sweep::scatter>(format, width);
  return kernel_of_format<Sweep::fused>(format, width);
}

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tsvd::detail {

HWY_EXPORT(kernel_of_sweep);

SparseKernel sparse_kernel(Sweep sweep, SparseFormat format, Index width) {
  return HWY_DYNAMIC_DISPATCH(kernel_of_sweep)(sweep, format, width);
}

}  // namespace tsvd::detail
#endif
