// Convergence of finished triplets, by their measured residuals.
#pragma once

#include <string>

#include <tsvd/algorithms/solver/plan.hpp>

namespace tsvd::detail {

/// What a hint proposes where the wanted values are too small beside the largest.
inline std::string_view remedy_for_range(const Options& options) {
  return options.symmetric ? "invert A near them (sigma in Python's eigsh)" : "scale A if the problem allows it";
}

/// What an attempt's values and residual norms show. All are columns, and are those of the scaled matrix.
class MeasuredConvergence {
 public:
  MeasuredConvergence(const Plan& plan, const Attempt& attempt, const HostView<>& s, const HostView<>& residuals)
      : plan_(plan), attempt_(attempt), s_(abs(s)), residuals_(residuals) {}

  /// The norm of A, as far as it is known. The largest singular values show it best themselves.
  double sigma_1() const {
    const double largest = s_.rows() > 0 ? std::max(s_(0), s_(s_.rows() - 1)) : 0;
    return plan_.target.is_top_of_svd() ? largest : std::max(largest, attempt_.norm);
  }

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
  /// What held the solve back, even if it has converged: an inexact operator, rounding, or too small a basis.
  std::string advice(Index restarts) const;

 private:
  double allowed(Index i) const { return plan_.accuracy.allowed(s_(i), sigma_1()); }
  double excess(double excused) const;
  bool under_floor() const { return excess(plan_.accuracy.floor(sigma_1())) <= 1; }
  bool unblurred() const;
  bool lower_aim_may_help() const;
  bool golub_kahan_may_help() const;

  const Plan& plan_;
  Attempt attempt_;
  HostMatrix<> s_;  // magnitudes
  HostView<> residuals_;
};

}  // namespace tsvd::detail
