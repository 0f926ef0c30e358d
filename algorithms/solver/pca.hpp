#pragma once

#include <tsvd/algorithms/operators/centred.hpp>
#include <tsvd/algorithms/solver/svd.hpp>

namespace tsvd {

enum class Scaling {
  none,
  unit_variance,  ///< divide each column by its sample deviation, which has m - 1
};

namespace detail {

/// Solves an operator that has been centred, and adds to the report how.
template <Scalar T, Device D>
Result<T, D> solve_components(const Operator<T, D>& A, const Centring& centring, const Rank& rank,
                              const Options& options) {
  require(!options.symmetric, "centring its columns would leave a matrix that is not symmetric");
  Result<T, D> result = solve(A, rank, options);
  result.mean = centring.mean;
  result.scale = centring.scale;
  result.centred_norm = centring.frobenius;
  for (const double sigma : result.s)
    result.explained_variance_ratio.push_back(centring.frobenius > 0 ? std::pow(sigma / centring.frobenius, 2) : 0);
  return result;
}

template <Scalar T, Device D>
Result<T, D> solve_centred(const D& device, const RowTiles<T>& A, const Rank& rank, const Options& options,
                           Scaling scaling) {
  Standardized<T> parts = standardize(scan_once(device, A), scaling == Scaling::unit_variance, device.threads());
  const Operator<T, D> centred_A = centred_operator(device, parts, Use::often);
  return solve_components(centred_A, parts.centring, rank, options);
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
