// A job on arrays that the caller has in GPU memory. It names no CUDA type, since the fronts load CUDA as a module.
#pragma once

#include <tsvd/api/fronts/job.hpp>

namespace tsvd::detail {

template <Scalar T>
struct Lent {
  /// Its pointers are to GPU memory, so nothing on the host may read through them. A dense one has contiguous lines.
  Input<T> A;
  Index capacity = 0;  ///< the length of a sparse matrix's arrays
  int gpu = 0;
  void* stream = nullptr;  ///< the cudaStream_t that the caller works on
  /// Makes room of the caller's own for U, and then for V: by columns, without gaps.
  std::function<T*(Index rows, Index cols)> allocate = {};
};

/// All of a result but U and V.
template <Scalar T>
struct LentOutcome {
  Report report;
  std::vector<T> s;
  std::string trace;
  std::string note;  ///< why A had to pass through the host, if it did
};

/// On A's GPU and stream. When it returns, no queued work reads A any more.
template <Scalar T>
LentOutcome<T> run_lent(const Lent<T>& lent, const Job& job);

}  // namespace tsvd::detail
