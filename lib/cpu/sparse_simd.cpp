// Picks the sparse kernel for this CPU. The kernels themselves are in sparse_simd-inl.hpp.
#include <tsvd/lib/cpu/sparse_simd.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {

/// Instantiated in sparse_gather.cpp, sparse_scatter.cpp, sparse_fused_*.cpp and sparse_float.cpp.
template <class Real, Sweep sweep, IndexFormat format>
SparseKernel<Real> kernel_for(int value_bytes, Index width);

template <Sweep sweep>
SparseKernel<double> kernel_of_format(SparseFormat format, Index width) {
  using enum IndexFormat;
  if (format.indices == narrow) return kernel_for<double, sweep, narrow>(format.value_bytes, width);
  if (format.indices == wide) return kernel_for<double, sweep, wide>(format.value_bytes, width);
  return kernel_for<double, sweep, borrowed>(format.value_bytes, width);
}

SparseKernel<double> double_kernel(Sweep sweep, SparseFormat format, Index width) {
  if (sweep == Sweep::gather) return kernel_of_format<Sweep::gather>(format, width);
  if (sweep == Sweep::scatter) return kernel_of_format<Sweep::scatter>(format, width);
  return kernel_of_format<Sweep::fused>(format, width);
}

SparseKernel<float> float_kernel(Sweep sweep, SparseFormat format, Index width) {
  using enum IndexFormat;
  if (format.indices == wide && sweep == Sweep::fused)
    return kernel_for<float, Sweep::fused, wide>(format.value_bytes, width);
  if (format.indices != narrow) return nullptr;
  if (sweep == Sweep::gather) return kernel_for<float, Sweep::gather, narrow>(format.value_bytes, width);
  if (sweep == Sweep::scatter) return kernel_for<float, Sweep::scatter, narrow>(format.value_bytes, width);
  return kernel_for<float, Sweep::fused, narrow>(format.value_bytes, width);
}

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tsvd::detail {

HWY_EXPORT(double_kernel);
HWY_EXPORT(float_kernel);

template <>
SparseKernel<double> sparse_kernel<double>(Sweep sweep, SparseFormat format, Index width) {
  return HWY_DYNAMIC_DISPATCH(double_kernel)(sweep, format, width);
}

template <>
SparseKernel<float> sparse_kernel<float>(Sweep sweep, SparseFormat format, Index width) {
  return HWY_DYNAMIC_DISPATCH(float_kernel)(sweep, format, width);
}

}  // namespace tsvd::detail
#endif
