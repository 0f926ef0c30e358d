#pragma once

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <curand.h>
#include <cusparse.h>

#include <tsvd/lib/cuda/cuda.hpp>

namespace tsvd::detail {

// Every status is checked: a kernel's fault shows only in a later call.
void check(cudaError_t status);
void check(cublasStatus_t status);
void check(cusparseStatus_t status);
void check(curandStatus_t status);

/// Owns the handle that create(&handle, args...) makes.
template <class Handle, class Create, class Destroy, class... Args>
std::shared_ptr<std::remove_pointer_t<Handle>> own(Create create, Destroy destroy, Args... args) {
  Handle handle = nullptr;
  check(create(&handle, args...));
  return {handle, destroy};
}

struct CudaState {
  CudaOptions options;
  std::shared_ptr<CUstream_st> stream;  // first, so that it goes last
  std::shared_ptr<cublasContext> blas;
  std::shared_ptr<cusparseContext> sparse;
  std::shared_ptr<curandGenerator_st> generator;
  std::shared_ptr<Pool> pool;  // reuse is safe without waiting, since all work is in order on the one stream

  double free_bytes() const;
  /// An uninitialized block without gaps.
  template <class T>
  std::pair<Block<T>, Buffer> scratch(Index rows, Index cols, Trace* trace) const {
    Buffer buffer = pool->take(sizeof(T) * (rows * cols + 1), trace);
    return {{static_cast<T*>(buffer.get()), rows, cols, rows}, buffer};
  }
};

/// The float or the double routine.
template <class T>
constexpr auto pick(auto single, auto twice) {
  if constexpr (std::is_same_v<T, float>)
    return single;
  else
    return twice;
}

}  // namespace tsvd::detail
