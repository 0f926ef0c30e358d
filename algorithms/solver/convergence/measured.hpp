// Convergence of finished triplets, by their measured residuals.
#pragma once

#include <string>

#include <tsvd/algorithms/solver/plan.hpp>

namespace tsvd::detail {

/// What an attempt's values and residual norms show. All are columns, and are those of the scaled matrix.
class MeasuredConvergence {
 public:
  MeasuredConvergence(const Plan& plan, const Attempt& attempt, const HostView<>& s, const HostView<>& residuals)
      : plan_(plan), attempt_(attempt), s_(s), residuals_(residuals) {}

  /// Whether every residual is what the stopping rule allows, with no excuse for rounding.
  bool meets_rule() const { return excess(0) <= 1; }
  /// Whether residuals that were measured through A'A alone can be believed, and meet the rule.
  bool holds_without_u() const;

  // These take it that the iteration settled, so that what is left of the residuals has stopped falling.

  /// Another attempt, from this one's result, if one could do better.
  std::optional<Attempt> next_attempt() const;
  /// Whether these triplets have converged, if there is to be no other.
  bool converged() const;

  /// Why they have not, and what to raise.
  std::string failure(Ending ending, Index restarts) const;
  /// What held the solve back, even if it has converged: an inexact operator, or a basis too small for its block.
  std::string advice(Index restarts) const;

 private:
  double sigma_1() const { return s_.rows() > 0 ? s_(0) : 0; }
  double allowed(Index i) const { return plan_.accuracy.allowed(s_(i), sigma_1()); }
  double excess(double excused) const;
  bool under_floor() const { return excess(plan_.accuracy.floor(sigma_1())) <= 1; }
  bool unblurred() const;
  bool lower_aim_may_help() const;
  bool golub_kahan_may_help() const;

  const Plan& plan_;
  Attempt attempt_;
  HostView<> s_;
  HostView<> residuals_;
};

}  // namespace tsvd::detail
