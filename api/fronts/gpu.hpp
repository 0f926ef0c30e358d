// The module that runs a job on a GPU.
#pragma once

#include <tsvd/api/fronts/lent.hpp>

namespace tsvd::detail {

/// What the CUDA module exports, as `tsvd_cuda_module`. Each call leaves the thread's current GPU as it was.
struct CudaModule {
  /// Tries the job's GPU with a few kernels. Throws, with the reason, if it does not work, so that ranks
  /// learn of it before they wait for each other.
  void (*try_gpu)(const Job&);
  Outcome<float> (*run_single)(const RowTiles<float>&, const Job&);
  Outcome<double> (*run_double)(const RowTiles<double>&, const Job&);
  LentOutcome<float> (*run_lent_single)(const Lent<float>&, const Job&);
  LentOutcome<double> (*run_lent_double)(const Lent<double>&, const Job&);
};

/// The module that solves a job whose matrix is on the host; null for the CPU. Work runs where the data are, so only
/// `cuda` by name takes a GPU. Throws if that has none that works.
const CudaModule* module_for(const Job& job);

}  // namespace tsvd::detail
