#include <tsvd/algorithms/solver/convergence/stages.hpp>

namespace tsvd::detail {

/// Ritz values only rise, so none will follow once the least that is wanted is resolved. While there are too
/// few of them, the last stands in for that.
bool Stages::may_follow(const Ritz& ritz, const Test& test) const {
  const Index size = ritz.values.rows();
  return route_.in_stages && !convergence_.resolves(test.wanted > size ? ritz.values(size - 1) : test.level);
}

void Stages::lower(const HostView<>& goals, const Ritz& ritz, const Test& test) const {
  if (!may_follow(ritz, test)) return;
  for (Index i = 0; i < goals.rows(); ++i) goals(i) = std::min(goals(i), convergence_.reachable(ritz.values(i)));
}

void Stages::judge(const Ritz& ritz, Test& test) const {
  if (!may_follow(ritz, test)) return;
  while (test.converged > 0 && !convergence_.resolves(ritz.values(test.converged - 1))) --test.converged;
  if (test.converged == ritz.values.rows()) return;

  // Each further step is lost, so it ends as soon as it can do no more, or the next stage can do all the rest.
  const double next = ritz.values(test.converged);
  const bool one_more_will_do = test.blurred && request_.accuracy.gram_resolves(test.level, convergence_.norm(), next);
  const bool can_do_no_more = !convergence_.resolves(next) || (test.settled && test.blurred);
  test.ends_stage = can_do_no_more || one_more_will_do;
  test.settled = test.settled && !test.ends_stage;
}

}  // namespace tsvd::detail
