#pragma once

#include <tsvd/algorithms/operators/streamed.hpp>
#include <tsvd/algorithms/solver/svd.hpp>
#include <tsvd/lib/input/compact.hpp>

namespace tsvd::detail {

/// Solves a stored matrix. `auto` leaves out the empty lines of its short side, and puts zeros there afterwards.
template <Scalar T, Device D>
Result<T, D> solve_stored(const D& device, const RowTiles<T>& A, const Rank& rank, const Options& options) {
  if constexpr (D::addressable) {
    const bool plain = options.method == Method::automatic && options.start.cols() + options.guess.cols() == 0;
    const auto compact = plain && A.whole && !A.ranks
                             ? without_empty_lines(A.transposed ? A.load(0).t() : A.load(0),
                                                   std::max<Index>(rank.k, 100), device.threads())
                             : std::nullopt;
    if (compact) {
      Result<T, D> result = solve(tiled_operator(device, RowTiles<T>::of(compact->A)), rank, options);
      Matrix<T, D>& X = A.rows_of_A() < A.cols_of_A() ? result.U : result.V;
      Matrix<T, D> full(device, std::min(A.rows_of_A(), A.cols_of_A()), X.cols());
      full = zeros();
      for (Index j = 0; j < X.cols(); ++j)
        for (Index i = 0; i < X.rows(); ++i) full.raw()(compact->kept[i], j) = X.raw()(i, j);
      X = std::move(full);
      return result;
    }
  }
  return solve(tiled_operator(device, A), rank, options);
}

}  // namespace tsvd::detail
