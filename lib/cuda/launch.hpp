#pragma once

#include <thrust/system/cuda/execution_policy.h>

namespace tsvd::detail {

/// The one way into Thrust: job(policy) queues its work on the stream.
template <class Job>
void launch(cudaStream_t stream, const Job& job) {
  job(thrust::cuda::par_nosync.on(stream));
}

}  // namespace tsvd::detail
