// Restarted Lanczos, on either factorization.
#pragma once

#include <tsvd/algorithms/krylov/factorization.hpp>
#include <tsvd/algorithms/restarts/strategies.hpp>
#include <tsvd/algorithms/solver/convergence/convergence.hpp>
#include <tsvd/algorithms/solver/detour.hpp>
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
  Detour detour;
  Monitor& monitor;
  Index stalls = 0;  ///< in a basis that could not grow, since the last value converged

  /// Iterates until the wanted vectors are locked in f. If it must end sooner, the best so far are.
  Ending run() {
    while (true) {
      expand();
      const bool test_now = convergence.test_due() || chooses() || f.full() || monitor.cancelled();
      if (!test_now) continue;

      const Ritz ritz = test();
      if (convergence.blurred() && plan.tuning.may_switch && !monitor.cancelled()) return Ending::blurred;

      if (convergence.settled()) {
        lock(ritz, convergence.converged());
        if (f.exhausted() || !convergence.needs_another_round()) return Ending::settled;
        begin_round();
        continue;
      }
      if (monitor.cancelled()) return give_up(ritz, Ending::cancelled);
      if (chooses()) select(ritz);
      if (!f.full()) continue;

      convergence.end_cycle();
      if (detour.taken(ritz, convergence.work(), f.locked_count())) return Ending::slow;
      if (const Index r = basis_needed(); r > f.capacity())
        grow(r);
      else if (monitor.out_of_restarts())
        return give_up(ritz, Ending::limit);
      else if (convergence.stalled() && ++stalls > plan.tuning.most_stalls)
        return give_up(ritz, Ending::stuck);
      else
        restart(lock(ritz, convergence.converged()));
    }
  }

 private:
  /// One Lanczos step.
  void expand() {
    const auto before = A.counts();
    if (f.step_width() < f.width()) convergence.leave_waiting();
    f.expand();
    convergence.count_step(f.size(), /*read_A=*/A.counts().passes > before.passes);
    if (convergence.searching()) monitor.count_search(A.counts().products - before.products);
    monitor.poll();
  }

  /// Whether the next step has a choice of directions, which takes the Ritz pairs.
  bool chooses() const {
    if (f.size() == 0 || f.exhausted()) return false;
    return f.width() > f.block() || (plan.tuning.expand && !convergence.guarding());
  }

  /// Chooses what the next step multiplies.
  void select(const Ritz& ritz) {
    const Steps step(A.device(), "select");
    const bool asks_caller = plan.tuning.expand && f.size() >= convergence.wanted();
    if (asks_caller)
      f.select(ask(plan.tuning.expand, cycle(ritz)));
    else if (f.width() > f.block())
      f.select(expansions::full(cycle(ritz)));
  }

  /// What the hook's functions see.
  Cycle cycle(const Ritz& ritz) const {
    Cycle shown = f.cycle(ritz, convergence.wanted(), monitor.restarts());
    shown.goals = convergence.goals(ritz);
    return shown;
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
    if (count > 0) stalls = 0;
    convergence.lock(ritz, count);
    return f.lock(ritz, count);
  }

  /// Looks for values that the last round may have missed, such as more copies, from a new random block.
  void begin_round() {
    convergence.begin_round();
    f.restart_at_random(convergence.block());
    f.reserve(plan.tuning.basis(f.locked_count() + 1, method));
  }

  /// r for the values that are wanted by now, or more if the basis makes no progress and there is room.
  Index basis_needed() const {
    const Index r = plan.tuning.basis(f.locked_count() + convergence.wanted(), method);
    if (!convergence.stalled()) return r;
    const Index larger = plan.tuning.grown_basis(f.capacity(), method);
    return has_room(A, while_growing(larger, plan.tuning.has_long_basis(method))) ? std::max(r, larger) : r;
  }

  /// Goes on with the same cycle in a larger basis.
  void grow(Index r) { f.reserve(std::max(r, f.capacity() + f.block())); }

  /// Makes room by the move that the strategy chooses.
  void restart(const Ritz& ritz) {
    const Steps step(A.device(), "restart");
    const Cycle before = cycle(ritz);
    const Index products_before = A.counts().products;
    const Restart move = convergence.trusts_strategy() ? ask(plan.tuning.restart, before) : restarts::thick(before);
    f.restart(move);

    monitor.count_restart(convergence.degree());
    monitor.count_dropped(f.dropped() - before.dropped);
    if (convergence.searching()) monitor.count_search(A.counts().products - products_before);
    if (!move.keeps) convergence.start_over();
    if (convergence.trusts_strategy() && (f.dropped() > before.dropped || lets_go(move, before))) convergence.let_go();

    if (chooses()) select(f.ritz());
    require(!f.full() || f.step_width() <= f.block(),
            "the expansion chose {} directions, but after the restart there is room for {}: choose at most b = {}, or "
            "keep fewer vectors",
            f.step_width(), f.capacity() - f.locked_count() - f.size(), f.block());
    require(!f.full(), "the restart keeps {} vectors, which leaves no room for a block of {}", f.size(),
            f.step_width());
  }

  /// Locks the wanted vectors as they are.
  Ending give_up(const Ritz& ritz, Ending why) {
    lock(ritz, monitor.time_for(std::min(convergence.wanted(), f.size())));
    return why;
  }
};

}  // namespace tsvd::detail
