// Restarted Lanczos, on either factorization.
#pragma once

#include <tsvd/algorithms/krylov/factorization.hpp>
#include <tsvd/algorithms/solver/convergence/convergence.hpp>
#include <tsvd/algorithms/solver/memory.hpp>
#include <tsvd/algorithms/solver/monitor.hpp>

namespace tsvd::detail {

template <Scalar T, Device D>
struct Driver {
  const Operator<T, D>& A;
  Factorization<T, D>& f;
  Method method;
  const Plan& plan;
  Convergence& convergence;
  Monitor& monitor;

  /// Iterates until the wanted vectors are locked in f. If it must end sooner, the best so far are.
  Ending run() {
    while (true) {
      expand();
      if (!convergence.step_needs_test(f.size()) && !f.full() && !monitor.cancelled()) continue;

      const Steps step(A.device(), "test");
      const Ritz ritz = test();
      if (convergence.blurred() && plan.tuning.may_switch && !monitor.cancelled()) return Ending::blurred;

      if (convergence.settled()) {
        lock(ritz, convergence.converged());
        if (f.exhausted() || !convergence.search_again()) return Ending::settled;
        search_from_random_block();
      } else if (monitor.cancelled()) {
        return give_up(ritz, Ending::cancelled);
      } else if (f.full() && !grow()) {
        if (monitor.out_of_restarts()) return give_up(ritz, Ending::limit);
        restart(lock(ritz, convergence.converged()));
      }
    }
  }

 private:
  /// One Lanczos step.
  void expand() {
    f.expand();
    monitor.poll();
  }

  /// Solves the small problem, and judges its Ritz pairs.
  Ritz test() {
    Ritz ritz = f.ritz();
    convergence.assess(ritz, f.exhausted());
    monitor.record(convergence.progress(), A.counts().products);
    return ritz;
  }

  /// Takes the first `count` Ritz vectors out of the iteration, and returns the Ritz pairs that are left.
  Ritz lock(const Ritz& ritz, Index count) {
    convergence.lock(ritz, count);
    return f.lock(ritz, count);
  }

  /// Looks for values that the last round may have missed, such as more copies, away from the locked vectors.
  void search_from_random_block() {
    f.restart_at_random();
    f.reserve(plan.tuning.basis(f.locked_count() + 1, method));
  }

  /// Enlarges a full basis if more values are wanted than it was made for, or if it makes no progress.
  bool grow() {
    Index r = plan.tuning.basis(f.locked_count() + convergence.wanted(), method);
    if (convergence.stalls()) {
      const Index larger = plan.tuning.grown_basis(f.capacity(), method);
      if (has_room_to_grow(A, larger, method)) r = std::max(r, larger);
    }
    if (r <= f.capacity()) return false;
    f.reserve(std::max(r, f.capacity() + f.block()));
    return true;
  }

  /// Makes room by the move that the strategy chooses.
  void restart(const Ritz& ritz) {
    const Restart move = ask(plan.tuning.restart, f.cycle(ritz, convergence.wanted(), monitor.restarts()));
    monitor.count_restart();
    f.restart(move);
    require(!f.full(), "the restart keeps {} vectors, which leaves no room for a block of {}", f.size(), f.block());
    if (!move.keeps) convergence.start_over();
  }

  /// Locks the wanted vectors as they are.
  Ending give_up(const Ritz& ritz, Ending why) {
    lock(ritz, std::min(convergence.wanted(), f.size()));
    return why;
  }
};

}  // namespace tsvd::detail
