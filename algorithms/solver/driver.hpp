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
      const bool test_now = convergence.test_due() || f.full() || monitor.cancelled();
      if (!test_now) continue;

      const Ritz ritz = test();
      if (convergence.blurred() && plan.tuning.may_switch && !monitor.cancelled()) return Ending::blurred;

      if (convergence.settled()) {
        lock(ritz, convergence.converged());
        if (f.exhausted() || !convergence.needs_another_round()) return Ending::settled;
        begin_round();
      } else if (monitor.cancelled()) {
        return give_up(ritz, Ending::cancelled);
      } else if (f.full()) {
        convergence.end_cycle();
        if (const Index r = basis_needed(); r > f.capacity())
          grow(r);
        else if (monitor.out_of_restarts())
          return give_up(ritz, Ending::limit);
        else
          restart(lock(ritz, convergence.converged()));
      }
    }
  }

 private:
  /// One Lanczos step.
  void expand() {
    f.expand();
    convergence.count_step(f.size());
    monitor.poll();
  }

  /// Solves the small problem, and judges its Ritz pairs.
  Ritz test() {
    const Steps step(A.device(), "test");
    Ritz ritz = f.ritz();
    convergence.assess(ritz, f.exhausted());
    monitor.record(convergence.progress(), A.counts().products);
    return ritz;
  }

  /// Takes the first `count` Ritz vectors out of the iteration, and returns the Ritz pairs that are left.
  Ritz lock(const Ritz& ritz, Index count) {
    const Steps step(A.device(), "restart");
    convergence.lock(ritz, count);
    return f.lock(ritz, count);
  }

  /// Looks for values that the last round may have missed, such as more copies, from a new random block.
  void begin_round() {
    convergence.begin_round();
    f.restart_at_random();
    f.reserve(plan.tuning.basis(f.locked_count() + 1, method));
  }

  /// r for the values that are wanted by now, or more if the basis makes no progress and there is room.
  Index basis_needed() const {
    const Index r = plan.tuning.basis(f.locked_count() + convergence.wanted(), method);
    if (!convergence.stalled()) return r;
    const Index larger = plan.tuning.grown_basis(f.capacity(), method);
    return has_room(A, while_growing(larger, method)) ? std::max(r, larger) : r;
  }

  /// Goes on with the same cycle in a larger basis.
  void grow(Index r) { f.reserve(std::max(r, f.capacity() + f.block())); }

  /// Makes room by the move that the strategy chooses.
  void restart(const Ritz& ritz) {
    const Steps step(A.device(), "restart");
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
