#include <tsvd/lib/cuda/calls.hpp>

#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

void check(cudaError_t status) {
  if (status == cudaSuccess) return;
  clear_last_error();
  fail<std::runtime_error>("CUDA failed: {}", cudaGetErrorString(status));
}

void check(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS) fail<std::runtime_error>("cuBLAS failed: {}", cublasGetStatusString(status));
}

void check(cusparseStatus_t status) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    fail<std::runtime_error>("cuSPARSE failed: {}", cusparseGetErrorString(status));
}

void check(curandStatus_t status) {
  if (status != CURAND_STATUS_SUCCESS)
    fail<std::runtime_error>("cuRAND failed with status {}", static_cast<int>(status));
}

}  // namespace tsvd::detail
