// All that the kernels need of CUDA's language.
#pragma once

#include <thrust/system/cuda/execution_policy.h>

/// Marks a function that runs on the GPU.
#define TSVD_KERNEL __device__

namespace tsvd::detail {

__device__ inline void add_atomically(double* sum, double term) { atomicAdd(sum, term); }

/// The one way into Thrust: job(policy) queues its work on the stream.
template <class Job>
void launch(cudaStream_t stream, const Job& job) {
  job(thrust::cuda::par_nosync.on(stream));
}

}  // namespace tsvd::detail
