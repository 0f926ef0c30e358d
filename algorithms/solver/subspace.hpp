// The randomized method: Algorithm 1's rounds, until the residuals are small.
#pragma once

#include <tsvd/algorithms/solver/convergence/convergence.hpp>
#include <tsvd/algorithms/solver/finish.hpp>
#include <tsvd/algorithms/solver/monitor.hpp>

namespace tsvd::detail {

/// One round. Q, of any rank, becomes the Ritz vectors of its span, and Y becomes A' times their left partners.
template <Scalar T, Device D>
Ritz subspace_round(const Operator<T, D>& A, const View<T, D>& Q, Matrix<T, D>& Y, Rng& rng) {
  const Steps step(A.device(), "subspace");
  const Matrix<T, D> Qbar = A.left_vectors(Q.cols());
  SmallSvd<T> small;
  step("basis"), cgs_qr(Q, qr_block, rng);
  step("product"), Qbar.left_cols(Q.cols()) = A * Q;
  step("basis"), small = svd(cgs_qr(Qbar, qr_block, rng));
  step("product"), Y = A.t() * Qbar;

  step("test");
  Q = Q * to_device(small.V);  // now A q = sigma u,
  Y = Y * to_device(small.U);  // and y = A'u
  return {.values = cast<double>(small.s),
          .residuals = cast<double>(to_host(column_norms(Q * diag(to_device(small.s)) - Y)))};
}

/// Iterates from the span of Q. The first columns of Q end as the vectors that `convergence` has locked.
template <Scalar T, Device D>
Ending subspace_iteration(const Operator<T, D>& A, Matrix<T, D>& Q, const Plan& plan, Convergence& convergence,
                          Monitor& monitor, Rng& rng) {
  Matrix<T, D> Y = A.right_vectors(0);
  while (true) {
    const Ritz ritz = subspace_round(A, Q, Y, rng);
    const bool whole_space = Q.cols() == A.cols();
    convergence.count_step(Q.cols(), /*read_A=*/true);
    convergence.assess(ritz, whole_space);
    monitor.record(convergence.progress(), A.counts().products);
    if (convergence.settled() && convergence.doubts_guess() && !whole_space) return Ending::misled;

    if (!convergence.settled()) monitor.poll();
    if (convergence.settled() || monitor.cancelled() || monitor.out_of_restarts()) {
      convergence.lock(ritz, std::min(convergence.wanted(), Q.cols()));
      if (convergence.settled()) return Ending::settled;
      return monitor.cancelled() ? Ending::cancelled : Ending::limit;
    }
    convergence.end_cycle();
    monitor.count_restart();

    Q = A.right_vectors(std::max(Y.cols(), plan.tuning.basis(convergence.wanted(), Method::randomized)));
    Q.left_cols(Y.cols()) = Y;
    Q.right_cols(Q.cols() - Y.cols()) = randn(rng);
  }
}

}  // namespace tsvd::detail
