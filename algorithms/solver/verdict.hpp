#pragma once

#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/algorithms/solver/result.hpp>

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
  /// Whether nothing in this answer rests on a value that A'A does not resolve.
  bool gram_suffices(const HostView<>& s, const HostView<>& residuals) const;
  /// Whether a residual is too large only because the iteration aimed too high, for all that is known.
  bool lower_aim_may_help(const HostView<>& s, const HostView<>& residuals) const;
  /// Whether a residual is too large because of the squares in A'A, and not by rounding that all methods share.
  bool lanczos_may_help(const HostView<>& s, const HostView<>& residuals) const;
  /// What held the solve back, even if it has converged: an inexact operator, or a basis too small for its block.
  std::string advice(Index k) const;

  const Plan& plan_;
  Report& report_;
  double last_excess_ = std::numeric_limits<double>::infinity();
};

}  // namespace tsvd::detail
