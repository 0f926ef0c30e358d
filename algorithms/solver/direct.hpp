// Where k is a large part of n, a dense eigensolver takes the place of Lanczos on a formed A'A.
#pragma once

#include <tsvd/algorithms/krylov/target.hpp>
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
  }

  const HostMatrix<>& values() const { return values_; }

  HostMatrix<> first_vectors(Index k) && {
    const auto routine = [](auto Z, auto Q, auto tau) { syev_vectors(Q, tau.data, Z); };
    const Index n = Q_.cols();
    with_lapack_threads(threads_,
                        [&] { factorize("ormtr", 2 * flops(n, n, k), 0, routine, Z_.left_cols(k), Q_, tau_); });
    Q_ = HostMatrix<>();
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
  return has_room(A, {.long_side = 0, .short_side = direct_matrices * A.cols() * Index{sizeof(double) / sizeof(T)}});
}

/// Sets V to the wanted eigenvectors of G = A'A, and notes in the attempt what they are.
///
/// If G blurs a wanted value, V gets all n of them, if there is room. The finish is then a whole SVD of A, which owes
/// nothing to G but a basis in which A's columns are nearly orthogonal.
template <Scalar T, Device D>
Ending solve_directly(const Operator<T, D>& A, const View<T, D>& G, const Plan& plan, Attempt& attempt, Matrix<T, D>& V,
                      Monitor& monitor) {
  const Steps step(A.device(), "direct");
  const Index n = A.cols();
  const bool whole_fits = plan.by_count() && has_room(A, {.long_side = n + qr_block, .short_side = 2 * n});
  HostMatrix<> on_host = cast<double>(to_host(G));
  DenseEigenproblem problem(std::move(on_host), A.device().threads());
  const HostMatrix<>& theta = problem.values();
  Convergence convergence(plan, attempt);
  convergence.assess({.values = entrywise(largest_singular_values.value, theta), .residuals = 0.0 * theta},
                     /*exhausted=*/true);
  A.count(2 * n, 0);
  monitor.record(convergence.progress(), A.counts().products);

  if (convergence.blurred() && !whole_fits) return Ending::blurred;
  attempt.vectors = convergence.blurred() ? Attempt::Vectors::all : Attempt::Vectors::exact;
  const Index count = convergence.blurred() ? n : std::ssize(convergence.progress().values);
  V = to_device(cast<T>(std::move(problem).first_vectors(count)));
  return Ending::settled;
}

}  // namespace tsvd::detail
