// Where k is a large part of n, a dense eigensolver takes the place of Lanczos on a formed A'A.
#pragma once

#include <tsvd/algorithms/krylov/target.hpp>
#include <tsvd/algorithms/solver/convergence/convergence.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/solver/memory.hpp>
#include <tsvd/algorithms/solver/monitor.hpp>

namespace tsvd::detail {

/// Sets V to the wanted eigenvectors of G = A'A, and notes in the attempt what they are.
///
/// If G blurs a wanted value, V gets all n of them, if there is room. The finish is then a whole SVD of A, which owes
/// nothing to G but a basis in which A's columns are nearly orthogonal.
template <Scalar T, Device D>
Ending solve_directly(const Operator<T, D>& A, const View<T, D>& G, const Plan& plan, Attempt& attempt, Matrix<T, D>& V,
                      Monitor& monitor) {
  const Steps step(A.device(), "direct");
  const Index n = A.cols();
  release_scratch(A.device());  // the threads' sums of G, beside which LAPACK's workspace would be the peak
  const HostMatrix<> vectors = cast<double>(to_host(G));
  const HostMatrix<> theta(vectors.device(), n, 1);
  const bool whole_fits = plan.by_count() && has_room(A, {.long_side = n + qr_block, .short_side = 2 * n});
  Convergence convergence(plan, attempt);
  Index count = 0;
  const auto count_wanted = [&] {
    convergence.assess({.values = entrywise(largest_singular_values.value, theta), .residuals = 0.0 * theta},
                       /*exhausted=*/true);
    count = convergence.blurred() ? (whole_fits ? n : 0) : std::ssize(convergence.progress().values);
    return count;
  };
  call("syev", vectors, 9 * flops(n, n, n), 0, [&] {
    with_lapack_threads(A.device().threads(), n, [&] { syev_leading(vectors.raw(), theta.data(), count_wanted); });
  });
  A.count(2 * n, 0);
  monitor.record(convergence.progress(), A.counts().products);

  if (convergence.blurred() && !whole_fits) return Ending::blurred;
  attempt.vectors = convergence.blurred() ? Attempt::Vectors::all : Attempt::Vectors::exact;
  V = to_device(cast<T>(vectors.left_cols(count)));
  return Ending::settled;
}

}  // namespace tsvd::detail
