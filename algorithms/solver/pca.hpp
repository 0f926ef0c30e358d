#pragma once

#include <tsvd/algorithms/operators/centred.hpp>
#include <tsvd/algorithms/solver/svd.hpp>

namespace tsvd {

enum class Scaling {
  none,
  unit_variance,  ///< divide each column by its sample deviation, which has m - 1
};

namespace detail {

template <Scalar T, Device D>
Result<T, D> solve_centred(const D& device, const RowTiles<T>& A, const Rank& rank, const Options& options,
                           Scaling scaling) {
  Standardized<T> parts = standardize(scan_once(device, A), scaling == Scaling::unit_variance);
  Result<T, D> result = solve(centred_operator(device, parts, Use::often), rank, options);
  result.mean = std::move(parts.mean);
  result.scale = std::move(parts.scale);
  for (const double sigma : result.s)
    result.explained_variance_ratio.push_back(parts.frobenius > 0 ? std::pow(sigma / parts.frobenius, 2) : 0);
  return result;
}

}  // namespace detail

/// The top triplets of A with its columns centred: V holds the principal axes, and U diag(s) the samples' scores.
/// A sparse A stays sparse, and A itself is not changed.
template <Scalar T, Device D>
Result<T, D> pca(const D& device, const Input<T>& A, const Rank& rank, const Options& options = {},
                 Scaling scaling = Scaling::none) {
  detail::check_request(A.rows(), A.cols(), sizeof(T), rank, options);
  return detail::deliver(detail::solve_centred(device, detail::RowTiles<T>::of(A), rank, options, scaling), options);
}

}  // namespace tsvd
