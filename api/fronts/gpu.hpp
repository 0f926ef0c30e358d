// Whether a job runs on a GPU, and the module that runs it there.
#pragma once

#include <tsvd/api/fronts/lent.hpp>

namespace tsvd::detail {

/// What the CUDA module exports, as `tsvd_cuda_module`. Each call leaves the thread's current GPU as it was.
struct CudaModule {
  /// Tries the job's GPU with a few kernels, and returns its free bytes. Throws, with the reason, if it does not work.
  double (*free_bytes)(const Job&);
  Outcome<float> (*run_single)(const RowTiles<float>&, const Job&);
  Outcome<double> (*run_double)(const RowTiles<double>&, const Job&);
  LentOutcome<float> (*run_lent_single)(const Lent<float>&, const Job&);
  LentOutcome<double> (*run_lent_double)(const Lent<double>&, const Job&);
};

/// The size of this rank's part of a problem.
struct ProblemSize {
  Index m;             ///< the long side of the whole matrix
  Index n;             ///< and its short side
  Index entries;       ///< stored on this rank
  Index tile_entries;  ///< how many of them a GPU holds at once
  bool sparse;
  std::size_t scalar_bytes;
};

struct GpuChoice {
  const CudaModule* module = nullptr;  ///< null for the CPU
  std::string note = {};               ///< why `auto` passed over a GPU that would have been worth it
};

/// `auto` takes a GPU that works, has room, and has enough to do to repay its start. Only `cuda` by name throws.
GpuChoice choose_gpu(const ProblemSize& size, const Job& job);

}  // namespace tsvd::detail
