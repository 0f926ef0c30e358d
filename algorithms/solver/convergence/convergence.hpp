// Convergence: when to test, what has converged, what is locked, and whether a value may be missing.
// This class judges an iteration's estimates. measured.hpp judges the finished triplets. A new stopping rule goes
// into Accuracy::allowed, or into Options::allowed from outside; both of these then follow it.
#pragma once

#include <tsvd/algorithms/krylov/projection.hpp>
#include <tsvd/algorithms/solver/convergence/schedule.hpp>
#include <tsvd/algorithms/solver/convergence/stall.hpp>

namespace tsvd::detail {

/// One attempt is one or more rounds. A round is all that grows from one start block, and sees at most b copies of a
/// value. The *bar* is the least value that is in the answer: the k-th, or the threshold.
class Convergence {
 public:
  Convergence(const Plan& plan, const Attempt& attempt);

  /// Counts a step that left that many active vectors, and says whether a test is worth its cost.
  bool step_needs_test(Index active);
  /// Judges the active Ritz values beside the locked ones. If the space is `exhausted`, they are exact.
  void assess(const Ritz& ritz, bool exhausted);

  // What the last assessment found.

  /// How many of the active values are wanted, or are likely to be once X has grown.
  Index wanted() const { return wanted_; }
  /// How many of the leading wanted ones have converged.
  Index converged() const { return converged_; }
  /// Whether this round has found all that it can.
  bool settled() const { return settled_; }
  /// Whether the answer depends on a value that A'A does not resolve.
  bool blurred() const { return blurred_; }
  /// Whether the guess that this round started from may have hidden a value.
  bool doubts_guess() const { return round_.guessed && round_.may_have_missed; }
  /// The wanted values and their residuals, in A's own units.
  const Progress& progress() const { return progress_; }

  // What the driver did about it.

  /// Ends a cycle. True if the last few have made no progress, and rounding is not the reason. Where it is, the
  /// residuals that have been reached are accepted from now on.
  bool stalls();
  /// Records that the first `count` values of the last assessment are locked.
  void lock(const Ritz& ritz, Index count);
  /// Records a restart that kept one block only, and so may have filtered out wanted directions.
  void start_over();
  /// After a settled round is locked: whether a fresh one could change the answer. If so, that round begins.
  bool search_again();

  /// The places among the locked vectors of those that are the answer so far.
  std::vector<Index> answer() const;

 private:
  struct Value {
    double sigma;
    double residual;
    Index place;  ///< among the locked vectors, or -1
    bool locked() const { return place >= 0; }
  };

  struct Round {
    bool guessed;         ///< whether it started from a guess
    Index locked_before;  ///< how many values earlier rounds locked
    StallWatch watch;
    Index depth = 0;                  ///< steps since its last start
    Index earlier_depth = 0;          ///< and before that
    bool may_have_missed = false;     ///< a value, by the guess or by a restart
    std::vector<double> values = {};  ///< locked or not, descending
  };

  Round new_round(bool guessed) const;
  Index locked_in_round() const { return std::ssize(locked_) - round_.locked_before; }

  // Which values are wanted.
  std::vector<Value> merged(const Ritz& ritz) const;
  Index count_wanted(const std::vector<Value>& values) const;
  double bar(const std::vector<Value>& values, Index count) const;
  bool survey(const std::vector<Value>& values, Index count);

  // How small their residuals must be.
  double attainable(double sigma) const { return plan_.accuracy.attainable(sigma, sigma_1_, attempt_.method); }
  double stall_level(double sigma) const;
  double target(double sigma) const;
  bool on_plateau(double sigma) const;
  double revealing_residual(double sigma) const;
  double needed(double sigma, Index depth) const;
  bool has_converged(double sigma, double residual, double goal);

  // Whether more may follow them.
  bool rules_out_more(double next, double bar, Index depth) const;
  bool may_still_rise(const Ritz& ritz, double bar) const;

  const Plan& plan_;
  Attempt attempt_;
  TestSchedule schedule_;
  std::vector<Value> locked_;
  Round round_;
  double sigma_1_ = 0;
  bool accepts_rounding_ = false;

  // The last assessment.
  Index wanted_ = 0;
  Index converged_ = 0;
  bool settled_ = false;
  bool blurred_ = false;
  bool near_rounding_ = false;  // whether all that has not converged is below its stall level
  double distance_ = 0;         // the sum of log(residual / target) over what has not converged
  double top_residual_ = 0;
  Progress progress_;
};

}  // namespace tsvd::detail
