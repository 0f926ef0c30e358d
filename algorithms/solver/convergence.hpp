#pragma once

#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/algorithms/krylov/projection.hpp>

namespace tsvd::detail {

/// Which triplets are wanted, which have converged, and whether any can have been missed.
/// A round is all that grows from one start block. It sees at most b copies of a value.
class Convergence {
 public:
  /// `guessed` says that the first round starts from a guess, with `plan.guess_noise()` in each entry.
  Convergence(const Plan& plan, Method method, bool guessed) : plan_(plan), method_(method), guessed_(guessed) {}

  /// Judges the active Ritz values beside the locked ones. `depth` counts the steps since the last start.
  void assess(const Ritz& ritz, Index depth, bool exhausted);

  /// How many of the active values are wanted, or are likely to be once X has grown.
  Index wanted() const { return wanted_; }
  /// How many of the leading wanted ones have converged.
  Index converged() const { return converged_; }
  /// Whether this round has found all that it can.
  bool settled() const { return settled_; }
  /// Whether the answer has been seen to depend on a value that A'A does not resolve.
  bool blurred() const { return blurred_; }
  /// Whether the guess that this round started from may have hidden a value.
  bool doubts_guess() const { return guessed_ && may_have_missed_; }
  /// How far there is to go: the sum of log(residual / target) over the wanted values.
  double distance() const { return distance_; }

  /// Ends a cycle. True if the last few have made no progress, and rounding is not the reason. Where it is, the
  /// residuals that have been reached are accepted from now on.
  bool stalls();
  /// Records that the first `count` values of the last assessment are locked.
  void lock(const Ritz& ritz, Index count);
  /// Records a restart after `depth` steps that kept one block only, and so may have filtered out wanted directions.
  void start_over(Index depth);
  /// After a settled round is locked: whether a fresh one could change the answer. If so, that round begins.
  bool search_again();

  /// The places among the locked vectors of those that are the answer so far.
  std::vector<Index> answer() const;
  /// The wanted values and their residuals, in A's own units, as of the last assessment.
  const Progress& progress() const { return progress_; }

 private:
  struct Value {
    double sigma, residual;
    Index place;  ///< among the locked, or -1
  };
  /// The locked and the active values, descending.
  std::vector<Value> merged(const Ritz& ritz) const;
  /// How many of those are wanted: more than there are, if they do not suffice.
  Index count_wanted(const std::vector<Value>& values) const;
  /// A value that was missed matters only if it is above this.
  double bar(const std::vector<Value>& values, Index count) const;
  /// The residual norm at which a value that stands alone has converged.
  double target(double sigma) const;
  /// An iteration that has stopped improving below this residual norm has met rounding.
  double stall_level(double sigma) const;
  /// The same as `target`, but lower where a larger value could hide behind this one and its neighbours.
  double needed(double sigma, Index steps) const;
  /// The width of the narrowest run of b values in this round that has sigma in it.
  double spread(double sigma) const;
  /// Whether sigma is one of b values that the tolerance cannot tell apart. More of them may be unseen.
  bool on_plateau(double sigma) const;
  /// The residual norm at which a direction that the guess lacks would have shown beside sigma. 0 if out of reach.
  double revealing_residual(double sigma) const;
  /// Whether that many steps show that no value above the bar follows the wanted ones.
  bool rules_out_more(const Ritz& ritz, double bar, Index steps) const;
  /// Whether a direction that the guess lacked may still be on its way up to the bar.
  bool may_still_rise(const Ritz& ritz, double bar) const;
  Index locked_in_round() const { return std::ssize(locked_) - before_round_; }

  const Plan& plan_;
  Method method_;
  std::vector<Value> locked_;
  double sigma_1_ = 0;
  bool accepts_rounding_ = false;

  // This round.
  bool guessed_;
  Index before_round_ = 0;          ///< how many values were locked before it
  Index earlier_steps_ = 0;         ///< before its last start
  bool may_have_missed_ = false;    ///< by the guess or by a restart
  std::vector<double> neighbours_;  ///< its values, locked or not, descending

  // The last assessment.
  Index wanted_ = 0, converged_ = 0;
  bool settled_ = false, blurred_ = false, near_rounding_ = false;
  double distance_ = 0;
  double top_residual_ = 0;
  Progress progress_;

  std::vector<double> distances_;  ///< at the end of each cycle since the goal changed or a stall was seen
  Index most_wanted_ = 0;          ///< in this round, with the locked ones
};

}  // namespace tsvd::detail
