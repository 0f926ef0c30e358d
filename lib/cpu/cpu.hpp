#pragma once

#include <span>
#include <string_view>

#include <tsvd/lib/host/processor.hpp>
#include <tsvd/lib/input/standardize.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/operator.hpp>

namespace tsvd {

/// SIMD kernels on threads. Its memory is the host's, yet it is another type than `Host`, so that a program
/// which mixes the two fails to compile on every machine and not only where there is a GPU.
class Cpu : public detail::Processor {
 public:
  static constexpr std::string_view name = "cpu";

  /// 0 threads means OpenMP's default. `memory` bounds the bytes in this context's matrices and scratch; 0 does not.
  explicit Cpu(int threads = 0, double memory = 0);

  bool has_memory(double bytes) const;
  void require_memory(double bytes, std::string_view what) const;

  /// The products of a sparse matrix that has been scanned.
  template <Scalar T>
  std::shared_ptr<LinearMap<T, Cpu>> sparse(const Input<T>& A, const detail::MatrixStatistics& statistics,
                                            detail::Use use) const;

  /// The products of a dense matrix, whose stored rows are contiguous, as if the rules had been applied to its columns.
  template <Scalar T>
  std::shared_ptr<LinearMap<T, Cpu>> centred(const Input<T>& A, std::span<const detail::ColumnRule> rules) const;

  /// The number of vectors that makes good use of one pass over a dense matrix.
  static Index dense_block();
};

}  // namespace tsvd
