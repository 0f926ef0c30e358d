// What the CUDA back end's files share: the libraries' handles, and helpers to call them.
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

/// What the copies of a `Cuda` context share.
struct CudaState {
  CudaOptions options;
  std::shared_ptr<CUstream_st> stream;  // declared before its users, so that it is destroyed after them
  std::shared_ptr<cublasContext> blas;
  std::shared_ptr<cusparseContext> sparse;
  std::shared_ptr<curandGenerator_st> generator;
  std::shared_ptr<Pool> pool;  // reuse is safe without waiting, since all work is in order on the one stream

  /// The GPU's free memory, once the pool has given back its idle buffers.
  double free_bytes() const;

  /// An uninitialized block without gaps, and its owner. One entry is spare, since cuRAND draws normals in pairs.
  template <class T>
  std::pair<Block<T>, Buffer> scratch(Index rows, Index cols, Trace* trace) const {
    Buffer buffer = pool->take(sizeof(T) * (rows * cols + 1), trace);
    const Block<T> block{.data = static_cast<T*>(buffer.get()), .rows = rows, .cols = cols, .ld = rows};
    return {block, buffer};
  }
};

/// The float or the double routine.
template <class T>
constexpr auto pick(auto for_float, auto for_double) {
  if constexpr (std::is_same_v<T, float>)
    return for_float;
  else
    return for_double;
}

}  // namespace tsvd::detail
