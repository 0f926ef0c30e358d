#pragma once

#include <tsvd/algorithms/solver/convergence.hpp>
#include <tsvd/algorithms/solver/result.hpp>

namespace tsvd::detail {

/// The solve as seen from outside: its history, its limits, and when a convergence test is worth its cost.
/// No decision depends on the clock.
class Monitor {
 public:
  Monitor(const Plan& plan, Report& report) : plan_(plan), report_(report) {}

  /// Whether the user has cancelled, now or before.
  bool cancelled() { return cancelled_ = cancelled_ || (plan_.options.cancel && plan_.options.cancel()); }
  bool out_of_restarts() const { return report_.restarts >= plan_.max_restarts(report_.method); }
  /// Counts a restart, and returns the number of the cycle that it ends.
  Index next_cycle() { return report_.restarts++; }

  /// Counts a step that left `size` active vectors and that many locked, and says whether to test now.
  bool test_due(Index size, Index locked);
  /// Records a test.
  void tested(const Convergence& convergence, Index products);

 private:
  const Plan& plan_;
  Report& report_;
  double started_ = now();
  bool cancelled_ = false;
  Index steps_ = 0, last_test_ = 0, next_test_ = 0;
  double work_ = 0, last_distance_ = 0;
};

}  // namespace tsvd::detail
