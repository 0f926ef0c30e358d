#pragma once

#include <tsvd/algorithms/solver/request.hpp>
#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd {
namespace detail {

/// Compiled once for each stock device. For a device of your own, include <tsvd/algorithms/solver/solve.hpp>.
template <Scalar T, Device D>
Result<T, D> solve(const Operator<T, D>& A, const Rank& rank, const Options& options);

/// The result, or NotConverged if it falls short and the caller wants that.
template <Scalar T, Device D>
Result<T, D> deliver(Result<T, D> result, const Options& options) {
  if (!result.converged && options.must_converge && options.cycles == 0) throw NotConverged<T, D>(std::move(result));
  return result;
}

}  // namespace detail

/// The top singular triplets of A, or those that `options.which` names, on A's device. Throws InputError for a bad
/// request, and NotConverged, with the best result attached, if the residuals stay above the tolerance.
template <Scalar T, Device D>
Result<T, D> svd(const Operator<T, D>& A, const Rank& rank, const Options& options = {}) {
  return detail::deliver(detail::solve(A, rank, options), options);
}

}  // namespace tsvd
