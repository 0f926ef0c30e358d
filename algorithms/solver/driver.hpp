// The loops that iterate to a tolerance.
#pragma once

#include <tsvd/algorithms/cgs_qr.hpp>
#include <tsvd/algorithms/krylov/factorization.hpp>
#include <tsvd/algorithms/solver/monitor.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// Why an iteration ended.
enum class Ending {
  settled,  ///< the wanted vectors are locked
  limit,    ///< the restarts ran out, or the user cancelled
  blurred,  ///< `auto` saw that A'A cannot decide this problem, and leaves it to Golub-Kahan
  misled,   ///< the guess may have hidden a value from subspace iteration, which must start again without it
};

/// Whether a basis of r vectors fits beside the one that it is to replace. All ranks agree.
template <Scalar T, Device D>
bool has_room(const Operator<T, D>& A, Index r, Method method) try {
  const Index length = A.cols() + (method == Method::gram ? 0 : A.left_vectors(0).rows());
  collectively(A.device().ranks(), [&] { A.device().require_memory(flops(2 * sizeof(T), length, r), "the basis"); });
  return true;
} catch (const InputError&) {
  return false;
}

/// Expands, tests, locks and restarts until the wanted vectors are locked.
template <class F, Scalar T, Device D>
Ending restarted_lanczos(F& f, const Operator<T, D>& A, const Plan& plan, Method method, Convergence& convergence,
                         Monitor& monitor) {
  const auto lock = [&](const Ritz& ritz, Index count) {
    convergence.lock(ritz, count);
    return f.lock(ritz, count);
  };
  for (Index depth = 1;; ++depth) {
    f.expand();
    const bool cancelled = monitor.cancelled();
    if (!monitor.test_due(f.size(), f.locked_count()) && !f.full() && !cancelled) continue;

    const Steps step(A.device(), "test");
    Ritz ritz = f.ritz();
    convergence.assess(ritz, depth, f.exhausted());
    monitor.tested(convergence, A.counts().products);
    if (convergence.blurred() && plan.options.method == Method::automatic && !cancelled) return Ending::blurred;

    Index room = plan.basis(f.locked_count() + convergence.wanted(), method);
    if (f.full() && !convergence.settled() && convergence.stalls()) {
      const Index grown = plan.grown_basis(f.capacity(), method);
      if (has_room(A, grown, method)) room = std::max(room, grown);
    }

    if (convergence.settled()) {
      lock(ritz, convergence.converged());
      if (f.exhausted() || !convergence.search_again()) return Ending::settled;
      f.restart(start_from(HostMatrix<>()));  // fresh random directions, for values that were missed
      f.reserve(plan.basis(f.locked_count() + 1, method));
      depth = 0;
    } else if (cancelled || (f.full() && room <= f.capacity() && monitor.out_of_restarts())) {
      lock(ritz, std::min(convergence.wanted(), f.size()));
      return Ending::limit;
    } else if (f.full() && room > f.capacity()) {
      f.reserve(std::max(room, f.capacity() + f.block()));
    } else if (f.full()) {
      ritz = lock(ritz, convergence.converged());
      const Restart move = plan.options.restart({convergence.wanted(), f.block(), f.capacity() - f.locked_count(),
                                                 monitor.next_cycle(), f.locked_count(), ritz.values, ritz.vectors,
                                                 ritz.residuals, f.projected(), f.C(), f.squared()});
      f.restart(move);
      require(!f.full(), "the restart keeps {} vectors, which leaves no room for a block of {}", f.size(), f.block());
      if (!move.keeps) convergence.start_over(std::exchange(depth, 0));
    }
  }
}

/// Algorithm 1's rounds until the residuals are small. Q, of any rank, becomes the Ritz vectors that are wanted.
template <Scalar T, Device D>
Ending subspace_iteration(Matrix<T, D>& Q, const Operator<T, D>& A, const Plan& plan, Rng& rng,
                          Convergence& convergence, Monitor& monitor) {
  const Steps step(A.device(), "subspace");
  Matrix<T, D> Qbar = A.left_vectors(0);
  Matrix<T, D> Y = A.right_vectors(0);
  for (Index depth = 1;; ++depth) {
    step("basis"), cgs_qr(Q, 16, rng);
    step("product"), Qbar = A * Q;
    const auto [Ubar, s, Vbar] = (step("basis"), svd(cgs_qr(Qbar, 16, rng)));
    step("product"), Y = A.t() * Qbar;

    step("test"), Q = Q * to_device(Vbar), Y = Y * to_device(Ubar);  // now A q = sigma u, and y = A' u
    Ritz ritz;
    ritz.values = cast<double>(s), ritz.residuals = cast<double>(to_host(column_norms(Q * diag(to_device(s)) - Y)));
    convergence.assess(ritz, depth, Q.cols() == A.cols());
    monitor.tested(convergence, A.counts().products);
    if (convergence.settled() && convergence.doubts_guess() && Q.cols() < A.cols()) return Ending::misled;
    if (convergence.settled() || monitor.cancelled() || monitor.out_of_restarts()) {
      convergence.lock(ritz, std::min(convergence.wanted(), Q.cols()));
      return convergence.settled() ? Ending::settled : Ending::limit;
    }
    convergence.stalls();
    monitor.next_cycle();

    Q = A.right_vectors(std::max(Y.cols(), plan.basis(convergence.wanted(), Method::randomized)));
    Q.left_cols(Y.cols()) = Y, Q.right_cols(Q.cols() - Y.cols()) = randn(rng);
  }
}

}  // namespace tsvd::detail
