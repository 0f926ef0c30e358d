#pragma once

#include <tsvd/algorithms/plan.hpp>
#include <tsvd/algorithms/projection.hpp>

namespace tsvd::detail {

/// Which triplets are wanted, which have converged, and whether any can have been missed.
/// A round is all that grows from one random block. It sees at most b copies of a value.
class Tally {
 public:
  Tally(const Plan& plan, Method method) : plan_(plan), method_(method) {}

  /// Judges the active Ritz values beside the locked ones. `depth` counts the steps since the last start.
  void assess(const Ritz& ritz, Index depth, bool exhausted);

  /// How many of the active values are wanted, or are likely to be once X has grown.
  Index wanted() const { return wanted_; }
  /// How many of the leading wanted ones have converged.
  Index converged() const { return converged_; }
  /// Whether this round has found all that it can.
  bool settled() const { return settled_; }
  /// How far there is to go: the sum of log(residual / target) over the wanted values.
  double distance() const { return distance_; }

  /// Records that the first `count` values of the last assessment are locked.
  void lock(const Ritz& ritz, Index count);
  /// Records a restart that kept one block only, and so may have filtered out wanted directions.
  void forget() { forgot_ = forgot_ || wanted_ + std::ssize(locked_) - round_ > plan_.b; }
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
  std::vector<Value> merged(const Ritz& ritz) const;
  /// How many of those are wanted: more than there are, if they do not suffice.
  Index count_wanted(const std::vector<Value>& values) const;
  /// A value that was missed matters only if it is above this.
  double bar(const std::vector<Value>& values, Index count) const;
  double target(double sigma) const;

  const Plan& plan_;
  Method method_;
  std::vector<Value> locked_;
  Index round_ = 0;  ///< how many were locked before this round
  bool forgot_ = false;
  double sigma_1_ = 0, distance_ = 0;
  Index wanted_ = 0, converged_ = 0;
  bool settled_ = false;
  Progress progress_;
};

}  // namespace tsvd::detail
