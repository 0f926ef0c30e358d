// The loops that iterate to a tolerance.
#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/algorithms/factorization.hpp>
#include <tsvd/algorithms/monitor.hpp>

namespace tsvd::detail {

/// Expands, tests, locks and restarts until the wanted vectors are locked. False if a limit ended it first.
template <class F, Scalar T, Device D>
bool restarted_lanczos(F& f, const Operator<T, D>& A, const Plan& plan, Method method, Tally& tally, Monitor& monitor) {
  const auto lock = [&](const Ritz& ritz, Index count) { return tally.lock(ritz, count), f.lock(ritz, count); };
  for (Index depth = 1;; ++depth) {
    f.expand();
    const bool cancelled = monitor.cancelled();
    if (!monitor.test_due(f.size(), f.locked_count()) && !f.full() && !cancelled) continue;

    const Steps step(A.device(), "test");
    Ritz ritz = f.ritz();
    tally.assess(ritz, depth, f.exhausted());
    monitor.tested(tally, A.counts().products);
    const Index room = plan.basis(f.locked_count() + tally.wanted(), method);

    if (tally.settled()) {
      lock(ritz, tally.converged());
      if (f.exhausted() || !tally.search_again()) return true;
      f.restart(start_from(HostMatrix<>())), depth = 0;  // fresh random directions, for copies of a value
      f.reserve(plan.basis(f.locked_count() + 1, method));
    } else if (cancelled || (f.full() && room <= f.capacity() && monitor.out_of_restarts())) {
      return lock(ritz, std::min(tally.wanted(), f.size())), false;
    } else if (f.full() && room > f.capacity()) {
      f.reserve(std::max(room, f.capacity() + f.block()));
    } else if (f.full()) {
      ritz = lock(ritz, tally.converged());
      const Restart move = plan.options.restart({tally.wanted(), f.block(), f.capacity() - f.locked_count(),
                                                 monitor.next_cycle(), f.locked_count(), ritz.values, ritz.vectors,
                                                 ritz.residuals, f.projected(), f.C(), f.squared()});
      f.restart(move);
      require(!f.full(), "the restart keeps {} vectors, which leaves no room for a block of {}", f.size(), f.block());
      if (!move.keeps) tally.forget(), depth = 0;
    }
  }
}

/// Algorithm 1's rounds until the residuals are small. Q, of any rank, becomes the Ritz vectors that are wanted.
template <Scalar T, Device D>
bool subspace_iteration(Matrix<T, D>& Q, const Operator<T, D>& A, const Plan& plan, Rng& rng, Tally& tally,
                        Monitor& monitor) {
  const Steps step(A.device(), "subspace");
  for (Matrix<T, D> Qbar = A.left_vectors(0), Y = A.right_vectors(0);; monitor.next_cycle()) {
    step("basis"), cgs_qr(Q, 16, rng);
    step("product"), Qbar = A * Q;
    const auto [Ubar, s, Vbar] = (step("basis"), svd(cgs_qr(Qbar, 16, rng)));
    step("product"), Y = A.t() * Qbar;

    step("test"), Q = Q * to_device(Vbar), Y = Y * to_device(Ubar);  // now A q = sigma u, and y = A' u
    Ritz ritz;
    ritz.values = cast<double>(s), ritz.residuals = cast<double>(to_host(column_norms(Q * diag(to_device(s)) - Y)));
    tally.assess(ritz, 0, Q.cols() == A.cols());
    monitor.tested(tally, A.counts().products);
    if (tally.settled() || monitor.cancelled() || monitor.out_of_restarts())
      return tally.lock(ritz, std::min(tally.wanted(), Q.cols())), tally.settled();

    Q = A.right_vectors(std::max(Y.cols(), plan.basis(tally.wanted(), Method::randomized)));
    Q.left_cols(Y.cols()) = Y, Q.right_cols(Q.cols() - Y.cols()) = randn(rng);
  }
}

}  // namespace tsvd::detail
