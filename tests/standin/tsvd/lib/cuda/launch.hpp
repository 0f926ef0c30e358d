// Takes the place of the back end's header of this name: Thrust runs on the host, in its turn on the stream.
#pragma once

#include <thrust/execution_policy.h>

#include "standin.hpp"

#define TSVD_KERNEL

namespace tsvd::detail {

inline void add_atomically(double* sum, double term) { *sum += term; }

template <class Job>
void launch(cudaStream_t stream, const Job& job) {
  if (standin::controls().unsupported) throw std::runtime_error("no kernel image is available for this GPU");
  const auto work = [job] { job(thrust::host); };
  const standin::Outcome outcome = standin::attempt("thrust", [&] { standin::enqueue(stream, {}, work); });
  if (outcome != standin::Outcome::success) throw std::runtime_error("Thrust failed");
}

}  // namespace tsvd::detail
