#pragma once

#include <tsvd/algorithms/plan.hpp>
#include <tsvd/algorithms/result.hpp>

namespace tsvd::detail {

/// Judges measured residual norms, and writes the outcome into the report. `finished` means that the iteration met
/// its own targets, so that what is left has stopped falling.
class Verdict {
 public:
  Verdict(const Plan& plan, Report& report) : plan_(plan), report_(report) {}

  /// Whether another attempt is worth making. If so, the report names its method.
  bool try_again(const HostView<>& s, const HostView<>& residuals, bool finished, bool cancelled);
  /// Whether residuals that were measured through A'A can be trusted, and end the solve.
  bool suffices_without_u(const HostView<>& s, const HostView<>& residuals, bool finished);
  void after_fixed_cycles(const HostView<>& s, const HostView<>& residuals);

 private:
  /// The worst ratio of a residual to what is allowed, or to `least` if that is more.
  double excess(const HostView<>& s, const HostView<>& residuals, double least) const;

  const Plan& plan_;
  Report& report_;
  double last_excess_ = std::numeric_limits<double>::infinity();
};

}  // namespace tsvd::detail
