// Gram in stages. A'A resolves only the values near its largest. So a stage locks those, and the next one starts again
// with their vectors projected out. That reaches Golub-Kahan's accuracy with fused products, and with no long basis.
#pragma once

#include <tsvd/algorithms/solver/convergence/convergence.hpp>

namespace tsvd::detail {

class Stages {
 public:
  Stages(const Request& request, const Route& route, const Convergence& convergence)
      : request_(request), route_(route), convergence_(convergence) {}

  /// Lowers the goals to rounding, if another stage may follow. A locked vector's residual adds its square to the
  /// eigenvalues that are left.
  void lower(const HostView<>& goals, const Ritz& ritz, const Test& test) const;
  /// The last part of a test: a value that is blurred has not converged. The stage may end with those that have.
  void judge(const Ritz& ritz, Test& test) const;

 private:
  bool may_follow(const Ritz& ritz, const Test& test) const;

  const Request& request_;
  const Route& route_;
  const Convergence& convergence_;
};

}  // namespace tsvd::detail
