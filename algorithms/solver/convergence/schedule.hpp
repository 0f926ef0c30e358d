#pragma once

#include <tsvd/algorithms/solver/route.hpp>

namespace tsvd::detail {

/// When a convergence test inside a cycle is worth its cost. No decision depends on the clock.
class TestSchedule {
 public:
  /// A step takes `degree` products with G.
  TestSchedule(const Request& request, const Route& route, Index degree)
      : request_(request), route_(route), degree_(degree) {}

  /// A step of b has left `active` vectors in X, beside the `locked` ones. If it did not read A, it read a formed A'A.
  void count_step(Index b, Index active, Index locked, bool read_A);
  bool due() const;
  /// Plans the next test, from how far this one found the residuals from their goals.
  void tested(double distance);
  /// What all steps and tests have cost, in flops.
  double work() const { return work_; }

 private:
  double cost_of_test() const;

  const Request& request_;
  const Route& route_;
  Index degree_;
  double work_ = 0;
  Index active_ = 0;
  Index locked_ = 0;
  Index steps_ = 0;
  Index last_test_ = 0;
  Index next_test_ = 0;
  double work_since_test_ = 0;
  double last_distance_ = 0;
};

}  // namespace tsvd::detail
