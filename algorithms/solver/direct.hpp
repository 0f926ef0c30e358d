// Where k is a large part of n, or Lanczos is slow, a dense eigensolver takes its place on a formed G.
#pragma once

#include <tsvd/algorithms/operators/entries.hpp>
#include <tsvd/algorithms/solver/convergence/convergence.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/solver/memory.hpp>
#include <tsvd/algorithms/solver/monitor.hpp>

namespace tsvd::detail {

/// The eigenvalues of G = Q T Q', and as many of its eigenvectors as are wanted once those are known.
class DenseEigenproblem {
 public:
  DenseEigenproblem(HostMatrix<> G, int threads)
      : Q_(std::move(G)), tau_(like(Q_, 1)), Z_(like(Q_, Q_.cols())), values_(like(Q_, 1)), threads_(threads) {
    const auto routine = [](auto Z, auto Q, auto tau, auto values) { syev_values(Q, tau.data, Z, values.data); };
    const Index n = Q_.cols();
    with_lapack_threads(threads_, [&] { factorize("syev", 7 * flops(n, n, n), 0, routine, Z_, Q_, tau_, values_); });
    commit(values_);
  }

  const HostMatrix<>& values() const { return values_; }

  /// Those at the ascending places.
  HostMatrix<> vectors(const std::vector<Index>& places) && {
    const Index k = std::ssize(places);
    for (Index j = 0; j < k; ++j)
      if (places[j] > j) Z_.col(j) = Z_.col(places[j]);
    const auto routine = [](auto Z, auto Q, auto tau) { syev_vectors(Q, tau.data, Z); };
    const Index n = Q_.cols();
    with_lapack_threads(threads_,
                        [&] { factorize("ormtr", 2 * flops(n, n, k), 0, routine, Z_.left_cols(k), Q_, tau_); });
    Q_ = HostMatrix<>();
    commit(Z_.left_cols(k));
    return std::move(Z_).shrink(k);
  }

 private:
  HostMatrix<> Q_, tau_, Z_, values_;
  int threads_;
};

/// Whether its workspace fits beside G. If not, Lanczos may still.
template <Scalar T, Device D>
bool has_room_for_direct(const Operator<T, D>& A) {
  release_scratch(A.device());  // the threads' sums of G
  constexpr Index scalars_per_double = std::same_as<T, float> ? 2 : 1;
  return has_room(A, {.long_side = 0, .short_side = direct_matrices * A.cols() * scalars_per_double});
}

/// Sets V to the wanted eigenvectors of G, by descending values, and notes in the attempt what they are.
///
/// If G = A'A blurs a wanted value, V gets all n of them, if there is room. The finish is then a whole SVD of A, which
/// owes nothing to G but a basis in which A's columns are nearly orthogonal.
template <Scalar T, Device D>
Ending solve_directly(const Operator<T, D>& A, HostMatrix<> G, const Plan& plan, Attempt& attempt, Matrix<T, D>& V,
                      Monitor& monitor) {
  const Steps step(A.device(), "direct");
  const Index n = A.cols();
  const bool whole_fits = plan.by_count() && has_room(A, {.long_side = n + qr_block, .short_side = 2 * n});
  DenseEigenproblem problem(std::move(G), A.device().threads());
  const HostMatrix<>& theta = problem.values();
  std::vector<Index> places = most_wanted_first(plan.target.which, theta);
  const auto value = [&](double eigenvalue) { return plan.target.value(eigenvalue); };
  Convergence convergence(plan, attempt);
  convergence.assess({.values = entrywise(value, gather(theta.t(), places).t()), .residuals = 0.0 * theta},
                     /*exhausted=*/true);
  attempt.norm = convergence.norm();
  monitor.record(convergence.progress(), A.counts().products);

  // At the small end no iteration could mend a near miss in reasonable time, so G must be sharp with room to spare.
  constexpr double margin = 4;
  const bool nearly_blurred =
      plan.target.is_bottom_of_svd() && !plan.accuracy.gram_resolves(value(theta(n - 1)) / margin, attempt.norm);
  const bool whole = whole_fits && (convergence.blurred() || nearly_blurred);
  if (convergence.blurred() && !whole) return Ending::blurred;
  attempt.vectors = whole ? Attempt::Vectors::all : Attempt::Vectors::exact;
  if (!whole) places.resize(convergence.progress().values.size());
  std::ranges::sort(places);
  V = to_device(cast<T>(std::move(problem).vectors(places)));
  return Ending::settled;
}

}  // namespace tsvd::detail
